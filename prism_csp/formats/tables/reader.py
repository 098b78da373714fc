"""Reading tables of answers and of verified labels from files."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from prism_csp.formats.input_stream import input_name
from prism_csp.formats.paths import STANDARD_STREAM, FilePath, as_path
from prism_csp.formats.tables import frames, layout
from prism_csp.formats.tables.columns import (
    REVIEW_ROLES,
    VERIFIED_ROLES,
    Names,
    match_headers,
    usual_names,
)
from prism_csp.formats.tables.delimited import text_rows
from prism_csp.formats.tables.grid import MAX_CELLS, Grid
from prism_csp.formats.tables.workbook import sheet_rows
from prism_csp.model.errors import FormatError, InputError
from prism_csp.model.limits import require_at_most

_PARQUET, _ZIP, _OLD_EXCEL = b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_reviews(
    path: FilePath,
    *,
    worker: str | None = None,
    task: str | None = None,
    label: str | None = None,
    rows: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read a table of answers as a frame (worker, task, label), indexed by the file's rows.

    Parameters
    ----------
    path
        Delimited text (plain or compressed; `-` is standard input), xlsx or Parquet.
    worker, task, label
        The headers of those columns, if they are not these words.
    rows
        "workers" or "tasks", for a matrix: what each of its rows is. By default a table with no
        worker, task and label headers is a matrix, and its first header says which.
    sheet
        A workbook's sheet. By default, the first that holds a table.
    encoding
        The code page of text that is not Unicode. By default Windows-1252, with a warning.

    Examples
    --------
    >>> _ = Path("votes.csv").write_text("Spring poll\nWorker;007;NA\nann;yes;no\nbo;;yes\n")
    >>> read_reviews("votes.csv").to_numpy().tolist()
    [['ann', '007', 'yes'], ['ann', 'NA', 'no'], ['bo', 'NA', 'yes']]
    """
    if rows not in (None, "workers", "tasks"):
        raise InputError(f"rows must be 'workers' or 'tasks', got {rows!r}")
    named = any((worker, task, label))
    if rows and named:
        raise InputError("`rows` is for a matrix, which has no worker, task or label column")
    names = usual_names(REVIEW_ROLES, worker=worker, task=task, label=label)
    table, source = _load(path, sheet, encoding), input_name(path)
    if isinstance(table, pd.DataFrame):
        if rows:
            return frames.from_matrix(_indexed(table), source, rows_are_tasks=rows == "tasks")
        return frames.select(table, names, source) if named else frames.as_reviews(table)
    if named or (rows is None and layout.named_header(table, names) is not None):
        return layout.long_table(table, names, source)
    return layout.wide_table(table, rows, source)


def read_verified(
    path: FilePath,
    *,
    task: str | None = None,
    label: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read verified labels as a frame (task, label). The options are those of `read_reviews`."""
    return read_columns(path, usual_names(VERIFIED_ROLES, task=task, label=label), sheet, encoding)


def read_columns(
    path: FilePath, names: Names, sheet: str | None, encoding: str | None, option_prefix: str = ""
) -> pd.DataFrame:
    table = _load(path, sheet, encoding)
    if isinstance(table, pd.DataFrame):
        return frames.select(table, names, input_name(path), option_prefix)
    return layout.long_table(table, names, input_name(path), option_prefix)


def _load(path: FilePath, sheet: str | None, encoding: str | None) -> Grid | pd.DataFrame:
    """The first bytes decide the format, whatever the suffix."""
    name = as_path(path)
    magic = _first_bytes(name)
    if magic == _OLD_EXCEL:
        raise FormatError(f"{name} is an xls or password-protected workbook; save it as plain xlsx")
    if magic == _ZIP:
        return Grid.from_rows(sheet_rows(name, sheet), name)
    if sheet is not None:
        raise InputError(f"{input_name(path)} is not a workbook, so it has no sheet {sheet!r}")
    if magic == _PARQUET:
        return _parquet(name)
    grid = Grid.from_rows(text_rows(path, encoding), input_name(path))
    pa.default_memory_pool().release_unused()  # Arrow would keep the raw cells' memory for itself
    return grid


def _first_bytes(name: str) -> bytes:
    try:
        if name == STANDARD_STREAM or not Path(name).is_file():
            return b""  # a pipe can be read only once, so it is taken for text
        with Path(name).open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise FormatError(f"cannot read {name}: {error.strerror}") from None


def _parquet(name: str) -> pd.DataFrame:
    from pyarrow import parquet

    try:
        with Path(name).open("rb") as file:
            stored = parquet.ParquetFile(file)
            size = stored.metadata.num_rows * stored.metadata.num_columns
            require_at_most(size, MAX_CELLS, f"cells in {name}")
            # Without this, one missing value turns long integer ids into inexact floats.
            table = stored.read().to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise FormatError(f"{name} is not a readable Parquet file ({error})") from None
    if match_headers(table.index.names, usual_names(REVIEW_ROLES)):
        table = table.reset_index(allow_duplicates=True)
    if isinstance(table.index, pd.RangeIndex):
        table.index = pd.RangeIndex(1, len(table) + 1)
    table.attrs = {"source": name, "from_file": True}
    return table


def _indexed(matrix: pd.DataFrame) -> pd.DataFrame:
    """Move a stored matrix's ids to its index, unless pandas saved them there."""
    first = matrix.iloc[:, :1]
    marked = match_headers(list(first.columns), usual_names(REVIEW_ROLES))
    has_ids = marked or (first.nunique() > 2).any()
    return matrix.set_index(matrix.columns[0]) if has_ids else matrix
