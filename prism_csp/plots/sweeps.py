"""Figures of a sweep's results."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from prism_csp.experiments.sweeps.result import varying
from prism_csp.model.arrays import Floats
from prism_csp.model.errors import InputError, require_at_most
from prism_csp.model.statistics import rate_interval
from prism_csp.plots import series
from prism_csp.plots.series import Columns, Results
from prism_csp.plots.style import (
    BLACK,
    VERMILION,
    literal,
    new_axes,
    series_style,
    unless_set,
)
from prism_csp.reviews.planning import alpha_threshold

MAX_COMPARED = 40

_COSTS = {"n_verified": "verified", "n_queries": "queries"}


def success_rate(
    results: Results,
    x: str,
    *,
    by: Columns = None,
    outcome: str = "success",
    ax: Axes | None = None,
) -> Axes:
    """Draw how often `outcome` is true against `x`, with 95% Clopper-Pearson intervals.

    Parameters
    ----------
    results
        A `Sweep`, a frame of its rows, or the path of its file.
    x
        The column along the horizontal axis.
    by
        The columns that tell series apart; by default, every other parameter that varies.
    outcome
        A column of true and false, such as "certified".
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> rows = pd.DataFrame({"n": [10, 10, 20, 20], "success": [False, True, True, True]})
    >>> pc.plots.success_rate(rows, "n").get_ylabel()
    'success rate, with 95% interval'
    """

    def rate(values: pd.Series) -> tuple[float, ...]:
        return values.mean(), *rate_interval(values.sum(), len(values))

    rows = _yes_or_no(results, outcome, x, *series.as_columns(by))
    ax = new_axes(ax)
    columns, note = _draw_series(ax, rows, x, outcome, by, rate)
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
    """Draw the median of `y` against `x`, with bars between its quartiles.

    Parameters
    ----------
    results
        A `Sweep`, a frame of its rows, or the path of its file.
    x
        The column along the horizontal axis.
    y
        The numeric column along the vertical axis.
    by
        The columns that tell series apart; by default, every other parameter that varies.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> rows = pd.DataFrame({"n": [10, 100, 1000], "n_queries": [70, 700, 7000]})
    >>> pc.plots.scaling(rows, "n", "n_queries").get_yscale()
    'log'
    """
    rows = series.finished_rows(results, x, *series.as_columns(by), numeric=[y])
    ax = new_axes(ax)
    columns, note = _draw_series(ax, rows, x, y, by, lambda v: tuple(v.quantile([0.5, 0.25, 0.75])))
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
    label: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Fill a cell for each point (x, y) of the grid, coloured by how often `outcome` is true.

    An axis whose values grow geometrically gets a log scale.

    Parameters
    ----------
    results
        A `Sweep`, a frame of its rows, or the path of its file.
    x
        The numeric column along the horizontal axis.
    y
        The numeric column along the vertical axis. Each x may have its own values of y.
    outcome
        A column of true and false, such as "certified".
    curve
        A function y(x) to draw on top. For alpha against r or p, it defaults to the paper's
        threshold (2 - 2p)^-r.
    label
        The curve's name in the legend. It may hold mathematics between dollar signs.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> rows = pd.DataFrame({"n": [10, 100, 1000] * 2, "density": [1] * 3 + [2] * 3})
    >>> rows["success"] = rows["density"] > 1.5
    >>> ax = pc.plots.phase_diagram(rows, "n", "density", curve=lambda n: 1.5, label="my guess")
    >>> ax.get_xscale(), ax.get_legend_handles_labels()[1]
    ('log', ['my guess'])
    """
    rows = series.finished_rows(_yes_or_no(results, outcome), numeric=[x, y])
    if x == y:
        raise InputError(f"a phase diagram needs two different columns, got {x!r} twice")
    ax = new_axes(ax)
    _draw_cells(ax, rows, x, y, outcome)
    if curve is None:
        curve, label = _threshold_curve(rows, x, y), label or "threshold $(2 - 2p)^{-r}$"
    if curve is not None:
        spaced = np.geomspace if ax.get_xscale() == "log" else np.linspace
        along = np.unique(rows[x]) if x == "r" else spaced(rows[x].min(), rows[x].max(), 200)
        heights = [curve(value) for value in along]
        ax.plot(
            along, heights, color=VERMILION, linewidth=2, label=label, scalex=False, scaley=False
        )
        if label:
            ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    ax.set_title(series.split(rows, [], [x, y])[1], loc="right", fontsize="small")
    ax.set(xlabel=series.label(x), ylabel=series.label(y))
    return ax


def method_comparison(
    results: Results, *, by: Columns = None, outcome: str = "success", ax: Axes | None = None
) -> Axes:
    """Draw where each method loses: a column for each method, and a row for each family.

    A cell counts the trials that succeeded, and darkens with those that did not. Below that are the
    medians of the verified values and the queries. A trial that raised an error counts as lost.

    Parameters
    ----------
    results
        A `Sweep`, a frame of its rows, or the path of its file.
    by
        The columns that tell rows apart; by default, the family and any other parameter that
        varies. A method with several `settings` gets a column for each.
    outcome
        A column of true and false, such as "certified".
    ax
        Where to draw; by default, a new figure of a size to suit.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> grid = {"family": ["random", "decoys"], "method": ["auto", "efficient"], "n": 20_000}
    >>> ax = pc.plots.method_comparison(pc.sweep({"trials": 2, "grid": grid}))
    >>> [label.get_text() for label in ax.get_yticklabels()], ax.texts[0].get_text()
    (['random', 'decoys'], '2 of 2')
    """
    rows = series.all_rows(results, "method", outcome, *series.as_columns(by))
    has_failed = rows.get("status", "ok") != "ok"
    rows = rows[rows["method"].notna() & (rows[outcome].notna() | has_failed)]
    costs = [name for name in _COSTS if name in rows]
    done = series.finished_rows(_yes_or_no(rows, outcome), numeric=costs)
    varied = varying(rows)
    across = ["method", *({"settings"} & {*varied} - {*series.as_columns(by)})]
    down = [name for name in dict.fromkeys(["family", *varied]) if name in {*rows} - {*across}]
    down = down if by is None else series.as_columns(by)
    (xs, methods), (ys, families) = _labelled(rows, across, "\n"), _labelled(rows, down, ", ")
    most = max(len(methods), len(families))
    require_at_most(most, MAX_COMPARED, "rows or columns", "choose fewer trials, or pool with `by`")

    is_new, ax = ax is None, new_axes(ax)
    lost, short = np.full((len(families), len(methods)), np.nan), EngFormatter(sep="")
    for (y, x), cell in rows.groupby([ys, xs]):
        finished = done[done.index.isin(cell.index)]
        wins, n_failed = int(finished[outcome].sum()), len(cell) - len(finished)
        lost[y, x] = 1 - wins / len(cell)
        score = f"{wins:,} of {len(cell):,}" + f", {n_failed:,} failed" * bool(n_failed)
        medians = finished[costs].median().round().dropna().items()
        spent = "\n".join(f"{short(float(f'{v:.3g}'))} {_COSTS[name]}" for name, v in medians)
        ax.text(x, y - 0.1, score, ha="center", va="bottom", weight="bold", color=BLACK)
        ax.text(x, y - 0.05, spent, ha="center", va="top", size="small", color=BLACK)
    shades = LinearSegmentedColormap.from_list("lost", ["#EAF3F8", "#F0883E"])
    edges = [np.arange(size + 1) - 0.5 for size in lost.shape[::-1]]
    ax.pcolormesh(*edges, lost, cmap=shades, vmin=0, vmax=1, edgecolors="white", linewidth=2)
    ax.set_xticks(range(len(methods)), methods)
    ax.set_yticks(range(len(families)), families)
    ax.set_ylim(len(families) - 0.5, -0.5)
    ax.tick_params(length=0, labeltop=True, labelbottom=False)
    ax.spines[:].set_visible(False)
    if is_new and isinstance(ax.figure, Figure):
        ax.figure.set_size_inches(unless_set("figure.figsize", size_of_cells(ax)))
    ax.set_xlabel(f"{literal(outcome)} count, and median costs")
    ax.set_title(series.split(rows, [], [*across, *down])[1], loc="right", fontsize="small")
    return ax


def _labelled(rows: pd.DataFrame, names: list[str], joint: str) -> tuple[np.ndarray, list[str]]:
    """Number the combinations of some columns in order of appearance, and label each."""
    places = rows.groupby(names or np.zeros(len(rows)), dropna=False, sort=False).ngroup()
    firsts = rows.loc[~places.duplicated(), names].astype(object)
    return places.to_numpy(), [series.in_words(row, joint) for _, row in firsts.iterrows()]


def size_of_cells(ax: Axes) -> tuple[float, float]:
    """The inches that a comparison needs for its text to fit."""
    return 2 + 1.7 * len(ax.get_xticks()), 1 + 0.7 * len(ax.get_yticks())


def _draw_series(
    ax: Axes,
    rows: pd.DataFrame,
    x: str,
    y: str,
    by: Columns,
    summarise: Callable[[pd.Series], tuple[float, ...]],
) -> tuple[list[str], str]:
    """Draw the (middle, low, high) of each place of each series. Return what `split` does."""
    columns, note = series.split(rows, by, [x])
    places, drawn = series.positions(ax, rows[x]), []
    for index, (name, part) in enumerate(series.each_series(rows, columns)):
        cells = {place: summarise(values) for place, values in part[y].groupby(places[part.index])}
        middle, *ends = np.transpose(list(cells.values()))
        line = "-" if series.is_numeric(rows[x]) else "none"
        style = {"label": name, "linestyle": line, "elinewidth": 0.8, **series_style(index)}
        drawn.append(ax.errorbar(list(cells), middle, np.abs(ends - middle), **style))  # type: ignore[arg-type]
    series.spread(ax, [bars.get_children() for bars in drawn])
    return columns, note


def _draw_cells(ax: Axes, rows: pd.DataFrame, x: str, y: str, outcome: str) -> None:
    cells = rows.groupby([x, y])[outcome]
    rates = cells.mean().unstack()
    is_ragged = rates.isna().to_numpy().mean() > 0.25
    log_x, log_y = series.is_geometric(rows[x]), series.is_geometric(rows[y])
    ax.set(xscale="log" if log_x else "linear", yscale="log" if log_y else "linear")
    across = _edges(rates.index.to_numpy(), log_x)
    columns = [(across[i : i + 2], rates.iloc[[i]].dropna(axis=1)) for i in range(len(rates))]
    for edges, part in columns if is_ragged else [(across, rates)]:
        mesh = ax.pcolormesh(
            edges,
            _edges(part.columns.to_numpy(), log_y),
            part.to_numpy().T,
            cmap=unless_set("image.cmap", "cividis"),
            vmin=0,
            vmax=1,
            edgecolors="white",
            linewidth=0.3 if rates.size < 500 else 0,
        )
    series.plain_log_ticks(ax.xaxis, series.tick_values(rows[x]))
    if not is_ragged:
        series.plain_log_ticks(ax.yaxis, series.tick_values(rows[y], 12))
    elif log_y:
        series.log_y(ax)
    fewest, most = cells.size().min(), cells.size().max()
    trials = f"{fewest:,}" + f" to {most:,}" * int(most > fewest) + " trial" + "s" * int(most > 1)
    bar = ax.figure.colorbar(mesh, ax=ax, label=f"{literal(outcome)} rate ({trials} per cell)")
    if bar.solids is not None:  # it would be the one bitmap in a vector file
        bar.solids.set(rasterized=False, edgecolor="face")


def _edges(centres: Floats, is_log: bool) -> Floats:
    """Put the borders of cells midway between their centres."""
    if is_log:
        return np.exp(_edges(np.log(centres), False))
    steps = np.diff(centres) if len(centres) > 1 else np.array([abs(centres[0]) / 4 or 1])
    lower = centres - np.append(steps[0], np.diff(centres)) / 2
    return np.append(lower, centres[-1] + steps[-1] / 2)


def _yes_or_no(results: Results, outcome: str, *columns: str) -> pd.DataFrame:
    rows = series.finished_rows(results, *columns, numeric=[outcome])
    if not rows[outcome].isin([0, 1]).all():
        raise InputError(f"the column {outcome!r} must hold true or false")
    return rows


def _threshold_curve(rows: pd.DataFrame, x: str, y: str) -> Callable[[float], float] | None:
    held = {"r": "p", "p": "r"}.get(x)
    if y != "alpha" or held not in rows or rows[held].nunique() != 1:
        return None
    value = rows[held].iloc[0]
    return lambda along: alpha_threshold(**{x: along, held: value})  # type: ignore[arg-type]
