"""Text made of signed integers, both ways, at NumPy's speed and with no compiler to start."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from prism_csp.formats.input_stream import BLOCK_BYTES, Passage
from prism_csp.model.arrays import Bools, Literals
from prism_csp.model.errors import MAX_VARIABLES, FormatError, LimitError, require_at_most

# How much text a file may hold beyond the allowance of the numbers read so far.
MAX_FILLER_BYTES = 1 << 27
MAX_FILLER_LINES = 1 << 22
_BYTES_PER_NUMBER = 32
_LINES_PER_NUMBER = 2

_NUMBER_BYTES = b"0123456789+- \t\n\v\f"
_WORD = re.compile(rb"\S+")
_BLANK = re.compile(rb"\s|\Z")
_NOT_A_NUMBER = re.compile(rb"(?<!\S)(?!(?:[0-9]+|[+-][1-9][0-9]*)(?!\S))\S+")


class Numbers(NamedTuple):
    """The integers in a block of text."""

    block: Passage
    values: Literals

    def place(self, index: int) -> str:
        """Name the file, and the line that holds `values[index]`."""
        return self.block.place(self._offset(index))

    def starts_line(self, index: int) -> bool:
        before = self.block.text[: self._offset(index)]
        return not before.rpartition(b"\n")[2].strip()

    def _offset(self, index: int) -> int:
        words = islice(_WORD.finditer(self.block.text), index, None)
        return next((word.start() for word in words), 0)  # a string of bits is one word


class FillerLimit:
    """Stops a small compressed file that unpacks into endless comments or blanks."""

    def __init__(self) -> None:
        self.n_numbers = 0
        self._n_bytes = 0

    def admit(self, block: Passage) -> None:
        """Call before each block, having added the earlier blocks' numbers to `n_numbers`."""
        place = block.place()
        filler_bytes = self._n_bytes - _BYTES_PER_NUMBER * self.n_numbers
        filler_lines = block.first_line - _LINES_PER_NUMBER * self.n_numbers
        require_at_most(filler_bytes, MAX_FILLER_BYTES, "bytes of comments and blanks", at=place)
        require_at_most(filler_lines, MAX_FILLER_LINES, "lines of comments and blanks", at=place)
        self._n_bytes += len(block.text)


def has_words(block: Passage) -> bool:
    """Whether there is anything but digits, signs and blanks."""
    return bool(block.text.translate(None, _NUMBER_BYTES))


def parse_integers(block: Passage) -> Iterator[Numbers]:
    """Yield the block's literals and zeros, in pieces of bounded size. Refuse all else."""
    start, line = 0, block.first_line
    while start < len(block.text):
        blank = _BLANK.search(block.text, start + 2 * BLOCK_BYTES)
        assert blank is not None
        piece = Passage(block.name, line, block.text[start : blank.end()])
        if not piece.text.isspace():
            yield Numbers(piece, _parse(piece))
        start = blank.end()
        if start < len(block.text):
            line += piece.text.count(b"\n")


def format_integers(values: Literals, ends_line: Bools, line_start: bytes = b"") -> bytes:
    r"""Write numbers with a blank after each, or a line feed and `line_start` where told.

    >>> format_integers(np.array([1, -2, 0]), np.array([False, False, True]))
    b'1 -2 0\n'
    """
    template = np.where(ends_line, b"%d\n", b"%d ").tobytes()
    return template.replace(b"\n", b"\n" + line_start) % tuple(values.tolist())


def quoted(text: bytes) -> str:
    """Show a file's text in a message: short, and with invisible characters spelled out."""
    return ascii(text[:40].decode(errors="replace")) + "..." * (len(text) > 40)


def _parse(block: Passage) -> Literals:
    # NumPy alone would read "- 1" as -1, and older versions stop without an error at a word.
    if has_words(block) or not _signs_start_numbers(block.text):
        culprit = _NOT_A_NUMBER.search(block.text)
        assert culprit is not None
        raise FormatError(
            f"{block.place(culprit.start())}: expected a literal such as 3 or -3, or 0; "
            f"got {quoted(culprit[0])}"
        )
    values = np.fromstring(block.text, np.int64, sep=" ")  # saturates, and never wraps round
    if values.max() > MAX_VARIABLES or values.min() < -MAX_VARIABLES:
        index = int(((values > MAX_VARIABLES) | (values < -MAX_VARIABLES)).argmax())
        word = next(islice(_WORD.finditer(block.text), index, None))
        raise LimitError(
            f"{block.place(word.start())}: the literal {quoted(word[0])} is past the limit of "
            f"{MAX_VARIABLES:,} variables"
        )
    return values.astype(np.int32)


def _signs_start_numbers(text: bytes) -> bool:
    codes = np.frombuffer(b" %b " % text, np.uint8)
    before, here, after = codes[:-2], codes[1:-1], codes[2:]
    is_sign = (here == ord("-")) | (here == ord("+"))
    return not (is_sign & ((before > ord(" ")) | (after < ord("1")))).any()
