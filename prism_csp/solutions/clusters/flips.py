"""The connected components of solutions under single flips."""

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import substream
from prism_csp.solutions.clusters.packed import Packed, distance
from prism_csp.solutions.deadline import Deadline
from prism_csp.solutions.splitting import find_root
from prism_csp.solutions.timed_kernels import sweep


def flip_components(points: Packed, deadline: Deadline) -> int:
    """Count the components of the graph that joins points one flip apart."""
    table = np.full(4 << len(points).bit_length(), -1)
    parents = np.arange(len(points))
    hashes = np.zeros(len(points), np.uint64)
    sweep(deadline, _join_to_earlier, len(points), points, hashes, table, parents, most=4096)
    return int((parents == np.arange(len(points))).sum())


@kernel
def _join_to_earlier(
    points: Packed, hashes: Packed, table: Indices, parents: Indices, start: int, stop: int
) -> None:
    """A point's hash is the XOR of its bits' hashes, so a neighbour's takes one step to find."""
    mask = np.uint64(len(table) - 1)
    for point in range(start, stop):
        for bit in range(64 * points.shape[1]):
            if points[point, bit >> 6] >> np.uint64(bit & 63) & np.uint64(1):
                hashes[point] ^= substream(np.uint64(0), bit)
        for bit in range(64 * points.shape[1]):
            slot = wanted = hashes[point] ^ substream(np.uint64(0), bit)
            while table[slot & mask] >= 0:
                other = table[slot & mask]
                if hashes[other] == wanted and distance(points, point, other) == 1:
                    root = find_root(parents, point)
                    parents[find_root(parents, other)] = root
                slot += np.uint64(1)
        slot = hashes[point]
        while table[slot & mask] >= 0:
            slot += np.uint64(1)
        table[slot & mask] = point
