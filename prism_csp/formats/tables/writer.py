"""Writing a table in the format that its suffix names, with ids kept as text."""

import csv
import io
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import pyarrow as pa

from prism_csp.formats.escaping import escape
from prism_csp.formats.files import FilePath, as_path, atomic_write
from prism_csp.model.errors import FormatError, require_at_most

_MAX_SHEET_ROWS = 1_048_575
_MAX_CELL_CHARACTERS = 32_767


def write_table(frame: pd.DataFrame, path: FilePath) -> None:
    """Write .xlsx, .parquet, .tsv or else CSV, whole or not at all. Text is UTF-8."""
    name = as_path(path)
    suffixes = [suffix.lower() for suffix in Path(name).suffixes]
    with atomic_write(path) as file:
        if suffixes[-1:] == [".xlsx"]:
            _write_workbook(frame, file, name)
        elif suffixes[-1:] == [".parquet"]:
            file.write(frame.to_parquet(index=False))
        else:
            file.write(_as_text(frame, "\t" if ".tsv" in suffixes[-2:] else ",").encode())


def _as_text(frame: pd.DataFrame, delimiter: str) -> str:
    columns = [escape(pa.array(map(str, frame[name]), pa.string())).to_pylist() for name in frame]
    # Where spreadsheets split at semicolons, "a;=1+1" would otherwise hold a formula.
    risky = any(mark in text for column in columns for text in column for mark in ";\t\r")
    quoting = csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL
    texts = pd.DataFrame(dict(zip(frame, columns, strict=True)))
    return str(texts.to_csv(index=False, sep=delimiter, lineterminator="\n", quoting=quoting))


def _write_workbook(frame: pd.DataFrame, file: BinaryIO, name: str) -> None:
    from openpyxl import Workbook

    require_at_most(len(frame), _MAX_SHEET_ROWS, "rows in a workbook", "write CSV or Parquet")
    book = Workbook()
    for row, values in enumerate([frame.columns, *frame.itertuples(index=False)], start=1):
        for column, value in enumerate(values, start=1):
            if value != "":
                _fill(book.active.cell(row, column), value, name)
    saved = io.BytesIO()
    book.save(saved)
    file.write(saved.getvalue())


def _fill(cell: Any, value: object, name: str) -> None:
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if isinstance(value, float):
        cell.value = value
        return
    text = str(value)  # integers too: a spreadsheet keeps only 15 digits of a number
    if ILLEGAL_CHARACTERS_RE.search(text) or len(text) > _MAX_CELL_CHARACTERS:
        raise FormatError(f"cannot write {name}: a workbook cannot hold {text[:40]!r}; write CSV")
    cell.value, cell.data_type, cell.number_format = text, "s", "@"
