"""How many literals each literal implies: the paper's optimistic value, at any depth."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from prism_csp.cnf.network import WIDE, Links, Network, Nodes, free_nodes
from prism_csp.graphs.implications import clauses_left
from prism_csp.graphs.propagation import Given, as_hop_limit
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import kernel
from prism_csp.model.constraints import Constraints
from prism_csp.model.seeds import RngLike, as_generator

_WORDS = 4
TARGETS_PER_PASS = 64 * _WORDS


@dataclass(frozen=True, kw_only=True, eq=False)
class Reach:
    """What `reach` returns: how far each value of each variable reaches in the implication graph.

    Attributes
    ----------
    counts
        `counts[v, b]` is the number of other literals implied by giving variable v the value b.
    exact
        False if the counts are estimates from a sample of the literals.
    pessimistic
        For each variable, the value that implies fewer. A tie goes to the value that satisfies
        more clauses, weighing each by 2^-width, and then to False.
    """

    counts: Floats = field(repr=False)
    exact: bool
    pessimistic: Bools = field(repr=False)

    @property
    def optimistic(self) -> Bools:
        """For each variable, the value that implies no fewer, which is not `pessimistic`."""
        return ~self.pessimistic


def reach(
    constraints: Constraints,
    *,
    hops: int | None = None,
    given: Given = (),
    targets: int = 2048,
    rng: RngLike = None,
) -> Reach:
    """Count the literals that each literal implies in `implication_graph`.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    hops
        Follow paths of at most this many edges. By default, of any length.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.
    targets
        The counts are exact if the graph has at most this many literals. Otherwise that many are
        sampled, and the counts scaled up. Time is proportional to `targets` times the edges.
    rng
        For that sample: a seed, a NumPy Generator, or None for a fresh seed.

    Returns
    -------
    Reach
        The counts, and for each variable the value that implies more (optimistic) and the value
        that implies fewer (pessimistic).

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 2.1 for optimistic values at one
    hop, and Section 4 for longer chains.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-1, 2], [-2, 3], [-3, 4]])
    >>> pc.graphs.reach(chain).counts[:, 1].tolist()
    [3.0, 2.0, 1.0, 0.0]
    >>> pc.graphs.reach(chain, hops=1).counts[:, 1].tolist()
    [1.0, 1.0, 1.0, 0.0]
    >>> pc.graphs.reach(chain).optimistic.tolist()
    [True, True, False, False]
    """
    limit, count = as_hop_limit(hops), as_integer(targets, "targets", 1)
    generator = as_generator(rng, "reach")
    network, fixed = clauses_left(constraints, given)
    free = free_nodes(network.n, fixed)
    counts = estimate_reach(network, free, limit, count, generator)
    return Reach(counts=counts, exact=len(free) <= count, pessimistic=caution(network, counts) > 0)


def estimate_reach(
    network: Network, free: Nodes, hops: int | None, n_targets: int, rng: np.random.Generator
) -> Floats:
    """Return `Reach.counts`, from a uniform sample of the `free` nodes."""
    targets = free if len(free) <= n_targets else rng.choice(free, n_targets, replace=False)
    limit = len(free) if hops is None else min(hops, len(free))
    hits = np.zeros(2 * network.n)
    for start in range(0, len(targets), TARGETS_PER_PASS):
        marks = _mark_ancestors(network.links, targets[start : start + TARGETS_PER_PASS], limit)
        hits += np.bitwise_count(marks).sum(axis=1)
    hits[targets] -= 1
    return hits.reshape(-1, 2) * (len(free) / max(len(targets), 1))


def caution(network: Network, counts: Floats) -> Floats:
    """Return a number for each variable: positive if True is its pessimistic value, 0 on a tie."""
    gap = counts[:, 0] - counts[:, 1]
    return np.where(gap != 0, gap, network.pull)


@kernel
def _mark_ancestors(links: Links, targets: Nodes, limit: int) -> NDArray[np.uint64]:
    """Set bit t of each node within `limit` steps of target t, searching from all at once.

    Only a node that gained bits is visited again, so long paths cost no more than short ones.
    """
    starts, _, implied = links
    size = len(starts) - 1
    marks = np.zeros((size, _WORDS), np.uint64)
    sent = np.empty((size, _WORDS), np.uint64)
    frontier: Indices = np.empty(size, np.int64)
    upcoming: Indices = np.empty(size, np.int64)
    queued_in = np.full(size, -1, np.int32)
    count = len(targets)
    for index, node in enumerate(targets):
        marks[node, index >> 6] = np.uint64(1) << np.uint64(index & 63)
        frontier[index] = node
    for step in range(limit):
        for index in range(count):  # a snapshot, or a bit could travel two edges in one step
            for word in range(_WORDS):
                sent[index, word] = marks[frontier[index], word]
        n_upcoming = 0
        for index in range(count):
            # By contraposition, u implies w exactly when "not w" implies "not u".
            negation = frontier[index] ^ 1
            for entry in range(starts[negation], starts[negation + 1]):
                if implied[entry] == WIDE:
                    continue
                parent, gained = implied[entry] ^ 1, np.uint64(0)
                for word in range(_WORDS):
                    gained |= sent[index, word] & ~marks[parent, word]
                    marks[parent, word] |= sent[index, word]
                if gained and queued_in[parent] != step:
                    queued_in[parent], upcoming[n_upcoming] = step, parent
                    n_upcoming += 1
        frontier, upcoming, count = upcoming, frontier, n_upcoming
        if not count:
            break
    return marks
