"""Tables of answers and of verified labels, from files and as Python users hold them."""

from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api.types import is_list_like

from prism_csp.formats.files import File, is_open
from prism_csp.formats.input_stream import Passage, binary_format, input_name, read_blocks
from prism_csp.formats.tables import exports
from prism_csp.formats.tables.columns import (
    REVIEW_NAMES,
    TRUTH_NAMES,
    VERIFIED_NAMES,
    Found,
    Names,
    locate_columns,
    match_headers,
    plain,
    shown,
    with_given,
)
from prism_csp.formats.tables.delimited import text_rows
from prism_csp.formats.tables.grid import Grid, decoded_allowance
from prism_csp.formats.tables.labels import looks_like_a_label
from prism_csp.formats.tables.layout import Matrix, review_names, shape_of
from prism_csp.formats.tables.matrix import matrix_answers
from prism_csp.formats.tables.options import Layout, OneOrMore, caution, option
from prism_csp.formats.tables.parquet import parquet_frame, spelled_out
from prism_csp.formats.tables.scale import rescaled
from prism_csp.formats.tables.table import FrameTable, LongTable, Table, as_categories, header_keys
from prism_csp.formats.tables.workbook import sheet_rows
from prism_csp.model.errors import FormatError, InputError


def read_reviews(
    path: File,
    *,
    worker: str | None = None,
    task: OneOrMore = None,
    label: OneOrMore = None,
    rows: str | None = None,
    abstain: OneOrMore = None,
    positive: OneOrMore = None,
    ignore: OneOrMore = None,
    classes: int | None = None,
    header: bool = True,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read a table with one row an answer, or a matrix of answers.

    Parameters
    ----------
    path
        Delimited text (plain or compressed; `-` is standard input), xlsx or Parquet. An open
        file will do.
    worker
        The header of the column of worker ids, if it is not a usual one. For a matrix, `worker` or
        `task` alone names the column of ids.
    task
        The header of the column of task ids, if it is not a usual one.
    label
        The header of the column of labels, if it is not a usual one. Where a row holds several
        answers, `task` and `label` are lists, paired in order.
    rows
        "workers" or "tasks", for a matrix: what each of its rows is. By default a table with no
        worker, task and label headers is a matrix, and its first header says which.
    abstain
        A value that means no answer, or a list of them.
    positive
        A value, or a list, to set against all others: the labels become 1 and 0. If the table has
        no other value, as with checkboxes, its blanks are the 0.
    ignore
        The header of a column to leave out, or a list. `*` stands for any text.
    classes
        How many classes there are, if a third label value is not to be doubted. By default one
        that looks like a typo or like a word for no answer is refused.
    header
        False if the first row holds answers. Columns are then called "1", "2" and so on.
    sheet
        A workbook's sheet. By default, the first that holds a table.
    encoding
        The code page of text that is not Unicode. By default Windows-1252, with a warning.

    Returns
    -------
    pandas.DataFrame
        The columns worker, task and label, indexed by the file's row numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> import prism_csp as pc
    >>> _ = Path("votes.csv").write_text("Spring poll\nWorker;007;NA\nann;yes;no\nbo;;yes\n")
    >>> pc.read_reviews("votes.csv").to_numpy().tolist()
    [['ann', '007', 'yes'], ['ann', 'NA', 'no'], ['bo', 'NA', 'yes']]
    >>> _ = Path("stars.csv").write_text("rater,item,rating\nann,a,5\nann,b,2\nbo,a,4\n")
    >>> pc.read_reviews("stars.csv", positive=[4, 5])["label"].tolist()
    ['1', '0', '1']
    """
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, header, classes)
    return read_answers(path, layout, sheet, encoding).to_frame()


def read_verified(
    path: File,
    *,
    task: str | None = None,
    label: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    r"""Read the true labels of some tasks.

    Parameters
    ----------
    path
        A file of a format that `read_reviews` takes. A table of two columns needs no header.
    task
        The header of the column of task ids, if it is not a usual one such as item.
    label
        The header of the column of labels, if it is not a usual one such as truth.
    sheet, encoding
        As for `read_reviews`.

    Returns
    -------
    pandas.DataFrame
        The columns task and label, indexed by the file's row numbers.

    Examples
    --------
    >>> from pathlib import Path
    >>> import prism_csp as pc
    >>> _ = Path("gold.csv").write_text("question,truth\n007,yes\n")
    >>> pc.read_verified("gold.csv").to_numpy().tolist()
    [['007', 'yes']]
    """
    given = Layout.of(task=task, label=label)
    names = with_given(VERIFIED_NAMES, task=given.task, label=given.label)
    return _ids_and_labels(load(path, names, sheet, encoding), names, "").to_frame()


def read_answers(path: File, layout: Layout, sheet: str | None, encoding: str | None) -> LongTable:
    table = load(path, review_names(layout), sheet, encoding)
    if layout.header:
        table = table.with_header(review_names(layout))
    elif isinstance(table, Grid):
        table = table.without_header()
    else:
        advice = f"drop {option('header', False)}"
        raise InputError(f"{table.source} is Parquet, which has headers; {advice}")
    answers = _answers_in(table, layout)
    if answers.rows and isinstance(table, FrameTable):  # Parquet keeps its types
        answers = replace(answers, frame=spelled_out(answers.frame, answers.frame.columns))
    return replace(answers, is_read=True)


def read_truths(
    path: File,
    shared: Layout,
    own: Layout,
    sheet: str | None,
    encoding: str | None,
    is_shared: bool,
) -> LongTable:
    """Read a command's verified file. With `is_shared`, it is the table of answers too."""
    names = dict(_verified_names(shared))
    if is_shared:  # its column called label holds answers
        names["label"] = TRUTH_NAMES["label"]
    by_position = not shared.header and "".join(own.label).isdigit()
    if by_position:
        names["task"] = [(shared.task or ("2",)) if is_shared else ("1",)]
    names = dict(with_given(names, task=own.task, label=own.label))
    loaded = load(path, names, sheet, encoding)
    if by_position and isinstance(loaded, Grid):
        return named_columns(loaded.without_header(), names, "verified-")
    return _ids_and_labels(loaded, names, "verified-")


def _ids_and_labels(loaded: Table, names: Names, prefix: str) -> LongTable:
    """Two columns that start with a label have no header."""
    table = loaded.with_header(names)
    if table.header_row and len(table.headers) == 2 and table.headers[0] != "":
        is_data = looks_like_a_label(table.headers[1], table.values(1))
        if is_data and not match_headers(table.keys, names):
            n_above = int((loaded.row_names < table.header_row).sum())
            table = loaded.below(n_above, [tiers[0][0] for tiers in names.values()])
    return named_columns(table, names, prefix)


def load(path: File, names: Names, sheet: str | None = None, encoding: str | None = None) -> Table:
    """The first bytes decide the format, whatever the suffix."""
    name, kind = input_name(path), binary_format(path)
    if kind == "zip":
        return Grid.from_rows(sheet_rows(path, sheet), name)
    if sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheet {sheet!r}")
    if kind == "parquet":
        return FrameTable(parquet_frame(path, names), name, from_file=True)
    return text_grid(read_blocks(path), path, encoding)


def text_grid(blocks: Iterable[Passage], path: File, encoding: str | None) -> Grid:
    name = input_name(path)
    grid = Grid.from_rows(text_rows(blocks, name, decoded_allowance(path), encoding), name)
    pa.default_memory_pool().release_unused()  # Arrow would keep the raw cells' memory for itself
    return grid


def as_reviews(table: Any, layout: Layout) -> LongTable:
    """Return (worker, task, label) from such a table, or from a matrix."""
    wanted = "reviews must be a table (worker, task, label) or a matrix of workers by tasks"
    table = _as_frame(table, [] if layout.rows else list(REVIEW_NAMES), wanted, "read_reviews")
    only_values = Layout(abstain=layout.abstain, positive=layout.positive, classes=layout.classes)
    held = LongTable.from_frame(table, "the reviews")
    if held.is_read and layout == only_values and set(REVIEW_NAMES) <= set(table):
        return rescaled(held, layout)
    return _answers_in(held.as_table(review_names(layout)), layout)


def as_verified(table: Any, layout: Layout) -> LongTable:
    """Return (task, label) from such a table, or from a Series or mapping by task."""
    is_columns = isinstance(table, Mapping) and all(map(is_list_like, table.values() or [0]))
    if isinstance(table, pd.Series | Mapping) and not is_columns:
        labels = table if isinstance(table, pd.Series) else pd.Series(dict(table))
        frame = pd.DataFrame({"task": labels.index.to_flat_index(), "label": labels.array})
        frame.index += 1
        return LongTable(_without_half_floats(frame), "the verified labels")
    wanted = (
        "verified must be a pandas Series or a dict of labels by task, or a table (task, label)"
    )
    frame = _as_frame(table, list(VERIFIED_NAMES), wanted, "read_verified")
    held, names = LongTable.from_frame(frame, "the verified labels"), _verified_names(layout)
    found = named_columns(held.as_table(names), names, None)
    is_as_read = held.headers.keys() == names.keys() == set(frame)
    return replace(found, headers=held.headers) if is_as_read else found


def _as_frame(table: Any, roles: list[str], wanted: str, reader: str) -> pd.DataFrame:
    """Convert by the protocols that tables share. Bare records are headed by `roles`."""
    advice = f"{reader} reads a file"
    if hasattr(type(table), "collect"):
        advice = "call its collect() first"
    elif hasattr(type(table), "tocoo"):
        advice = (
            "a 0 may be a label or no answer, so list the rows, columns and data of its tocoo()"
        )
    try:
        frame = _converted(table, roles)
    except (ValueError, TypeError, pa.ArrowException) as error:
        frame, advice = None, str(error)
    if frame is None:
        kind = f"{type(table).__module__.partition('.')[0]}.{type(table).__name__}"
        raise InputError(f"{wanted}, got {kind.removeprefix('builtins.')}; {advice}")
    return _without_half_floats(frame)


def _converted(table: Any, roles: list[str]) -> pd.DataFrame | None:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, np.ndarray):  # a masked cell becomes a missing one
        if table.ndim != 2:
            return pd.DataFrame(table) if table.dtype.names else None
        frame = pd.DataFrame(table)
        if frame.shape[1] != len(roles):
            return frame
        # Unlike the second column of a matrix, one of tasks has many values.
        is_long = len(roles) == 2 or frame[1].nunique() > 2 * frame[2].nunique() + 2
        return frame.set_axis(roles, axis=1) if is_long else frame
    if isinstance(table, pd.Series) and table.index.nlevels == 2:
        is_named = len(match_headers(header_keys(table.index.names), REVIEW_NAMES)) == 2
        return (table if is_named else table.rename_axis(["worker", "task"])).to_frame("label")
    if hasattr(table, "__arrow_c_stream__") and hasattr(table, "columns"):
        return pa.table(table).to_pandas(integer_object_nulls=True)
    if isinstance(table, Mapping):  # of columns, or of each worker's answers by task
        is_nested = all(isinstance(part, Mapping) for part in table.values())
        by_worker = is_nested and not set(roles or REVIEW_NAMES) <= set(map(plain, table))
        return pd.DataFrame.from_dict(dict(table), "index" if by_worker else "columns")
    if not isinstance(table, list | tuple | Set | Iterator) or is_open(table):
        return None
    records = list(table)
    if not all(map(is_list_like, records)):
        return None
    if len({len(row) for row in records if isinstance(row, list | tuple | np.ndarray)}) > 1:
        records = list(zip(*zip_longest(*records), strict=True))  # pandas is ceasing to pad them
    frame = pd.DataFrame(records, dtype=object)  # or one None would make long ids inexact
    is_bare = isinstance(frame.columns, pd.RangeIndex) and frame.shape[1] == len(roles)
    is_matrix = is_bare and len(roles) > 2 and frame.stack().nunique() <= 2
    return frame.set_axis(roles, axis=1) if is_bare and not is_matrix else frame


def _without_half_floats(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas cannot index by them."""
    halves = frame.columns[[kind == np.float16 for kind in frame.dtypes]]
    return frame.astype(dict.fromkeys(halves, np.float32)) if len(halves) else frame


def _verified_names(layout: Layout) -> Names:
    """The answers' headers serve too. `pick` writes the usual ones, so those stay acceptable."""
    shared = {"task": layout.task, "label": layout.label}
    return {
        role: [*tiers] if len(shared[role]) != 1 else [shared[role], *tiers]
        for role, tiers in VERIFIED_NAMES.items()
    }


def _answers_in(table: Table, layout: Layout) -> LongTable:
    table = exports.under_one_header(table)
    exports.note_doubtful_rows(table)
    shape = shape_of(table, layout)
    if isinstance(shape, Matrix):
        answers = matrix_answers(table, shape, layout)
    else:
        answers = rescaled(_long_answers(table, shape, layout), layout)
    return replace(answers, usual_abstention=exports.usual_abstention(table))


def named_columns(table: Table, names: Names, prefix: str | None) -> LongTable:
    """Return one column for each role, without the rows of a file that are empty in them."""
    found = match_headers(table.keys, names)
    places = locate_columns(table.headers, found, names, table.where, prefix)
    truths = match_headers(table.keys, TRUTH_NAMES).get("label", [])
    if truths and "label" in places and places["label"] not in truths and len(names["label"]) > 1:
        chosen, other = table.headers[places["label"]], table.headers[truths[0]]
        caution(f"{table.source}: the labels are those in {shown(chosen)}, not in {shown(other)}")
    return _selected(table, [places])


def _long_answers(table: Table, found: Found, layout: Layout) -> LongTable:
    """Each pair of a task column and a label column gives one answer a row."""
    if len(layout.label) < 2:
        names = review_names(layout)
        return _selected(table, [locate_columns(table.headers, found, names, table.where)])
    groups, used = [], set().union(*found.values())
    keys = [key if place in used else "" for place, key in enumerate(table.keys)]
    for task, label in zip(layout.task, layout.label, strict=True):
        names = with_given(REVIEW_NAMES, worker=layout.worker, task=[task], label=[label])
        pair = match_headers(keys, names)
        groups.append(locate_columns(table.headers, pair, names, table.where))
    for role in ("task", "label"):
        if len({group[role] for group in groups}) < len(groups):
            raise InputError(f"{option(role)} names one column twice; each pair needs its own")
    return _selected(table, groups)


def _selected(table: Table, groups: list[dict[str, int]]) -> LongTable:
    last_named = max(place for place, header in enumerate(table.headers) if header != "")
    if len(spilled := table.cells(range(last_named + 1, len(table.headers))).down):
        raise FormatError(
            f"{table.source}, row {table.row_names[spilled[0]]}: there are more cells than the "
            "header has; put quotation marks around a value that holds the delimiter"
        )
    parts = {role: [table.column(group[role]) for group in groups] for role in groups[0]}
    if len(groups) == 1:
        long = table.long({role: part[0] for role, part in parts.items()}, slice(None))
    else:
        stacked = {
            role: as_categories(np.concatenate([np.asarray(each, object) for each in part]))
            for role, part in parts.items()
        }
        long = table.long(stacked, np.tile(np.arange(len(table.row_names)), len(groups)))
    if table.from_file and not (filled := long.frame.notna().any(axis=1).to_numpy()).all():
        long = replace(long, frame=long.frame[filled])
    used = {role: [str(table.headers[group[role]]) for group in groups] for role in parts}
    return replace(long, headers={role: ", ".join(dict.fromkeys(used[role])) for role in parts})
