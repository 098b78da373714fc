"""The graph that joins solutions at most d apart, and a pool of its maximal cliques.

It is a bit matrix in which every point is its own neighbour. Clusters are its cliques.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import as_bits, as_rows, clear_bit, has_bit, lowest_bit
from prism_csp.cnf.index import holders_of
from prism_csp.model.arrays import Indices, Packed
from prism_csp.model.compiled import call_kernel, in_slices, kernel
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters.packed import distance

MAX_POINTS = 50_000
"""The matrix then takes 313 MB."""
_MOST_MEMBERS = 3_000_000
_MOST_EDGES_TO_LIST = 150_000


def find_islands(points: Packed, d: int, deadline: Deadline) -> tuple[list[Indices], Indices]:
    """Return the connected components of the points that are not dominated, and all the hosts."""
    near = _near_graph(points, d, deadline)
    hosts = _drop_dominated(near, deadline.share(0.3))
    kept = as_bits(hosts == np.arange(len(hosts)))
    found, ends = call_kernel(deadline, _search_breadth_first, near, kept)
    return np.split(found, ends[:-1]), hosts


def _near_graph(points: Packed, d: int, deadline: Deadline) -> Packed:
    near = np.zeros((len(points), -(-len(points) // 64)), np.uint64)
    in_slices(deadline, _fill_rows, len(points), points, d, near)
    return near


def _drop_dominated(near: Packed, deadline: Deadline) -> Indices:
    """Drop each point that is near everything that some other point, its host, is near.

    It can join its host's cluster and never beats its host in a separated set, so neither optimum
    changes. Return every point's host among those kept, which are their own.
    """
    kept = as_bits(np.ones(len(near), bool))
    stale, hosts = kept.copy(), np.arange(len(near))
    with suppress(OutOfTime):
        while (stale & kept).any():
            in_slices(deadline, _drop_guests, len(near), near, kept, stale, hosts, most=64)
    while (hosts[hosts] != hosts).any():  # a host may have been dropped in its turn
        hosts = hosts[hosts]
    return hosts


@kernel
def _list_common(first: Packed, second: Packed, found: Indices) -> int:
    """Write the indices that are set in both rows to `found`, and return how many there are."""
    size = 0
    for word in range(len(first)):
        bits = first[word] & second[word]
        while bits:
            found[size] = 64 * word + lowest_bit(bits)
            bits, size = bits & (bits - np.uint64(1)), size + 1
    return size


@kernel
def _fill_rows(points: Packed, d: int, near: Packed, start: int, stop: int) -> None:
    for point in range(start, stop):
        for word in range(near.shape[1]):
            bits = np.uint64(0)
            for bit in range(min(64, len(points) - 64 * word)):
                bits |= np.uint64(distance(points, point, 64 * word + bit) <= d) << np.uint64(bit)
            near[point, word] = bits


@kernel
def _drop_guests(
    near: Packed, kept: Packed, stale: Packed, hosts: Indices, start: int, stop: int
) -> None:
    """`stale` marks the points that have lost a neighbour since they were last tried as hosts."""
    guests, words = np.empty(len(near), np.int64), np.empty(len(kept), np.int64)
    for host in range(start, stop):
        if not (has_bit(kept, host) and has_bit(stale, host)):
            continue
        clear_bit(stale, host)
        n_words = 0
        for word in range(len(kept)):
            words[n_words] = word
            n_words += (near[host, word] & kept[word]) != 0
        for guest in guests[: _list_common(near[host], kept, guests)]:
            dominated = guest != host
            for word in words[:n_words]:
                if near[host, word] & kept[word] & ~near[guest, word]:
                    dominated = False
                    break
            if dominated:
                clear_bit(kept, guest)
                hosts[guest] = host
                for word in range(len(kept)):
                    stale[word] |= near[guest, word]


@kernel
def _search_breadth_first(near: Packed, unseen: Packed) -> tuple[Indices, Indices]:
    found, ends = np.empty(len(near), np.int64), np.empty(len(near), np.int64)
    size = n_sets = 0
    for source in range(len(near)):
        if has_bit(unseen, source):
            clear_bit(unseen, source)
            found[size], head, size = source, size, size + 1
            while head < size:
                reached = _list_common(near[found[head]], unseen, found[size:])
                for point in found[size : size + reached]:
                    clear_bit(unseen, point)
                head, size = head + 1, size + reached
            ends[n_sets] = size
            n_sets += 1
    return found[:size], ends[:n_sets]


class Sets(NamedTuple):
    """Set i is `members[starts[i]:starts[i + 1]]`."""

    members: Indices
    starts: Indices

    @classmethod
    def of(cls, sets: list[Indices]) -> "Sets":
        return cls(np.concatenate(sets), np.cumsum([0, *map(len, sets)]))

    def holders(self) -> "Sets":
        """For each point, list the sets that hold it."""
        members, n_points = self.members.astype(np.int32), int(self.members.max()) + 1
        starts, holders = holders_of(members, self.starts, n_points, Deadline())
        return Sets(holders.astype(np.int64), starts)

    def labels(self, chosen: Indices, n_points: int) -> Indices:
        """Label each point with the first chosen set that holds it, or -1."""
        labels = np.full(n_points, -1)
        for label, index in reversed(list(enumerate(chosen))):
            labels[self.members[self.starts[index] : self.starts[index + 1]]] = label
        return labels


class CliquePool:
    def __init__(self, points: Packed, d: int, deadline: Deadline) -> None:
        self.complete = False
        """Whether `listed` holds every maximal clique."""
        self.listed: list[Indices] = []
        self._kept: dict[bytes, Indices] = {}
        self._n_listed_members = self._n_kept_members = 0
        self._near = near = _near_graph(points, d, deadline)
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
            self._keep(self._grow(centre, disorder, rng, deadline))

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
            self._keep(clique)
        return sets

    def _keep(self, clique: Indices) -> None:
        if self._kept.setdefault(clique.tobytes(), clique) is clique:
            self._n_kept_members += len(clique)

    def _grow(
        self, seed: Indices, disorder: float, rng: np.random.Generator, deadline: Deadline
    ) -> Indices:
        """Extend a clique to a maximal one, taking points near its first member first."""
        candidates = call_kernel(deadline, _near_all, self._near, seed, self._scratch)
        gaps = np.bitwise_count(self._points[candidates] ^ self._points[seed[0]]).sum(axis=1)
        order = candidates[np.argsort(gaps + disorder * rng.random(len(gaps)))]
        return call_kernel(deadline, _take_clique, self._near, order, self._scratch)


def _maximal_cliques(near: Packed) -> Iterator[list[int]]:
    import networkx as nx

    graph = nx.empty_graph(len(near))
    for point, row in enumerate(near):
        earlier = np.flatnonzero(as_rows(row, point))
        graph.add_edges_from((point, other) for other in earlier.tolist())
    yield from nx.find_cliques(graph)


@kernel
def _near_all(near: Packed, seed: Indices, found: Indices) -> Indices:
    common = near[seed[0]].copy()
    for point in seed:
        for word in range(len(common)):
            common[word] &= near[point, word]
    return found[: _list_common(common, common, found)]


@kernel
def _take_clique(near: Packed, order: Indices, found: Indices) -> Indices:
    """Take each point that is near all those taken. Return them in ascending order."""
    allowed, taken = near[order[0]].copy(), np.zeros(near.shape[1], np.uint64)
    for point in order:
        if has_bit(allowed, point):
            taken[point >> 6] |= np.uint64(1) << np.uint64(point & 63)
            for word in range(len(allowed)):
                allowed[word] &= near[point, word]
    return found[: _list_common(taken, taken, found)].copy()
