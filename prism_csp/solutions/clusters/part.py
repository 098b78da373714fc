"""One connected part of the near graph, whose bracket narrows in rounds of doubling effort."""

import time
from contextlib import suppress

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.model.hashing import draw_key
from prism_csp.solutions.clusters.annealing import anneal
from prism_csp.solutions.clusters.bracket import Group
from prism_csp.solutions.clusters.cliques import CliquePool, Sets
from prism_csp.solutions.clusters.colouring import MAX_CLUSTERS, cover_with
from prism_csp.solutions.clusters.cover_search import shrink_cover
from prism_csp.solutions.clusters.highs import BRIEF_MEMBERS, BRIEF_SECONDS, solve_cover
from prism_csp.solutions.clusters.near_graph import near_graph
from prism_csp.solutions.clusters.packed import Packed, regroup
from prism_csp.solutions.clusters.weights import (
    MAX_PRICED_POINTS,
    ColumnGeneration,
    Weights,
    weigh_all_cliques,
)

# A round's work at effort 1. These keep the stages about equally long.
_ANNEALING_STEPS_A_POINT = 200
_COVER_STEPS = 500
_CLIQUES_LISTED = 2000
_CLIQUES_GROWN = 25
_EFFORT_BEFORE_BRANCHING = 32
_CLOSE_GAP = 5
_LEAST_CHILD_SECONDS = 4.0


class Part:
    def __init__(
        self, points: Packed, d: int, separated: Indices, labels: Indices, rng: np.random.Generator
    ) -> None:
        self.separated = separated
        self.labels = np.unique(labels, return_inverse=True)[1]
        self.lower = len(separated)
        self._weights: Weights | None = None
        self._points, self._d, self._rng = points, d, rng
        self._pool: CliquePool | None = None
        self._columns: ColumnGeneration | None = None
        self._core: tuple[Indices, int] | None = None
        self._improved_at = 0
        self._relaxing_seconds = BRIEF_SECONDS

    @property
    def upper(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def exact(self) -> bool:
        return self.lower >= self.upper

    def witness(self, solutions: Bools) -> Group | None:
        """Return the best proof of a lower bound that beats the separated set, if there is one."""
        groups = []
        if self._weights is not None:
            weights, needs = self._weights
            groups.append(Group(solutions[weights > 0], needs, weights[weights > 0]))
        if self._core is not None:
            groups.append(Group(solutions[self._core[0]], self._core[1], None))
        stronger = [group for group in groups if group.needs > len(self.separated)]
        return max(stronger, key=lambda group: group.needs, default=None)

    def improve(self, effort: int, deadline: Deadline) -> None:
        """Search for witnesses of both bounds, then spend about as long on proofs."""
        if self._pool is None:
            self._pool = CliquePool(self._points, near_graph(self._points, self._d, deadline))
        pool, began, upper = self._pool, time.monotonic(), self.upper
        self.spread(effort, deadline)
        self._search_cover(pool, effort, deadline)
        if self.upper < upper:
            self._improved_at = effort
        seconds = time.monotonic() - began
        if pool.complete and not self.exact:
            self._relax(pool, seconds, deadline)
        elif len(self._points) <= MAX_PRICED_POINTS and effort > 1 and not self.exact:
            self._generate_columns(pool, deadline.share(0.7, at_most=max(0.5, 4 * seconds)))
        self._colour(deadline.share(0.5, at_most=max(0.05, seconds)))
        if pool.complete and self._weights is not None and not self.exact:
            self._branch(Sets.of(pool.listed), effort, deadline)

    def spread(self, effort: int, deadline: Deadline) -> None:
        """Look for a larger separated set, if there can be one."""
        if self._pool is not None and len(self.separated) < self.upper:
            steps = _ANNEALING_STEPS_A_POINT * len(self._points) * effort
            found = anneal(self._pool.near, steps, draw_key(self._rng), deadline)
            self.separated = max(self.separated, found, key=len)
            self.lower = max(self.lower, len(found))

    def _search_cover(self, pool: CliquePool, effort: int, deadline: Deadline) -> None:
        n_points, rng = len(self._points), self._rng
        for _ in range(effort):
            if self.exact:
                return
            self._offer_labels(regroup(self._points, self.labels, self._d, rng, deadline))
        pool.list_more(_CLIQUES_LISTED * effort, deadline)
        if not pool.complete:
            size, disorder = (n_points, 1) if effort <= 2 else (_CLIQUES_GROWN * effort, self._d)
            if size > 4 * n_points:  # the ball-like cliques are all known, and may not be enough
                disorder *= 8
            pool.grow_around(rng.permutation(n_points)[:size], disorder, rng, deadline)
        sets = pool.led_by(pool.enlarge(self.labels, rng, deadline))
        steps = _COVER_STEPS * effort
        chosen = shrink_cover(sets, n_points, self.upper, steps, draw_key(rng), deadline)
        self._offer_labels(sets.labels(chosen, n_points))

    def _relax(self, pool: CliquePool, seconds_searched: float, deadline: Deadline) -> None:
        """Solve the linear program; after a failure, wait until the search has had as long."""
        if self._weights is not None:
            return
        cliques = Sets.of(pool.listed)
        if len(cliques.members) > BRIEF_MEMBERS:
            self._relaxing_seconds = max(self._relaxing_seconds, _LEAST_CHILD_SECONDS)
        if self._relaxing_seconds <= max(BRIEF_SECONDS, 8 * seconds_searched):
            share = deadline.share(0.7, at_most=self._relaxing_seconds)
            self._relaxing_seconds = max(_LEAST_CHILD_SECONDS, 3 * self._relaxing_seconds)
            self._offer_weights(weigh_all_cliques(cliques, share))

    def _generate_columns(self, pool: CliquePool, deadline: Deadline) -> None:
        with suppress(OutOfTime):
            if self._columns is None:
                cover = pool.enlarge(self.labels, self._rng, deadline)
                self._columns = ColumnGeneration(pool, cover)
            self._offer_weights(self._columns.run(len(self.separated), self._rng, deadline))

    def _colour(self, deadline: Deadline) -> None:
        with suppress(OutOfTime):
            while not self.exact and self.lower <= MAX_CLUSTERS:
                labels, core = cover_with(
                    self.lower, self._points, self._d, self.separated, deadline
                )
                if labels is None:
                    self.lower += 1
                    self._core = core, self.lower
                else:
                    self._offer_labels(labels)

    def _branch(self, cliques: Sets, effort: int, deadline: Deadline) -> None:
        """Solve the integer program: briefly at first, and at length once the cover has stalled.

        HiGHS cannot resume, so one long run is worth more than several of growing length.
        """
        if effort < _EFFORT_BEFORE_BRANCHING:
            share = deadline.share(at_most=BRIEF_SECONDS * (effort == 2))
        elif effort >= 8 * self._improved_at:
            is_close = self.upper - self.lower <= _CLOSE_GAP
            share = deadline.share(0.9 if is_close else 0.3, at_most=4 * effort)
            self._improved_at = effort
        else:
            return
        with suppress(OutOfTime):
            found = solve_cover(*cliques, self.upper, share)
            self._offer_labels(cliques.labels(np.flatnonzero(found.values > 0.5), len(self.labels)))
            self.lower = max(self.lower, found.lower)

    def _offer_weights(self, weights: Weights | None) -> None:
        if weights is not None:
            self._weights, self.lower = weights, max(self.lower, weights.lower)

    def _offer_labels(self, labels: Indices) -> None:
        if labels.min() >= 0 and labels.max() < self.upper:
            self.labels = np.unique(labels, return_inverse=True)[1]
