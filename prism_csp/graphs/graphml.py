"""Writing graphs for Gephi, yEd, Cytoscape and the like."""

from typing import Any

import networkx as nx

from prism_csp.formats.files import FilePath, atomic_write
from prism_csp.model.errors import InputError


def write_graphml(graph: nx.DiGraph, path: FilePath) -> None:
    """Write a graph whole or not at all. Paths are as for `write_dimacs`.

    GraphML has no lists, so a node attribute such as a condensation's `members` is written as
    words with spaces between them.

    >>> import prism_csp as pc
    >>> write_graphml(pc.implication_graph(pc.Constraints.from_clauses([[1, 2]])), "a.graphml")
    >>> sorted(nx.read_graphml("a.graphml", node_type=int).edges)
    [(-2, 1), (-1, 2)]
    """
    if not isinstance(graph, nx.Graph):
        raise InputError(
            f"expected a networkx graph, got {type(graph).__name__}; use implication_graph"
        )
    plain = graph.copy()
    for _, attributes in plain.nodes(data=True):
        attributes.update({name: _scalar(value) for name, value in attributes.items()})
    with atomic_write(path) as file:
        try:
            nx.write_graphml(plain, file)
        except (nx.NetworkXError, TypeError) as error:
            raise InputError(f"an attribute of the graph cannot be written: {error}") from None


def _scalar(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list | tuple | set) else value
