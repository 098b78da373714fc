"""Finding the header in a file's cells, and the answers below it."""

import warnings

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import (
    REVIEW_ROLES,
    Names,
    locate_columns,
    match_headers,
    usual_names,
)
from prism_csp.formats.tables.frames import kept_cells, require_two_labels
from prism_csp.formats.tables.grid import EMPTY, Grid
from prism_csp.formats.tables.labels import label_key
from prism_csp.model.errors import FormatError, PrismWarning

_HEADER_WITHIN = 100


def named_header(grid: Grid, names: Names) -> int | None:
    """Return the early row that names the most roles, if any names a label or two roles."""
    found = {row: match_headers(grid.row(row), names) for row in _early_rows(grid)}
    plausible = [row for row, roles in found.items() if len(roles) > 1 or "label" in roles]
    return max(plausible, key=lambda row: len(found[row]), default=None)


def long_table(grid: Grid, names: Names, source: str, option_prefix: str = "") -> pd.DataFrame:
    """Return the named columns, indexed by row number, without the rows that are empty in them."""
    header = named_header(grid, names)
    header = _widest_header(grid, source) if header is None else header
    headers = grid.row(header)
    places = locate_columns(headers, names, f"{source}, row {header + 1}", option_prefix)
    body = grid.codes[header + 1 :]
    last_named = max(place for place, text in enumerate(headers) if text)
    if (spilled := (body[:, last_named + 1 :] != EMPTY).any(axis=1)).any():
        raise FormatError(
            f"{source}, row {header + 2 + spilled.argmax()}: there are more cells than the header "
            "has; put quotation marks around a value that holds the delimiter"
        )
    rows = np.flatnonzero((body != EMPTY)[:, list(places.values())].any(axis=1))
    columns = {role: grid.cells(body[rows, place]) for role, place in places.items()}
    return _from_file(columns, rows + header + 2, source)


def wide_table(grid: Grid, rows_are: str | None, source: str) -> pd.DataFrame:
    """Return one row for each answer in a matrix, indexed by the row that it came from."""
    header = _widest_header(grid, source)
    filled = grid.codes[header:] != EMPTY
    rows = header + 1 + np.flatnonzero(filled[1:].any(axis=1))
    columns = np.flatnonzero(filled.any(axis=0))
    headers = [text for text in grid.row(header) if text]
    corner = grid.row(header)[columns[0]]
    if _holds_labels(grid, rows, columns, corner):
        row_ids = pd.Categorical((rows + 1).astype(str))
    else:
        row_ids, columns = grid.cells(grid.codes[rows, columns[0]]), columns[1:]
    column_ids = grid.cells(grid.codes[header, columns])
    if column_ids.isna().any():
        place = columns[column_ids.isna().argmax()] + 1
        raise FormatError(f"{source}, row {header + 1}: column {place} has cells but no header")

    marked = match_headers([corner], usual_names(REVIEW_ROLES[:2]))
    rows_are_tasks = rows_are == "tasks" if rows_are else "task" in marked
    cells = grid.codes[np.ix_(rows, columns)]
    down, across = kept_cells(cells != EMPTY, rows_are_tasks=rows_are_tasks)
    ids = row_ids[down], column_ids[across]
    worker, task = ids[::-1] if rows_are_tasks else ids
    melted = {"worker": worker, "task": task, "label": grid.cells(cells[down, across])}
    frame = _from_file(melted, rows[down] + 1, source)
    require_two_labels(frame, headers)
    if not (rows_are or marked):
        warnings.warn(
            f"{source} was read as a matrix with one row a worker; say `rows` workers or tasks, "
            "or head its first column worker or task",
            PrismWarning,
            stacklevel=3,
        )
    return frame


def _early_rows(grid: Grid) -> list[int]:
    rows: list[int] = np.flatnonzero((grid.codes != EMPTY).any(axis=1))[:_HEADER_WITHIN].tolist()
    return rows


def _widest_header(grid: Grid, source: str) -> int:
    """A header fills every column, except perhaps a matrix's corner. A title fills few."""
    rows = _early_rows(grid)
    if not rows:
        raise FormatError(f"{source} is empty")
    widths = (grid.codes[rows] != EMPTY).sum(axis=1)
    if widths.max() < 2:
        raise FormatError(
            f"{source} has only one column; separate cells by commas, semicolons, tabs or |"
        )
    return rows[int(np.argmax(widths >= max(2, widths.max() - 1)))]


def _holds_labels(grid: Grid, rows: np.ndarray, columns: np.ndarray, corner: str) -> bool:
    """Whether a matrix has no ids, so that its first column is answers like the rest."""
    if not corner or len(rows) < 3 or match_headers([corner], usual_names(REVIEW_ROLES)):
        return False
    first, rest = (
        {label_key(text) for text in grid.cells(grid.codes[np.ix_(rows, part)].ravel()).categories}
        for part in (columns[:1], columns[1:])
    )
    return first <= rest


def _from_file(columns: dict[str, pd.Categorical], rows: np.ndarray, source: str) -> pd.DataFrame:
    frame = pd.DataFrame(columns, index=pd.Index(rows, name="row"))
    frame.attrs.update(source=source, from_file=True)
    return frame
