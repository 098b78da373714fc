"""Choosing the figure that suits a results file, for `prism-csp plot`."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prism_csp.experiments.sweeps.result import parameter_names, varying
from prism_csp.formats.results import RESERVED_COLUMNS
from prism_csp.model.errors import InputError, require_at_most
from prism_csp.plots import series
from prism_csp.plots.clusters import cluster_brackets
from prism_csp.plots.style import (
    PaperFigure,
    literal,
    unless_set,
    with_open_frame,
)
from prism_csp.plots.sweeps import (
    MAX_COMPARED,
    method_comparison,
    phase_diagram,
    scaling,
    size_of_cells,
    success_rate,
)

STYLES = ("auto", "success", "scaling", "phase", "clusters", "methods")
MAX_PANELS = 12


def overview(
    rows: pd.DataFrame, style: str, x: str | None, y: str | None, by: list[str] | None
) -> Figure:
    """Draw one panel for each kind of trial that has the columns named."""
    if style not in STYLES:
        raise InputError(f"unknown style {style!r}; choose from {', '.join(STYLES)}")
    named = [column for column in (x, y, *(by or ())) if column]
    outcome = y or "success"
    by_style = {"success": [outcome], "methods": ["method", outcome], "clusters": ["lower"]}
    needed = [*named, *by_style.get(style, [])]
    with_failed, rows = rows, series.finished_rows(rows, *needed)
    kinds = ((k, part.dropna(axis=1, how="all")) for k, part in rows.groupby("kind", sort=False))
    parts = {kind: part for kind, part in kinds if set(needed) <= set(part)}
    if not parts:
        raise InputError(f"no kind of trial has values for all of: {', '.join(needed)}")
    require_at_most(len(parts), MAX_PANELS, "kinds of trial in one figure")
    figure = PaperFigure(layout="constrained")
    panels, size = figure.subplots(len(parts), squeeze=False)[:, 0], (8.0, 4.0)
    for ax, (kind, part) in zip(panels, parts.items(), strict=True):
        tried = with_failed[with_failed["kind"] == kind].dropna(axis=1, how="all")
        if style == "methods" or (style == "auto" and not named and _compares_methods(tried)):
            part = tried
            method_comparison(part, by=by, outcome=outcome, ax=ax)
            size = tuple(np.maximum(size, size_of_cells(ax)))
        else:
            _draw(with_open_frame(ax), part, style, x, y, by)
        ax.set_title(f"{literal(kind)}: {len(part):,} trials", loc="left")
    width, height = unless_set("figure.figsize", size)
    figure.set_size_inches(width, height * len(parts))
    return figure


def _compares_methods(rows: pd.DataFrame) -> bool:
    """Whether methods are what the sweep is about, rather than a curve along some number."""
    varied = varying(rows)
    others = [name for name in varied if name != "method"]
    return (
        "success" in rows
        and ("method" in varied or "method_code" in rows)
        and not any(series.is_numeric(rows[name]) and rows[name].nunique() > 2 for name in varied)
        and len(rows.drop_duplicates([*others, "kind"])) <= MAX_COMPARED
    )


def _draw(
    ax: Axes, rows: pd.DataFrame, style: str, x: str | None, y: str | None, by: list[str] | None
) -> None:
    # The most finely swept number comes first.
    swept = sorted(
        varying(rows) or ["kind"],
        key=lambda name: (not series.is_numeric(rows[name]), -rows[name].nunique()),
    )
    if style == "phase":
        if y is None and len(swept) < 2:
            raise InputError("a phase diagram needs two parameters that vary")
        y = y or ("alpha" if "alpha" in swept else swept[0])
        phase_diagram(rows, x or next((name for name in swept if name != y), y), y, ax=ax)
        return
    x = x or swept[0]
    if style == "clusters" or (style == "auto" and y is None and {"lower", "upper"} <= set(rows)):
        cluster_brackets(rows, x, by=by, ax=ax)
    elif style == "success" or (style == "auto" and y is None and "success" in rows):
        success_rate(rows, x, by=by, outcome=y or "success", ax=ax)
    else:
        y = y or ("seconds" if style == "scaling" else _first_outcome(rows))
        scaling(rows, x, y, by=by, ax=ax)


def _first_outcome(rows: pd.DataFrame) -> str:
    others = {*RESERVED_COLUMNS, *parameter_names(rows)}
    outcomes = [column for column in rows if column not in others and rows[column].notna().all()]
    # One damaged cell must be reported, and not turn the figure to another column.
    for column in outcomes:
        if rows[column].dtype.kind != "b" and series.as_numbers(rows[column]).notna().mean() >= 0.5:
            return str(column)
    return "seconds"
