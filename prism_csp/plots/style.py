"""Colours and axes shared by the figures. Each default here yields to the user's rcParams."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from prism_csp.formats.escaping import xml_safe

# Okabe and Ito's palette, which readers with the common colour blindnesses can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#999999"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
MARKERS = "osD^vPX*<"
HALO = [withStroke(linewidth=3, foreground="white")]


def unless_set(key: Any, ours: Any) -> Any:
    """Return the user's setting, or `ours` if it is still matplotlib's default."""
    return ours if mpl.rcParams[key] == mpl.rcParamsDefault[key] else mpl.rcParams[key]


class PaperFigure(Figure):
    """Saves with TrueType fonts, since journals refuse matplotlib's default of Type 3."""

    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages writes its fonts when it closes, and they must match the text drawn here.
        keys: Any = () if isinstance(fname, PdfPages) else ("pdf.fonttype", "ps.fonttype")
        with mpl.rc_context({key: unless_set(key, 42) for key in keys}):
            super().savefig(fname, **options)


def new_axes(ax: Axes | None) -> Axes:
    """Return the user's axes as they are, or those of a new figure."""
    if ax is not None:
        return ax
    layout = None if mpl.rcParams["figure.autolayout"] else "constrained"
    return with_open_frame(plt.figure(FigureClass=PaperFigure, layout=layout).subplots())


def with_open_frame(ax: Axes) -> Axes:
    if not (mpl.rcParams["xtick.top"] or mpl.rcParams["ytick.right"]):
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_below(ax: Axes, **options: Any) -> None:
    below = (0.5, -0.14 if ax.get_xlabel() else 0)
    ax.legend(frameon=False, loc="upper center", bbox_to_anchor=below, **options)


def series_style(index: int) -> dict[str, str]:
    """A colour and a marker, so that series differ in print too."""
    cycle = unless_set("axes.prop_cycle", None)
    colours = COLOURS if cycle is None else cycle.by_key().get("color", COLOURS)
    return {"color": colours[index % len(colours)], "marker": MARKERS[index % len(MARKERS)]}


def literal(text: object) -> str:
    """Keep a user's text from becoming mathematics, hiding from a legend or breaking an SVG."""
    escaped = xml_safe(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
