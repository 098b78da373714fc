"""Placing the nodes of a small graph on a grid, so that none overlap and edges run rightwards."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import networkx as nx
import numpy as np

Places: TypeAlias = dict[int, tuple[float, float]]

TALLEST_COLUMN = 10
_SWEEPS = 4


def in_columns(nodes: Iterable[int], height: int = TALLEST_COLUMN) -> list[list[int]]:
    """Cut the nodes, in order, into the fewest columns of nearly equal heights."""
    listed = np.array(list(nodes), np.int64)
    count = math.ceil(len(listed) / height)
    return [part.tolist() for part in np.array_split(listed, count)] if count else []


def in_flow_order(graph: nx.DiGraph) -> list[int]:
    """Sort the nodes so that only the edges inside a strong component can point backwards."""
    if not graph:
        return []
    merged = nx.condensation(graph)
    rank = dict.fromkeys(merged, 0)
    # Depth from the sources less depth to the sinks puts a literal opposite its negation.
    for sign, direction in (1, merged), (-1, merged.reverse()):
        for depth, generation in enumerate(nx.topological_generations(direction)):
            for component in generation:
                rank[component] += sign * depth
    component_of = merged.graph["mapping"]

    def flow(node: int) -> tuple[int, int, int]:
        return rank[component_of[node]], component_of[node], node

    pieces = sorted(nx.weakly_connected_components(graph), key=len)
    return [node for piece in pieces for node in sorted(piece, key=flow)]


def place(columns: Sequence[list[int]], graph: nx.DiGraph) -> Places:
    """Put column i at x = i, and each node near the mean height of its neighbours."""
    heights = {node: 0.0 for column in columns for node in column}

    def pull(node: int) -> float:
        around = [heights[other] for other in nx.all_neighbors(graph, node)]
        return float(np.mean(around)) if around else heights[node]

    for _ in range(_SWEEPS):
        for index, column in enumerate(columns):
            # Offset neighbouring columns, so that a long edge passes between the nodes.
            lowest = (index % 2 - 0.5) * 0.4 - (len(column) - 1) / 2
            heights |= {node: lowest + row for row, node in enumerate(sorted(column, key=pull))}
    return {node: (x, heights[node]) for x, column in enumerate(columns) for node in column}
