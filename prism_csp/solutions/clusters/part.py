"""One connected part of the near graph, whose bracket narrows in rounds of doubling effort."""

import math

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.hashing import draw_key
from prism_csp.solutions.clusters.annealing import anneal
from prism_csp.solutions.clusters.cliques import CliquePool, Sets
from prism_csp.solutions.clusters.cover_search import shrink_cover
from prism_csp.solutions.clusters.highs import BRIEF_SECONDS, solve_cover
from prism_csp.solutions.clusters.near_graph import near_graph
from prism_csp.solutions.clusters.packed import Packed, regroup
from prism_csp.solutions.deadline import Deadline

# A round's work at effort 1. These keep the stages about equally long.
_ANNEALING_STEPS_A_POINT = 200
_COVER_STEPS = 500
_CLIQUES_LISTED = 2000
_WEIGHT_SCALE = 10**6
_HIGHS_TOLERANCE = 1e-4


class Part:
    def __init__(self, points: Packed, d: int, separated: Indices, labels: Indices) -> None:
        self.separated = separated
        self.labels = np.unique(labels, return_inverse=True)[1]
        self.lower = len(separated)
        self.weights: Indices | None = None
        """Weights on the points. Their sum over the heaviest clique's is `weighed_lower`."""
        self.weighed_lower = 0
        self._points, self._d = points, d
        self._graph: tuple[Packed, CliquePool] | None = None

    @property
    def upper(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def exact(self) -> bool:
        return self.lower >= self.upper

    def improve(self, effort: int, rng: np.random.Generator, deadline: Deadline) -> None:
        if self._graph is None:
            near = near_graph(self._points, self._d, deadline)
            self._graph = near, CliquePool(self._points, near)
        near, pool = self._graph
        self.spread(effort, rng, deadline)
        for _ in range(effort):
            if not self.exact:
                self._offer_labels(regroup(self._points, self.labels, self._d, rng, deadline))
        if not self.exact:
            pool.list_more(_CLIQUES_LISTED * effort, deadline)
            self._search_cover(pool, effort, rng, deadline)
        if pool.complete and not self.exact:
            self._prove(Sets.of(pool.listed), effort, deadline)

    def spread(self, effort: int, rng: np.random.Generator, deadline: Deadline) -> None:
        """Look for a larger separated set, if there can be one."""
        if self._graph is not None and len(self.separated) < self.upper:
            steps = _ANNEALING_STEPS_A_POINT * len(self._points) * effort
            found = anneal(self._graph[0], steps, draw_key(rng), deadline)
            self.separated = max(self.separated, found, key=len)
            self.lower = max(self.lower, len(found))

    def _search_cover(
        self, pool: CliquePool, effort: int, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        n_points = len(self._points)
        if not pool.complete and effort <= 2:
            pool.grow_around(rng.permutation(n_points), rng, deadline)
        sets = pool.starting_from(self.labels, rng, deadline)
        steps = _COVER_STEPS * effort
        chosen = shrink_cover(sets, n_points, self.upper, steps, draw_key(rng), deadline)
        self._offer_labels(sets.labels(chosen, n_points))

    def _prove(self, cliques: Sets, effort: int, deadline: Deadline) -> None:
        """With every maximal clique at hand, the least cover is an integer program."""
        seconds = BRIEF_SECONDS if effort <= 2 else effort / 2
        if self.weights is None:
            duals = solve_cover(*cliques, integral=False, deadline=deadline.share(at_most=seconds))
            if len(duals.values):
                self._weigh(np.rint(duals.values.clip(0) * _WEIGHT_SCALE).astype(np.int64), cliques)
        # Branching waits until the local search has had a fair try, since that is often enough.
        if self.weights is not None and not self.exact and effort >= 2:
            found = solve_cover(*cliques, integral=True, deadline=deadline.share(at_most=seconds))
            self._offer_labels(cliques.labels(np.flatnonzero(found.values > 0.5), len(self.labels)))
            self.lower = max(self.lower, math.ceil(found.bound - _HIGHS_TOLERANCE))

    def _weigh(self, weights: Indices, cliques: Sets) -> None:
        """This bound is computed in integers, so it holds however HiGHS rounded."""
        heaviest = int(np.add.reduceat(weights[cliques.members], cliques.starts[:-1]).max())
        self.weights, self.weighed_lower = weights, -(-int(weights.sum()) // heaviest)
        self.lower = max(self.lower, self.weighed_lower)

    def _offer_labels(self, labels: Indices) -> None:
        if labels.min() >= 0 and labels.max() < self.upper:
            self.labels = np.unique(labels, return_inverse=True)[1]
