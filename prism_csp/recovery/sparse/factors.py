"""Clauses gathered by the variables that they constrain, which is how XORs are found.

An XOR on w variables is written as the 2^(w - 1) clauses that forbid each pattern of one parity.
Gathering ignores the order of clauses and literals, and any repeats of either.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.graphs.network import Network
from prism_csp.graphs.nodes import Nodes
from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import below, substream

NO_PARITY = -1


class Factors(NamedTuple):
    """Factor f is on `variables[starts[f]:starts[f + 1]]`, and forbids `counts[f]` patterns.

    The patterns are distinct, and lie end to end in `forbidden`, factor after factor. A tuple that
    forbids all of its patterns favours none, and has no factor.
    """

    variables: NDArray[np.int32]
    starts: Indices
    counts: Indices
    forbidden: Bools
    parities: NDArray[np.int8]
    """What each factor's values must sum to, modulo 2, or `NO_PARITY`."""


def factors_of(network: Network) -> Factors:
    members, offsets, clauses = network.members, network.offsets, np.arange(len(network))
    distinct = np.flatnonzero(_first_alike(members, offsets, clauses, 0) == clauses)
    leaders = _first_alike(members, offsets, distinct, 1)
    order = np.argsort(leaders, kind="stable")
    bounds = np.flatnonzero(np.diff(leaders[order], prepend=-1, append=len(network)))
    return Factors(*_gather(members, offsets, distinct[order], bounds))


@kernel
def _first_alike(members: Nodes, offsets: Indices, clauses: Indices, shift: int) -> Indices:
    """Return for each clause the first with the same literals, or with `shift` 1, variables."""
    table = np.full(2 * len(clauses) + 1, -1, np.int32)
    firsts = np.empty(len(clauses), np.int64)
    for index, clause in enumerate(clauses):
        start, width = offsets[clause], offsets[clause + 1] - offsets[clause]
        word = np.uint64(width)
        for column in range(width):
            word = substream(word, members[start + column] >> shift)
        slot = below(word, len(table))
        while table[slot] >= 0:
            other, column = offsets[table[slot]], 0
            if offsets[table[slot] + 1] - other == width:
                while column < width and not (
                    (members[start + column] ^ members[other + column]) >> shift
                ):
                    column += 1
                if column == width:
                    break
            slot = slot + 1 if slot + 1 < len(table) else 0
        if table[slot] < 0:
            table[slot] = clause
        firsts[index] = table[slot]
    return firsts


@kernel
def _gather(
    members: Nodes, offsets: Indices, clauses: Indices, bounds: Indices
) -> tuple[NDArray[np.int32], Indices, Indices, Bools, NDArray[np.int8]]:
    """Each stretch of `clauses` between two `bounds` is the distinct clauses of one tuple."""
    variables, forbidden = np.empty(len(members), np.int32), np.empty(len(members), np.bool_)
    starts, counts = np.zeros(len(bounds) + 1, np.int64), np.empty(len(bounds), np.int64)
    parities = np.empty(len(bounds), np.int8)
    kept = written = 0
    for group in range(len(bounds) - 1):
        first, count = clauses[bounds[group]], bounds[group + 1] - bounds[group]
        width = offsets[first + 1] - offsets[first]
        n_patterns = 1 << min(width, 62)
        if count == n_patterns:
            continue
        n_odd = 0
        for index in range(bounds[group], bounds[group + 1]):
            is_odd = False
            for column in range(width):
                forbidden[written] = not members[offsets[clauses[index]] + column] & 1
                is_odd ^= forbidden[written]
                written += 1
            n_odd += is_odd
        for column in range(width):
            variables[starts[kept] + column] = members[offsets[first] + column] >> 1
        half = n_patterns // 2
        parities[kept] = 0 if n_odd == half else 1 if count - n_odd == half else NO_PARITY
        starts[kept + 1], counts[kept] = starts[kept] + width, count
        kept += 1
    used = variables[: starts[kept]].copy()
    return used, starts[: kept + 1], counts[:kept], forbidden[:written], parities[:kept]
