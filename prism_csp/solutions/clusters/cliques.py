"""A pool of maximal clusters to choose a cover from: all of them if they are few."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.clusters.near_graph import has_bit, list_common
from prism_csp.solutions.clusters.packed import Packed
from prism_csp.solutions.timed_kernels import run

_MOST_MEMBERS = 3_000_000
_MOST_EDGES_TO_LIST = 150_000


class Sets(NamedTuple):
    """Set i is `members[starts[i]:starts[i + 1]]`."""

    members: Indices
    starts: Indices

    @classmethod
    def of(cls, sets: list[Indices]) -> "Sets":
        return cls(np.concatenate(sets), np.cumsum([0, *map(len, sets)]))

    def weights(self, of_points: Indices) -> Indices:
        return np.add.reduceat(of_points[self.members], self.starts[:-1])

    def labels(self, chosen: Indices, n_points: int) -> Indices:
        """Label each point with the first chosen set that holds it, or -1."""
        labels = np.full(n_points, -1)
        for label, index in reversed(list(enumerate(chosen))):
            labels[self.members[self.starts[index] : self.starts[index + 1]]] = label
        return labels


class CliquePool:
    def __init__(self, points: Packed, near: Packed) -> None:
        self.complete = False
        """Whether `listed` holds every maximal clique."""
        self.listed: list[Indices] = []
        self._kept: dict[bytes, Indices] = {}
        self._n_listed_members = self._n_kept_members = 0
        self.near = near
        self._points, self._scratch = points, np.empty(len(near), np.int64)
        n_edges = int(np.bitwise_count(near).sum()) // 2
        self._unlisted = _maximal_cliques(near) if n_edges <= _MOST_EDGES_TO_LIST else None

    def list_more(self, count: int, deadline: Deadline) -> None:
        """Go on listing every maximal clique, and give that up once they are too many."""
        for _ in range(count if self._unlisted else 0):
            deadline.check()
            if self._unlisted is None or (clique := next(self._unlisted, None)) is None:
                self.complete, self._unlisted = True, None
                return
            self.listed.append(np.array(clique))
            self._n_listed_members += len(clique)
            if self._n_listed_members > _MOST_MEMBERS:
                self.listed, self._unlisted = [], None
                return

    def grow_around(
        self, centres: Indices, disorder: float, rng: np.random.Generator, deadline: Deadline
    ) -> None:
        """Keep a clique for each centre: close to a ball, unless `disorder` is above 1."""
        for centre in centres[:, None]:
            if self._n_kept_members > _MOST_MEMBERS:
                return
            self.keep(self._grow(centre, disorder, rng, deadline))

    def enlarge(
        self, labels: Indices, rng: np.random.Generator, deadline: Deadline
    ) -> list[Indices]:
        """Return a maximal clique around each of the labelled clusters."""
        clusters = np.split(np.argsort(labels), np.cumsum(np.bincount(labels))[:-1])
        return [self._grow(cluster, 1, rng, deadline) for cluster in clusters]

    def led_by(self, cover: list[Indices]) -> Sets:
        """Return a cover followed by the pool, which then keeps the cover too."""
        sets = Sets.of(cover + (self.listed if self.complete else list(self._kept.values())))
        for clique in cover:
            self.keep(clique)
        return sets

    def take(self, order: Indices, deadline: Deadline) -> Indices:
        """Return the clique that taking points greedily in this order gives."""
        return run(deadline, _take_clique, self.near, order, self._scratch)

    def keep(self, clique: Indices) -> None:
        if self._kept.setdefault(clique.tobytes(), clique) is clique:
            self._n_kept_members += len(clique)

    def _grow(
        self, seed: Indices, disorder: float, rng: np.random.Generator, deadline: Deadline
    ) -> Indices:
        """Extend a clique to a maximal one, taking points near its first member first."""
        candidates = run(deadline, _near_all, self.near, seed, self._scratch)
        gaps = np.bitwise_count(self._points[candidates] ^ self._points[seed[0]]).sum(axis=1)
        return self.take(candidates[np.argsort(gaps + disorder * rng.random(len(gaps)))], deadline)


def _maximal_cliques(near: Packed) -> Iterator[list[int]]:
    import networkx as nx

    graph = nx.empty_graph(len(near))
    for point, row in enumerate(near):
        earlier = np.unpackbits(row.view(np.uint8), count=point, bitorder="little").nonzero()[0]
        graph.add_edges_from((point, other) for other in earlier.tolist())
    yield from nx.find_cliques(graph)


@kernel
def _near_all(near: Packed, seed: Indices, found: Indices) -> Indices:
    common = near[seed[0]].copy()
    for point in seed:
        for word in range(len(common)):
            common[word] &= near[point, word]
    return found[: list_common(common, common, found)]


@kernel
def _take_clique(near: Packed, order: Indices, found: Indices) -> Indices:
    """Take each point that is near all those taken. Return them in ascending order."""
    allowed, taken = near[order[0]].copy(), np.zeros(near.shape[1], np.uint64)
    for point in order:
        if has_bit(allowed, point):
            taken[point >> 6] |= np.uint64(1) << np.uint64(point & 63)
            for word in range(len(allowed)):
                allowed[word] &= near[point, word]
    return found[: list_common(taken, taken, found)].copy()
