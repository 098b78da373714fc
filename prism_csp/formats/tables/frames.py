"""From the tables that Python users hold to frames with the standard columns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import (
    REVIEW_ROLES,
    VERIFIED_ROLES,
    Names,
    listed,
    locate_columns,
    match_headers,
    usual_names,
)
from prism_csp.formats.tables.labels import LabelColumn
from prism_csp.model.errors import InputError


def as_reviews(table: object) -> pd.DataFrame:
    """Return (worker, task, label) from such a frame, or from a matrix with one row a worker."""
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "reviews must be a DataFrame (worker, task, label) or a matrix of workers by tasks, "
            f"got {type(table).__name__}; read_reviews reads a file"
        )
    source = table.attrs.get("source", "the reviews")
    names = usual_names(REVIEW_ROLES)
    found = match_headers(list(table.columns), names)
    if len(found) > 1 or "label" in found:
        return select(table, names, source)
    matrix = table.set_index(table.columns[next(iter(found.values()))[0]]) if found else table
    rows_are_tasks = "task" in match_headers(matrix.index.names, names)
    return from_matrix(matrix, source, rows_are_tasks=rows_are_tasks)


def as_verified(table: object) -> pd.DataFrame:
    """Return (task, label) from such a frame, or from a Series or mapping by task."""
    if isinstance(table, pd.DataFrame):
        source = table.attrs.get("source", "the verified labels")
        names = usual_names(VERIFIED_ROLES)
        in_columns = "task" in match_headers(list(table.columns), names)
        frame = table if in_columns else table.reset_index(allow_duplicates=True)
        return select(frame, names, source)
    if not isinstance(table, pd.Series | Mapping):
        raise InputError(
            "verified must be a Series or dict of labels by task, or a DataFrame (task, label), "
            f"got {type(table).__name__}; read_verified reads a file"
        )
    labels = table if isinstance(table, pd.Series) else pd.Series(dict(table))
    frame = pd.DataFrame({"task": labels.index.to_flat_index(), "label": labels.array})
    frame.index += 1
    frame.attrs["source"] = "the verified labels"
    return frame


def select(table: pd.DataFrame, names: Names, source: str, option_prefix: str = "") -> pd.DataFrame:
    places = locate_columns(list(table.columns), names, source, option_prefix)
    frame = table.iloc[:, list(places.values())].set_axis(list(places), axis="columns")
    frame.attrs["source"] = source
    return frame


def from_matrix(matrix: pd.DataFrame, source: str, *, rows_are_tasks: bool) -> pd.DataFrame:
    cells = matrix.to_numpy()
    rows, columns = kept_cells(pd.notna(cells), rows_are_tasks=rows_are_tasks)
    ids = matrix.index.to_flat_index()[rows], matrix.columns.to_flat_index()[columns]
    worker, task = ids[::-1] if rows_are_tasks else ids
    frame = pd.DataFrame({"worker": worker, "task": task, "label": cells[rows, columns]})
    frame.index = ids[0].rename(None)
    frame.attrs["source"] = source
    require_two_labels(frame, list(matrix.columns))
    return frame


def kept_cells(filled: np.ndarray, *, rows_are_tasks: bool) -> tuple[np.ndarray, ...]:
    """Return a matrix's filled cells, and one empty cell of each task that would else be lost."""
    kept = filled.copy()
    by_task = kept if rows_are_tasks else kept.T
    by_task[~by_task.any(axis=1), :1] = True
    return np.nonzero(kept)


def require_two_labels(melted: pd.DataFrame, headers: list[str]) -> None:
    """A matrix with many values is most often a long table under other headers."""
    try:
        LabelColumn.of(melted)
    except InputError as error:
        raise type(error)(
            f"{error}. The table was read as a matrix, since its headers {listed(headers)} are not "
            "worker, task and label; if it has one row an answer, rename those columns or name "
            "them by option"
        ) from None
