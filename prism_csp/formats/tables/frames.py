"""From the tables that Python users hold to frames with the standard columns."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import (
    REVIEW_NAMES,
    VERIFIED_NAMES,
    Names,
    match_headers,
    plain,
)
from prism_csp.formats.tables.layout import answers_in, named_columns, review_names
from prism_csp.formats.tables.options import Layout
from prism_csp.formats.tables.scales import rescaled
from prism_csp.formats.tables.table import FrameTable, Table
from prism_csp.model.errors import InputError


def as_reviews(table: object, layout: Layout | None = None) -> pd.DataFrame:
    """Return (worker, task, label) from such a frame, or from a matrix."""
    layout = layout or Layout()
    if isinstance(table, np.ndarray) and table.ndim == 2:
        table = pd.DataFrame(table)
    if not isinstance(table, pd.DataFrame):
        raise InputError(
            "reviews must be a DataFrame (worker, task, label) or a matrix of workers by tasks, "
            f"got {type(table).__name__}; read_reviews reads a file"
        )
    only_values = Layout(abstain=layout.abstain, positive=layout.positive)
    if table.attrs.get("is_read") and layout == only_values and set(REVIEW_NAMES) <= set(table):
        return rescaled(table, layout)  # with the `attrs` that say how `read_reviews` read it
    source = table.attrs.get("source", "the reviews")
    return answers_in(frame_table(table, review_names(layout), source), layout)


def as_verified(table: object, layout: Layout | None = None) -> pd.DataFrame:
    """Return (task, label) from such a frame, or from a Series or mapping by task."""
    if isinstance(table, pd.DataFrame):
        source = table.attrs.get("source", "the verified labels")
        names = verified_names(layout or Layout())
        return named_columns(frame_table(table, names, source), names, None)
    if not isinstance(table, pd.Series | Mapping):
        raise InputError(
            "verified must be a Series or dict of labels by task, or a DataFrame (task, label), "
            f"got {type(table).__name__}; read_verified reads a file"
        )
    labels = table if isinstance(table, pd.Series) else pd.Series(dict(table))
    frame = pd.DataFrame({"task": labels.index.to_flat_index(), "label": labels.array})
    frame.index += 1
    frame.attrs["source"] = "the verified labels"
    return frame


def verified_names(layout: Layout) -> Names:
    """The answers' headers serve too. `pick` writes the usual ones, so those stay acceptable."""
    shared = {"task": layout.task, "label": layout.label}
    return {
        role: [*tiers] if len(shared[role]) != 1 else [shared[role], *tiers]
        for role, tiers in VERIFIED_NAMES.items()
    }


def frame_table(frame: pd.DataFrame, names: Names, source: str) -> Table:
    """Move the index among the columns, if it completes the roles."""
    columns, index = (list(map(plain, axis)) for axis in (frame.columns, frame.index.names))
    if (
        len(match_headers(columns, names))
        < len(names)
        == len(match_headers(index + columns, names))
    ):
        frame = frame.reset_index(allow_duplicates=True)
        frame.index += 1
    return FrameTable(frame, source)
