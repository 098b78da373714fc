"""The graph that joins solutions at most d apart. Clusters are its cliques.

It is a bit matrix in which every point is its own neighbour.
"""

from contextlib import suppress

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import inlined, kernel
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters.packed import Packed, distance, popcount
from prism_csp.solutions.timed_kernels import run, sweep

MAX_POINTS = 50_000
"""The matrix then takes 313 MB."""


def near_graph(points: Packed, d: int, deadline: Deadline) -> Packed:
    near = np.zeros((len(points), -(-len(points) // 64)), np.uint64)
    sweep(deadline, _fill_rows, len(points), points, d, near)
    return near


def drop_dominated(near: Packed, deadline: Deadline) -> tuple[Indices, Indices]:
    """Drop each point that is near everything that some other point, its host, is near.

    It can join its host's cluster and never beats its host in a separated set, so neither optimum
    changes. Return the points dropped, in order, and every point's host (-1 if it was kept).
    """
    kept = as_bits(np.ones(len(near), bool))
    stale = kept.copy()
    hosts, turns = np.full((2, len(near)), -1)
    clock = np.zeros(1, np.int64)
    with suppress(OutOfTime):
        while (stale & kept).any():
            arguments = near, kept, stale, hosts, turns, clock
            sweep(deadline, _drop_guests, len(near), *arguments, most=64)
    return turns[: clock[0]], hosts


def connected_parts(near: Packed, among: Bools, deadline: Deadline) -> list[Indices]:
    """Return the connected components of the subgraph on `among`."""
    found, ends = run(deadline, _search_breadth_first, near, as_bits(among))
    return np.split(found, ends[:-1])


def as_bits(mask: Bools) -> Packed:
    return np.packbits(np.pad(mask, (0, -len(mask) % 64)), bitorder="little").view(np.uint64)


@inlined
def has_bit(bits: Packed, index: int) -> bool:
    return bool(bits[index >> 6] >> np.uint64(index & 63) & np.uint64(1))


@inlined
def clear_bit(bits: Packed, index: int) -> None:
    bits[index >> 6] &= ~(np.uint64(1) << np.uint64(index & 63))


@kernel
def list_common(first: Packed, second: Packed, found: Indices) -> int:
    """Write the indices that are set in both rows to `found`, and return how many there are."""
    size = 0
    for word in range(len(first)):
        bits = first[word] & second[word]
        while bits:
            rest = bits & (bits - np.uint64(1))
            found[size] = 64 * word + popcount((bits ^ rest) - np.uint64(1))
            bits, size = rest, size + 1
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
    near: Packed,
    kept: Packed,
    stale: Packed,
    hosts: Indices,
    turns: Indices,
    clock: Indices,
    start: int,
    stop: int,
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
        for guest in guests[: list_common(near[host], kept, guests)]:
            dominated = guest != host
            for word in words[:n_words]:
                if near[host, word] & kept[word] & ~near[guest, word]:
                    dominated = False
                    break
            if dominated:
                clear_bit(kept, guest)
                hosts[guest], turns[clock[0]] = host, guest
                clock[0] += 1
                for word in range(len(kept)):
                    stale[word] |= near[guest, word]


@kernel
def _search_breadth_first(near: Packed, unseen: Packed) -> tuple[Indices, Indices]:
    found, ends = np.empty(len(near), np.int64), np.empty(len(near), np.int64)
    size = n_parts = 0
    for source in range(len(near)):
        if has_bit(unseen, source):
            clear_bit(unseen, source)
            found[size], head, size = source, size, size + 1
            while head < size:
                reached = list_common(near[found[head]], unseen, found[size:])
                for point in found[size : size + reached]:
                    clear_bit(unseen, point)
                head, size = head + 1, size + reached
            ends[n_parts] = size
            n_parts += 1
    return found[:size], ends[:n_parts]
