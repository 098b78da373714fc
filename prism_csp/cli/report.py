"""Printing a command's result for people or for programs."""

import json
import math
from collections.abc import Mapping

import typer

NEGATIVE_VERDICT = 1


def report(fields: Mapping[str, object], text: str, *, as_json: bool, ok: bool = True) -> None:
    """Print `fields` as one JSON object, or else `text`. Exit with status 1 unless `ok`."""
    print(json.dumps(_plain(fields), allow_nan=False) if as_json else text)
    if not ok:
        raise typer.Exit(NEGATIVE_VERDICT)


def table(rows: Mapping[str, object]) -> str:
    """Align labels and values, leaving out the rows whose value is None.

    >>> print(table({"n": 12345, "reason": None, "certified": True}))
    n          12,345
    certified  yes
    """
    shown = {label: _show(value) for label, value in rows.items() if value is not None}
    width = max(map(len, shown))
    return "\n".join(f"{label:<{width}}  {value}" for label, value in shown.items())


def _show(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _plain(value: object) -> object:
    """Replace NumPy values by Python's, and the floats that JSON lacks by null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
