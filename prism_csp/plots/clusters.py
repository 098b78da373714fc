"""Figures of solution clusters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from prism_csp.model.errors import InputError
from prism_csp.plots import series
from prism_csp.plots.series import Columns, Results
from prism_csp.plots.style import COLOURS, GREY, MARKERS, literal, new_axes, series_style
from prism_csp.solutions.bounds import haussler_bound
from prism_csp.solutions.clusters.result import ClusterCount

MAX_POINTS = 4000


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

    Over several trials the bar joins the median bounds. `haussler=r` adds that bound for tuples of
    size r. Calls on the same axes take new colours; `label` names their series.
    """
    if isinstance(counts, list | tuple):
        counts = pd.DataFrame([{"eps": c.eps, "lower": c.lower, "upper": c.upper} for c in counts])
    rows = series.finished_rows(counts, x, *series.as_columns(by), numeric=["lower", "upper"])
    columns, note = series.split(rows, by, [x])
    ax = new_axes(ax)
    places = series.positions(ax, rows[x])
    for name, part in series.each_series(rows, columns):
        bounds = part[["lower", "upper"]].groupby(places[part.index]).median()
        gaps = [0 * bounds["lower"], bounds["upper"] - bounds["lower"]]
        style = series_style(len(ax.containers))
        name = name or literal(label)
        ax.errorbar(bounds.index, bounds["lower"], gaps, capsize=3, label=name, **style)  # type: ignore[arg-type]
    if x == "eps" and rows[x].min() > 0:
        ax.set_xscale("log")
        shares = np.unique(rows[x])
        series.plain_log_ticks(ax.xaxis, shares[:: 1 + len(shares) // 9].tolist())
        if haussler is not None:
            bound = [haussler_bound(haussler, eps=eps) for eps in shares]
            ax.plot(shares, bound, "--", color=GREY, label=f"Haussler's bound, r = {haussler}")
    if rows["lower"].min() > 0:
        series.log_y(ax)
    return series.finish(ax, x, "ε-clusters: lower bound, bar to upper", columns, note)


def solution_map(count: ClusterCount, *, ax: Axes | None = None) -> Axes:
    """Draw the solutions along their two principal axes, with one colour and marker a cluster.

    The projection can bring far solutions together. Past 4,000, an even selection is drawn.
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
    title = f"{len(count.solutions):,} solutions in {count.upper:,} clusters, ε = {count.eps:g}"
    ax.set_title(title if count.exact else f"{title} (at least {count.lower:,})")
    ax.set(xlabel="first principal axis", ylabel="second principal axis")
    ax.set_aspect("equal", "datalim")
    return ax
