"""Splitting a DIMACS file into its opening comments, problem line, numbers and trailer."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

from prism_csp.formats.input_stream import Block
from prism_csp.formats.integers import (
    Numbers,
    parse_integers,
    quoted,
    require_within,
    without_comments,
)
from prism_csp.model.errors import FormatError
from prism_csp.model.limits import MAX_CLAUSES, MAX_VARIABLES

_COMMENTS = re.compile(rb"(?:\s++|c[^\n]*+)*+")
_PROBLEM = re.compile(rb"p\s+cnf\s+(\d{1,99})\s+(\d{1,99})(?:\s+c.*)?\s*")
_TRAILER_OR_PROBLEM = re.compile(rb"^[ \t]*+(%|p[ \t])", re.MULTILINE)
_WORD = re.compile(rb"\S+")


class Problem(NamedTuple):
    """What the `p cnf` line declares."""

    place: str
    n_variables: int
    n_clauses: int


def split_opening(name: str, blocks: Iterator[Block]) -> tuple[Block, Problem | None, Block]:
    """Return the opening comments, the problem line if it is next, and the rest of that block."""
    comments = []
    for block in blocks:
        match = _COMMENTS.match(block.text)
        assert match is not None
        comments.append(match[0])
        if match.end() < len(block.text):
            opening, rest = Block(name, 1, b"".join(comments)), block.cut(match.end())
            if not rest.text.startswith((b"p", b"P")):
                return opening, None, rest
            line_end = rest.text.index(b"\n")
            return opening, _parse_problem(rest.cut(0, line_end)), rest.cut(line_end)
    content = "holds only comments" if any(map(bytes.strip, comments)) else "is empty"
    raise FormatError(f"{name} {content}; expected a line `p cnf VARIABLES CLAUSES`")


def clause_numbers(blocks: Iterator[Block]) -> Iterator[Numbers]:
    """Yield the literals and zeros of the body, up to its end or SATLIB's `%` trailer."""
    stripped = map(without_comments, blocks)
    for block in stripped:
        suspect = b"%" in block.text or b"p" in block.text
        match = _TRAILER_OR_PROBLEM.search(block.text) if suspect else None
        yield from parse_integers(block.cut(0, match.start()) if match else block)
        if match and match[1] == b"%":
            _require_only_trailer(chain([block.cut(match.end())], stripped))
        elif match:
            raise FormatError(
                f"{block.place(match.start())}: a file has one `p cnf` line, before all clauses"
            )


def _parse_problem(line: Block) -> Problem:
    place = line.place()
    match = _PROBLEM.fullmatch(line.text)
    if match is None:
        raise FormatError(f"{place}: expected `p cnf VARIABLES CLAUSES`, got {quoted(line.text)}")
    problem = Problem(place, int(match[1]), int(match[2]))
    require_within(place, problem.n_variables, MAX_VARIABLES, "variables")
    require_within(place, problem.n_clauses, MAX_CLAUSES, "clauses")
    return problem


def _require_only_trailer(blocks: Iterable[Block]) -> None:
    """Allow the one `0` that SATLIB puts after `%`. Anything more might be a lost clause."""
    zero_seen = False
    for block in blocks:
        for word in _WORD.finditer(block.text):
            if zero_seen or word[0] != b"0":
                raise FormatError(
                    f"{block.place(word.start())}: found {quoted(word[0])} after the `%` that ends "
                    "the formula; remove either the `%` line or what follows it"
                )
            zero_seen = True
