"""Figures of solution clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from prism_csp.model.errors import InputError
from prism_csp.plots import series
from prism_csp.plots.series import Columns, Results
from prism_csp.plots.style import COLOURS, GREY, MARKERS, literal, new_axes, series_style
from prism_csp.solutions.bounds import haussler_bound
from prism_csp.solutions.clusters.result import ClusterCount
from prism_csp.solutions.numerals import describe_bracket, exactly

MAX_POINTS = 4000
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


def solution_map(count: ClusterCount, *, ax: Axes | None = None) -> Axes:
    """Draw the solutions along their two principal axes, with one colour and marker a cluster.

    The projection can bring far solutions together. Past 4,000, an even selection is drawn.

    Parameters
    ----------
    count
        A result of `count_clusters` whose solutions were listed. If it is not exact, the title
        says so.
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
    >>> pc.plots.solution_map(pc.count_clusters(chain, eps=0.2)).get_title()
    '21 solutions in 5 clusters, ε = 0.2'
    """
    if count.solutions is None or count.labels is None or not len(count.solutions):
        raise InputError("a map needs the solutions, and these were too many to list or are none")
    step = -(-len(count.solutions) // MAX_POINTS)
    solutions, labels = count.solutions[::step], count.labels[::step]
    centred = solutions - solutions.mean(axis=0)
    vectors, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.pad((vectors * lengths)[:, :2], [(0, 0), (0, 2)])
    ax = new_axes(ax)
    n_styles = len(COLOURS) * len(MARKERS)
    for style in np.unique(labels % n_styles):
        chosen = points[labels % n_styles == style]
        size = np.clip(8000 / len(points), 8, 60)
        ax.scatter(chosen[:, 0], chosen[:, 1], size, linewidths=0, **series_style(style))  # type: ignore[arg-type]
    clusters = describe_bracket(count.lower, count.upper)
    title = f"{len(count.solutions):,} solutions in {clusters} clusters, ε = {exactly(count.eps)}"
    caveat = f"\nthe count is open; colours show the best cover found, of {count.upper:,}"
    ax.set_title(title if count.exact else title + caveat)
    ax.set(xlabel="first principal axis", ylabel="second principal axis")
    ax.set_aspect("equal", "datalim")
    return ax
