"""Assignments and verified samples, as the SAT competition's `v` lines."""

from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.formats.header import VERSION_LINE
from prism_csp.formats.input_stream import input_name
from prism_csp.formats.integers import Numbers, counted, format_integers, require_within
from prism_csp.formats.output_stream import atomic_write
from prism_csp.formats.paths import FilePath
from prism_csp.formats.solver_output import value_numbers
from prism_csp.model.arrays import Bools, Literals
from prism_csp.model.checks import as_assignment, as_variable_count
from prism_csp.model.errors import FormatError
from prism_csp.model.limits import MAX_LITERALS, MAX_VARIABLES
from prism_csp.model.verifier import Samples

_VALUES_PER_LINE = 10
_VALUES_PER_BATCH = 1 << 16


def read_assignment(path: FilePath, n: int | None = None) -> Bools:
    """Read a value for every variable from `v` lines, or from MiniSat's result file.

    Parameters
    ----------
    path
        A plain or compressed file, or "-" for standard input.
    n
        The number of variables. By default, the largest in the file.

    Raises
    ------
    FormatError
        If the solver found no assignment, or a variable is missing, out of range or in conflict.

    Examples
    --------
    >>> write_assignment([True, False, True], "a.sol")
    >>> read_assignment("a.sol", n=3)
    array([ True, False,  True])
    """
    values = _Values(path, MAX_VARIABLES if n is None else as_variable_count(n))
    for numbers in value_numbers(path, require_v=False):
        values.require_one_assignment(numbers)
        values.add(numbers)
        if values.n_literals > values.largest:  # most likely a list of ones and zeros
            raise FormatError(
                f"{values.name}: a variable is repeated; list each once, as 3 if it is true and "
                "-3 if it is false"
            )
    values.require_some()
    if n is None:  # otherwise a cut shows as missing variables
        values.require_closed()
    signs = values.signs[1 : (values.largest if n is None else values.n) + 1]
    if not signs.all():
        first = int((signs == 0).argmax()) + 1
        cause = " (it is for a smaller instance, is cut short, or leaves out unused variables)"
        raise FormatError(
            f"{values.name}: no value for {len(signs) - np.count_nonzero(signs):,} of "
            f"{counted(len(signs), 'variable')}, starting at variable {first:,}"
            + (cause if first > values.largest else "")
        )
    return signs > 0


def read_samples(path: FilePath, n: int) -> Samples:
    r"""Read the true values of some of n variables from `v` lines, for `Verifier.from_samples`.

    Variables come back counted from 0, in the file's order and with its repeats.

    >>> from pathlib import Path
    >>> _ = Path("verified.sol").write_text("v 7 -2 0\n")
    >>> read_samples("verified.sol", n=10)
    Samples(variables=array([6, 1]), values=array([ True, False]))
    """
    values = _Values(path, as_variable_count(n))
    # Without the `v`, a table of variables and 0/1 values would pass for literals.
    parts = [values.add(numbers) for numbers in value_numbers(path, require_v=True)]
    values.require_some()
    values.require_closed()
    literals = np.concatenate(parts)
    return Samples(np.abs(literals, dtype=np.int64) - 1, literals > 0)


def write_assignment(assignment: ArrayLike, path: FilePath) -> None:
    """Write booleans as `v` lines, whole or not at all. Paths are as for `write_dimacs`.

    There is no `s SATISFIABLE` line, since a recovered assignment may violate some constraints.

    >>> write_assignment([True, False, True], "-")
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

    def __init__(self, path: FilePath, n: int) -> None:
        self.name, self.n = input_name(path), n
        self.signs = np.zeros(n + 1, np.int8)
        """By DIMACS variable: 1, -1, or 0 if not given. Untouched pages take no memory."""
        self.largest = self.n_literals = self._n_numbers = 0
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
        self.n_literals += len(literals)
        self._n_numbers += len(variables)
        self._latest = numbers
        require_within(numbers.block.place(), self._n_numbers, MAX_LITERALS, "values")
        return literals

    def require_one_assignment(self, upcoming: Numbers) -> None:
        closed = self._latest is not None and self._latest.values[-1] == 0
        follows_zero = np.append(closed, upcoming.values[:-1] == 0)
        if follows_zero.any():
            raise FormatError(
                f"{upcoming.place(int(follows_zero.argmax()))}: more follows the 0 that ends the "
                "assignment; expected one list of signed literals, such as `v 1 -2 3 0`"
            )

    def require_some(self) -> None:
        if self._latest is None:
            raise FormatError(f"{self.name} holds no values; expected lines such as `v 1 -2 3 0`")

    def require_closed(self) -> None:
        if self._latest and self._latest.values[-1]:
            place = self._latest.place(len(self._latest.values) - 1)
            raise FormatError(f"{place}: the values do not end with 0; the file may be cut short")
