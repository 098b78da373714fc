"""Solutions as rows of 64-bit words, and the greedy bounds that need only their distances."""

from contextlib import suppress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import in_slices, inlined, kernel
from prism_csp.model.deadline import Deadline, OutOfTime

Packed: TypeAlias = NDArray[np.uint64]


class _Clusters(NamedTuple):
    arena: Packed
    """One member a column, with each cluster's side by side."""
    starts: Indices
    """Each cluster's first column and, last, the first column that is unused."""
    sizes: Indices
    spread: Packed
    """The bits that vary in each cluster. If they are at most d, no distance need be computed."""


def pack(rows: Bools) -> Packed:
    """Pack the columns that vary; the others add nothing to any distance."""
    varying = rows.any(axis=0) & ~rows.all(axis=0)
    as_bytes = np.packbits(rows.compress(varying, axis=1), axis=1, bitorder="little")
    words = np.zeros((len(rows), max(1, -(-as_bytes.shape[1] // 8))), np.uint64)
    words.view(np.uint8)[:, : as_bytes.shape[1]] = as_bytes
    return words


def distances_from(points: Packed, index: int) -> Indices:
    return np.asarray(np.bitwise_count(points ^ points[index]).sum(axis=1, dtype=np.int64))


def from_the_edge(points: Packed, start: int = 0) -> Indices:
    """Order the points by distance from an outlying one, so that greedy choices pack tightly."""
    return np.argsort(
        distances_from(points, int(distances_from(points, start).argmax())), stable=True
    )


def greedy_separated(points: Packed, order: Indices, d: int, deadline: Deadline) -> Indices:
    """Take each point that is more than d from all those taken. Stopping early only takes fewer."""
    taken, size = np.empty(len(points), np.int64), np.zeros(1, np.int64)
    with suppress(OutOfTime):
        in_slices(deadline, _take_separated, len(order), points, order, d, taken, size, most=2048)
    return taken[: size[0]].copy()


def first_fit(points: Packed, order: Indices, d: int, deadline: Deadline) -> Indices:
    """Label each point with the first cluster whose diameter it leaves at most d."""
    labels = np.empty(len(points), np.int64)
    clusters = _Clusters(
        arena=np.empty((points.shape[1], 4 * len(points)), np.uint64),
        starts=np.zeros(len(points) + 1, np.int64),
        sizes=np.zeros(len(points) + 1, np.int64),
        spread=np.zeros_like(points),
    )
    in_slices(deadline, _fit_first, len(order), points, order, d, labels, clusters, most=2048)
    return labels


def regroup(
    points: Packed, labels: Indices, d: int, rng: np.random.Generator, deadline: Deadline
) -> Indices:
    """Refit whole clusters in a new order, which never needs more (Culberson's iterated greedy)."""
    sizes = np.bincount(labels)
    ranks = (-np.arange(len(sizes)), sizes, rng.permutation(len(sizes)))[rng.integers(3)]
    return first_fit(points, np.lexsort((labels, ranks[labels])), d, deadline)


@kernel
def popcount(word: np.uint64) -> int:
    """The compiler turns this into one instruction."""
    word = word - (word >> np.uint64(1) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + (word >> np.uint64(2) & pairs)
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56)))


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
    points: Packed,
    order: Indices,
    d: int,
    labels: Indices,
    clusters: _Clusters,
    start: int,
    stop: int,
) -> None:
    arena, starts, sizes, spread = clusters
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
    arena, starts, sizes, spread = clusters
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
