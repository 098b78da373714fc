"""Solving a dense instance with no solver, by extending prefixes one variable at a time.

In a complete instance the first k variables form a complete instance too, so by Sauer and Shelah
few prefixes survive. Each tuple is asked about once, and an oracle is never written out.

The prefixes are kept in a tour, in which neighbours differ little. Every k-th of them is then a
well-spread sample, which is all that is extended once memory or time is too short for the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Literals, Patterns
from prism_csp.model.compile_time import clock
from prism_csp.model.compiled import call_kernel, in_slices, kernel, map_in_threads, thread_count
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline
from prism_csp.model.oracle import Oracle
from prism_csp.model.tuples import all_tuples
from prism_csp.solutions.bans import Bans, banned_values
from prism_csp.solutions.bits import (
    Packed,
    as_bits,
    as_rows,
)
from prism_csp.solutions.bounds import sauer_shelah_bound
from prism_csp.solutions.formula import batch_rows, is_dense
from prism_csp.solutions.nearest import LazySolver

_MOST_WORDS = 1 << 25
_MOST_PREFIXES = 1 << 22
_SAMPLE_SIZE, _LEAST_SAMPLE = 2048, 64
_CLAUSES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class PackedSolutions:
    """Distinct solutions at a bit a value. Indexing gives rows of booleans."""

    words: Packed
    n: int
    complete: bool

    def __len__(self) -> int:
        return len(self.words)

    def __getitem__(self, chosen: slice | Indices | list[int]) -> Bools:
        return as_rows(self.words[chosen], self.n)


Rows: TypeAlias = Bools | PackedSolutions


def solve_dense(constraints: Constraints, deadline: Deadline) -> PackedSolutions | None:
    """Return all the solutions or at least one; or None if this is work for the SAT solver."""
    found = extend_prefixes(constraints, deadline) if is_dense(constraints) else None
    if found is not None and (found.complete or len(found)):
        return found
    if found is None or not isinstance(constraints, OracleConstraints):
        return None
    with LazySolver(oracle_of(constraints), deadline) as solver:  # the whole sample came to nothing
        solution = solver.solve()
    rows = np.empty((0, constraints.n), bool) if solution is None else solution[None]
    return PackedSolutions(as_bits(rows), constraints.n, solution is None)


def extend_prefixes(constraints: Constraints, deadline: Deadline) -> PackedSolutions | None:
    """Return all the solutions or a sample; or None if their number shows it is not complete."""
    n, r = constraints.n, max(1, constraints.r)
    most = min(_MOST_PREFIXES, _MOST_WORDS // (n // 64 + 1))
    prefixes, is_whole, pace = np.zeros((1, 1), np.uint64), True, _Pace(n, r, deadline)
    spaces = [np.empty(0, np.uint64)] * 2
    for variable, batches in enumerate(_bans_by_variable(constraints, deadline)):
        banned = banned_values(prefixes, variable, r, pace.timed(batches), deadline)
        size = int(2 * len(banned) - np.bitwise_count(banned).sum())
        if size > _SAMPLE_SIZE and size > 4 * sauer_shelah_bound(variable + 1, r):
            return None
        if size > _SAMPLE_SIZE and (size > most or pace.must_thin(variable + 1)):
            most = min(most, _SAMPLE_SIZE)
        elif not is_whole and most > _LEAST_SAMPLE and pace.is_behind(variable + 1):
            most //= 2
        if size > most:
            is_whole = False
            kept = np.flatnonzero(banned != 3)
            kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), most * 3 // 4), dtype=int)]
            prefixes, banned = prefixes[kept], banned[kept]
            size = int(2 * len(banned) - np.bitwise_count(banned).sum())
        # Two spaces take turns, since fresh memory costs more than the copy into it.
        width = min(variable + 1, n - 1) // 64 + 1
        if len(spaces[variable % 2]) < size * width:
            spaces[variable % 2] = np.empty(size * width * 5 // 4, np.uint64)
        extended = spaces[variable % 2][: size * width].reshape(size, width)
        call_kernel(deadline, _extend, prefixes, banned, variable, extended)
        if not len(prefixes := extended):
            return PackedSolutions(np.zeros((0, n // 64 + 1), np.uint64), n, is_whole)
    return PackedSolutions(prefixes, n, is_whole)


class _Pace:
    """Tells when the time that is left is needed just to ask about the remaining tuples."""

    def __init__(self, n: int, r: int, deadline: Deadline) -> None:
        self._n, self._r, self._deadline = n, r, deadline
        self._began = self._step_began = clock()
        self._asking = 0.0

    def timed(self, batches: Iterator[Bans]) -> Iterator[Bans]:
        self._step_began = began = clock()
        for batch in batches:
            self._asking += clock() - began
            yield batch
            began = clock()

    def must_thin(self, n_done: int) -> bool:
        now, left, done = clock(), self._deadline.remaining, math.comb(n_done, self._r)
        if n_done == self._n or now - self._began - self._asking < 0.1 * left:
            return False  # little has been lost, and the first steps are a poor guide
        asking = self._asking * (math.comb(self._n, self._r) - done) / max(1, done)
        return left < 3 * (asking + now - self._step_began)

    def is_behind(self, n_done: int) -> bool:
        """Whether the remaining tuples, at the pace of the last step, would take all the time."""
        n_left = math.comb(self._n, self._r) - math.comb(n_done, self._r)
        steps = n_left / max(1, math.comb(n_done - 1, self._r - 1))
        return self._deadline.remaining < 1.2 * steps * (clock() - self._step_began)


def _bans_by_variable(constraints: Constraints, deadline: Deadline) -> Iterator[Iterator[Bans]]:
    """For each variable, yield batches of the clauses in which it is the last."""
    if isinstance(constraints, OracleConstraints):
        oracle = oracle_of(constraints)
        yield from (_ask(oracle, variable, deadline) for variable in range(constraints.n))
        return
    clauses, width = constraints.clauses(), max(2, constraints.r)
    # The kernels are compiled for read-only arrays, as stored clauses are.
    packed = clauses.literals, clauses.offsets
    last = np.zeros(len(clauses), np.int32)
    starts = np.zeros(constraints.n + 2, np.int64)
    in_slices(deadline, _count_by_last, len(last), *packed, last, starts, most=1 << 20)
    order, starts = np.empty(len(last), np.int32), starts.cumsum()
    in_slices(deadline, _sort_by_last, len(last), last, starts, order, most=1 << 20)
    for variable in range(constraints.n):
        own = order[starts[variable] : starts[variable + 1]]
        batches = np.array_split(own, len(own) // _CLAUSES_AT_ONCE + 1)
        yield (call_kernel(deadline, _from_clauses, *packed, b, variable, width) for b in batches)


def _ask(oracle: Oracle, variable: int, deadline: Deadline) -> Iterator[Bans]:
    def answer(others: Indices) -> Bans:
        tuples = _with_last(others, variable)
        return _from_answers(tuples, oracle.answer(tuples))

    batches: Iterator[Indices] = iter([np.empty((1, 0), np.int64)])
    if oracle.r > 1:
        batches = all_tuples(variable, oracle.r - 1, batch_rows(oracle))
    while group := list(islice(batches, 1 if oracle.from_user else 4 * thread_count())):
        deadline.check()
        yield from list(map_in_threads(answer, group))


@kernel
def _with_last(others: Indices, variable: int) -> Indices:
    tuples = np.empty((len(others), others.shape[1] + 1), np.int64)
    for row in range(len(others)):
        for column in range(others.shape[1]):
            tuples[row, column] = others[row, column]
        tuples[row, -1] = variable
    return tuples


@kernel
def _from_answers(tuples: Indices, patterns: Patterns) -> Bans:
    last = tuples.shape[1] - 1
    bans, size = np.empty((patterns.size, max(2, last + 1)), np.int32), 0
    for row in range(len(tuples)):
        for slot in range(patterns.shape[1]):
            pattern = patterns[row, slot]
            if pattern != NO_PATTERN:
                bans[size, 0], bans[size, 1] = pattern >> last, 2 * tuples[row, last]
                for column in range(last):
                    bans[size, column + 1] = 2 * tuples[row, column] + (pattern >> column & 1)
                size += 1
    return bans[:size]


@kernel
def _from_clauses(
    literals: Literals, offsets: Indices, chosen: NDArray[np.int32], variable: int, width: int
) -> Bans:
    bans, size = np.empty((2 * len(chosen), width), np.int32), 0
    for clause in chosen:
        for value in range(2):
            for column in range(width):
                bans[size, column] = 2 * variable if column else value
            column, is_satisfied = 1, False
            for position in range(offsets[clause], offsets[clause + 1]):
                literal = literals[position]
                if abs(literal) - 1 == variable:
                    is_satisfied |= (literal > 0) == value
                else:
                    bans[size, column] = 2 * (abs(literal) - 1) + (literal < 0)
                    column += 1
            size += not is_satisfied
    return bans[:size]


@kernel
def _count_by_last(
    literals: Literals, offsets: Indices, last: Literals, starts: Indices, start: int, stop: int
) -> None:
    """An empty clause counts for the first variable."""
    for clause in range(start, stop):
        for position in range(offsets[clause], offsets[clause + 1]):
            last[clause] = max(last[clause], abs(literals[position]) - 1)
        starts[last[clause] + 2] += 1


@kernel
def _sort_by_last(last: Literals, starts: Indices, order: Literals, start: int, stop: int) -> None:
    for clause in range(start, stop):
        order[starts[last[clause] + 1]] = clause
        starts[last[clause] + 1] += 1


@kernel
def _extend(prefixes: Packed, banned: NDArray[np.uint8], variable: int, extended: Packed) -> None:
    """Give each prefix its allowed values, first the one that the tour has just had."""
    size = value = 0
    for row in range(len(prefixes)):
        first = value
        for other in range(2):
            if not banned[row] >> (first ^ other) & 1:
                value = first ^ other
                extended[size, -1] = 0
                for word in range(prefixes.shape[1]):
                    extended[size, word] = prefixes[row, word]
                extended[size, variable >> 6] |= np.uint64(value) << np.uint64(variable & 63)
                size += 1
