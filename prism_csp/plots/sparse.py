"""Figures of the experiments on sparse instances."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from prism_csp.experiments.exponents import fit_exponents, series_names
from prism_csp.plots import series
from prism_csp.plots.clusters import cluster_brackets
from prism_csp.plots.style import GREY, new_axes, series_style


def coverage(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the share of variables fixed by each hop: each family's mean, and a band over its runs.

    Parameters
    ----------
    frame
        What `experiments.coverage_by_hop` returned.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> frame = pc.experiments.coverage_by_hop("decoys", n=1000, m=5000, repeats=2, rng=0)
    >>> ax = pc.plots.coverage(frame)
    """
    rows = series.finished_rows(frame, "family", numeric=["hop", "coverage"])
    ax, drawn = new_axes(ax), []
    for index, (name, part) in enumerate(series.each_series(rows, ["family"])):
        shares, style = part.groupby("hop")["coverage"], series_style(index)
        lines = ax.plot(shares.mean(), label=name, markersize=4, **style)  # type: ignore[arg-type]
        low, high = shares.min(), shares.max()
        band = ax.fill_between(low.index, low, high, color=style["color"], alpha=0.15, linewidth=0)
        drawn.append([*lines, band])
    series.spread(ax, drawn)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set_ylim(-0.02, 1.02)
    return series.finish(ax, "hop", series.label("reached"), ["family"], _shared(rows, "n", "m"))


def thresholds(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw the tuples m that recovery needs against n, as m / n, on which linear growth is level.

    The legend has each exponent from `experiments.fit_exponents`, with its 95% interval. Dotted
    lines mark m = n and, for the least r above 2, the paper's barrier of m = n^(r/2).

    Parameters
    ----------
    frame
        What `experiments.success_thresholds` returned.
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
    >>> runs = pd.DataFrame({"n": [100, 400, 1600], "m": [1000, 8000, 64000]})
    >>> ax = pc.plots.thresholds(runs.assign(family="parity", method="spectral", r=3))
    """
    fits = fit_exponents(frame)
    rows = series.finished_rows(frame, numeric=["n", "m"])
    varied = [name for name in series_names(frame) if fits[name].nunique(dropna=False) > 1]
    names = varied or ["family"]
    ax = new_axes(ax)
    for index, (_, fit) in enumerate(fits.iterrows()):
        is_alike = (rows[names] == fit[names]) | (rows[names].isna() & fit[names].isna())
        part, style = rows[is_alike.all(axis=1)], series_style(index)
        label = series.in_words(fit[names]) or "default"
        if not math.isnan(fit["exponent"]):
            label += f": {fit['exponent']:.2f} ± {fit['high'] - fit['exponent']:.2f}"
            ends = np.array([fit["n_min"], fit["n_max"]])
            used = part[part["n"].between(*ends)]
            level = np.exp(np.log(used["m"] / used["n"] ** fit["exponent"]).mean())
            ax.plot(ends, level * ends ** (fit["exponent"] - 1), color=style["color"])
        label += "" if len(part) else ": none found"
        ax.scatter(part["n"], part["m"] / part["n"], 18, label=label, **style)  # type: ignore[arg-type]
    ends = rows["n"].agg(["min", "max"]).to_numpy(float)
    for power in [1, *sorted(rows.loc[rows["r"] > 2, "r"] / 2)[:1]]:
        ax.plot(ends, ends ** (power - 1), ":", color=GREY)
        text = "m = n" if power == 1 else f"m = n$^{{{power:g}}}$"
        ax.text(ends[1], ends[1] ** (power - 1), text, color=GREY, ha="right", va="bottom")
    ax.set_xscale("log")
    series.plain_log_ticks(ax.xaxis, np.unique(rows["n"]).tolist())
    series.log_y(ax)
    return series.finish(
        ax, "n", "least tuples per variable, m / n", ["exponent of n"], _shared(rows)
    )


def clusters_by_density(frame: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw bounds on the number of clusters against tuples per variable, for each family and n.

    The markers and bars are as in `cluster_brackets`.

    Parameters
    ----------
    frame
        What `experiments.clusters_by_density` returned.
    ax
        Where to draw; by default, a new figure.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> import prism_csp as pc
    >>> frame = pc.experiments.clusters_by_density("example1", sizes=[12], densities=[2, 4], rng=0)
    >>> ax = pc.plots.clusters_by_density(frame)
    """
    rows = series.finished_rows(frame, "family", "n", numeric=["density", "lower", "upper"])
    ax = cluster_brackets(rows, "density", by=["family", "n"], ax=ax)
    ax.set_xscale("log")
    series.plain_log_ticks(ax.xaxis, np.unique(rows["density"]).tolist())
    series.log_y(ax)
    notes = _shared(rows), ax.get_title("right")
    ax.set_title("; ".join(filter(None, notes)), loc="right", fontsize="small")
    return ax


def _shared(rows: pd.DataFrame, *others: str) -> str:
    """State r, eps and the other settings, where all the rows agree on them."""
    held = [name for name in ("r", "eps", *others) if name in rows and rows[name].nunique() == 1]
    return series.in_words(pd.Series({name: rows[name].dropna().iloc[0] for name in held}))
