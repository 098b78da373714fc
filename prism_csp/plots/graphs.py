"""Drawings of implications and their propagation, on a grid where no two nodes overlap."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from numpy.typing import ArrayLike

from prism_csp.cnf.network import Network, Nodes, free_nodes, network_of, signed
from prism_csp.graphs.propagation import Given, Propagation, inference_for, propagate, trail_of
from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.constraints import Constraints, as_constraints, assignment_for
from prism_csp.plots.style import BLACK, BLUE, GREY, HALO, ORANGE, SKY, legend_below, new_axes

MOST_VARIABLES_DRAWN = 40
_MOST_BARS = 15
_MOST_COLUMNS = 14
_NODE_POINTS = 17
_JOINT_BEFORE = 0.45
"""In columns."""
_HOP_GROUPS = ["verified", "hop 1", "hop 2", "later hops"]
# Light enough for black labels, and the shapes tell the two apart in print too.
_AGREES = {"color": SKY, "marker": "o"}
_DISAGREES = {"color": ORANGE, "marker": "H"}
_UNJUDGED = {"color": "#DDDDDD", "marker": "o"}

_HOP: dict[str, Any] = {"size": 7, "path_effects": HALO}

_Point: TypeAlias = tuple[float, float]

_TALLEST_COLUMN = 10
_SWEEPS = 4


def implications(
    constraints: Constraints,
    given: Given = (),
    *,
    planted: ArrayLike | None = None,
    hops: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the implication graph, with the literals that `given` forces and their hops.

    A hop is one round of `graphs.propagate`. The negations of forced literals only mirror them, and
    are left out. Past 40 variables, a table counts the edges between groups of literals instead.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.
    planted
        The true assignment. Each literal is then coloured by whether it agrees.
    hops
        Stop after this many hops. By default, go on until nothing more is forced.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-1, 2], [-2, 3], [3, 4]])
    >>> ax = pc.plots.implications(chain, [1], planted=[True, True, True, False])
    """
    scene = _Scene.of(constraints, given, planted, hops)
    if scene.network.n > MOST_VARIABLES_DRAWN:
        return _count_edges(scene, new_axes(ax))
    graph, layers = scene.implications(), scene.found.layers
    free = _in_flow_order(graph.subgraph(set(graph) - set(np.concatenate(layers).tolist())))
    columns = _in_columns(free, math.ceil(math.sqrt(len(free) + 1)))
    by_hop = [column for layer in layers for column in _in_columns(layer)]
    if len(columns) + len(by_hop) > _MOST_COLUMNS:
        by_hop = _in_columns(np.concatenate(layers))
    ax, places = new_axes(ax), _placed(columns + by_hop, graph)
    _draw(scene, graph, places, ax)
    for hop, layer in enumerate(layers[1:], 1):
        for literal in layer.tolist():
            ax.annotate(str(hop), places[literal], (8, 7), textcoords="offset points", **_HOP)
    ax.set_xticks([])
    ax.spines["bottom"].set_visible(False)
    return ax


def hop_layers(
    constraints: Constraints,
    given: Given = (),
    *,
    planted: ArrayLike | None = None,
    hops: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the literals that `given` forces, hop by hop, with arrows from those that force each.

    A hop is one round of `graphs.propagate`. Premises that force a literal only together meet in a
    dot, from which one arrow leads on. Past 40 variables, bars count the literals instead.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle small enough to write out.
    given
        Values fixed beforehand: signed literals, such as `[3, -7]`, or the samples that
        `Verifier.draw` returns.
    planted
        The true assignment. Each literal is then coloured by whether it agrees.
    hops
        Stop after this many hops. By default, go on until nothing more is forced.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-1, 2], [-2, 3], [3, 4]])
    >>> pc.plots.hop_layers(chain, [1]).get_title()
    '3 of 4 variables reached'
    """
    scene = _Scene.of(constraints, given, planted, hops)
    ax, found = new_axes(ax), scene.found
    ax.set_title(f"{found.reached.sum():,} of {len(found.hop):,} variables reached", size="medium")
    ax.set_xlabel("hop")
    if scene.network.n > MOST_VARIABLES_DRAWN:
        return _count_layers(scene, ax)
    parts = [_in_columns(layer) for layer in found.layers]
    columns, graph = [column for part in parts for column in part], scene.inferences()
    _draw(scene, graph, _placed(columns, graph), ax)
    labels = [str(hop) for hop, part in enumerate(parts) for _ in part]
    ax.set_xticks(range(len(columns)), labels, size="small")
    return ax


@dataclass(frozen=True)
class _Scene:
    network: Network
    found: Propagation
    planted: Bools | None

    @classmethod
    def of(
        cls, constraints: Constraints, given: Given, planted: ArrayLike | None, hops: int | None
    ) -> "_Scene":
        constraints = as_constraints(constraints)
        found = propagate(constraints, given, hops=hops)
        truth = None if planted is None else assignment_for(constraints, planted, "planted")
        return cls(network_of(constraints), found, truth)

    def inferences(self) -> nx.DiGraph:
        """Return the literals reached, each with an edge from those that forced it."""
        graph = nx.DiGraph()
        for literal in signed(trail_of(self.found)).tolist():
            graph.add_node(literal)
            others = set(inference_for(self.found, literal).clause or ()) - {literal}
            graph.add_edges_from(((-other, literal) for other in sorted(others)), forces=True)
        return graph

    def edges(self) -> tuple[Nodes, Nodes]:
        """Return a graph's own edges or, for wider clauses, those left by the given values."""
        network, seeds = self.network, trail_of(self.found)[: (self.found.hop == 0).sum()]
        is_wide = network.widths.max(initial=0) > 2
        return (network.given(seeds, least_width=2) if is_wide else network).edges()

    def implications(self) -> nx.DiGraph:
        """Return `inferences` with the free literals and the other edges added."""
        graph = self.inferences()
        graph.add_nodes_from(signed(free_nodes(len(self.found.hop), trail_of(self.found))).tolist())
        edges = zip(*(signed(ends).tolist() for ends in self.edges()), strict=True)
        graph.add_edges_from([edge for edge in edges if edge[0] in graph and edge[1] in graph])
        return graph

    def look(self, literal: int) -> dict[str, Any]:
        variable = abs(literal) - 1
        look: dict[str, Any] = _UNJUDGED
        if self.planted is not None:
            look = _AGREES if self.planted[variable] == (literal > 0) else _DISAGREES
        if self.found.hop[variable] == 0:
            return look | {"marker": "s", "markeredgecolor": BLACK}
        is_forced = self.found.reached[variable] and self.found.values[variable] == (literal > 0)
        return look | {"markeredgecolor": BLACK if is_forced else "none"}


def _draw(scene: _Scene, graph: nx.DiGraph, places: dict[int, _Point], ax: Axes) -> None:
    for head in graph:
        edges = list(graph.in_edges(head, data="forces"))
        premises = [places[tail] for tail, _, forces in edges if forces]
        for tail, _, forces in edges:
            if not forces or len(premises) == 1:
                _link(ax, places[tail], places[head], forces=bool(forces))
        if len(premises) > 1:  # no premise suffices alone, so they meet before one arrow
            (x, y), level = places[head], float(np.mean(premises, axis=0)[1])
            joint = x - _JOINT_BEFORE, y + float(np.clip(level - y, -1, 1)) * _JOINT_BEFORE / 2
            for premise in premises:
                _link(ax, premise, joint, arrowstyle="-", shrinkB=0, linewidth=0.6)
            _link(ax, joint, places[head], shrinkA=0)
            ax.scatter(*joint, s=14, color=BLACK, zorder=3)
    for literal, (x, y) in places.items():
        ax.plot(x, y, markersize=_NODE_POINTS, markeredgewidth=1.3, **scene.look(literal))
        ax.text(x, y, str(literal).replace("-", "\N{MINUS SIGN}"), ha="center", va="center", size=7)
    half_height = max([1.2, *(abs(y) + 0.6 for _, y in places.values())])
    width = max([1, *(x for x, _ in places.values())])
    ax.set(xlim=(-0.04 * width, 1.04 * width), ylim=(-half_height, half_height), yticks=[])
    ax.spines["left"].set_visible(False)
    keys: dict[str, dict[str, Any]] = {
        "verified": {"color": "white", "marker": "s", "markeredgecolor": BLACK},
        "forced": {"color": "white", "marker": "o", "markeredgecolor": BLACK},
    }
    if ax.collections:
        keys["and"] = {"color": BLACK, "marker": "."}
    if scene.planted is not None:
        keys |= {"agrees with planted": _AGREES, "disagrees": _DISAGREES}
    handles = [Line2D([], [], ls="", ms=9, label=label, **look) for label, look in keys.items()]
    legend_below(ax, handles=handles, ncols=3 if len(keys) > 4 else 4)


def _link(ax: Axes, tail: _Point, head: _Point, forces: bool = True, **changes: Any) -> None:
    style: dict[str, Any] = {
        "arrowstyle": "-|>",
        "mutation_scale": 8,
        "shrinkA": _NODE_POINTS / 2,
        "shrinkB": _NODE_POINTS / 2,
        "connectionstyle": f"arc3,rad={0.35 if tail[0] == head[0] else 0.06}",
        "color": BLACK if forces else GREY,
        "linewidth": 1 if forces else 0.5,
        "zorder": 1.5 if forces else 1,
    }
    ax.add_patch(FancyArrowPatch(tail, head, **style | changes))


def _count_layers(scene: _Scene, ax: Axes) -> Axes:
    found = scene.found
    more = "+" if found.hop.max() > _MOST_BARS else ""
    bars = np.minimum(found.hop, _MOST_BARS)
    count = max(int(bars.max()) + 1, 1)
    wrong = found.reached & (False if scene.planted is None else found.values != scene.planted)
    n_right, n_wrong = (
        np.bincount(bars[is_in], minlength=count) for is_in in (found.reached & ~wrong, wrong)
    )
    top = ax.bar(range(count), n_right, color=BLUE, label="agrees with planted")
    if scene.planted is not None:
        top = ax.bar(
            range(count), n_wrong, bottom=n_right, color=ORANGE, hatch="//", label="disagrees"
        )
        legend_below(ax, ncols=2)
    ax.bar_label(top, [f"{total:,}" for total in n_right + n_wrong], size=7)
    ax.set_xticks(range(count), [*map(str, range(count - 1)), f"{count - 1}{more}"])
    tallest = max((n_right + n_wrong).max(), 1)
    ax.set(xlabel="hop (0: verified)", ylabel="variables fixed", ylim=(0, 1.08 * tallest))
    return ax


def _count_edges(scene: _Scene, ax: Axes) -> Axes:
    names, group_of = _groups(scene)
    tails, heads = (group_of[ends] for ends in scene.edges())
    size, members = len(names), np.bincount(group_of, minlength=len(names))
    counts = np.bincount(tails * size + heads, minlength=size * size).reshape(size, size)
    shown = np.flatnonzero(members)
    counts = counts[np.ix_(shown, shown)]
    ax.imshow(np.log1p(counts), cmap="Blues", vmax=1.8 * np.log1p(counts.max() or 1), aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        ax.text(column, row, f"{count:,}", ha="center", va="center", size=8)
    ax.set_xticks(range(len(shown)), [names[group] for group in shown], rotation=30, ha="right")
    ax.set_yticks(range(len(shown)), [f"{names[group]} ({members[group]:,})" for group in shown])
    ax.set(xlabel="to", ylabel="implications from (literals)")
    return ax


def _groups(scene: _Scene) -> tuple[list[str], Indices]:
    """Sort the literals by hop or, if they were not reached, by their planted truth."""
    found, last = scene.found, len(_HOP_GROUPS) - 1
    names = [*_HOP_GROUPS, "forced, wrong", "free", "free, wrong", "refuted"]
    group_of = np.full(2 * len(found.hop), names.index("free"))
    group_of[trail_of(found)] = np.minimum(found.hop[trail_of(found) >> 1], last)
    if scene.planted is not None:
        wrong = 2 * np.arange(len(found.hop)) + ~scene.planted
        group_of[wrong] = np.where(found.reached, last + 1, last + 3)
        names[last + 2] = "free, right"
    group_of[trail_of(found) ^ 1] = names.index("refuted")
    return names, group_of


def _in_columns(nodes: Iterable[int], height: int = _TALLEST_COLUMN) -> list[list[int]]:
    """Cut the nodes, in order, into the fewest columns of nearly equal heights."""
    listed = np.array(list(nodes), np.int64)
    count = math.ceil(len(listed) / height)
    return [part.tolist() for part in np.array_split(listed, count)] if count else []


def _in_flow_order(graph: nx.DiGraph) -> list[int]:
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


def _placed(columns: Sequence[list[int]], graph: nx.DiGraph) -> dict[int, _Point]:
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
