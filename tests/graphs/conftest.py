import networkx as nx
import pytest


@pytest.fixture(scope="session")
def plain_graph():
    """The implication graph straight from its definition."""

    def build(n, clauses, given=()):
        graph = nx.DiGraph()
        graph.add_nodes_from(
            x for x in range(-n, n + 1) if x and x not in given and -x not in given
        )
        for clause in map(set, clauses):
            left = sorted(x for x in clause if -x not in given)
            if 1 <= len(left) <= 2 and not any(x in given or -x in clause for x in clause):
                graph.add_edges_from([(-left[0], left[-1]), (-left[-1], left[0])])
        return graph

    return build
