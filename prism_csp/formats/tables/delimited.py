"""Rows of a text table, whatever its delimiter and code page."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import Any

import numpy as np

from prism_csp.formats.input_stream import Passage
from prism_csp.formats.tables import grid
from prism_csp.formats.tables.options import caution, option
from prism_csp.model.errors import FormatError, InputError, require_at_most

_DELIMITERS = ",;\t|"
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 1 << 20
_USUAL_CODE_PAGE = "cp1252"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_FENCE = re.compile(r"\s*(`{3,}|~{3,})\w*\s*")
"""A table pasted from Markdown has such a line above and below it."""
_GAP_WORDS = (b"NA", b"N/A", b"NaN", b"nan", b"null", b"NULL", b'""')
_NOT_A_TABLE = {
    r"\s*(\{\s*[\"}]|\[\s*[\[{\"])": "JSON, which is not read here; flatten it to CSV with the "
    "columns worker, task and label, or load it in Python with pandas.read_json",
    r"(?i)\s*<(\?xml|!doctype|html)": "XML or a web page; export the table as CSV or xlsx",
}


def text_rows(
    blocks: Iterable[Passage], name: str, allowance: int, encoding: str | None
) -> Iterator[list[str]]:
    """Yield each row's cells. `encoding` applies only to a file that is not Unicode."""
    texts = _decoded(_all_blocks(blocks, allowance), encoding)
    for start, kind in _NOT_A_TABLE.items():
        if re.match(start, "".join(text[:1000] for text in texts[:2])):
            raise FormatError(f"{name} is {kind}")
    lines = _lines(texts)
    sample = _sample(lines)
    if sample and (declared := _DECLARED_DELIMITER.fullmatch(sample[0])):
        delimiter, sample[0] = declared[1], "\n"
    else:
        delimiter = _likeliest_delimiter([line for line in sample if not _FENCE.fullmatch(line)])
    n_cells = sum(text.count(delimiter) + text.count("\n") for text in texts)
    require_at_most(n_cells, grid.MAX_CELLS, f"cells in {name}")  # parsing costs far more
    reader = _reader(chain(sample, lines), delimiter, strict=True)
    last_good_line = 0
    try:
        for row in reader:
            last_good_line = reader.line_num
            yield [] if len(row) == 1 and _FENCE.fullmatch(row[0]) else row
    except csv.Error as error:
        raise FormatError(
            f"{name}, line {last_good_line + 1}: {error}; look for an unmatched quotation mark"
        ) from None


def _all_blocks(source: Iterable[Passage], allowance: int) -> list[Passage]:
    """Read to the end first: one byte anywhere can show that the file is not UTF-8.

    A sparse matrix shrinks as far as a file made to exhaust memory. So if the allowance runs out,
    cells with no answer are emptied, and count only against the limit on cells.
    """
    blocks: list[Passage] = []
    size = n_emptied = n_gaps = 0
    for block in source:
        if len(block.text) >= grid.MAX_COLUMNS:  # only its first line can be that long
            end = block.text.index(b"\n")
            width = max(block.text.count(mark, 0, end) for mark in f"{_DELIMITERS} ".encode())
            require_at_most(width + 1, grid.MAX_COLUMNS, f"columns in {block.place()}")
        blocks.append(block)
        size += len(block.text)
        is_sparse = n_emptied or allowance < min(size, grid.MAX_DECODED_BYTES)
        while is_sparse and n_emptied < len(blocks):
            full = blocks[n_emptied]
            text, n_empty = _emptied(full.text)
            blocks[n_emptied] = full._replace(text=text)
            size -= len(full.text) - len(text) + n_empty
            n_emptied, n_gaps = n_emptied + 1, n_gaps + n_empty
            require_at_most(n_gaps, grid.MAX_CELLS, f"cells in {block.name}")
        grid.require_decoded(size, allowance, block.name)
    return blocks


def _emptied(text: bytes) -> tuple[bytes, int]:
    """Return the lines with no word for a gap, and about how many of their cells are empty."""
    mark = max((each.encode() for each in _DELIMITERS), key=text[-1000:].count)
    for word in filter(text.__contains__, _GAP_WORDS):
        for end in (mark, mark, b"\n"):  # one pass misses every other cell of a run
            text = text.replace(mark + word + end, mark + end)
    is_mark = np.frombuffer(text, np.uint8) == ord(mark)
    return text, int(np.count_nonzero(is_mark[1:] & is_mark[:-1]))


def _decoded(blocks: list[Passage], code_page: str | None) -> list[str]:
    try:
        return [block.text.decode() for block in blocks]
    except UnicodeDecodeError as error:
        stray = next(block.place(error.start) for block in blocks if block.text == error.object)
    if code_page is not None:
        return [_in_code_page(block, code_page) for block in blocks]
    if _is_mostly_utf8(blocks):
        raise FormatError(
            f"{stray}: a byte is not UTF-8, though other text in the file is; "
            f"mend the line, or name the file's code page with {option('encoding')}"
        )
    texts = [_in_code_page(block, _USUAL_CODE_PAGE) for block in blocks]
    example = next(line for line in _lines(texts) if not line.isascii()).strip()[:60]
    caution(
        f"{blocks[0].name} is not UTF-8, and was read as Windows-1252: {example!r}; "
        f"if that looks wrong, name its code page with {option('encoding')}"
    )
    return texts


def _is_mostly_utf8(blocks: list[Passage]) -> bool:
    """One stray byte must not turn every accent of a UTF-8 file into two wrong letters."""
    n_valid = n_stray = 0
    for block in blocks:
        readable = block.text.decode(errors="ignore")
        n_valid += len(readable) - len(readable.encode("ascii", "ignore"))
        n_stray += len(block.text) - len(readable.encode())
    return n_valid >= n_stray


def _in_code_page(block: Passage, code_page: str) -> str:
    try:
        return block.text.decode(code_page)
    except LookupError:
        raise InputError(f"unknown encoding {code_page!r}; try one such as cp1250") from None
    except UnicodeError as error:
        raise FormatError(
            f"{block.place(getattr(error, 'start', 0))}: the text is neither UTF-8 nor "
            f"{code_page}; name its code page with {option('encoding')}"
        ) from None


def _lines(texts: Iterable[str]) -> Iterator[str]:
    # Not `splitlines`, which also breaks at characters that an id may hold.
    return (line + "\n" for text in texts for line in text.split("\n")[:-1])


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    if delimiter == " ":  # any run of spaces is one delimiter
        lines = (re.sub(" +", " ", line.strip()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _sample(lines: Iterator[str]) -> list[str]:
    sample, size = [], 0
    for line in lines:
        sample.append(line)
        size += len(line)
        if len(sample) == _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(sample) > 1):
            break
    return sample


def _likeliest_delimiter(sample: list[str]) -> str:
    """Spaces serve only where nothing else does, and they split every line alike."""
    fits = {candidate: _fit(sample, candidate) for candidate in _DELIMITERS}
    best = max(fits, key=fits.__getitem__)
    n_lines = sum(not line.isspace() for line in sample)
    return " " if not fits[best][0] and _fit(sample, " ")[0] == 2 * n_lines else best


def _fit(sample: list[str], delimiter: str) -> tuple[int, int]:
    """Rate a delimiter by how many rows it splits, then by how many it splits alike.

    `csv.Sniffer` is misled by a title above the header.
    """
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in _reader(sample, delimiter, strict=False):
            if len(row) > 1:
                widths[len(row)] += 1
    most_alike = max(widths.values(), default=0)
    return widths.total() + most_alike, max(widths, default=0)
