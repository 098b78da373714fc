"""Sparse linear equations modulo 2, by structured Gaussian elimination.

*Peeling* solves each equation that has one unknown left. When none has, a variable is set aside as
a *column*, as if it were known. Only the equations left over need dense elimination, and only on
the columns: about 5% of the variables for random equations of width 3, and 13% for width 4.

Sixty-four equations, or solutions, are handled at once, as the bits of a word.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import inlined, kernel
from prism_csp.model.progress import progress
from prism_csp.model.verifier import Samples

Words: TypeAlias = NDArray[np.uint64]

MOST_DENSE_BITS = 4 * 10**9
"""The dense part's rows times its columns: 500 MB, and a few minutes."""
_ONE, _ALL = np.uint64(1), ~np.uint64(0)


class Contradiction(Exception):
    """The equations have no solution."""


class TooDense(Exception):
    """The dense part would pass `MOST_DENSE_BITS`."""


class Equations(NamedTuple):
    """Equation e says that the distinct `variables[starts[e]:starts[e + 1]]` sum to `sums[e]`."""

    variables: NDArray[np.int32]
    starts: Indices
    sums: Bools

    def with_values(self, given: Samples) -> "Equations":
        return Equations(
            np.append(self.variables, given.variables.astype(np.int32)),
            np.append(self.starts, self.starts[-1] + 1 + np.arange(len(given.variables))),
            np.append(self.sums, given.values),
        )


class _Peeling(NamedTuple):
    """Equation `used[i]` gives `solved[i]` from the columns and the variables solved before it."""

    solved: Indices
    used: Indices
    columns: Indices


class System:
    """Eliminates once, and can then be asked what follows from any further values."""

    def __init__(self, equations: Equations, n: int, rng: np.random.Generator) -> None:
        self._equations, self._n, self._rng = equations, n, rng
        degrees = np.bincount(equations.variables, minlength=n)
        self._is_used = degrees > 0
        self._peeling = _Peeling(*_peel(equations, degrees, np.argsort(-degrees, kind="stable")))
        # Bit c of a row is column c, and the bit after the last column is the sum. A row's pivot
        # is its lowest bit, which no later row has.
        self._rows = np.empty((0, len(self._peeling.columns) // 64 + 1), np.uint64)
        self._pivots = np.empty(len(self._peeling.columns), np.int64)
        self._rank = 0
        self._rank = self._absorb(equations)[0]

    def implied(self, given: Samples) -> Samples:
        """Return the given values, and all that are the same in every solution that has them.

        These are read off 64 random solutions, so each can be wrong with a chance of 2^-63.
        """
        is_used = self._is_used[given.variables]
        relevant = Samples(given.variables[is_used], given.values[is_used])
        words = self._absorb(self._equations.with_values(relevant))[1]
        words[given.variables] = np.where(given.values, _ALL, 0)
        variables = np.flatnonzero((words == 0) | (words == _ALL))
        return Samples(variables, words[variables] != 0)

    def _absorb(self, equations: Equations) -> tuple[int, Words]:
        """Add rows until the solutions meet all the equations. Return the rank and 64 solutions.

        Most equations follow from the others, and are thus never written out as dense rows.
        """
        rank, n_columns = self._rank, len(self._peeling.columns)
        with progress("eliminating", None, "equations") as advance:
            while True:
                words = self._rng.integers(_ALL, size=self._n, dtype=np.uint64, endpoint=True)
                _substitute(equations, self._peeling, self._rows, self._pivots[:rank], words)
                unmet = np.flatnonzero(_unmet(equations, words))
                if not len(unmet):
                    return rank, words
                chosen = self._rng.permutation(unmet)[: n_columns - rank + 64]
                self._make_room(min(rank + len(chosen), n_columns), rank)
                for first in range(0, len(chosen), 64):
                    batch = chosen[first : first + 64]
                    rows = _on_columns(equations, batch, self._peeling, self._n)
                    rank = _insert(rows, self._rows, self._pivots, rank)
                    if rank < 0:
                        raise Contradiction
                    advance(len(batch))

    def _make_room(self, n_rows: int, rank: int) -> None:
        if n_rows * len(self._peeling.columns) > MOST_DENSE_BITS:
            raise TooDense(f"{n_rows:,} equations on {len(self._peeling.columns):,} variables")
        if n_rows > len(self._rows):
            rows = np.empty((n_rows, self._rows.shape[1]), np.uint64)
            rows[:rank] = self._rows[:rank]
            self._rows = rows


@kernel
def _peel(
    equations: Equations, degrees: Indices, busiest: Indices
) -> tuple[Indices, Indices, Indices]:
    """When stuck, set aside the variable that is in the most equations."""
    variables, starts, _ = equations
    n, m = len(degrees), len(starts) - 1
    firsts, holders = np.zeros(n + 1, np.int64), np.empty(len(variables), np.int32)
    for variable in range(n):
        firsts[variable + 1] = firsts[variable] + degrees[variable]
    filled = firsts.copy()
    n_unknown = np.empty(m, np.int64)
    last_unknown = np.zeros(m, np.int64)  # the XOR of the unknowns' indices
    ready, head, n_ready = np.empty(m, np.int64), 0, 0
    for equation in range(m):
        n_unknown[equation] = starts[equation + 1] - starts[equation]
        for position in range(starts[equation], starts[equation + 1]):
            holders[filled[variables[position]]] = equation
            filled[variables[position]] += 1
            last_unknown[equation] ^= variables[position]
        if n_unknown[equation] == 1:
            ready[n_ready] = equation
            n_ready += 1
    solved, used, columns = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    is_done = np.zeros(n, np.bool_)
    n_solved = n_columns = place = 0
    while head < n_ready or (place < n and degrees[busiest[place]]):
        if head < n_ready:
            equation, head = ready[head], head + 1
            if not n_unknown[equation]:
                continue
            variable = last_unknown[equation]
            solved[n_solved], used[n_solved] = variable, equation
            n_solved += 1
        else:
            variable, place = busiest[place], place + 1
            if is_done[variable]:
                continue
            columns[n_columns] = variable
            n_columns += 1
        is_done[variable] = True
        for position in range(firsts[variable], firsts[variable + 1]):
            holder = holders[position]
            n_unknown[holder] -= 1
            last_unknown[holder] ^= variable
            if n_unknown[holder] == 1:
                ready[n_ready] = holder
                n_ready += 1
    return solved[:n_solved], used[:n_solved], columns[:n_columns]


@kernel
def _on_columns(equations: Equations, batch: Indices, peeling: _Peeling, n: int) -> Words:
    """Write up to 64 equations as dense rows, by replacing solved variables from the last back."""
    variables, starts, sums = equations
    solved, used, columns = peeling
    held_by, odd = np.zeros(n, np.uint64), np.uint64(0)
    for step in range(len(batch) + len(solved)):
        if step < len(batch):
            equation, mask = batch[step], _ONE << np.uint64(step)
        else:
            back = len(batch) + len(solved) - 1 - step
            equation, mask = used[back], held_by[solved[back]]
        if mask:
            odd ^= mask * np.uint64(sums[equation])
            for position in range(starts[equation], starts[equation + 1]):
                held_by[variables[position]] ^= mask
    rows = np.zeros((len(batch), len(columns) // 64 + 1), np.uint64)
    for column in range(len(columns) + 1):
        mask = held_by[columns[column]] if column < len(columns) else odd
        for row in range(len(batch) if mask else 0):
            rows[row, column >> 6] |= (mask >> np.uint64(row) & _ONE) << np.uint64(column & 63)
    return rows


@kernel
def _insert(batch: Words, rows: Words, pivots: Indices, rank: int) -> int:
    """Append what is new in the batch, and return the new rank, or -1 on a contradiction."""
    done = 0
    for first in range(len(batch)):
        # Each earlier row is read once for the whole batch, which stays in cache.
        for earlier in range(done, rank):
            source = rows[earlier, pivots[earlier] >> 6 :]
            for row in range(first, len(batch)):
                if _bit(batch[row], pivots[earlier]):
                    target = batch[row, pivots[earlier] >> 6 :]
                    for word in range(len(source)):
                        target[word] ^= source[word]
        done, pivot = rank, 0
        while pivot <= len(pivots) and not _bit(batch[first], pivot):
            pivot += 1 if batch[first, pivot >> 6] else 64
        if pivot == len(pivots):
            return -1
        if pivot < len(pivots):
            for word in range(batch.shape[1]):
                rows[rank, word] = batch[first, word]
            pivots[rank] = pivot
            rank += 1
    return rank


@kernel
def _substitute(
    equations: Equations, peeling: _Peeling, rows: Words, pivots: Indices, words: Words
) -> None:
    """Turn random words into solutions of the dense rows and of the peeled equations."""
    solved, used, columns = peeling
    values = np.full(64 * rows.shape[1], _ALL)  # the sum's bit counts as a column that is true
    for column in range(len(columns)):
        values[column] = words[columns[column]]
    for row in range(len(pivots) - 1, -1, -1):
        total = np.uint64(0)
        for word in range(pivots[row] >> 6, rows.shape[1]):
            bits, stretch = rows[row, word], values[64 * word :]
            if bits:
                for bit in range(64):
                    total ^= stretch[bit] * (bits >> np.uint64(bit) & _ONE)
        values[pivots[row]] ^= total
    for column in range(len(columns)):
        words[columns[column]] = values[column]
    for step in range(len(solved)):
        words[solved[step]] ^= _residue(equations, used[step], words)


@kernel
def _unmet(equations: Equations, words: Words) -> Bools:
    is_unmet = np.empty(len(equations.sums), np.bool_)
    for equation in range(len(is_unmet)):
        is_unmet[equation] = _residue(equations, equation, words) != 0
    return is_unmet


@inlined
def _residue(equations: Equations, equation: int, words: Words) -> np.uint64:
    residue = _ALL * np.uint64(equations.sums[equation])
    for position in range(equations.starts[equation], equations.starts[equation + 1]):
        residue ^= words[equations.variables[position]]
    return residue


@inlined
def _bit(row: Words, column: int) -> bool:
    return bool(row[column >> 6] >> np.uint64(column & 63) & _ONE)
