"""Literals that imply one another, and the acyclic graph between such groups."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from prism_csp.graphs.implications import clauses_left, free_nodes, graph_left, require_graph_room
from prism_csp.graphs.network import Network
from prism_csp.graphs.nodes import Given, Nodes, signed
from prism_csp.model.arrays import Indices
from prism_csp.model.constraints import Constraints

if TYPE_CHECKING:
    import networkx as nx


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
    >>> bool(labels[0, 1] == labels[1, 1] != labels[2, 1])
    True
    """
    return component_labels(*graph_left(constraints, given)).reshape(-1, 2)


def condensation(constraints: Constraints, *, given: Given = ()) -> nx.DiGraph:
    """Return `implication_graph` with each set of literals that imply one another as one node.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.

    Returns
    -------
    networkx.DiGraph
        An acyclic graph. Nodes are numbered as by `strong_components`, and list their literals in
        the attribute `members`.

    Examples
    --------
    >>> import prism_csp as pc
    >>> constraints = pc.Constraints.from_clauses([[-1, 2], [-2, 1], [-2, 3]])
    >>> merged = pc.graphs.condensation(constraints)
    >>> sorted(members for _, members in merged.nodes(data="members"))
    [[-3], [-1, -2], [1, 2], [3]]
    """
    import networkx as nx

    network, fixed = clauses_left(constraints, given)
    require_graph_room(2 * (network.n - len(fixed)))
    free = free_nodes(network.n, fixed)
    labels = component_labels(network, free)
    count = int(labels.max(initial=-1)) + 1
    tails, heads = (labels[ends] for ends in network.edges())
    pairs = np.unique((tails * count + heads)[tails != heads])
    require_graph_room(len(free) + len(pairs))
    graph = nx.DiGraph()
    graph.add_nodes_from((label, {"members": []}) for label in range(count))
    for label, literal in zip(labels[free].tolist(), signed(free).tolist(), strict=True):
        graph.nodes[label]["members"].append(literal)
    graph.add_edges_from(divmod(pair, count) for pair in pairs.tolist())
    return graph


def component_labels(network: Network, free: Nodes) -> Indices:
    size, edges = 2 * network.n, network.edges()
    labels = np.full(size, -1)
    if len(free):
        matrix = sparse.csr_array((np.ones(len(edges[0]), bool), edges), shape=(size, size))
        found = sparse.csgraph.connected_components(matrix, connection="strong")[1]
        labels[free] = np.unique(found[free], return_inverse=True)[1]
    return labels


def summarise(constraints: Constraints, given: Given) -> dict[str, int]:
    """Count the parts of `implication_graph` without building it."""
    network, fixed = clauses_left(constraints, given, warn=False)
    n_literals = 2 * (network.n - len(fixed))
    if network.n > len(network.members):  # a literal in no clause is a component, and needs no room
        used, variables = np.unique(network.members >> 1, return_inverse=True)
        members = (2 * variables + (network.members & 1)).astype(np.int32)
        network, fixed = Network(len(used), members, network.offsets), fixed[:0]
    free = free_nodes(network.n, fixed)
    labels = component_labels(network, free)[free]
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
