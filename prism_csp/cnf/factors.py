"""Clauses gathered by the variables that they constrain, which is how XORs are found.

An XOR on w variables is written as the 2^(w - 1) clauses that forbid each pattern of one parity.
Gathering ignores the order of clauses and literals, and any repeats of either.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.cnf.network import Network, Nodes
from prism_csp.model.arrays import Bools, Indices, Int32s
from prism_csp.model.compiled import below, call_kernel, kernel, substream
from prism_csp.model.deadline import Deadline

NO_PARITY = -1
_LOW_BITS = (1 << 31) - 1


class Factors(NamedTuple):
    """Factor f is on `variables[starts[f]:starts[f + 1]]`, and forbids `counts[f]` patterns.

    The patterns are distinct, and lie end to end in `forbidden`, factor after factor. A tuple that
    forbids all of its patterns favours none, and has no factor.
    """

    variables: Int32s
    starts: Indices
    counts: Indices
    forbidden: Bools
    parities: NDArray[np.int8]
    """What each factor's values must sum to, modulo 2, or `NO_PARITY`."""
    is_refuted: bool
    """Whether some tuple forbids all of its patterns."""


def factors_of(network: Network, deadline: Deadline | None = None) -> Factors:
    deadline = deadline or Deadline()
    members, offsets, clauses = network.members, network.offsets, np.arange(len(network))
    leaders = call_kernel(deadline, _first_alike, members, offsets, clauses, 1)
    sharing = np.flatnonzero(np.bincount(leaders)[leaders] > 1)
    firsts = call_kernel(deadline, _first_alike, members, offsets, sharing, 0)
    distinct = np.delete(clauses, sharing[firsts != sharing])
    ordered = distinct[np.argsort(leaders[distinct], kind="stable")]
    bounds = np.flatnonzero(np.diff(leaders[ordered], prepend=-1, append=len(network)))
    gathered = call_kernel(deadline, _gather, members, offsets, ordered, bounds)
    return Factors(*gathered, is_refuted=len(gathered[2]) < len(bounds) - 1)


@kernel
def _first_alike(members: Nodes, offsets: Indices, clauses: Indices, shift: int) -> Indices:
    """Return for each clause the first with the same literals, or with `shift` 1, variables.

    A slot holds a clause under some bits of its hash, which spares most looks at other clauses.
    """
    table = np.full(2 * len(clauses) + 1, -1, np.int64)
    firsts, words = np.empty(len(clauses), np.int64), np.empty(len(clauses), np.uint64)
    for index, clause in enumerate(clauses):
        word = np.uint64(0)
        for position in range(offsets[clause], offsets[clause + 1]):
            word = substream(word, members[position] >> shift)
        words[index] = word
    for index, clause in enumerate(clauses):
        start, width = offsets[clause], offsets[clause + 1] - offsets[clause]
        slot, tag = below(words[index], len(table)), np.int64(words[index]) & _LOW_BITS
        while table[slot] >= 0:
            other = table[slot] & _LOW_BITS
            if table[slot] >> 31 == tag and offsets[other + 1] - offsets[other] == width:
                differences = 0
                for column in range(width):
                    differences |= members[start + column] ^ members[offsets[other] + column]
                if not differences >> shift:
                    break
            slot = slot + 1 if slot + 1 < len(table) else 0
        if table[slot] < 0:
            table[slot] = tag << 31 | clause
        firsts[index] = table[slot] & _LOW_BITS
    return firsts


@kernel
def _gather(
    members: Nodes, offsets: Indices, clauses: Indices, bounds: Indices
) -> tuple[Int32s, Indices, Indices, Bools, NDArray[np.int8]]:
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
