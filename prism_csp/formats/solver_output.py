"""Finding the values in a solver's output, or in any file of `v` lines."""

import re
from collections.abc import Iterator
from contextlib import closing

from prism_csp.formats.header import find_known_version
from prism_csp.formats.input_stream import Block, read_blocks
from prism_csp.formats.integers import Numbers, Tally, parse_integers, quoted, without_comments
from prism_csp.formats.paths import FilePath
from prism_csp.model.errors import FormatError


def _line_start(pattern: bytes) -> re.Pattern[bytes]:
    return re.compile(rb"^[ \t]*+(?:%b)" % pattern, re.MULTILINE)


_SATISFIABLE = _line_start(rb"(?:s[ \t]+)?(?:SATISFIABLE|SAT)[ \t]*$")
_V = _line_start(rb"v(?!\S)")
_BARE_NUMBER = _line_start(rb"[-+0-9].*")
_NO_VALUES = {
    _line_start(rb"(?:s[ \t]+)?UNSAT"): "the solver found the formula unsatisfiable",
    _line_start(rb"(?:s[ \t]+)?(?:UNKNOWN|INDET)"): "the solver stopped without an answer",
    _line_start(rb"p[ \t]"): "this is a DIMACS CNF formula",
    _line_start(rb"=+\[ Problem Statistics|WARNING: for repeatability"): (
        "this is MiniSat's log, not the RESULT file of `minisat INSTANCE RESULT`"
    ),
}


def value_numbers(path: FilePath, *, require_v: bool) -> Iterator[Numbers]:
    """Yield the literals and zeros of the `v` lines, and of lines of bare numbers if allowed."""
    tally = Tally()
    with closing(read_blocks(path)) as blocks:
        for block in blocks:
            tally.admit(block)
            find_known_version(block)
            for numbers in parse_integers(_values_only(without_comments(block), require_v)):
                tally.n_numbers += len(numbers.values)
                yield numbers


def _values_only(block: Block, require_v: bool) -> Block:
    if block.text.translate(None, b"0123456789+- \t\nv"):
        for pattern, reason in _NO_VALUES.items():
            if match := pattern.search(block.text):
                raise FormatError(f"{block.place(match.start())}: no assignment here; {reason}")
        block = block._replace(text=_SATISFIABLE.sub(b"", block.text))
    if require_v and (match := _BARE_NUMBER.search(block.text)):
        raise FormatError(
            f"{block.place(match.start())}: expected a line of signed literals such as "
            f"`v 3 -7 0`, got {quoted(match[0])}"
        )
    return block._replace(text=_V.sub(b"", block.text))
