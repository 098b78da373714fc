"""Solving a dense instance by extending prefixes, within the time and memory allowed.

Neighbours in the tour of prefixes differ little. Every k-th of them is thus a well-spread sample,
which is all that is extended once memory or time is too short for the rest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from prism_csp.cnf.bits import as_bits, as_rows
from prism_csp.cnf.prefixes import Bans, Tour, bans_from_oracle, bans_in_clauses, n_allowed, thin
from prism_csp.model.arrays import Bools, Indices, Packed
from prism_csp.model.compile_time import clock
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.bounds import sauer_shelah_bound
from prism_csp.solutions.formula import is_dense
from prism_csp.solutions.nearest import LazySolver

_MOST_WORDS = 1 << 25
_MOST_PREFIXES = 1 << 22
_SAMPLE_SIZE, _LEAST_SAMPLE = 2048, 64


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
    if isinstance(constraints, OracleConstraints):
        oracle = oracle_of(constraints)
        steps: Iterator[Iterator[Bans]] = (bans_from_oracle(oracle, v, deadline) for v in range(n))
    else:
        steps = bans_in_clauses(constraints.clauses(), n, r, deadline)
    tour, is_whole, pace = Tour(n, r, deadline), True, _Pace(n, r, deadline)
    for n_done, batches in enumerate(steps, 1):
        size = n_allowed(banned := tour.banned(pace.timed(batches)))
        if size > _SAMPLE_SIZE and size > 4 * sauer_shelah_bound(n_done, r):
            return None
        if size > _SAMPLE_SIZE and (size > most or pace.must_thin(n_done)):
            most = min(most, _SAMPLE_SIZE)
        elif not is_whole and most > _LEAST_SAMPLE and pace.is_behind(n_done):
            most //= 2
        if size > most:
            is_whole = False
            thin(banned, most * 3 // 4)
        tour.extend(banned)
        if not len(tour.prefixes):
            return PackedSolutions(np.zeros((0, n // 64 + 1), np.uint64), n, is_whole)
    return PackedSolutions(tour.prefixes, n, is_whole)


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
