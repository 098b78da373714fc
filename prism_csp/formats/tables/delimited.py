"""Rows of a text table, whatever its delimiter and code page."""

import csv
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from prism_csp.formats.input_stream import Block, input_name, read_blocks
from prism_csp.formats.paths import FilePath
from prism_csp.model.errors import FormatError, InputError, PrismWarning
from prism_csp.model.limits import require_at_most

MAX_TEXT_BYTES = 1 << 30
_DELIMITERS = ",;\t|"
_SAMPLE_LINES = 200
_USUAL_CODE_PAGE = "cp1252"
_DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)


def text_rows(path: FilePath, encoding: str | None) -> Iterator[list[str]]:
    """Yield each row's cells. `encoding` applies only to a file that is not Unicode."""
    name = input_name(path)
    lines = _lines(_decoded(_all_blocks(path), encoding))
    sample = list(islice(lines, _SAMPLE_LINES))
    if sample and (declared := _DECLARED_DELIMITER.fullmatch(sample[0])):
        delimiter, sample[0] = declared[1], "\n"
    else:
        delimiter = max(_DELIMITERS, key=lambda candidate: _fit(sample, candidate))
    reader = csv.reader(
        chain(sample, lines), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=True
    )
    last_good_line = 0
    try:
        for row in reader:
            last_good_line = reader.line_num
            yield row
    except csv.Error as error:
        raise FormatError(
            f"{name}, line {last_good_line + 1}: {error}; look for an unmatched quotation mark"
        ) from None


def _all_blocks(path: FilePath) -> list[Block]:
    """Read to the end first: one byte anywhere can show that the file is not UTF-8."""
    blocks, size = [], 0
    for block in read_blocks(path):
        size += len(block.text)
        require_at_most(size, MAX_TEXT_BYTES, f"bytes of text in {block.name}", "use Parquet")
        blocks.append(block)
    return blocks


def _decoded(blocks: list[Block], code_page: str | None) -> list[str]:
    try:
        return [block.text.decode() for block in blocks]
    except UnicodeDecodeError:
        if code_page is None:
            _refuse_damaged_utf8(blocks)
        texts = [_in_code_page(block, code_page or _USUAL_CODE_PAGE) for block in blocks]
    if code_page is None:
        example = next(line for line in _lines(texts) if not line.isascii()).strip()[:60]
        warnings.warn(
            f"{blocks[0].name} is not UTF-8, and was read as Windows-1252: {example!r}; "
            "if that looks wrong, name its code page with `encoding`",
            PrismWarning,
            stacklevel=2,
        )
    return texts


def _refuse_damaged_utf8(blocks: list[Block]) -> None:
    """One stray byte must not turn every accent of a UTF-8 file into two wrong letters."""
    n_valid = n_stray = 0
    first_stray = ""
    for block in blocks:
        readable = block.text.decode(errors="ignore")
        n_valid += len(readable) - len(readable.encode("ascii", "ignore"))
        n_stray += len(block.text) - len(readable.encode())
        if n_stray and not first_stray:
            try:
                block.text.decode()
            except UnicodeDecodeError as error:
                first_stray = block.place(error.start)
    if n_valid >= n_stray:
        raise FormatError(
            f"{first_stray}: a byte is not UTF-8, though other text in the file is; "
            "mend the line, or name the file's code page with `encoding`"
        )


def _in_code_page(block: Block, code_page: str) -> str:
    try:
        return block.text.decode(code_page)
    except LookupError:
        raise InputError(f"unknown encoding {code_page!r}; try one such as cp1250") from None
    except UnicodeError as error:
        raise FormatError(
            f"{block.place(getattr(error, 'start', 0))}: the text is neither UTF-8 nor "
            f"{code_page}; name its code page with `encoding`"
        ) from None


def _lines(texts: Iterable[str]) -> Iterator[str]:
    # Not `splitlines`, which also breaks at characters that an id may hold.
    return (line + "\n" for text in texts for line in text.split("\n")[:-1])


def _fit(sample: list[str], delimiter: str) -> tuple[int, int]:
    """Rate a delimiter by how many rows it splits, then by how many it splits alike.

    `csv.Sniffer` is misled by a title above the header.
    """
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for row in csv.reader(sample, delimiter=delimiter, skipinitialspace=True):
            if len(row) > 1:
                widths[len(row)] += 1
    most_alike = max(widths.values(), default=0)
    return widths.total() + most_alike, max(widths, default=0)
