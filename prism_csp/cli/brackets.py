"""Printing the brackets of the SAT commands."""

import functools
import json
import sys
from collections.abc import Mapping

from prism_csp.solutions.numerals import describe_bracket, digits

INTERRUPTED_STATUS = 130
_MOST_DIGITS_IN_TEXT = 10_000


def bracket_in_words(lower: int, upper: int | None) -> str:
    return describe_bracket(lower, upper, _MOST_DIGITS_IN_TEXT) + (
        "" if lower == upper else " (proven bounds, not exact)"
    )


def print_result(
    fields: Mapping[str, object], text: str, *, as_json: bool, interrupted: bool
) -> None:
    """Print `fields` as JSON with every digit, or else `text`. After Ctrl-C, exit with 130."""
    print(_json_object({**fields, "interrupted": interrupted}) if as_json else text)
    if interrupted:
        print("interrupted: this is the result so far", file=sys.stderr)
        raise SystemExit(INTERRUPTED_STATUS)


def _json_object(fields: Mapping[str, object]) -> str:
    """Like `json.dumps`, for an object whose own values may be integers of any size."""
    write = functools.cache(digits)
    members = (
        f"{json.dumps(name)}: {write(value) if type(value) is int else json.dumps(value)}"
        for name, value in fields.items()
    )
    return "{" + ", ".join(members) + "}"
