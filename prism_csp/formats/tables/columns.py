"""Finding the worker, task and label columns by their headers, and naming rows in messages."""

import re
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from prism_csp.model.errors import FormatError, InputError

REVIEW_ROLES = ("worker", "task", "label")
VERIFIED_ROLES = ("task", "label")

Names: TypeAlias = Mapping[str, Sequence[str]]
"""For each role, the headers that mean it, best first."""


def usual_names(roles: Sequence[str], **given: str | None) -> Names:
    """A role's header is the one given, or else its own name, with or without "id"."""
    return {role: [name] if (name := given.get(role)) else [role, f"{role} id"] for role in roles}


def match_headers(headers: Sequence[Hashable], names: Names) -> dict[str, list[int]]:
    """Return the columns that could play each role, ignoring case and spacing."""
    plain = [_plain(header) for header in headers]
    found = {}
    for role, choices in names.items():
        if wanted := next((name for name in map(_plain, choices) if name in plain), None):
            found[role] = [place for place, header in enumerate(plain) if header == wanted]
    return found


def locate_columns(
    headers: Sequence[Hashable], names: Names, where: str, option_prefix: str = ""
) -> dict[str, int]:
    """Return the one column that plays each role."""
    found = match_headers(headers, names)
    for role, choices in names.items():
        if role not in found:
            raise InputError(
                f"{where}: no column is headed {choices[0]!r}, among {listed(headers)}; "
                f"rename the {role} column, or name it with the `{option_prefix}{role}` option"
            )
        if len(found[role]) > 1:
            raise InputError(f"{where}: {len(found[role])} columns are headed {choices[0]!r}")
    places = {role: found[role][0] for role in names}
    if len(set(places.values())) < len(places):
        raise InputError(f"{where}: {', '.join(names)} must be different columns")
    return places


def row_name(frame: pd.DataFrame, position: int) -> str:
    """Frames from files are indexed by row number, so the index serves them and users' frames."""
    return f"row {frame.index[position]}"


def row_error(frame: pd.DataFrame, position: int, problem: str) -> InputError:
    kind = FormatError if frame.attrs.get("from_file") else InputError
    return kind(f"{frame.attrs['source']}, {row_name(frame, position)}: {problem}")


def shown(value: object) -> str:
    """Quote a cell's value briefly, and without NumPy's type name."""
    value = value.item() if hasattr(value, "item") else value
    return repr(value if not isinstance(value, str) or len(value) < 80 else value[:77] + "...")


def listed(headers: Sequence[Hashable]) -> str:
    return reprlib.repr([str(header) for header in headers])


def _plain(header: Hashable) -> str:
    return re.sub(r"[\s_.\-\ufeff]", "", str(header)).casefold()
