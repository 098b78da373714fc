"""The implication graph, its groups of literals that imply one another, and the graph on those."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.cnf.network import Network, Nodes, free_nodes, network_of, signed
from prism_csp.graphs.propagation import Given, given_nodes, spread
from prism_csp.model.arrays import Indices
from prism_csp.model.constraints import Constraints, as_constraints, assignment_for
from prism_csp.model.errors import PrismWarning, require_at_most

if TYPE_CHECKING:
    import networkx as nx

MAX_GRAPH_SIZE = 10_000_000
"""The most nodes and edges put in a networkx graph, at some hundreds of bytes each."""


def implication_graph(
    constraints: Constraints, *, given: Given = (), planted: ArrayLike | None = None
) -> nx.DiGraph:
    """Return the graph on signed literals in which the clause (a or b) is -a -> b and -b -> a.

    The literal 3 says that the third variable is true, and -3 that it is false. A unit clause a is
    the edge -a -> a. Wider clauses and empty ones give no edge.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns. Their variables leave the graph, and the clauses that they shorten
        to two literals or one become edges.
    planted
        The true assignment, if it is known.

    Returns
    -------
    networkx.DiGraph
        Its attributes `n_wide` and `n_empty` count the clauses that were too wide, or empty. A
        literal that `propagate` reaches has its `hop`. With `planted`, each says if it is true.

    Raises
    ------
    LimitError
        Past 10 million nodes and edges.

    Examples
    --------
    >>> import prism_csp as pc
    >>> sorted(pc.implication_graph(pc.Constraints.from_clauses([[1, -2]])).edges)
    [(-1, -2), (2, 1)]
    >>> wide = pc.Constraints.from_clauses([[1, -2, 3]])
    >>> sorted(pc.implication_graph(wide, given=[2]).edges)
    [(-3, 1), (-1, 3)]
    """
    import networkx as nx

    constraints = as_constraints(constraints)
    network, fixed = clauses_left(constraints, given)
    widths = network.widths
    _require_room(2 * (network.n - len(fixed)) + int(widths[widths <= 2].sum()))
    graph = nx.DiGraph(n_wide=int((widths > 2).sum()), n_empty=int((widths == 0).sum()))
    free = free_nodes(network.n, fixed)
    graph.add_nodes_from(signed(free).tolist())
    _annotate(graph, signed(free), free, constraints, fixed, planted)
    tails, heads = network.edges()
    graph.add_edges_from(zip(signed(tails).tolist(), signed(heads).tolist(), strict=True))
    return graph


def _annotate(
    graph: nx.DiGraph,
    owners: Indices,
    free: Nodes,
    constraints: Constraints,
    fixed: Nodes,
    planted: ArrayLike | None,
) -> None:
    """Give the graph's node that owns each free literal what is known of that literal."""
    found = spread(network_of(constraints), fixed, None)
    is_forced = found.reached[free >> 1] & (found.values[free >> 1] == free & 1)
    hops = found.hop[free[is_forced] >> 1]
    for owner, hop in zip(owners[is_forced].tolist(), hops.tolist(), strict=True):
        graph.nodes[owner]["hop"] = min(hop, graph.nodes[owner].get("hop", hop))
    if planted is not None:
        truths = assignment_for(constraints, planted, "planted")[free >> 1] == free & 1
        for owner, is_true in zip(owners.tolist(), truths.tolist(), strict=True):
            graph.nodes[owner]["planted"] = is_true and graph.nodes[owner].get("planted", True)


def clauses_left(constraints: Constraints, given: Given) -> tuple[Network, Nodes]:
    """Return the clauses that are left once the given variables are fixed, and the given nodes."""
    constraints = as_constraints(constraints)
    seeds = given_nodes(given, constraints.n)
    network = network_of(constraints).given(seeds)
    if not len(seeds) and len(network) and network.widths.min() > 2:
        message = (
            "every clause has more than two literals, so the implication graph has no edges; "
            "give some values to shorten the clauses"
        )
        warnings.warn(message, PrismWarning, stacklevel=3)
    return network, seeds


def _require_room(size: int) -> None:
    advice = "propagate, reach and strong_components work on arrays, at any size"
    require_at_most(size, MAX_GRAPH_SIZE, "nodes and edges for networkx", advice)


def strong_components(constraints: Constraints, *, given: Given = ()) -> Indices:
    """Number the strong components of `implication_graph` from 0, without building it.

    A strong component is a largest set of literals that all imply one another. A variable with both
    values in one component shows that there is no solution.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.

    Returns
    -------
    numpy.ndarray
        Shape (n, 2). Entry [v, b] is the component of "variable v has the value b", or -1 if v is
        given. Variables count from 0.

    Notes
    -----
    The components come from SciPy's `scipy.sparse.csgraph.connected_components`.

    Examples
    --------
    >>> import prism_csp as pc
    >>> constraints = pc.Constraints.from_clauses([[-1, 2], [-2, 1], [-2, 3]])
    >>> labels = pc.graphs.strong_components(constraints)
    >>> len(set(labels.ravel()))  # of 6 literals: 1 and 2 imply each other, as do -1 and -2
    4
    """
    network, fixed = clauses_left(constraints, given)
    return _component_labels(network, free_nodes(network.n, fixed)).reshape(-1, 2)


def condensation(
    constraints: Constraints, *, given: Given = (), planted: ArrayLike | None = None
) -> nx.DiGraph:
    """Return `implication_graph` with each set of literals that imply one another as one node.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.
    planted
        The true assignment, if it is known.

    Returns
    -------
    networkx.DiGraph
        An acyclic graph. Nodes are numbered as by `strong_components`, and list their literals in
        the attribute `members`. `hop` is the members' least, and `planted` whether all are true.

    Examples
    --------
    >>> import prism_csp as pc
    >>> constraints = pc.Constraints.from_clauses([[-1, 2], [-2, 1], [-2, 3]])
    >>> merged = pc.graphs.condensation(constraints)
    >>> sorted(members for _, members in merged.nodes(data="members"))
    [[-3], [-1, -2], [1, 2], [3]]
    """
    import networkx as nx

    constraints = as_constraints(constraints)
    network, fixed = clauses_left(constraints, given)
    _require_room(2 * (network.n - len(fixed)))
    free = free_nodes(network.n, fixed)
    labels = _component_labels(network, free)
    count = int(labels.max(initial=-1)) + 1
    tails, heads = (labels[ends] for ends in network.edges())
    pairs = np.unique((tails * count + heads)[tails != heads])
    _require_room(len(free) + len(pairs))
    graph = nx.DiGraph()
    graph.add_nodes_from((label, {"members": []}) for label in range(count))
    for label, literal in zip(labels[free].tolist(), signed(free).tolist(), strict=True):
        graph.nodes[label]["members"].append(literal)
    _annotate(graph, labels[free], free, constraints, fixed, planted)
    graph.add_edges_from(divmod(pair, count) for pair in pairs.tolist())
    return graph


def _component_labels(network: Network, free: Nodes) -> Indices:
    from scipy import sparse

    size, edges = 2 * network.n, network.edges()
    labels = np.full(size, -1)
    if len(free):
        matrix = sparse.csr_array((np.ones(len(edges[0]), bool), edges), shape=(size, size))
        found = sparse.csgraph.connected_components(matrix, connection="strong")[1]
        labels[free] = np.unique(found[free], return_inverse=True)[1]
    return labels


def summarise(constraints: Constraints, given: Given) -> dict[str, int]:
    """Count the parts of `implication_graph` without building it."""
    fixed = given_nodes(given, constraints.n)
    network = network_of(constraints).given(fixed)
    n_literals = 2 * (network.n - len(fixed))
    if network.n > len(network.members):  # a literal in no clause is a component, and needs no room
        used, variables = np.unique(network.members >> 1, return_inverse=True)
        members = (2 * variables + (network.members & 1)).astype(np.int32)
        network, fixed = Network(len(used), members, network.offsets), fixed[:0]
    free = free_nodes(network.n, fixed)
    labels = _component_labels(network, free)[free]
    sizes, (tails, heads) = np.bincount(labels), network.edges()
    return {
        "n_literals": n_literals,
        "n_edges": len(np.unique(tails.astype(np.int64) * 2 * network.n + heads)),
        "n_components": len(sizes) + n_literals - len(free),
        "largest_component": int(sizes.max(initial=min(1, n_literals))),
        "n_contradictory_variables": int((labels[::2] == labels[1::2]).sum()),
        "n_wide_clauses": int((network.widths > 2).sum()),
        "n_empty_clauses": int((network.widths == 0).sum()),
    }
