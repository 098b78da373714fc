"""Rows of an Excel sheet, as the text that its cells show."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from prism_csp.formats.files import File
from prism_csp.formats.input_stream import input_name, opened
from prism_csp.formats.tables.grid import decoded_allowance, require_decoded
from prism_csp.formats.tables.options import caution, option
from prism_csp.model.errors import FormatError, PrismError, PrismWarning, require_at_most

MAX_SHEET_ROWS = 1 << 20
MAX_SHEET_CELLS = 50_000_000
"""The gaps in a row count too, as openpyxl fills them."""
_ZERO_PADDED = re.compile("0+")


def sheet_rows(source: File, sheet: str | None) -> Iterator[list[str]]:
    """Yield the cells of the sheet named, or else of the first that holds a table."""
    # A formula's text and its saved value come from separate readings of the file.
    path = input_name(source)
    with _opened(source, values=False) as book, _opened(source, values=True) as values:
        title = _chosen_sheet(book, path, sheet)
        value_rows = enumerate(_rows(values[title]))
        for index, row in enumerate(_rows(book[title])):
            if any(cell.data_type == "f" for cell in row):
                saved = next(cells for place, cells in value_rows if place == index)
                _require_saved_values(row, saved, path)
                row = saved
            yield [_shown(cell) for cell in row]


@contextmanager
def _opened(source: File, *, values: bool) -> Iterator[Any]:
    import openpyxl

    path = input_name(source)
    try:
        with opened(source) as file:
            _require_small_workbook(file, path, decoded_allowance(source))
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
                book = openpyxl.load_workbook(file, read_only=True, data_only=values)
            with closing(book):
                yield book
    except (PrismError, PrismWarning, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise FormatError(
            f"{path} is not a readable workbook ({error}); unpack it, or save it as xlsx or CSV"
        ) from None


def _require_small_workbook(file: Any, path: str, allowance: int) -> None:
    """A zip file lists its parts with their sizes, and `zipfile` holds each part to its own."""
    with zipfile.ZipFile(file) as archive:
        parts = archive.namelist()
        size = sum(part.file_size for part in archive.infolist())
    if "content.xml" in parts:
        raise FormatError(f"{path} is an OpenDocument spreadsheet (ods); save it as xlsx or CSV")
    if "xl/workbook.bin" in parts:
        raise FormatError(f"{path} is a binary workbook (xlsb); save it as xlsx or CSV")
    if "[Content_Types].xml" not in parts:
        raise FormatError(f"{path} is a zip archive; unpack it, and name the table inside")
    require_decoded(size, allowance, path)


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some writers declare too small a range, which would cut rows off
    n_cells = 0
    for n_rows, row in enumerate(sheet.iter_rows(), 1):
        n_cells += len(row)
        require_at_most(n_rows, MAX_SHEET_ROWS, "rows in a sheet")
        require_at_most(n_cells, MAX_SHEET_CELLS, "cells in a sheet", "save it as CSV")
        yield row


def _chosen_sheet(book: Any, path: str, wanted: str | None) -> str:
    if wanted is not None:
        if wanted not in book.sheetnames:
            raise FormatError(f"{path} has no sheet {wanted!r}; it has {book.sheetnames}")
        return wanted
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    titles: list[str] = [sheet.title for sheet in visible if _holds_a_table(sheet)]
    if len(titles) > 1:
        caution(
            f"{path} has tables on the sheets {titles}; the first was read, "
            f"and {option('sheet')} chooses another"
        )
    return titles[0] if titles else str(book.worksheets[0].title)


def _holds_a_table(sheet: Any) -> bool:
    return any(sum(cell.value is not None for cell in row) > 1 for row in _rows(sheet))


def _require_saved_values(row: tuple[Any, ...], saved: tuple[Any, ...], path: str) -> None:
    for cell, result in zip(row, saved, strict=True):
        # A formula that gave empty text has the type "str".
        if cell.data_type == "f" and result.value is None and result.data_type != "str":
            raise FormatError(
                f"{path}, cell {cell.coordinate}: the formula has no saved value; "
                "open and save the file in a spreadsheet, or store the cell as text"
            )


def _shown(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and _ZERO_PADDED.fullmatch(cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return str(value)
