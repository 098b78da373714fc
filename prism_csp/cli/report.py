"""What a command puts out: a file, checked before the work, and a report, as text or JSON."""

import functools
import json
import math
import sys
from collections.abc import Mapping

from prism_csp.formats.files import is_standard_output, require_distinct, require_writable
from prism_csp.formats.tables.options import caution
from prism_csp.model.display import text_table
from prism_csp.model.errors import InputError
from prism_csp.solutions.numerals import describe_bracket, digits

table = text_table

_NEGATIVE_VERDICT, _INTERRUPTED = 1, 130
PROJECTION_LINES = "`c ind`, `c p show` or `vp`"
_MOST_DIGITS_IN_TEXT = 10_000


def require_output(path: str | None, *, inputs: list[str | None], as_json: bool) -> None:
    """Refuse now an output that could not be written, or would destroy an input."""
    if as_json and is_standard_output(path):
        raise InputError("--json needs standard output for itself; name a file to write to")
    require_distinct(inputs=inputs, outputs=[path])
    require_writable(path)


def report(
    fields: Mapping[str, object],
    text: str,
    *,
    as_json: bool,
    ok: bool | None = True,
    out: str | None = None,
) -> None:
    """Print `fields` as one JSON object, or else `text`. Exit with status 1 unless `ok`.

    The report makes way, if the command's output file is standard output. A search has the field
    "interrupted", and if that is true, the status is 130.
    """
    stream = sys.stderr if is_standard_output(out) else sys.stdout
    print(_json_object(fields) if as_json else text, file=stream)
    if fields.get("interrupted"):
        print("interrupted: this is the result so far", file=sys.stderr)
        raise SystemExit(_INTERRUPTED)
    if not ok:
        raise SystemExit(_NEGATIVE_VERDICT)


def bracket_in_words(lower: int, upper: int | None, *, in_full: bool = False) -> str:
    """Huge bounds are rounded, unless they meet or are wanted `in_full`."""
    if lower == upper:
        return describe_bracket(lower, upper, _MOST_DIGITS_IN_TEXT)
    bounds = describe_bracket(lower, upper, _MOST_DIGITS_IN_TEXT if in_full else 24)
    return f"{bounds} (proven bounds, not exact)"


def warn_of_projection(instance: str, remedy: str) -> None:
    caution(
        f"{instance} has a projection line ({PROJECTION_LINES}), but this count is over all "
        f"variables; {remedy}"
    )


def _json_object(fields: Mapping[str, object]) -> str:
    """Like `json.dumps`, for an object whose own values may be integers of any size."""
    write = functools.cache(digits)
    members = (
        f"{json.dumps(name)}: {write(value) if type(value) is int else json.dumps(_plain(value))}"
        for name, value in fields.items()
    )
    return "{" + ", ".join(members) + "}"


def _plain(value: object) -> object:
    """Replace NumPy values by Python's, and the floats that JSON lacks by null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
