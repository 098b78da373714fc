"""Lower bounds from weights: a cover carries all the weight, and a cluster only so much of it.

The best weights are the duals of the linear relaxation of the cover. HiGHS only proposes them. The
bound is computed in integers, so it holds however HiGHS rounded.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.clusters.cliques import CliquePool, Sets
from prism_csp.solutions.clusters.heaviest import heavier_cliques
from prism_csp.solutions.clusters.highs import solve_briefly, solve_cover

MAX_PRICED_POINTS = 600
"""Column generation needs many small linear programs, each solved in a moment."""
_SCALE = 10**6
_COLUMNS_A_ROUND = 40
_COLUMNS_KEPT_A_POINT = 2


class Weights(NamedTuple):
    values: Indices
    lower: int

    @classmethod
    def carried_by(cls, values: Indices, heaviest: int) -> "Weights":
        return cls(values, -(-int(values.sum()) // heaviest))


def weigh_all_cliques(cliques: Sets, deadline: Deadline) -> Weights | None:
    duals = solve_cover(*cliques, 0, deadline).values
    if not len(duals):
        return None
    values = _as_integers(duals)
    return Weights.carried_by(values, int(cliques.weights(values).max()))


class ColumnGeneration:
    """Solves the relaxation when the cliques are too many to list, adding those that matter."""

    def __init__(self, pool: CliquePool, cover: list[Indices]) -> None:
        self.finished = False
        self._pool = pool
        self._cover, self._columns = cover, list[Indices]()

    def run(self, lower: int, rng: np.random.Generator, deadline: Deadline) -> Weights | None:
        """Return the best weights, once, if they beat `lower`. It resumes after `OutOfTime`."""
        while not self.finished:
            duals = solve_briefly(*Sets.of(self._cover + self._columns), deadline).values
            if not len(duals):
                return None
            values = _as_integers(duals)
            if values.sum() <= lower * _SCALE:
                self.finished = True
                return None
            self._forget_light_columns(values)
            # With nothing heavier than this, the weights prove the relaxation's value, rounded up.
            goal = -(-int(values.sum()) // _SCALE)
            capacity = (int(values.sum()) - 1) // (goal - 1)
            if not (heavy := self._price(values, capacity, rng, deadline)):
                self.finished = True
                return Weights.carried_by(values, capacity)
            self._columns += heavy
        return None

    def _price(
        self, values: Indices, capacity: int, rng: np.random.Generator, deadline: Deadline
    ) -> list[Indices]:
        """Return cliques heavier than `capacity`: greedy ones if there are any, else exact."""
        pool, size = self._pool, len(values)
        greedy = [
            pool.take(np.argsort(-values * rng.random(size) ** 0.3 - rng.random(size)), deadline)
            for _ in range(4 * _COLUMNS_A_ROUND)
        ]
        heavy = {c.tobytes(): c for c in greedy if values[c].sum() > capacity}
        found = list(heavy.values())[:_COLUMNS_A_ROUND]
        if len(found) < _COLUMNS_A_ROUND // 4:
            exact = islice(heavier_cliques(pool.near, values, capacity, deadline), _COLUMNS_A_ROUND)
            found += [pool.take(np.append(c, rng.permutation(size)), deadline) for c in exact]
        for clique in found:
            pool.keep(clique)
        return found

    def _forget_light_columns(self, values: Indices) -> None:
        most = _COLUMNS_KEPT_A_POINT * len(values)
        if len(self._columns) > 1.5 * most:
            heaviest = np.argsort(-Sets.of(self._columns).weights(values), stable=True)[:most]
            self._columns = [self._columns[index] for index in heaviest]


def _as_integers(duals: Floats) -> Indices:
    """Round down, so that no clique that the program knows looks too heavy."""
    return np.asarray(duals.clip(0) * _SCALE, np.int64)
