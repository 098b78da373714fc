"""Preparing a sweep's rows for a figure: checked columns, series and axis scales."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator
from matplotlib.transforms import ScaledTranslation

from prism_csp.experiments.sweeps.result import Sweep, read_by_line, varying
from prism_csp.model.errors import InputError
from prism_csp.plots.style import literal

Results: TypeAlias = Sweep | pd.DataFrame | str | os.PathLike[str]
Columns: TypeAlias = str | Sequence[str] | None

MAX_SERIES = 14
LABELS = {
    "alpha": "share of good reviewers, α",
    "density": "constrained tuples per variable, m / n",
    "eps": "allowed share of errors, ε",
    "error": "share of variables wrong",
    "hop": "hops of propagation",
    "m": "constrained tuples, m",
    "n": "variables, n",
    "n_queries": "queries",
    "n_reviewers": "reviewers used",
    "n_verified": "verified values",
    "noise": "share of tuples that forbid the truth",
    "p": "noise of good reviewers, p",
    "r": "tuple size, r",
    "reached": "share of variables reached",
    "seconds": "time in seconds",
    "unrevealed_error": "share of unverified variables wrong",
}


def label(column: str) -> str:
    return LABELS.get(column, literal(column))


def all_rows(results: Results, *columns: str) -> pd.DataFrame:
    if isinstance(results, Sweep):
        results = results.rows
    if not isinstance(results, pd.DataFrame) and hasattr(results, "to_pandas"):  # polars, Arrow
        results = results.to_pandas()
    rows = results if isinstance(results, pd.DataFrame) else read_by_line(results)
    for column in columns:
        if column not in rows:
            raise InputError(f"no column {column!r} in the results: {', '.join(map(str, rows))}")
    return rows.reset_index(drop=True) if rows.index.has_duplicates else rows  # as after concat


def finished_rows(results: Results, *columns: str, numeric: Sequence[str] = ()) -> pd.DataFrame:
    """Return the rows that have a value in each of the columns. Failed trials have no outcomes."""
    rows = all_rows(results, *columns, *numeric)
    if "status" in rows:
        rows = rows[rows["status"] == "ok"]
    rows = rows.dropna(subset=list(numeric)).copy()
    if rows.empty:
        raise InputError("the results hold no finished trial to draw")
    for column in numeric:
        numbers = as_numbers(rows[column])
        if (unfit := numbers.isna()).any():
            first = int(unfit.argmax())
            raise InputError(
                f"{rows.index.name or 'row'} {rows.index[first]} of the results: the column "
                f"{column!r} must hold numbers, got {rows[column].tolist()[first]!r:.80}"
            )
        rows[column] = numbers
    return rows


def as_numbers(values: pd.Series) -> pd.Series:
    """Return floats, with a missing value for whatever cannot be drawn."""

    def number(value: Any) -> float:
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            return np.nan

    numbers = values.astype(object).map(number).astype(float)
    return numbers.where(np.isfinite(numbers))


def as_columns(by: Columns) -> list[str]:
    return [by] if isinstance(by, str) else list(by or ())


def split(rows: pd.DataFrame, by: Columns, used: Sequence[str]) -> tuple[list[str], str]:
    """Choose the columns that tell series apart, and say which varying parameters are pooled."""
    shown = {*used, *(("m", "density") if {"m", "density"} & {*used} else ())}
    others = [name for name in varying(rows) if name not in shown]
    chosen = others[:] if by is None else as_columns(by)
    while chosen and len(rows.drop_duplicates(chosen)) > MAX_SERIES:
        if by is not None:
            raise InputError(f"{', '.join(chosen)} would make more than {MAX_SERIES} series")
        chosen.pop()
    keys = [*used, *chosen]
    pooled = [
        name
        for name in others
        if name not in chosen
        and len(rows.drop_duplicates([*keys, name])) > len(rows.drop_duplicates(keys))
    ]
    return chosen, f"pooled over {literal(', '.join(pooled))}" if pooled else ""


def each_series(rows: pd.DataFrame, by: list[str]) -> Iterator[tuple[str, pd.DataFrame]]:
    if not by:
        yield "", rows
        return
    for values, part in rows.groupby(by, dropna=False, sort=False):
        yield literal(", ".join(map(show, values, by))), part


def show(value: Any, column: object = None) -> str:
    if column in ("options", "settings"):  # a sweep stores these tables as JSON
        with suppress(TypeError, ValueError, AttributeError):
            return ", ".join(f"{k} = {v}" for k, v in json.loads(value).items()) or "none"
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    if pd.isna(value):
        return "none"
    return f"{value:,.0f}" if float(value).is_integer() else f"{value:.3g}"


def in_words(row: pd.Series, joint: str = ", ") -> str:
    """Describe some parameters where no title names them. Text speaks for itself."""
    words = [
        show(value, name) if isinstance(value, str) else f"{name} = {show(value)}"
        for name, value in row.dropna().rename({"eps": "ε"}).items()
    ]
    return joint.join(map(literal, words))


def is_numeric(values: pd.Series) -> bool:
    return bool(values.dtype.kind in "iuf" and np.isfinite(values).all())


def is_geometric(values: pd.Series) -> bool:
    """Whether a log scale spaces the values more evenly than a linear one."""
    distinct = np.unique(values)
    if distinct[0] <= 0 or len(distinct) < 3:
        return bool(distinct[0] > 0 and distinct[-1] >= 20 * distinct[0])
    steps, ratios = np.diff(distinct), np.diff(np.log(distinct))
    is_wide = distinct[-1] >= 4 * distinct[0]
    return bool(is_wide and ratios.std() / ratios.mean() < steps.std() / steps.mean())


def tick_values(values: pd.Series, most: int = 8) -> list[float]:
    """Return the values themselves, evenly thinned if their labels would collide."""
    distinct = np.unique(values)
    return [float(value) for value in distinct[:: -(-len(distinct) // most)]]


def positions(ax: Axes, values: pd.Series) -> pd.Series:
    """Scale the x axis to suit a column, and return each row's place along it."""
    if is_numeric(values):
        if is_geometric(values):
            ax.set_xscale("log")
            plain_log_ticks(ax.xaxis, tick_values(values))
        else:
            whole = bool((values % 1 == 0).all())
            ax.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10]))
        return values
    places, names = pd.factorize(values, use_na_sentinel=False)
    labels = [literal(show(name, values.name)) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=30, ha="right")
    return pd.Series(places, values.index)


def log_y(ax: Axes) -> None:
    """Use a log scale whose labels read 2, 5, 10 rather than as powers."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    subs = (1, 1.5, 2, 3, 5, 7) if high < 15 * low else (1, 2, 5) if high < 1000 * low else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=subs))
    if high < 1e8:
        ax.yaxis.set_major_formatter(lambda value, _: show(value))
    ax.yaxis.set_minor_formatter(NullFormatter())


def plain_log_ticks(axis: Axis, ticks: Sequence[float]) -> None:
    axis.set_ticks(ticks)
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(lambda value, _: show(value))


def spread(ax: Axes, drawn: Sequence[Sequence[Artist]]) -> None:
    """Draw each series' artists a few points from the last, so that none hides another."""
    for index, artists in enumerate(drawn):
        inches = (index - (len(drawn) - 1) / 2) * min(3, 20 / len(drawn)) / 72
        shift = ScaledTranslation(inches, 0, ax.figure.dpi_scale_trans)
        for artist in artists:
            artist.set_transform(artist.get_transform() + shift)


def finish(ax: Axes, x: str, y_label: str, by: list[str], note: str) -> Axes:
    ax.set(xlabel=label(x), ylabel=y_label)
    if note:
        ax.set_title(note, loc="right", fontsize="small")
    if ax.get_legend_handles_labels()[0]:
        title = literal(", ".join(by)) or None
        ax.legend(title=title, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
