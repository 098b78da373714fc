"""Holding a result's cells to their types, after pandas or a spreadsheet has saved them again."""

import json
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from prism_csp.model.errors import InputError

Cell: TypeAlias = bool | int | float | str | None
Row: TypeAlias = dict[str, Cell]

_BUILT_IN_KINDS = ("recovery", "reviews", "clusters", "propagation", "least_m")
_BUILT_IN_TYPES: dict[str, type] = {
    **dict.fromkeys(("success", "certified", "tested", "exact"), bool),
    **dict.fromkeys(("n_verified", "n_queries", "lower", "upper", "last_hop"), int),
    **dict.fromkeys(("m_failed", "m_succeeded", "n_reviewers", "per_tuple", "hops"), int),
    **dict.fromkeys(("error", "unrevealed_error", "error_bound", "threshold", "reached"), float),
    **dict.fromkeys(("m", "density", "time_limit"), float),
}
_IDENTITY = ("format", "plan_seed", "trial")
_EXPECTED = {bool: "True or False", int: "a whole number", float: "a finite number"}
_EXACT_FLOATS = 2**53


def retyped(row: Row) -> Row:
    """Return the row with 3 for 3.0 where it was written so, or name the cell that is damaged.

    The column `parameters` is text, which no program retypes, so it vouches for the others.
    """
    try:
        parameters = json.loads(str(row["parameters"]))
    except (ValueError, RecursionError):
        parameters = None
    _require(isinstance(parameters, dict), row, "parameters", "a JSON object")
    _require(row["status"] in ("ok", "failed"), row, "status", "ok or failed")
    kind = row["kind"]
    _require(kind is not None, row, "kind", "a kind of trial")
    # A user's function may be called Clusters, but then it has its own parameters.
    is_built_in = str(kind).lower() in _BUILT_IN_KINDS and {"n", "r"} <= parameters.keys()
    is_built_in &= bool({"options", "strategy"} & parameters.keys())
    _require(not is_built_in or kind in _BUILT_IN_KINDS, row, "kind", repr(str(kind).lower()))

    types: dict[str, type] = dict(_BUILT_IN_TYPES) if is_built_in else {}
    if is_built_in and kind != "least_m":
        types["m"] = int
    for name, value in parameters.items():
        if value is not None:
            types[name] = type(value)
    types |= dict.fromkeys((*_IDENTITY, "seed"), int) | {"seconds": float}
    mended = dict(row)
    for name in row:
        if types.get(name) in _EXPECTED and (row[name] is not None or name in _IDENTITY):
            mended[name] = _as_type(row, name, types[name], parameters)
    return mended


def _as_type(row: Row, name: str, kind: type, parameters: Mapping[str, Any]) -> Cell:
    cell, planned = row[name], parameters.get(name)
    if isinstance(planned, int | float) and (cell == planned or repr(cell) == repr(planned)):
        return planned  # a plan may well say inf
    if kind is bool:
        _require(cell in (0, 1), row, name, _EXPECTED[bool])
        return bool(cell)
    is_number = type(cell) is int or (type(cell) is float and math.isfinite(cell))
    _require(is_number, row, name, _EXPECTED[kind])
    if kind is int and isinstance(cell, float):
        is_exact = cell.is_integer() and abs(cell) <= _EXACT_FLOATS
        _require(
            is_exact or (cell.is_integer() and name not in _IDENTITY), row, name, _EXPECTED[int]
        )
        return int(cell) if is_exact else cell
    return cell


def _require(is_sound: bool, row: Row, column: str, expected: str) -> None:
    if not is_sound:
        found = "nothing" if row[column] is None else f"{row[column]!r:.80}"
        raise InputError(f"the column {column!r} is damaged: expected {expected}, got {found}")
