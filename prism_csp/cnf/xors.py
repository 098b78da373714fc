"""The XORs among some clauses, solved and counted by structured Gaussian elimination.

*Peeling* solves each equation that has one unknown left. When none has, a variable is set aside as
a *column*, as if it were known. Only the equations left over need dense elimination, and only on
the columns: about 5% of the variables for random equations of width 3, and 13% for width 4.

Sixty-four equations, or solutions, are handled at once, as the bits of a word.
"""

from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import has_bit
from prism_csp.cnf.factors import NO_PARITY, Factors, factors_of
from prism_csp.cnf.index import holders_of
from prism_csp.cnf.network import Network
from prism_csp.model.arrays import Bools, Indices, Int32s, Packed, Samples
from prism_csp.model.clauses import Clauses, subset
from prism_csp.model.compiled import call_kernel, inlined, kernel
from prism_csp.model.deadline import Deadline
from prism_csp.model.progress import progress

MOST_DENSE_BITS = 4 * 10**9
"""The dense part's rows times its columns: 500 MB, and a few minutes."""
_PROBES = 4
_MOST_CLAUSES = 4_000_000
"""On more, the steps of gathering and peeling would overrun a time limit."""
_ONE, _ALL = np.uint64(1), ~np.uint64(0)


class Contradiction(Exception):
    """The equations have no solution."""


class TooDense(Exception):
    """The dense part would pass `MOST_DENSE_BITS`."""


class Equations(NamedTuple):
    """Equation e says that the distinct `variables[starts[e]:starts[e + 1]]` sum to `sums[e]`."""

    variables: Int32s
    starts: Indices
    sums: Bools

    @classmethod
    def among(cls, factors: Factors) -> "Equations":
        widths, is_xor = np.diff(factors.starts), factors.parities != NO_PARITY
        variables, starts = factors.variables[is_xor.repeat(widths)], widths[is_xor].cumsum()
        return cls(variables, np.append(0, starts), factors.parities[is_xor] == 1)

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
    """Peels when made. Once it is `reduce`d, it can be asked what follows from further values."""

    def __init__(
        self, equations: Equations, n: int, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        self._equations, self._n, self._rng = equations, n, rng
        firsts, holders = holders_of(equations.variables, equations.starts, n, deadline)
        degrees = np.diff(firsts)
        self._is_used = degrees > 0
        order = np.argsort(-degrees, kind="stable")[: self._is_used.sum()]
        self._peeling = _Peeling(*call_kernel(deadline, _peel, equations, holders, firsts, order))
        self.n_columns = len(self._peeling.columns)
        # Bit c of a row is column c, and the bit after the last column is the sum. A row's pivot
        # is its lowest bit, which no later row has.
        self._rows = np.empty((0, self.n_columns // 64 + 1), np.uint64)
        self._pivots = np.empty(self.n_columns, np.int64)
        self._rank = 0

    def reduce(self, deadline: Deadline) -> Bools:
        """Eliminate, and return a solution."""
        self._rank, words = self._absorb(self._equations, deadline)
        return (words & _ONE).astype(bool)

    def rank(self, deadline: Deadline) -> int:
        """Return the rank with no chance of error, by writing out every row that might raise it."""
        self.reduce(deadline)
        left = np.delete(np.arange(len(self._equations.sums)), self._peeling.used)
        if self._rank < min(self.n_columns, len(left)):
            self._rank = self._add_rows(self._equations, left, self._rank, deadline)
        return len(self._peeling.used) + self._rank

    def implied(self, given: Samples, deadline: Deadline) -> Samples:
        """Return the given values, and all that are the same in every solution that has them.

        These are read off 64 random solutions, so each can be wrong with a chance of 2^-63.
        """
        is_used = self._is_used[given.variables]
        relevant = Samples(given.variables[is_used], given.values[is_used])
        words = self._absorb(self._equations.with_values(relevant), deadline)[1]
        words[given.variables] = np.where(given.values, _ALL, 0)
        variables = np.flatnonzero((words == 0) | (words == _ALL))
        return Samples(variables, words[variables] != 0)

    def _absorb(self, equations: Equations, deadline: Deadline) -> tuple[int, Packed]:
        """Add rows until the solutions meet all the equations. Return the rank and 64 solutions.

        Most equations follow from the others, and are thus never written out as dense rows.
        """
        rank = self._rank
        while True:
            words = self._rng.integers(_ALL, size=self._n, dtype=np.uint64, endpoint=True)
            dense = self._rows, self._pivots[:rank]
            call_kernel(deadline, _substitute, equations, self._peeling, *dense, words)
            if not len(unmet := np.flatnonzero(_unmet(equations, words))):
                return rank, words
            chosen = self._rng.permutation(unmet)[: self.n_columns - rank + 64]
            rank = self._add_rows(equations, chosen, rank, deadline)

    def _add_rows(
        self, equations: Equations, chosen: Indices, rank: int, deadline: Deadline
    ) -> int:
        n_rows = min(rank + len(chosen), self.n_columns)
        if n_rows * self.n_columns > MOST_DENSE_BITS:
            raise TooDense(f"{n_rows:,} equations on {self.n_columns:,} variables")
        if n_rows > len(self._rows):
            rows = np.empty((n_rows, self._rows.shape[1]), np.uint64)
            rows[:rank] = self._rows[:rank]
            self._rows = rows
        with progress("eliminating", len(chosen), "equations") as advance:
            for batch in np.split(chosen, range(64, len(chosen), 64)):
                rows = call_kernel(deadline, _on_columns, equations, batch, self._peeling, self._n)
                if (rank := _insert(rows, self._rows, self._pivots, rank)) < 0:
                    raise Contradiction
                advance(len(batch))
        return rank


def as_equations(clauses: Clauses, n: int, deadline: Deadline) -> Equations | None:
    """Return the system that the clauses spell out, in any order; or None if they say more."""
    if not 0 < len(clauses) <= _MOST_CLAUSES:
        return None
    # The clauses on one variable are a system too, so most formulas are turned away at once.
    literals, offsets = clauses.literals, clauses.offsets
    for literal in literals[:: len(literals) // _PROBES + 1]:
        places = np.flatnonzero((literals == literal) | (literals == -literal))
        is_around = np.zeros(len(clauses), bool)
        is_around[np.searchsorted(offsets, places, side="right") - 1] = True
        if _spelt_out(subset(clauses, is_around), n, deadline) is None:
            return None
    return _spelt_out(clauses, n, deadline)


def _spelt_out(clauses: Clauses, n: int, deadline: Deadline) -> Equations | None:
    deadline.check()
    factors = factors_of(Network.from_clauses(clauses, n), deadline)
    if factors.is_refuted:
        return Equations(np.empty(0, np.int32), np.zeros(2, np.int64), np.ones(1, bool))  # 0 = 1
    is_half = np.log2(factors.counts) == np.diff(factors.starts) - 1
    return Equations.among(factors) if (is_half & (factors.parities != NO_PARITY)).all() else None


def solve(equations: Equations, n: int, deadline: Deadline) -> Bools | None:
    """Return a solution, or None if there is none."""
    try:
        return System(equations, n, np.random.default_rng(0), deadline).reduce(deadline)
    except Contradiction:
        return None


def count_by_rank(equations: Equations, counted: Bools, deadline: Deadline) -> int:
    """Return the number of assignments of the counted variables that extend to solutions."""
    n, rng = len(counted), np.random.default_rng(0)
    try:
        rank = System(equations, n, rng, deadline).rank(deadline)
    except Contradiction:
        return 0
    if not counted.all():  # what the other variables can absorb constrains nothing
        variables, starts, sums = equations
        is_other = ~counted[variables]
        starts = np.append(0, is_other.cumsum())[starts]
        others = Equations(variables[is_other], starts, np.zeros_like(sums))
        rank -= System(others, n, rng, deadline).rank(deadline)
    return 1 << (int(counted.sum()) - rank)


@kernel
def _peel(
    equations: Equations, holders: Int32s, firsts: Indices, order: Indices
) -> tuple[Indices, Indices, Indices]:
    """When stuck, set aside the next variable in `order`: the busiest that is left."""
    variables, starts, _ = equations
    n, m = len(firsts) - 1, len(starts) - 1
    n_unknown = np.empty(m, np.int64)
    last_unknown = np.zeros(m, np.int64)  # the XOR of the unknowns' indices
    ready, head, n_ready = np.empty(m, np.int64), 0, 0
    for equation in range(m):
        n_unknown[equation] = starts[equation + 1] - starts[equation]
        for position in range(starts[equation], starts[equation + 1]):
            last_unknown[equation] ^= variables[position]
        if n_unknown[equation] == 1:
            ready[n_ready] = equation
            n_ready += 1
    solved, used, columns = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    is_done = np.zeros(n, np.bool_)
    n_solved = n_columns = place = 0
    while head < n_ready or place < len(order):
        if head < n_ready:
            equation, head = ready[head], head + 1
            if not n_unknown[equation]:
                continue
            variable = last_unknown[equation]
            solved[n_solved], used[n_solved] = variable, equation
            n_solved += 1
        else:
            variable, place = order[place], place + 1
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
def _on_columns(equations: Equations, batch: Indices, peeling: _Peeling, n: int) -> Packed:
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
def _insert(batch: Packed, rows: Packed, pivots: Indices, rank: int) -> int:
    """Append what is new in the batch, and return the new rank, or -1 on a contradiction."""
    done = 0
    for first in range(len(batch)):
        # Each earlier row is read once for the whole batch, which stays in cache.
        for earlier in range(done, rank):
            source = rows[earlier, pivots[earlier] >> 6 :]
            for row in range(first, len(batch)):
                if has_bit(batch[row], pivots[earlier]):
                    target = batch[row, pivots[earlier] >> 6 :]
                    for word in range(len(source)):
                        target[word] ^= source[word]
        done, pivot = rank, 0
        while pivot <= len(pivots) and not has_bit(batch[first], pivot):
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
    equations: Equations, peeling: _Peeling, rows: Packed, pivots: Indices, words: Packed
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
def _unmet(equations: Equations, words: Packed) -> Bools:
    is_unmet = np.empty(len(equations.sums), np.bool_)
    for equation in range(len(is_unmet)):
        is_unmet[equation] = _residue(equations, equation, words) != 0
    return is_unmet


@inlined
def _residue(equations: Equations, equation: int, words: Packed) -> np.uint64:
    residue = _ALL * np.uint64(equations.sums[equation])
    for position in range(equations.starts[equation], equations.starts[equation + 1]):
        residue ^= words[equations.variables[position]]
    return residue
