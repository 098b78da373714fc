"""The graph that joins solutions one flip apart: its components, and the clusters at d = 1."""

from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Indices, Packed
from prism_csp.model.compiled import in_slices, kernel
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.clusters.packed import distance


class _HashTable(NamedTuple):
    of_bits: Packed
    hashes: Packed
    table: Indices
    sieve: Packed
    """A bit for each hash in the table. It stays in the cache, and spares most look-ups."""


def flip_components(points: Packed, deadline: Deadline) -> int:
    if len(points) < 2:
        return len(points)
    from scipy.sparse.csgraph import connected_components

    tails, heads = _flip_edges(points, deadline)
    return int(connected_components(_graph(tails, heads, len(points)), directed=False)[0])


def cover_by_matching(points: Packed, deadline: Deadline) -> tuple[Indices, Indices]:
    """Return a largest separated set and the labels of a least cover, for d = 1.

    A flip changes parity, so the graph is bipartite. Clusters are the edges of a maximum matching
    and the points it misses, and König's theorem gives a separated set of the same size.
    """
    from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

    size = len(points)
    is_odd = np.bitwise_count(points).sum(axis=1) % 2 == 1
    edges = _flip_edges(points, deadline)
    evens, odds = np.where(is_odd[edges[0]], edges[::-1], edges)
    partners = maximum_bipartite_matching(_graph(evens, odds, size), perm_type="row")
    matched = np.flatnonzero(partners >= 0)
    unmatched = np.setdiff1d(np.flatnonzero(~is_odd), partners[matched])
    # Alternating paths, from an extra point that leads to every unmatched even one.
    tails = np.concatenate([evens, matched, np.full(len(unmatched), size)])
    heads = np.concatenate([odds, partners[matched], unmatched])
    reached = breadth_first_order(_graph(tails, heads, size + 1), size, return_predecessors=False)
    separated = np.flatnonzero(np.isin(np.arange(size), reached) != is_odd)
    leaders = np.where(partners >= 0, partners, np.arange(size))
    return separated, np.unique(leaders, return_inverse=True)[1]


def _graph(tails: Indices, heads: Indices, size: int) -> object:
    from scipy.sparse import csr_array

    ends = tails.astype(np.int32), heads.astype(np.int32)
    return csr_array((np.ones(len(tails)), ends), shape=(size, size))


def _flip_edges(points: Packed, deadline: Deadline) -> Indices:
    """Return each edge once, as a column."""
    index = _HashTable(
        of_bits=np.random.default_rng(0).bit_generator.random_raw(64 * points.shape[1]),
        hashes=np.zeros(len(points), np.uint64),
        table=np.full(2 << len(points).bit_length(), -1),
        sieve=np.zeros(max(1, 1 << len(points).bit_length() >> 1), np.uint64),
    )
    # N points of a hypercube span at most N log2(N) / 2 edges.
    edges = np.empty((2, len(points) * len(points).bit_length() // 2), np.int64)
    size = np.zeros(1, np.int64)
    in_slices(deadline, _join_to_earlier, len(points), points, index, edges, size, most=4096)
    return edges[:, : size[0]]


@kernel
def _join_to_earlier(
    points: Packed, index: _HashTable, edges: Indices, size: Indices, start: int, stop: int
) -> None:
    """The points are distinct. A hash is the XOR of its bits', so a neighbour's takes one step."""
    of_bits, hashes, table, sieve = index
    mask, sieve_mask, one = np.uint64(len(table) - 1), np.uint64(len(sieve) - 1), np.uint64(1)
    for point in range(start, stop):
        own = np.uint64(0)
        for word in range(points.shape[1]):
            for bit in range(64):
                own ^= of_bits[64 * word + bit] * (points[point, word] >> np.uint64(bit) & one)
        for bit in range(len(of_bits)):
            slot = wanted = own ^ of_bits[bit]
            if sieve[wanted & sieve_mask] >> (wanted >> np.uint64(58)) & one:
                while table[slot & mask] >= 0:
                    other = table[slot & mask]
                    if hashes[other] == wanted and distance(points, point, other) == 1:
                        edges[0, size[0]], edges[1, size[0]] = point, other
                        size[0] += 1
                    slot += one
        slot = hashes[point] = own
        sieve[own & sieve_mask] |= one << (own >> np.uint64(58))
        while table[slot & mask] >= 0:
            slot += one
        table[slot & mask] = point
