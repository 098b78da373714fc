"""Choosing a figure for a results file."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from prism_csp.experiments.sweeps.result import parameter_names, varying
from prism_csp.formats.results import RESERVED_COLUMNS
from prism_csp.model.errors import InputError
from prism_csp.model.limits import require_at_most
from prism_csp.plots import series
from prism_csp.plots.clusters import cluster_brackets
from prism_csp.plots.style import PaperFigure, literal, unless_set, with_open_frame
from prism_csp.plots.sweeps import phase_diagram, scaling, success_rate

STYLES = ("auto", "success", "scaling", "phase", "clusters")
MAX_PANELS = 12


def overview(
    rows: pd.DataFrame, style: str, x: str | None, y: str | None, by: list[str] | None
) -> Figure:
    """Draw one panel for each kind of trial that has the columns named."""
    if style not in STYLES:
        raise InputError(f"unknown style {style!r}; choose from {', '.join(STYLES)}")
    named = [column for column in (x, y, *(by or ())) if column]
    needed = [*named, *{"success": [y or "success"], "clusters": ["lower"]}.get(style, [])]
    rows = series.finished_rows(rows, *needed)
    parts = {
        kind: part.dropna(axis=1, how="all") for kind, part in rows.groupby("kind", sort=False)
    }
    parts = {kind: part for kind, part in parts.items() if set(needed) <= set(part)}
    if not parts:
        raise InputError(f"no kind of trial has values for all of: {', '.join(needed)}")
    require_at_most(len(parts), MAX_PANELS, "kinds of trial in one figure")
    width, height = unless_set("figure.figsize", (8, 4))
    figure = PaperFigure(figsize=(width, height * len(parts)), layout="constrained")
    panels = figure.subplots(len(parts), squeeze=False)[:, 0]
    for ax, (kind, part) in zip(panels, parts.items(), strict=True):
        _draw(with_open_frame(ax), part, style, x, y, by)
        ax.set_title(f"{literal(kind)}: {len(part):,} trials", loc="left")
    return figure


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
        scaling(
            rows, x, y or ("seconds" if style == "scaling" else _first_outcome(rows)), by=by, ax=ax
        )


def _first_outcome(rows: pd.DataFrame) -> str:
    others = {*RESERVED_COLUMNS, *parameter_names(rows)}
    outcomes = [column for column in rows if column not in others and rows[column].notna().all()]
    # One damaged cell must be reported, and not turn the figure to another column.
    mostly_numbers = (
        column
        for column in outcomes
        if rows[column].dtype.kind != "b" and series.as_numbers(rows[column]).notna().mean() >= 0.5
    )
    return next(mostly_numbers, "seconds")
