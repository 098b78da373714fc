"""Printing a command's result for people or for programs."""

import json
import math
from collections.abc import Mapping

import typer

from prism_csp.model.display import text_table as table

__all__ = ["report", "table"]

NEGATIVE_VERDICT = 1


def report(fields: Mapping[str, object], text: str, *, as_json: bool, ok: bool = True) -> None:
    """Print `fields` as one JSON object, or else `text`. Exit with status 1 unless `ok`."""
    print(json.dumps(_plain(fields), allow_nan=False) if as_json else text)
    if not ok:
        raise typer.Exit(NEGATIVE_VERDICT)


def _plain(value: object) -> object:
    """Replace NumPy values by Python's, and the floats that JSON lacks by null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
