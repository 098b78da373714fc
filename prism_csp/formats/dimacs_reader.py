"""Reading DIMACS CNF: its opening comments, its problem line, and a body held to that line."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from prism_csp.formats.counting_lines import CountingLines
from prism_csp.formats.files import STANDARD_STREAM, File, FilePath, as_path
from prism_csp.formats.header import parse_header
from prism_csp.formats.input_stream import Passage, input_name, is_stored, read_blocks
from prism_csp.formats.integers import FillerLimit, Numbers, has_words, parse_integers, quoted
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, StoredConstraints
from prism_csp.model.errors import (
    MAX_CLAUSES,
    MAX_LITERALS,
    MAX_VARIABLES,
    FormatError,
    PrismError,
    PrismWarning,
    counted,
    require_at_most,
)
from prism_csp.model.progress import progress

_OPENING = re.compile(rb"(?:\s++|c.*+)*+p\s+\w*cnf", re.IGNORECASE)
_SURPLUS_WORTH_COUNTING = 1_000_000
"""A strict reader counts clauses this far past the header's number, to report how many came."""

_COMMENTS = re.compile(rb"(?:\s++|c[^\n]*+)*+")
_PROBLEM = re.compile(rb"p\s+((?:w|p|wp|pw)?cnf)((?:\s+\d{1,99}){0,3})(?:\s+c.*)?\s*", re.I)
_PROBLEM_LINE = re.compile(rb"^[ \t]*+[pP][ \t].*", re.MULTILINE)
_TRAILER = re.compile(rb"^[ \t]*+%", re.MULTILINE)
_WORD = re.compile(rb"\S+")

_MAXSAT = "weighted MaxSAT (WCNF)"
_DIALECT_STARTS = {
    # With no top weight, `p wcnf` is also the header of weighted counting in 2020.
    rb"p[ \t]+p?wcnf(?:[ \t]+\d+){3}|h[ \t]+-?\d": _MAXSAT,
    rb"[aedr][ \t]+\d|p[ \t]+qcnf\b": "a quantified formula (QBF, QDIMACS)",
    rb"x[ \t]*-?\d|p[ \t]+xnf\b": "XOR clauses (extended DIMACS)",
    rb"p[ \t]+(?:knf\b|cnf\+)|k[ \t]+\d": "cardinality constraints (KNF, CNF+)",
    rb"p[ \t]+inccnf\b": "incremental CNF (iCNF)",
    rb"p[ \t]+gcnf\b": "group CNF (GCNF)",
    rb"p[ \t]+sate?x?\b": "a formula that is not in clauses (DIMACS SAT)",
    rb"p[ \t]+(?:edge|col)\b": "a DIMACS graph",
    rb"v[ \t]+-?\d|s[ \t]+(?:UN)?SAT|(?:UN)?SAT\b": "an assignment or a solver's output",
}
"""Relatives of DIMACS CNF, which would mean something else if read as plain clauses."""
_DIALECT = re.compile(
    rb"^[ \t]*+(?:%b)" % b"|".join(b"(%b)" % start for start in _DIALECT_STARTS), re.MULTILINE
)


class Problem(NamedTuple):
    """What the `p cnf` line declares. The 2020 counting competition has pcnf and wcnf too."""

    place: str
    kind: str
    sizes: tuple[int, ...]
    """None at all, or the variables, the clauses and perhaps the projected variables."""

    @property
    def n_variables(self) -> int:
        return self.sizes[0]

    @property
    def n_clauses(self) -> int:
        return self.sizes[1]


def read_dimacs(path: File, *, lenient: bool = False) -> Constraints:
    r"""Read a DIMACS CNF file, keeping its clauses as written and every declared variable.

    Parameters
    ----------
    path
        A plain, gzip, bzip2, xz or lzma file, an open file, or "-" for standard input.
    lenient
        Warn with `PrismWarning`, and believe the body, where the `p cnf` line or its numbers
        are missing or disagree with it, or where only the last clause's 0 is missing. A
        lone 0 after all the declared clauses is dropped.

    Returns
    -------
    Constraints
        With the file's `projection`, which is not applied. Literal weights and a preprocessor's
        multiplier are ignored, with a warning.

    Raises
    ------
    FormatError
        If the file cannot be read or is not plain CNF. The message gives the path and line.
    LimitError
        As soon as the file passes a size limit.

    Examples
    --------
    >>> from pathlib import Path
    >>> import prism_csp as pc
    >>> _ = Path("a.cnf").write_text("p cnf 4 2\n1 -2 0\n3 0\n")
    >>> pc.read_dimacs("a.cnf")
    <Constraints: n=4, r=2, 2 clauses>
    """
    filler, extras = FillerLimit(), CountingLines()
    with closing(read_blocks(path, comments=True)) as source:
        blocks = _screened(source, filler, extras)
        comments, problem, rest = _split_opening(input_name(path), blocks)
        metadata, stated_r = parse_header(comments)
        declared = problem if problem and problem.sizes else None
        faults = [] if declared else [_undeclared(problem, rest, lenient)]
        body = _Body(declared, lenient)
        with _unless_maxsat(problem, extras), progress("reading", None, "clauses") as advance:
            for numbers in _clause_numbers(chain([rest], blocks), problem):
                filler.n_numbers += len(numbers.values)
                advance(body.add(numbers))
    faults += body.finish()
    if faults and not lenient:
        raise _strict_error(faults[0])
    n = max(body.largest, declared.n_variables if declared else 0)
    projection = _checked_projection(extras, problem, n, lenient)
    for message in [*faults, *extras.warnings.values()]:
        warnings.warn(message, PrismWarning, stacklevel=2)
    clauses = body.clauses()
    r = max(stated_r, int(clauses.widths.max(initial=0)))
    n = max(n, extras.largest) if lenient else n
    return StoredConstraints(clauses, n, r=r, metadata=metadata, projection=projection)


def looks_like_dimacs(path: FilePath) -> bool:
    """Tell a formula from a table, without using up a stream."""
    name = as_path(path)
    if name == STANDARD_STREAM:
        peek = getattr(getattr(sys.stdin, "buffer", None), "peek", None)
        return bool(peek and _OPENING.match(peek()))
    if re.search(r"\.([pw]?cnf|dimacs)(\.(gz|bz2|xz|lzma))?$", name, re.IGNORECASE):
        return True
    with suppress(PrismError):
        if is_stored(name):
            with closing(read_blocks(path, comments=True)) as blocks:
                return bool(_OPENING.match(b"".join(block.text for block in islice(blocks, 64))))
    return False


def _screened(
    blocks: Iterable[Passage], filler: FillerLimit, extras: CountingLines
) -> Iterator[Passage]:
    """Attend to the lines that may stand anywhere in a file."""
    for block in blocks:
        filler.admit(block)
        if np.frombuffer(block.text, np.uint8).max() > ord("9"):  # most blocks hold no letter
            if (match := _DIALECT.search(block.text)) and match.lastindex:
                dialect = list(_DIALECT_STARTS.values())[match.lastindex - 1]
                raise _dialect_error(block.place(match.start()), dialect)
            block = extras.take(block)
        yield block


@contextmanager
def _unless_maxsat(problem: Problem | None, extras: CountingLines) -> Iterator[None]:
    """Under `p wcnf`, only lines of literal weights show that the clauses carry none."""

    def check() -> None:
        if problem and "w" in problem.kind and not extras.has_weights:
            raise _dialect_error(problem.place, _MAXSAT) from None

    try:
        yield
    except PrismError:
        check()
        raise
    check()


def _checked_projection(
    extras: CountingLines, problem: Problem | None, n: int, lenient: bool
) -> tuple[int, ...] | None:
    projection = extras.projection
    if extras.largest > n:
        fault = (
            f"{extras.place_of_largest}: the projection names variable {extras.largest:,}, "
            f"but the file has {counted(n, 'variable')}"
        )
        if not lenient and extras.has_vp:
            raise _strict_error(fault)
        if not lenient:  # it is only a comment
            extras.warnings["range"] = str(_strict_error(f"{fault}, so the projection is ignored"))
            return None
        extras.warnings["range"] = fault
    if problem and problem.sizes[2:] not in ((), (len(projection or ()),)):
        extras.warnings["size"] = (
            f"{problem.place}: the header declares {counted(problem.sizes[2], 'variable')} to "
            f"project on, but the file lists {len(projection or ()):,}"
        )
    return projection


def _undeclared(problem: Problem | None, rest: Passage, lenient: bool) -> str:
    if problem is None:
        fault = f"{rest.place()}: expected `p cnf VARIABLES CLAUSES` before any clause"
        if ".wcnf" in Path(rest.name.lower()).suffixes:  # its weights would pass for literals
            raise FormatError(f"{fault}; weighted MaxSAT (WCNF) cannot be read here")
        first_line = rest.cut(0, rest.text.index(b"\n"))
        if has_words(first_line.without_comments()):
            raise FormatError(f"{fault}, got {quoted(first_line.text)}")
    else:
        fault = f"{problem.place}: expected `p cnf VARIABLES CLAUSES`, but the numbers are missing"
    if not lenient:
        raise _strict_error(fault)
    return f"{fault}; n is taken to be the largest variable"


def _strict_error(fault: str) -> FormatError:
    return FormatError(f"{fault}; --lenient (lenient=True) reads the file as it stands")


class _Body:
    """The clauses so far, and how they differ from what was declared."""

    def __init__(self, problem: Problem | None, lenient: bool) -> None:
        self.largest = 0
        self._problem, self._lenient = problem, lenient
        self._literals = [np.empty(0, np.int32)]
        self._offsets = [np.zeros(1, np.int32)]
        self._n_literals = self._n_clauses = 0
        self._latest: Numbers | None = None
        self._holding_largest: Numbers | None = None

    def add(self, numbers: Numbers) -> int:
        """Store the next numbers, and return how many clauses they end."""
        values = numbers.values
        zeros = np.flatnonzero(values == 0)
        self._offsets.append((zeros - np.arange(len(zeros)) + self._n_literals).astype(np.int32))
        self._literals.append(values.compress(values != 0))
        self._n_literals += len(values) - len(zeros)
        self._n_clauses += len(zeros)
        self._latest = numbers
        if (largest := int(np.abs(values).max())) > self.largest:
            self.largest, self._holding_largest = largest, numbers
        place, problem = numbers.block.place(), self._problem
        require_at_most(self._n_literals, MAX_LITERALS, "literals", at=place)
        require_at_most(self._n_clauses, MAX_CLAUSES, "clauses", at=place)
        surplus = self._n_clauses - problem.n_clauses if problem else 0
        if problem and not self._lenient and surplus > _SURPLUS_WORTH_COUNTING:
            raise _strict_error(self._wrong_count(problem, "at least "))
        return len(zeros)

    def finish(self) -> list[str]:
        """Close the last clause, and list the faults that a lenient reader passes."""
        faults = []
        if self._latest and self._latest.values[-1]:
            faults.append(self._close_last_clause(self._latest))
        if self._problem is None:
            return faults
        if self._holding_largest and self.largest > self._problem.n_variables:
            index = int(np.abs(self._holding_largest.values).argmax())
            faults.append(
                f"{self._holding_largest.place(index)}: found variable {self.largest:,}, "
                f"but the header declares {counted(self._problem.n_variables, 'variable')}"
            )
        if self._n_clauses != self._problem.n_clauses:
            faults.append(self._wrong_count(self._problem))
        if self._n_clauses == self._problem.n_clauses + 1 and self._ends_in_lone_zero():
            self._offsets = [np.concatenate(self._offsets)[:-1]]
        return faults

    def clauses(self) -> Clauses:
        offsets = np.concatenate(self._offsets, dtype=np.int64)
        return Clauses(np.concatenate(self._literals), offsets)

    def _close_last_clause(self, latest: Numbers) -> str:
        fault = f"{latest.place(len(latest.values) - 1)}: the last clause does not end with 0"
        # Part of a clause forbids more than the whole did, so only the header can vouch for it.
        if self._problem is None:
            raise FormatError(f"{fault}, so the file may be cut short")
        if self._problem.n_clauses != self._n_clauses + 1:
            raise FormatError(
                f"{fault}; the header declares {counted(self._problem.n_clauses, 'clause')} and "
                f"this is number {self._n_clauses + 1:,}, so the file is cut short or damaged"
            )
        self._offsets.append(np.array([self._n_literals], np.int32))
        self._n_clauses += 1
        return fault

    def _wrong_count(self, problem: Problem, qualifier: str = "") -> str:
        fault = (
            f"{problem.place}: the header declares {counted(problem.n_clauses, 'clause')}, "
            f"but the file has {qualifier}{self._n_clauses:,}"
        )
        if self._n_clauses < problem.n_clauses:
            return f"{fault} (it may be cut short, or some clauses may lack their 0)"
        if not self._ends_in_lone_zero():
            return fault
        if self._n_clauses == problem.n_clauses + 1:
            return f"{fault} (the last is a lone 0, which a lenient reading takes for no clause)"
        return f"{fault} (the last is a lone 0: an empty clause, which nothing satisfies)"

    def _ends_in_lone_zero(self) -> bool:
        return bool(np.concatenate(self._offsets)[-2] == self._n_literals)


def _split_opening(name: str, blocks: Iterator[Passage]) -> tuple[Passage, Problem | None, Passage]:
    """Return the opening comments, the problem line if it is next, and the rest of that block."""
    comments = []
    for block in blocks:
        match = _COMMENTS.match(block.text)
        assert match is not None
        comments.append(match[0])
        if match.end() < len(block.text):
            opening, rest = Passage(name, 1, b"".join(comments)), block.cut(match.end())
            if not rest.text.startswith((b"p", b"P")):
                return opening, None, rest
            line_end = rest.text.index(b"\n")
            return opening, _parse_problem(rest.cut(0, line_end)), rest.cut(line_end)
    content = "holds only comments" if any(map(bytes.strip, comments)) else "is empty"
    raise FormatError(f"{name} {content}; expected a line `p cnf VARIABLES CLAUSES`")


def _clause_numbers(blocks: Iterator[Passage], problem: Problem | None) -> Iterator[Numbers]:
    """Yield the literals and zeros of the body, up to its end or SATLIB's `%` trailer."""
    stripped = map(Passage.without_comments, _without_repeats(blocks, problem))
    for block in stripped:
        match = _TRAILER.search(block.text) if b"%" in block.text else None
        yield from parse_integers(block.cut(0, match.start()) if match else block)
        if match:
            _require_only_trailer(chain([block.cut(match.end())], stripped))


def _without_repeats(blocks: Iterable[Passage], problem: Problem | None) -> Iterator[Passage]:
    """Drop copies of the problem line. Two files joined still show, by their number of clauses."""
    for block in blocks:
        if b"p" in block.text or b"P" in block.text:
            for match in _PROBLEM_LINE.finditer(block.text):
                again = _declared("", match[0].lstrip())
                if problem is None or again is None or again[1:] != problem[1:]:
                    raise FormatError(
                        f"{block.place(match.start())}: a file has one `p cnf` line, before all "
                        f"clauses, or else equal copies of it; got {quoted(match[0])}"
                    )
            block = block._replace(text=_PROBLEM_LINE.sub(b"", block.text))
        yield block


def _declared(place: str, line: bytes) -> Problem | None:
    if (match := _PROBLEM.fullmatch(line)) is None:
        return None
    kind, sizes = match[1].decode().lower(), tuple(map(int, match[2].split()))
    is_sound = len(sizes) in ((0, 2, 3) if "p" in kind else (0, 2))
    return Problem(place, kind, sizes) if is_sound else None


def _parse_problem(line: Passage) -> Problem:
    place = line.place()
    if (problem := _declared(place, line.text)) is None:
        raise FormatError(f"{place}: expected `p cnf VARIABLES CLAUSES`, got {quoted(line.text)}")
    if problem.sizes:
        require_at_most(problem.n_variables, MAX_VARIABLES, "variables", at=place)
        require_at_most(problem.n_clauses, MAX_CLAUSES, "clauses", at=place)
    return problem


def _require_only_trailer(blocks: Iterable[Passage]) -> None:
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


def _dialect_error(place: str, dialect: str) -> FormatError:
    return FormatError(
        f"{place}: this line belongs to {dialect}; only plain DIMACS CNF can be read here"
    )
