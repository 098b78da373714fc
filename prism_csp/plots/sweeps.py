"""Figures of a sweep's results: a `Sweep`, a frame of its rows, or the path of its file.

`by` names the columns that tell series apart; by default, every other parameter that varies.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from prism_csp.model.arrays import Floats
from prism_csp.model.errors import InputError
from prism_csp.model.statistics import rate_interval
from prism_csp.plots import series
from prism_csp.plots.series import Columns, Results
from prism_csp.plots.style import VERMILION, literal, new_axes, series_style
from prism_csp.reviews.planning import alpha_threshold


def success_rate(
    results: Results,
    x: str,
    *,
    by: Columns = None,
    outcome: str = "success",
    ax: Axes | None = None,
) -> Axes:
    """Draw how often `outcome` is true against `x`, with 95% Clopper-Pearson intervals."""
    rows = _yes_or_no(results, outcome, x, *series.as_columns(by))
    columns, note = series.split(rows, by, [x])
    ax = new_axes(ax)
    places = series.positions(ax, rows[x])
    parts = list(series.each_series(rows, columns))
    for index, (name, part) in enumerate(parts):
        tally = part[outcome].groupby(places[part.index]).agg(["sum", "size", "mean"])
        bounds = list(map(rate_interval, tally["sum"], tally["size"]))
        ax.errorbar(
            _dodged(ax, tally.index.to_numpy(), places, index - (len(parts) - 1) / 2),
            tally["mean"],
            yerr=np.abs(np.transpose(bounds) - tally["mean"].to_numpy()),
            label=name,
            linestyle="-" if series.is_numeric(rows[x]) else "none",
            elinewidth=0.8,
            **series_style(index),  # type: ignore[arg-type]
        )
    ax.set_ylim(-0.04, 1.04)
    return series.finish(ax, x, f"{literal(outcome)} rate, with 95% interval", columns, note)


def scaling(
    results: Results,
    x: str = "n",
    y: str = "seconds",
    *,
    by: Columns = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the median of `y` against `x`, with bars between its quartiles."""
    rows = series.finished_rows(results, x, *series.as_columns(by), numeric=[y])
    columns, note = series.split(rows, by, [x])
    ax = new_axes(ax)
    places = series.positions(ax, rows[x])
    for index, (name, part) in enumerate(series.each_series(rows, columns)):
        quartiles = part[y].groupby(places[part.index]).quantile([0.25, 0.5, 0.75]).unstack()
        ax.errorbar(
            quartiles.index,
            quartiles[0.5],
            yerr=np.abs(quartiles[[0.25, 0.75]].T - quartiles[0.5]),
            label=name,
            linestyle="-" if series.is_numeric(rows[x]) else "none",
            elinewidth=0.8,
            **series_style(index),  # type: ignore[arg-type]
        )
    if rows[y].min() > 0 and rows[y].max() >= 20 * rows[y].min():
        series.log_y(ax)
    elif rows[y].min() >= 0:
        ax.set_ylim(0, 1.1 * ax.get_ylim()[1])
    return series.finish(ax, x, f"{series.label(y)} (median)", columns, note)


def phase_diagram(
    results: Results,
    x: str = "r",
    y: str = "alpha",
    *,
    outcome: str = "success",
    curve: Callable[[float], float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Colour each point (x, y) of the grid by how often `outcome` is true, under a `curve` y(x).

    For alpha against r or p, the curve defaults to the threshold (2 - 2p)^-r.
    """
    rows = series.finished_rows(_yes_or_no(results, outcome), numeric=[x, y])
    ax = new_axes(ax)
    rates = rows.groupby([x, y])[outcome].mean().reset_index()
    series.positions(ax, rows[x])
    if rows[y].min() > 0 and rows[y].max() >= 8 * rows[y].min():
        series.log_y(ax)
    elif (rows[y] % 1 == 0).all():
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    points = ax.scatter(
        rates[x], rates[y], 70, rates[outcome], cmap="cividis", vmin=0, vmax=1, marker="s", zorder=2
    )
    ax.figure.colorbar(points, ax=ax, label=f"{literal(outcome)} rate")
    name = "theory" if curve else "threshold $(2 - 2p)^{-r}$"
    if curve := curve or _threshold_curve(rows, x, y):
        along = np.unique(rows[x]) if x == "r" else np.linspace(rows[x].min(), rows[x].max(), 200)
        ax.plot(along, [curve(value) for value in along], color=VERMILION, label=name, zorder=3)
        ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    ax.set_title(series.split(rows, [], [x, y])[1], loc="right", fontsize="small")
    ax.set(xlabel=series.label(x), ylabel=series.label(y))
    return ax


def _yes_or_no(results: Results, outcome: str, *columns: str) -> pd.DataFrame:
    rows = series.finished_rows(results, *columns, numeric=[outcome])
    if not rows[outcome].isin([0, 1]).all():
        raise InputError(f"the column {outcome!r} must hold true or false")
    return rows


def _dodged(ax: Axes, places: Floats, every_place: pd.Series, shift: float) -> Floats:
    """Move a series slightly sideways, so that equal rates do not hide one another."""
    if ax.get_xscale() == "log":
        return places * math.pow(every_place.max() / every_place.min(), 0.01 * shift)
    return places + 0.01 * shift * float(every_place.max() - every_place.min() or 1)


def _threshold_curve(rows: pd.DataFrame, x: str, y: str) -> Callable[[float], float] | None:
    held = {"r": "p", "p": "r"}.get(x)
    if y != "alpha" or held not in rows or rows[held].nunique() != 1:
        return None
    value = rows[held].iloc[0]
    return lambda along: alpha_threshold(**{x: along, held: value})  # type: ignore[arg-type]
