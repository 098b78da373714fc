"""Assignments and verified samples: `v` lines, also among a solver's verdicts and statistics."""

import re
from collections.abc import Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.formats.files import File, atomic_write
from prism_csp.formats.header import VERSION_LINE, find_known_version
from prism_csp.formats.input_stream import Passage, binary_format, input_name, read_blocks
from prism_csp.formats.integers import FillerLimit, Numbers, format_integers, parse_integers, quoted
from prism_csp.model.arrays import Bools, Indices, Literals, Samples
from prism_csp.model.checks import as_assignment, as_variable_count, filled_in
from prism_csp.model.constraints import Constraints, as_constraints, mentioned_in
from prism_csp.model.errors import (
    MAX_LITERALS,
    MAX_VARIABLES,
    FormatError,
    InputError,
    counted,
    require_at_most,
)

_VALUES_PER_LINE = 10
_VALUES_PER_BATCH = 1 << 16

_V_LINE = rb"[ \t]*+v(?!\S).*+\n"
_BARE_LINE = rb"[ \t]*+[-+0-9][-+0-9 \t]*+(?:c(?:[ \t].*+)?)?\n"
_RUN = re.compile(
    rb"(?:\s++|c.*+)*+(?:(?P<marked>(?:%b)++)|(?P<bare>(?:%b)++)|(?P<other>.*+\n))"
    % (_V_LINE, _BARE_LINE)
)
"""Lines of values come by the million, so they are matched in runs."""
_V = re.compile(rb"^[ \t]*+v|x(?=[0-9])", re.MULTILINE)
_BITS = re.compile(rb"\s*+[01]++[ \t]*+\n")
_SATISFIABLE = re.compile(rb"(?:s\s+)?(?:SATISFIABLE|SAT|OPTIMUM(?: FOUND)?)\s*$", re.IGNORECASE)
_PAIRS = re.compile(rb"(?:\s*+[0-9]++[ \t]++(?:0|[-+]?1)[ \t]*+\n)++")
_COST = re.compile(rb"o\s+-?[0-9]")
_EXPECTED = "expected lines such as `v 1 -2 3 0`"
_NO_MODEL = {
    rb"(?i)(?:s\s+)?UNSAT(?:ISFIABLE)?\s*$": "the solver found the formula unsatisfiable",
    rb"p\s+\w*cnf": "this is a DIMACS CNF formula",
}
_WHY_NO_VALUES = {
    rb"(?i)(?:s\s+)?(?:UNKNOWN|INDET|TIMEOUT)": "the solver stopped without an answer",
    rb"=+\[ Problem Statistics|WARNING: for repeatability": (
        "this is MiniSat's log, not the RESULT file of `minisat INSTANCE RESULT`"
    ),
    rb"s\s+p?w?mc\s": "this is a count of solutions",
}


def read_assignment(
    path: File, n: int | None = None, *, constraints: Constraints | None = None
) -> Bools:
    """Read a value for every variable from `v` lines, or from a SAT or MaxSAT solver's output.

    A `v` line lists signed literals: `v 1 -2 0` makes the first variable true and the second false.

    Parameters
    ----------
    path
        A plain or compressed file, an open file, or "-" for standard input.
    n
        The number of variables. By default that of `constraints`, or the largest in the file.
    constraints
        The formula that was solved. A variable in none of its clauses may then be left out, as
        MiniSat and Z3 do; it is set to false, with a warning.

    Returns
    -------
    numpy.ndarray
        One boolean a variable.

    Raises
    ------
    FormatError
        If the solver found no assignment or several, or a variable is missing, out of range or in
        conflict.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.write_assignment([True, False, True], "a.sol")
    >>> pc.read_assignment("a.sol", n=3)
    array([ True, False,  True])
    """
    if constraints is not None:
        constraints = as_constraints(constraints)
        if n not in (None, constraints.n):
            raise InputError(f"n is {n!r}, but the constraints have {constraints.n:,} variables")
        n = constraints.n
    values = _Values(path, MAX_VARIABLES if n is None else as_variable_count(n))
    with closing(read_blocks(path, comments=True)) as blocks:
        for numbers in _model_numbers(blocks, n):
            values.require_one_assignment(numbers)
            values.add(numbers)
    values.require_some()
    if n is None:  # otherwise a cut shows as missing variables
        values.require_closed()
    signs = values.signs[1 : (values.largest if n is None else values.n) + 1]
    needed = None if constraints is None else partial(mentioned_in, constraints)
    return filled_in(signs, needed, values.name, FormatError)


def read_samples(path: File, n: int) -> Samples:
    r"""Read the true values of some variables, for `Verifier.from_samples` or `known`.

    Parameters
    ----------
    path
        Signed literals, or a table with the columns variable (from 1) and value, as
        `prism-csp pick` writes it. Rows with no value are left out.
    n
        The number of variables in the instance.

    Returns
    -------
    Samples
        A named pair of arrays: `variables`, counted from 0, in the file's order and with its
        repeats; and their `values`.

    Examples
    --------
    >>> from pathlib import Path
    >>> import prism_csp as pc
    >>> _ = Path("verified.sol").write_text("v 7 -2 0\n")
    >>> pc.read_samples("verified.sol", n=10)
    Samples(variables=array([6, 1]), values=array([ True, False]))
    >>> _ = Path("verified.csv").write_text("variable,value\n7,1\n2,false\n5,\n")
    >>> pc.read_samples("verified.csv", n=10)
    Samples(variables=array([6, 1]), values=array([ True, False]))
    """
    return read_listed_samples(path, n)[0]


def read_listed_samples(path: File, n: int) -> tuple[Samples, Indices | None]:
    """Return the samples and, for a table, the variables of all its rows, filled or not."""
    values = _Values(path, as_variable_count(n))
    with closing(read_blocks(path, comments=True)) as source:
        is_binary = binary_format(path) is not None
        opening = [] if is_binary else list(islice(source, 1))
        blocks = chain(opening, source)
        if is_binary or (opening and _starts_a_table(opening[0].text)):
            from prism_csp.formats.tables.samples import sample_table  # pandas is slow to load

            return sample_table(path, None if is_binary else blocks, n)
        parts = []
        for numbers, is_bare in _sample_numbers(blocks):
            if is_bare:  # or else bits, or variables beside their values, would pass for literals
                values.require_one_assignment(numbers)
            parts.append(values.add(numbers))
    values.require_some()
    values.require_closed()
    literals = np.concatenate(parts)
    return Samples(np.abs(literals, dtype=np.int64) - 1, literals > 0), None


def _starts_a_table(text: bytes) -> bool:
    has_v_line = re.search(rb"^[ \t]*v\s", text, re.MULTILINE)
    return not has_v_line and bool(re.search(rb"^(?!c\s).*(?:[,;|]|(?i:var))", text, re.MULTILINE))


def write_assignment(assignment: ArrayLike, path: File) -> None:
    """Write an assignment as a SAT solver's `v` lines, whole or not at all.

    There is no `s SATISFIABLE` line, since a recovered assignment may violate some constraints.

    Parameters
    ----------
    assignment
        A boolean for each variable, or a solver's model.
    path
        A path or an open file. The suffixes .gz, .bz2 and .xz compress; "-" is standard output.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.write_assignment([True, False, True], "-")
    c prism-csp-format: 1
    v 1 -2 3 0
    """
    values = as_assignment(assignment)
    with atomic_write(path) as file:
        dump_assignment(values, file)


def dump_assignment(assignment: Bools, file: BinaryIO) -> None:
    """Write to an open file."""
    file.write(f"{VERSION_LINE}v ".encode())
    for start in range(0, len(assignment), _VALUES_PER_BATCH):
        values = assignment[start : start + _VALUES_PER_BATCH]
        variables = np.arange(start + 1, start + len(values) + 1, dtype=np.int32)
        literals = np.where(values, variables, -variables)
        file.write(format_integers(literals, variables % _VALUES_PER_LINE == 0, line_start=b"v "))
    file.write(b"0\n")


class _Values:
    """The literals read so far, checked against n and each other."""

    def __init__(self, path: File, n: int) -> None:
        self.name, self.n = input_name(path), n
        self.signs = np.zeros(n + 1, np.int8)
        """By DIMACS variable: 1, -1, or 0 if not given. Untouched pages take no memory."""
        self.largest = self._first = self._n_numbers = 0
        self._latest: Numbers | None = None

    def add(self, numbers: Numbers) -> Literals:
        """Record the next numbers, and return the literals among them."""
        variables, signs = np.abs(numbers.values), np.sign(numbers.values)
        if (outside := variables > self.n).any():
            index = int(outside.argmax())
            raise FormatError(
                f"{numbers.place(index)}: found variable {variables[index]:,}, "
                f"but the instance has {counted(self.n, 'variable')}"
            )
        new = np.flatnonzero(self.signs[variables] == 0)[::-1]  # so that the first mention stays
        self.signs[variables[new]] = signs[new]
        if (conflicts := self.signs[variables] != signs).any():
            index = int(conflicts.argmax())
            raise FormatError(
                f"{numbers.place(index)}: variable {variables[index]:,} is both true and false"
            )
        literals = numbers.values[variables > 0]
        self.largest = max(self.largest, int(variables.max()))
        self._n_numbers += len(variables)
        self._latest = numbers
        require_at_most(self._n_numbers, MAX_LITERALS, "values", at=numbers.block.place())
        return literals

    def require_one_assignment(self, upcoming: Numbers) -> None:
        """Find the first number that repeats a variable, or follows the closing 0."""
        variables = np.abs(upcoming.values)
        self._first = self._first or int(variables[0])
        order = np.argsort(variables, kind="stable")
        repeats = self.signs[np.where(variables <= self.n, variables, 0)] != 0
        repeats[order[1:]] |= (np.diff(variables[order]) == 0) & (variables[order[1:]] > 0)
        closed = self._latest is not None and self._latest.values[-1] == 0
        follows_zero = np.append(closed, variables[:-1] == 0)
        if not (repeats | follows_zero).any():
            return
        index = int((repeats | follows_zero).argmax())
        place, variable = upcoming.place(index), variables[index]
        starts_again = repeats[index] and (follows_zero[index] or variable == self._first)
        if starts_again and upcoming.starts_line(index):
            raise _several_models(place)
        if follows_zero[index]:
            raise FormatError(
                f"{place}: more follows the 0 that ends the assignment; expected one list of "
                "signed literals, such as `v 1 -2 3 0`"
            )
        self.add(upcoming._replace(values=upcoming.values[: index + 1]))  # names a conflict
        raise FormatError(
            f"{place}: a variable is repeated; list each once, as 3 if it is true and -3 if it is "
            "false"
        )

    def require_some(self) -> None:
        if self._latest is None:
            raise FormatError(f"{self.name} holds no values; {_EXPECTED}")

    def require_closed(self) -> None:
        if self._latest and self._latest.values[-1]:
            place = self._latest.place(len(self._latest.values) - 1)
            raise FormatError(f"{place}: the values do not end with 0; the file may be cut short")


def _several_models(place: str) -> FormatError:
    return FormatError(
        f"{place}: the file holds several models, and a second one starts here; keep only one "
        "(a MaxSAT solver's last is its best)"
    )


def _sample_numbers(blocks: Iterable[Passage]) -> Iterator[tuple[Numbers, bool]]:
    """Yield numbers, and whether they lack a `v`. People type these, so no line is passed over."""
    filler, is_bare = FillerLimit(), False
    for kind, run in _runs(blocks, filler):
        # Without the `v`, pairs of variables and 0/1 values would pass for literals.
        is_bare = kind == "bare" and (is_bare or not _PAIRS.fullmatch(run.without_comments().text))
        if kind == "marked" or is_bare:
            yield from ((numbers, is_bare) for numbers in _numbers(_unmarked(run), filler))
        elif not _SATISFIABLE.match(run.text):
            raise FormatError(
                f"{run.place()}: expected a line of signed literals such as `v 3 -7 0`, "
                f"got {quoted(run.text.splitlines()[0])}"
            )


def _model_numbers(blocks: Iterable[Passage], n: int | None) -> Iterator[Numbers]:
    """Yield the literals and zeros of `v` lines, of lines of bare numbers, or of a string of bits.

    Any other line is a solver's log. A lost line of values shows later, as missing variables.
    """
    filler, n_bits, why_none = FillerLimit(), 0, ""
    has_v = has_cost = follows_values = False
    for kind, run in _runs(blocks, filler):
        if kind == "other" or (kind == "bare" and has_v and not follows_values):
            if not filler.n_numbers:  # a solver that lists models ends with "unsatisfiable"
                why_none = _why_no_values(run, why_none)
                has_cost |= bool(_COST.match(run.text))
            follows_values = False
            continue
        has_v |= kind == "marked"
        run = _unmarked(run)
        if n_bits or (not filler.n_numbers and _are_bits(run, has_cost)):
            for bits in _bit_strings(run, n_bits, n if follows_values or not n_bits else n_bits):
                n_bits = filler.n_numbers = n_bits + len(bits.values)
                yield bits
            follows_values = n_bits != n
        else:
            for numbers in _numbers(run, filler):
                follows_values = bool(numbers.values[-1])
                yield numbers
    if n_bits:  # a string needs no closing 0
        yield Numbers(run, np.zeros(1, np.int32))
    if not filler.n_numbers and why_none:
        raise FormatError(why_none)


def _why_no_values(line: Passage, earlier: str) -> str:
    """Explain a file with no values by a line of its log, unless an `earlier` line did better."""
    for start, reason in _NO_MODEL.items():
        if re.match(start, line.text):
            raise FormatError(f"{line.place()}: no assignment here; {reason}")
    for start, reason in _WHY_NO_VALUES.items():
        if re.match(start, line.text):
            return f"{line.place()}: no assignment here; {reason}"
    if earlier or _COST.match(line.text) or _SATISFIABLE.match(line.text):
        return earlier
    return f"{line.place()}: no assignment here; {_EXPECTED}, got {quoted(line.text.strip())}"


def _runs(blocks: Iterable[Passage], filler: FillerLimit) -> Iterator[tuple[str, Passage]]:
    for block in blocks:
        filler.admit(block)
        find_known_version(block)
        text, line, offset = block.text, block.first_line, 0
        end = 0
        while match := _RUN.match(text, end):
            kind, end = str(match.lastgroup), match.end()
            line += text.count(b"\n", offset, match.start(kind))
            offset = match.start(kind)
            yield kind, Passage(block.name, line, match[kind])


def _unmarked(run: Passage) -> Passage:
    """Drop comments, each line's `v`, and the `x` of a pseudo-Boolean solver's `-x3`."""
    return run._replace(text=_V.sub(b"", run.without_comments().text))


def _numbers(run: Passage, filler: FillerLimit) -> Iterator[Numbers]:
    for numbers in parse_integers(run):
        filler.n_numbers += len(numbers.values)
        yield numbers


def _are_bits(run: Passage, has_cost: bool) -> bool:
    """A lone 1 or 0 is a literal or the end of a model, unless a MaxSAT solver wrote it."""
    match = _BITS.match(run.text)
    if match is None:
        return False
    return len(match[0].strip()) > 1 or (has_cost and match.end() == len(run.text))


def _bit_strings(run: Passage, n_before: int, room: int | None) -> Iterator[Numbers]:
    """Newer MaxSAT solvers write one digit a variable. A line may continue the last."""
    for number, line in enumerate(run.text.splitlines(keepends=True), run.first_line):
        block, digits = Passage(run.name, number, line), line.strip()
        if not _BITS.match(line):
            raise FormatError(f"{block.place()}: expected ones and zeros, got {quoted(digits)}")
        if n_before and (room is None or n_before + len(digits) > room):
            raise _several_models(block.place())
        require_at_most(n_before + len(digits), MAX_VARIABLES, "variables", at=block.place())
        variables = np.arange(n_before + 1, n_before + len(digits) + 1, dtype=np.int32)
        is_true = np.frombuffer(digits, np.uint8) == ord("1")
        yield Numbers(block, np.where(is_true, variables, -variables))
        n_before += len(digits)
