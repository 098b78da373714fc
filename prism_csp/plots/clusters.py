"""Figures of solution clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.constraints import assignment_for
from prism_csp.model.errors import InputError, counted
from prism_csp.plots import series
from prism_csp.plots.series import Columns, Results
from prism_csp.plots.style import BLACK, GREY, HALO, literal, new_axes, series_style
from prism_csp.solutions.bounds import haussler_bound
from prism_csp.solutions.check import check
from prism_csp.solutions.clusters.result import ClusterCount
from prism_csp.solutions.numerals import describe_bracket, exactly

MOST_DRAWN = 4000
_MOST_NUMBERED = 100
_MORE_COLOURS = [to_hex(colormaps["tab20b"](4 * (i % 5) + i // 5)) for i in range(20)]
_NUMBER: dict[str, Any] = {"ha": "center", "color": BLACK, "weight": "bold", "path_effects": HALO}
_MARKS: dict[str, dict[str, Any]] = {
    "planted": {"marker": "*", "markersize": 17, "markeredgecolor": "white", "zorder": 4},
    "recovered": {"marker": "o", "markersize": 19, "markerfacecolor": "none", "mew": 2},
}
_OPEN_LABEL = "ε-clusters (hollow: lower bound, bar to upper)"


def cluster_brackets(
    counts: Sequence[ClusterCount] | Results,
    x: str = "eps",
    *,
    by: Columns = None,
    haussler: int | None = None,
    label: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Draw cluster counts from `cluster_profile` or from a sweep, each as a bar between its bounds.

    An exact count is a filled marker. Any other is a hollow one at its lower bound, with a bar up
    to its upper bound. Over several trials the bar joins the median bounds.

    Parameters
    ----------
    counts
        Results of `count_clusters` or `cluster_profile`, or a sweep's results.
    x
        The column along the horizontal axis; for a list of counts, "eps" or "n".
    by
        The columns that tell series apart.
    haussler
        A tuple size r, to draw `haussler_bound` when `x` is "eps".
    label
        The name of the series. Calls on the same axes take new colours.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.generate("alternating", n=20, r=2, rng=0).constraints
    >>> ax = pc.plots.cluster_brackets(pc.cluster_profile(chain, eps=[0.1, 0.2]), haussler=2)
    """
    if isinstance(counts, list | tuple):
        fields = [(c.representatives.shape[1], c.eps, c.lower, c.upper) for c in counts]
        counts = pd.DataFrame(fields, columns=["n", "eps", "lower", "upper"])
    rows = series.finished_rows(counts, x, *series.as_columns(by), numeric=["lower", "upper"])
    columns, note = series.split(rows, by, [x])
    ax = new_axes(ax)
    places, drawn = series.positions(ax, rows[x]), []
    for name, part in series.each_series(rows, columns):
        bounds = part[["lower", "upper"]].groupby(places[part.index]).median()
        gaps = [0 * bounds["lower"], bounds["upper"] - bounds["lower"]]
        style = series_style(len(ax.containers))
        name = name or literal(label)
        bars = ax.errorbar(bounds.index, bounds["lower"], gaps, capsize=3, label=name, **style)  # type: ignore[arg-type]
        drawn.append(bars.get_children())
        if len(unsettled := bounds["lower"][gaps[1] > 0]):
            hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", **style}
            drawn[-1] += ax.plot(unsettled, zorder=3, **hollow)
    series.spread(ax, drawn)
    if x == "eps" and rows[x].min() > 0:
        ax.set_xscale("log")
        shares = np.unique(rows[x])
        series.plain_log_ticks(ax.xaxis, shares[:: 1 + len(shares) // 9].tolist())
        if haussler is not None:
            bound = [haussler_bound(haussler, eps=eps) for eps in shares]
            ax.plot(shares, bound, "--", color=GREY, label=f"Haussler's bound, r = {haussler}")
    if rows["lower"].min() > 0:
        series.log_y(ax)
    is_open = (rows["lower"] < rows["upper"]).any() or ax.get_ylabel() == _OPEN_LABEL
    return series.finish(ax, x, _OPEN_LABEL if is_open else "ε-clusters, exact", columns, note)


def solution_map(
    count: ClusterCount,
    *,
    planted: ArrayLike | None = None,
    recovered: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the solutions along their two principal axes, and number their clusters.

    The numbers are those of `count.labels` and of `check(...).cluster`; the 100 largest clusters
    show theirs. Clusters that touch in the picture differ in colour, as far as 27 colours go. The
    projection can bring far solutions together. Past 4,000, an even selection is drawn.

    Parameters
    ----------
    count
        A result of `count_clusters` whose solutions were listed. If it is not exact, the title
        says so.
    planted, recovered
        Assignments to mark. They need not be solutions: the legend gives the cluster of the
        nearest solution, as `check` finds it, and the distance.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.generate("alternating", n=20, r=2, rng=0)
    >>> count = pc.count_clusters(chain.constraints, eps=0.2)
    >>> pc.plots.solution_map(count, planted=chain.planted).get_title()
    '21 solutions in 5 clusters, ε = 0.2'
    """
    if count.solutions is None or count.labels is None or not len(count.solutions):
        raise InputError("a map needs the solutions, and these were too many to list or are none")
    given = {"planted": planted, "recovered": recovered}
    marks = {k: assignment_for(count._constraints, v, k) for k, v in given.items() if v is not None}
    # Going through the clusters in turn gives each its share of the selection.
    drawn = np.argsort(count.labels, stable=True)[:: -(-len(count.labels) // MOST_DRAWN)]
    drawn = np.union1d(drawn, np.unique(count.labels, return_index=True)[1][:_MOST_NUMBERED])
    solutions, labels = count.solutions[drawn], count.labels[drawn]
    mean = solutions.mean(axis=0)
    axes = np.pad(np.linalg.svd(solutions - mean, full_matrices=False)[2], [(0, 2), (0, 0)])[:2].T
    points, ax = (solutions - mean) @ axes, new_axes(ax)
    palette = [*dict.fromkeys(series_style(i)["color"] for i in range(7)), *_MORE_COLOURS]
    shades = _colouring(points, labels)[labels]
    for shade in np.unique(shades):
        style: dict[str, Any] = series_style(shade) | {"color": palette[shade % len(palette)]}
        own, size = points[shades == shade], np.clip(8000 / len(points), 8, 60)
        ax.scatter(own[:, 0], own[:, 1], size, linewidths=0, **style)
    font = "medium" if count.upper <= 30 else "x-small"
    for label in range(min(labels.max() + 1, _MOST_NUMBERED)):
        own = points[labels == label]
        middle = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()]
        ax.annotate(str(label), middle, (0, 5), textcoords="offset points", size=font, **_NUMBER)
    for name, assignment in marks.items():
        found = check(count._constraints, assignment, clusters=count)
        place = (
            "in" if found.distance == 0 else f"{counted(found.distance_upper or 0, 'flip')} from"
        )
        text = f"{name}, {place} cluster {found.cluster}"
        ax.plot(*(assignment - mean) @ axes, label=text, ls="", color=BLACK, **_MARKS[name])
    if marks:
        ax.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2)
    clusters = describe_bracket(count.lower, count.upper)
    title = f"{len(count.solutions):,} solutions in {clusters} clusters, ε = {exactly(count.eps)}"
    caveat = f"\nthe count is open; colours show the best cover found, of {count.upper:,}"
    ax.set_title(title if count.exact else title + caveat)
    ax.set(xlabel="first principal axis", ylabel="second principal axis")
    ax.set_aspect("equal", "datalim")
    return ax


def _colouring(points: Floats, labels: Indices) -> Indices:
    """Number the colours of clusters. Those differ that come near, as any a flip apart do."""
    tree, near = KDTree(points), np.eye(len(names := np.unique(labels)), dtype=bool)
    own = np.searchsorted(names, labels)
    near[*own[tree.query_pairs(1.001, output_type="ndarray")].T] = True
    near[own[:, None], own[tree.query(points, range(1, min(7, len(points)) + 1))[1]]] = True
    colours, shades = np.full(len(names), -1), np.zeros(names[-1] + 1, int)
    for index, name in enumerate(names):
        taken = colours[near[index] | near[:, index]]
        # Taking turns uses every colour, so that few clusters also differ when they are far apart.
        options = np.append(np.roll(np.arange(6), -index), np.arange(6, len(names)))
        colours[index] = shades[name] = options[~np.isin(options, taken)][0]
    return shades
