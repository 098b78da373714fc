"""The implication graph, in networkx."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING

import numpy as np

from prism_csp.graphs.network import Network, network_of
from prism_csp.graphs.nodes import Given, Nodes, given_nodes, signed
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.errors import PrismWarning
from prism_csp.model.limits import require_at_most

if TYPE_CHECKING:
    import networkx as nx

MAX_GRAPH_SIZE = 10_000_000
"""The most nodes and edges put in a networkx graph, at some hundreds of bytes each."""


def implication_graph(constraints: Constraints, *, given: Given = ()) -> nx.DiGraph:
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

    Returns
    -------
    networkx.DiGraph
        Its attributes `n_wide` and `n_empty` count the clauses that were too wide, or empty.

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

    network, fixed = clauses_left(constraints, given)
    widths = network.widths
    require_graph_room(2 * (network.n - len(fixed)) + int(widths[widths <= 2].sum()))
    graph = nx.DiGraph(n_wide=int((widths > 2).sum()), n_empty=int((widths == 0).sum()))
    graph.add_nodes_from(signed(free_nodes(network.n, fixed)).tolist())
    tails, heads = network.edges()
    graph.add_edges_from(zip(signed(tails).tolist(), signed(heads).tolist(), strict=True))
    return graph


def graph_left(constraints: Constraints, given: Given) -> tuple[Network, Nodes]:
    """Return the clauses and the nodes that are left once the given variables are fixed."""
    network, fixed = clauses_left(constraints, given)
    return network, free_nodes(network.n, fixed)


def clauses_left(
    constraints: Constraints, given: Given, *, warn: bool = True
) -> tuple[Network, Nodes]:
    """Return the clauses that are left once the given variables are fixed, and the given nodes."""
    seeds = given_nodes(given, as_constraints(constraints).n)
    network = network_of(constraints).given(seeds)
    if warn and not len(seeds) and len(network) and network.widths.min() > 2:
        message = (
            "every clause has more than two literals, so the implication graph has no edges; "
            "give some values to shorten the clauses"
        )
        warnings.warn(message, PrismWarning, stacklevel=3)
    return network, seeds


def free_nodes(n: int, fixed: Nodes) -> Nodes:
    is_free = np.ones(2 * n, bool)
    is_free[fixed] = is_free[fixed ^ 1] = False
    return np.flatnonzero(is_free).astype(np.int32)


def require_graph_room(size: int) -> None:
    advice = "propagate, reach and strong_components work on arrays, at any size"
    require_at_most(size, MAX_GRAPH_SIZE, "nodes and edges for networkx", advice)
