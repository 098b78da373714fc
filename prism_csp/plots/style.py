"""Colours and axes shared by the figures."""

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from prism_csp.formats.xml_text import xml_safe

# Okabe and Ito's palette, which readers with the common colour blindnesses can tell apart.
BLUE, VERMILION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#000000", "#999999"
COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)
MARKERS = "osD^vPX*<"


def new_axes(ax: Axes | None) -> Axes:
    if ax is None:
        ax = plt.subplots(figsize=(6.4, 4), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def series_style(index: int) -> dict[str, str]:
    """A colour and a marker, so that series differ in print too."""
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def literal(text: object) -> str:
    """Keep a user's text from becoming mathematics, hiding from a legend or breaking an SVG."""
    escaped = xml_safe(str(text)).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped
