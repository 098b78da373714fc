"""Solutions as rows of words, and what needs only their distances: greedy bounds."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import as_bits, as_rows, popcount
from prism_csp.model.arrays import Indices, Packed
from prism_csp.model.compiled import in_slices, inlined, kernel
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.dense import Rows


class _Clusters(NamedTuple):
    labels: Indices
    """Each point's cluster, or -1 while it has none."""
    arena: Packed
    """One member a column, with each cluster's side by side."""
    starts: Indices
    """Each cluster's first column and, last, the first column that is unused."""
    sizes: Indices
    spread: Packed
    """The bits that vary in each cluster. If they are at most d, no distance need be computed."""


def pack(rows: Rows) -> Packed:
    """Pack the columns that vary; the others add nothing to any distance."""
    if isinstance(rows, np.ndarray):
        return as_bits(rows.compress(rows.any(axis=0) & ~rows.all(axis=0), axis=1))
    spread = np.bitwise_or.reduce(rows.words) & ~np.bitwise_and.reduce(rows.words)
    if 2 * (varying := as_rows(spread, rows.n)).sum() >= rows.n or not len(rows):
        return rows.words
    step = 1 + 10**7 // rows.n
    chunks = (rows[first : first + step] for first in range(0, len(rows), step))
    return np.concatenate([as_bits(chunk.compress(varying, axis=1)) for chunk in chunks])


def distances_from(points: Packed, index: int) -> Indices:
    return np.asarray(np.bitwise_count(points ^ points[index]).sum(axis=1, dtype=np.int64))


def from_the_edge(points: Packed, start: int = 0) -> Indices:
    """Order the points by distance from an outlying one, so that greedy choices pack tightly."""
    outlier = int(distances_from(points, start).argmax())
    return np.argsort(distances_from(points, outlier), stable=True)


def greedy_separated(points: Packed, order: Indices, d: int, deadline: Deadline) -> Indices:
    """Take each point that is more than d from all those taken. Stopping early only takes fewer."""
    taken, size = np.empty(len(points), np.int64), np.zeros(1, np.int64)
    with suppress(OutOfTime):
        in_slices(deadline, _take_separated, len(order), points, order, d, taken, size, most=2048)
    return taken[: size[0]].copy()


class FirstFit:
    """Gives each point the first cluster whose diameter it leaves at most d. It can resume."""

    def __init__(self, points: Packed, order: Indices, d: int) -> None:
        self._points, self._order, self._d = points, order, d
        self._clusters = _Clusters(
            labels=np.full(len(points), -1),
            arena=np.empty((points.shape[1], 4 * len(points)), np.uint64),
            starts=np.zeros(len(points) + 1, np.int64),
            sizes=np.zeros(len(points) + 1, np.int64),
            spread=np.zeros(points.shape, np.uint64),
        )

    def finish(self, deadline: Deadline) -> Indices:
        clusters = self._clusters
        left = self._order[clusters.labels[self._order] < 0]
        in_slices(deadline, _fit_first, len(left), self._points, left, self._d, clusters, most=2048)
        return clusters.labels


def regrouped(labels: Indices, rng: np.random.Generator) -> Indices:
    """Order whole clusters anew. First fit then needs no more (Culberson's iterated greedy)."""
    sizes = np.bincount(labels)
    ranks = (-np.arange(len(sizes)), sizes, rng.permutation(len(sizes)))[rng.integers(3)]
    return np.lexsort((labels, ranks[labels]))


@inlined
def distance(points: Packed, first: int, second: int) -> int:
    total = 0
    for word in range(points.shape[1]):
        total += popcount(points[first, word] ^ points[second, word])
    return total


@kernel
def _take_separated(
    points: Packed, order: Indices, d: int, taken: Indices, size: Indices, start: int, stop: int
) -> None:
    for point in order[start:stop]:
        place = size[0] - 1
        while place >= 0 and distance(points, point, taken[place]) > d:
            place -= 1
        if place < 0:
            taken[size[0]] = point
            size[0] += 1


@kernel
def _fit_first(
    points: Packed, order: Indices, d: int, clusters: _Clusters, start: int, stop: int
) -> None:
    labels, arena, starts, sizes, spread = clusters
    for point in order[start:stop]:
        label = 0
        while sizes[label]:
            gap = n_varying = 0
            for word in range(points.shape[1]):
                differs = points[point, word] ^ arena[word, starts[label]]
                gap += popcount(differs)
                n_varying += popcount(spread[label, word] | differs)
            first, end = starts[label], starts[label] + sizes[label]
            if n_varying <= d or (gap <= d and _is_near_all(points[point], arena, first, end, d)):
                break
            label += 1
        labels[point] = label
        _append(points[point], clusters, label)


@kernel
def _is_near_all(point: Packed, arena: Packed, first: int, end: int, d: int) -> bool:
    """Compare in blocks, which vectorises, and newest first, where a conflict is likeliest."""
    gaps = np.empty(256, np.int64)
    size = 8
    while end > first:
        size = min(2 * size, len(gaps), end - first)
        end -= size
        for place in range(size):
            gaps[place] = 0
        for word in range(len(point)):
            own, others = point[word], arena[word, end : end + size]
            for place in range(size):
                gaps[place] += popcount(own ^ others[place])
        widest = 0
        for place in range(size):
            widest = max(widest, gaps[place])
        if widest > d:
            return False
    return True


@kernel
def _append(point: Packed, clusters: _Clusters, label: int) -> None:
    _, arena, starts, sizes, spread = clusters
    size = sizes[label]
    if size & (size - 1) == 0:  # it is full, so it moves to twice the room
        for word in range(len(point)):
            for place in range(size):
                arena[word, starts[-1] + place] = arena[word, starts[label] + place]
        starts[label] = starts[-1]
        starts[-1] += max(1, 2 * size)
    for word in range(len(point)):
        arena[word, starts[label] + size] = point[word]
        spread[label, word] |= point[word] ^ arena[word, starts[label]]
    sizes[label] += 1
