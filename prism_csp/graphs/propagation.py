"""Unit propagation in hops, on clauses of any width."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from prism_csp.cnf.network import WIDE, Links, Network, Nodes, network_of, nodes_at, signed
from prism_csp.model.arrays import Bools, Floats, Indices, Int32s, Samples
from prism_csp.model.checks import as_integer, as_literals, as_values, as_variables
from prism_csp.model.clauses import Clauses, count_by_clause
from prism_csp.model.compiled import kernel
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.errors import InputError

UNREACHED = -1
Given: TypeAlias = Samples | Iterable[int]
"""Values to start from: what `Verifier.draw` returns, or signed literals."""


class Inference(NamedTuple):
    """One step of `Propagation.explain`, as a named tuple: a clause forces a literal."""

    hop: int
    """The round in which the literal was forced; 0 if it was given."""
    literal: int
    """The signed literal."""
    clause: tuple[int, ...] | None
    """The clause whose other literals earlier hops made false; None for a given literal."""


@dataclass(frozen=True, eq=False, repr=False)
class Propagation:
    """What `propagate` returns: the values that follow from some given ones.

    Attributes
    ----------
    hop
        For each variable: 0 if it was given, h if values from before hop h force it, else -1.
    values
        The value of each variable that was reached; False for the others.
    """

    hop: Indices
    values: Bools
    _network: Network
    _reasons: Int32s
    _trail: Nodes
    """The true nodes, in the order reached."""

    def __repr__(self) -> str:
        reached = f"{len(self._trail):,} of {len(self.hop):,} variables"
        return f"<Propagation: {reached} by hop {self.hop.max(initial=0):,}>"

    @property
    def reached(self) -> Bools:
        """For each variable, whether it was given or forced."""
        return np.not_equal(self.hop, UNREACHED)

    @property
    def layers(self) -> list[Indices]:
        """The literals of each hop, from the given ones on, in the order of their variables."""
        ends = np.cumsum(self._layer_sizes)[:-1]
        return [signed(np.sort(layer)) for layer in np.split(self._trail, ends)]

    @property
    def coverage(self) -> Floats:
        """The share of the variables that have a value after each hop."""
        return np.cumsum(self._layer_sizes) / max(len(self.hop), 1)

    @cached_property
    def conflicts(self) -> Clauses:
        """The clauses made false. Any one proves that no solution has the given values."""
        network = self._network
        is_false = np.zeros(2 * network.n, bool)
        is_false[self._trail ^ 1] = True
        violated = count_by_clause(~is_false[network.members], network.offsets) == 0
        literals = signed(network.members[np.repeat(violated, network.widths)]).astype(np.int32)
        return Clauses(literals, np.concatenate([[0], np.cumsum(network.widths[violated])]))

    def explain(self, literal: int) -> list[Inference]:
        """Show why a literal is forced.

        Parameters
        ----------
        literal
            A signed literal that the propagation reached.

        Returns
        -------
        list of Inference
            The inferences that force it, each after those that it rests on.

        Examples
        --------
        >>> import prism_csp as pc
        >>> found = pc.graphs.propagate(pc.Constraints.from_clauses([[-1, 2]]), [1])
        >>> found.explain(2)
        [Inference(hop=0, literal=1, clause=None), Inference(hop=1, literal=2, clause=(-1, 2))]
        """
        literal = as_integer(literal, "the literal", -len(self.hop), len(self.hop))
        if not literal:
            raise InputError("literals start at 1: write variable v as v + 1 or -(v + 1)")
        if self.hop[abs(literal) - 1] == UNREACHED:
            raise InputError(f"the propagation reached neither {literal} nor {-literal}")
        if self.values[abs(literal) - 1] != (literal > 0):
            raise InputError(f"the propagation reached {-literal}, not {literal}")
        steps: dict[int, Inference] = {}
        pending = [literal]
        while pending:
            forced = pending.pop()
            if forced not in steps:
                steps[forced] = step = inference_for(self, forced)
                pending += [-other for other in step.clause or () if other != forced]
        return sorted(steps.values(), key=lambda step: (step.hop, abs(step.literal)))

    @property
    def _layer_sizes(self) -> Indices:
        return np.bincount(self.hop[self.reached], minlength=1)


def inference_for(found: Propagation, literal: int) -> Inference:
    hop, reason = int(found.hop[abs(literal) - 1]), found._reasons[abs(literal) - 1]
    clause = tuple(signed(found._network.clause(reason)).tolist()) if hop else None
    return Inference(hop, literal, clause)


def trail_of(found: Propagation) -> Nodes:
    """The true nodes in the order reached. Nodes are not public, so this is not a member."""
    return found._trail


def propagate(
    constraints: Constraints, given: Given = (), *, hops: int | None = None
) -> Propagation:
    """Find the values that the clauses force, hop by hop, in time linear in their size.

    In each hop, a clause whose other literals were made false by earlier hops forces its last one.
    A conflict does not stop it: a variable keeps the first value that it gets, and the clauses that
    end up false are in `conflicts`.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.
    hops
        Stop after this many hops. By default, go on until nothing more is forced.

    Returns
    -------
    Propagation
        Each variable's value and hop, and the reasons for them.

    Notes
    -----
    This is unit propagation, breadth first. It gives the chains of implication that are proposed in
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 4.

    Examples
    --------
    >>> import prism_csp as pc
    >>> constraints = pc.Constraints.from_clauses([[-1, 2], [-1, -2, -3], [3, 4, 5]])
    >>> found = pc.graphs.propagate(constraints, [1])
    >>> found.hop.tolist()
    [0, 1, 2, -1, -1]
    >>> found.explain(-3)[-1]
    Inference(hop=2, literal=-3, clause=(-1, -2, -3))
    """
    constraints = as_constraints(constraints)
    seeds, limit = given_nodes(given, constraints.n), as_hop_limit(hops)
    return spread(network_of(constraints), seeds, limit)


def given_nodes(given: Given, n: int) -> Nodes:
    """Check values to start from, and return their distinct nodes, ascending."""
    if isinstance(given, Samples):
        variables = as_variables(given.variables, n, "the given variables")
        values = as_values(given.values, len(variables), "the given values")
    else:
        variables, values = as_literals(given, n, "given")
    distinct = np.unique(nodes_at(variables, values))
    if (clash := np.diff(distinct >> 1) == 0).any():
        variable = (distinct[1:][clash][0] >> 1) + 1
        raise InputError(f"the literals {variable} and -{variable} are both given")
    return distinct


def as_hop_limit(hops: int | None) -> int | None:
    return None if hops is None else as_integer(hops, "hops")


def spread(network: Network, seeds: Nodes, hops: int | None) -> Propagation:
    """`propagate` for callers that hold a network and distinct, consistent seeds."""
    limit = network.n if hops is None else min(hops, network.n)
    hop, reasons, trail = _spread(
        network.members, network.offsets, network.links, network.units, seeds, limit
    )
    values = np.zeros(network.n, bool)
    values[trail >> 1] = trail & 1
    return Propagation(hop, values, network, reasons, trail)


@kernel
def _spread(
    members: Nodes, offsets: Indices, links: Links, units: Indices, seeds: Nodes, limit: int
) -> tuple[Indices, Int32s, Nodes]:
    """Breadth-first, so that each variable gets the earliest hop at which it is forced."""
    starts, clauses, implied = links
    n = len(starts) // 2
    hop = np.full(n, UNREACHED, np.int64)
    reasons, trail = np.empty(n, np.int32), np.empty(n, np.int32)
    n_false = np.zeros(len(offsets) - 1, np.int32)
    is_spent = np.zeros(2 * n, np.bool_)  # false, and counted in n_false
    is_open = np.ones(n, np.bool_)  # the inner loop reads this, which stays in cache, not `hop`
    size = 0
    for node in seeds:
        hop[node >> 1], is_open[node >> 1], trail[size] = 0, False, node
        size += 1
    for clause in units:
        node = members[offsets[clause]]
        if limit and is_open[node >> 1]:
            hop[node >> 1], reasons[node >> 1] = 1, clause
            is_open[node >> 1], trail[size] = False, node
            size += 1
    head = 0
    while head < size < n and hop[trail[head] >> 1] < limit:
        true = trail[head]
        head += 1
        is_spent[true ^ 1] = True
        for entry in range(starts[true], starts[true + 1]):
            node = implied[entry]
            if node == WIDE:
                clause = clauses[entry]
                n_false[clause] += 1
                if n_false[clause] != offsets[clause + 1] - offsets[clause] - 1:
                    continue
                position = offsets[clause]
                while is_spent[members[position]]:
                    position += 1
                node = members[position]
            if is_open[node >> 1]:
                hop[node >> 1], reasons[node >> 1] = hop[true >> 1] + 1, clauses[entry]
                is_open[node >> 1], trail[size] = False, node
                size += 1
    return hop, reasons, trail[:size]
