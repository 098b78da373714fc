"""Clauses without repeats, on literals that serve as array indices.

"Variable v has the value b" is the *node* 2v + b, and `node ^ 1` negates it. With its links, a
network is the array form of an implication graph.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from prism_csp.cnf.index import holders_of
from prism_csp.model.arrays import Bools, Floats, Indices, Int32s
from prism_csp.model.clause_index import normal_form
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import kernel
from prism_csp.model.constraints import Constraints
from prism_csp.model.deadline import Deadline

Nodes: TypeAlias = NDArray[np.int32]
WIDE = -1
"""In place of an implied node, where the clause has more than two literals."""


def nodes_at(variables: Indices, values: Bools) -> Nodes:
    return np.asarray(2 * variables + values, np.int32)


def signed(nodes: NDArray[np.integer]) -> Indices:
    """Return the DIMACS literals of nodes.

    >>> signed(np.arange(4)).tolist()
    [-1, 1, -2, 2]
    """
    return np.where(nodes & 1, 1, -1) * ((nodes >> 1) + 1)


def free_nodes(n: int, fixed: Nodes) -> Nodes:
    is_free = np.ones(2 * n, bool)
    is_free[fixed] = is_free[fixed ^ 1] = False
    return np.flatnonzero(is_free).astype(np.int32)


class Links(NamedTuple):
    """Entries `starts[u]` to `starts[u + 1]` are the clauses that lose a literal if u is true."""

    starts: Indices
    clauses: Int32s
    implied: Nodes


@dataclass(frozen=True, eq=False)
class Network:
    """Clause i is the ascending nodes `members[offsets[i]:offsets[i + 1]]`.

    No clause has a variable twice: repeats are merged, and tautologies dropped.
    """

    n: int
    members: Nodes
    offsets: Indices

    @classmethod
    def from_clauses(cls, clauses: Clauses, n: int) -> Network:
        return cls(n, *normal_form(clauses))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def clause(self, index: int) -> Nodes:
        return self.members[self.offsets[index] : self.offsets[index + 1]]

    @property
    def widths(self) -> Indices:
        return np.diff(self.offsets)

    @cached_property
    def links(self) -> Links:
        starts, clauses = holders_of(self.members ^ 1, self.offsets, 2 * self.n, Deadline())
        return Links(starts, clauses, _implied(self.members, self.offsets, starts, clauses))

    @cached_property
    def units(self) -> Indices:
        """The clauses with one literal."""
        return np.flatnonzero(self.widths == 1)

    @cached_property
    def pull(self) -> Floats:
        """For each variable, 2^-width summed over its positive clauses, less its negative ones.

        In a graph this is a quarter of the out-degree of "false" less that of "true".
        """
        weights = np.repeat(0.5 ** self.widths.clip(max=60), self.widths)
        totals = np.bincount(self.members, weights, minlength=2 * self.n).astype(np.float64)
        return totals[1::2] - totals[::2]

    def edges(self) -> tuple[Nodes, Nodes]:
        """Return the tails and heads of the implications. A unit clause a gives -a -> a."""
        starts, _, implied = self.links
        tails = np.repeat(np.arange(2 * self.n, dtype=np.int32), np.diff(starts))
        return tails[implied != WIDE], implied[implied != WIDE]

    def given(self, true_nodes: Nodes, least_width: int = 0) -> Network:
        """Return what is left of the clauses once these nodes are true, without propagating."""
        if not len(true_nodes) and not least_width:
            return self
        is_true = np.zeros(2 * self.n, bool)
        is_true[true_nodes] = True
        return Network(self.n, *_simplify(self.members, self.offsets, is_true, least_width))


_networks: WeakKeyDictionary[Constraints, Network] = WeakKeyDictionary()


def network_of(constraints: Constraints) -> Network:
    """Index the constraints on first use; indexing costs far more than a propagation."""
    if constraints not in _networks:
        _networks[constraints] = Network.from_clauses(constraints.clauses(), constraints.n)
    return _networks[constraints]


@kernel
def _implied(members: Nodes, offsets: Indices, starts: Indices, clauses: Int32s) -> Nodes:
    """A short clause keeps the XOR of its nodes, from which either one gives the other."""
    joint, implied = np.full(len(offsets) - 1, WIDE, np.int32), np.empty(len(clauses), np.int32)
    for clause in range(len(joint)):
        if 0 < offsets[clause + 1] - offsets[clause] <= 2:
            joint[clause] = members[offsets[clause]] ^ members[offsets[clause + 1] - 1]
    for entry, clause in enumerate(clauses):  # alone in a loop, these reads overlap
        implied[entry] = joint[clause]
    for node in range(len(starts) - 1):
        for entry in range(starts[node], starts[node + 1]):
            implied[entry] ^= (node ^ 1) * (implied[entry] != WIDE)
    return implied


@kernel
def _simplify(
    members: Nodes, offsets: Indices, is_true: Bools, least_width: int
) -> tuple[Nodes, Indices]:
    left, ends = np.empty_like(members), np.zeros_like(offsets)
    size = kept = 0
    for clause in range(len(offsets) - 1):
        satisfied = False
        for position in range(offsets[clause], offsets[clause + 1]):
            node = members[position]
            satisfied |= is_true[node]
            left[size] = node
            size += not is_true[node ^ 1]
        if satisfied or size - ends[kept] < least_width:
            size = ends[kept]
        else:
            kept += 1
            ends[kept] = size
    return left[:size].copy(), ends[: kept + 1].copy()
