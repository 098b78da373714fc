"""Reading a matrix, with one row a worker and one column a task, or the other way round."""

import unicodedata
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from prism_csp.formats.tables import exports, grid
from prism_csp.formats.tables.columns import REVIEW_NAMES, TRUTH_NAMES, listed, match_headers, shown
from prism_csp.formats.tables.labels import LabelColumn, checked_labels, keys_of, label_advice
from prism_csp.formats.tables.layout import Matrix
from prism_csp.formats.tables.options import MAX_CLASSES, Layout, caution, option
from prism_csp.formats.tables.scale import blanks_are_answers, rescaled, without
from prism_csp.formats.tables.table import Cells, LongTable, Table, as_categories
from prism_csp.model.errors import FormatError, InputError, require_at_most


def matrix_answers(table: Table, matrix: Matrix, layout: Layout) -> LongTable:
    """Return one row for each answer, indexed by the row that it came from."""
    places, role = matrix.places, layout.rows.removesuffix("s") if layout.rows else matrix.role
    cells = table.cells(places)
    _require_headers(table, places, cells, layout)
    row_ids, column_ids = _row_ids(table, matrix, layout), _column_ids(table, places, layout)

    shape = len(row_ids), len(places)
    down, across, labels = _with_blanks(cells, shape, role == "task", layout)
    worker, task = row_ids[down], column_ids[across]
    by_position = not layout.header or _are_positions(table.headers)
    if role == "task":
        worker, task, by_position = task, worker, matrix.ids is None and not table.has_index
    first, last = (table.headers[places[end]] for end in (0, -1))
    ids = {} if matrix.ids is None else {"ids": str(table.headers[matrix.ids])}
    answers = replace(
        table.long({"worker": worker, "task": task, "label": labels}, down),
        headers=ids | {"answers": f"{first} to {last} ({len(places):,} in all)"},
        rows=f"{role or 'worker'}s",
        by_position=by_position,
        n_blank=shape[0] * shape[1] - len(cells.down),
    )
    try:
        answers = rescaled(answers, layout)
        _require_classes(answers, cells, len(places))
    except InputError as error:
        raise type(error)(f"{error}{_advice(table, matrix, cells, layout)}") from None
    _require_distinct_rows(table, row_ids, matrix, role)
    _note_guesses(table, matrix, cells, layout, role)
    return answers


def _require_classes(answers: LongTable, cells: Cells, n_columns: int) -> None:
    """A column of ages or remarks must not pass for a task with classes of its own."""
    has_strays = False
    if answers.classes in (None, MAX_CLASSES) and len(LabelColumn.of(answers).values) > 2:
        is_stray = _strays(cells, n_columns)[cells.across]
        inside, outside = (
            keys_of(cells.values[part].unique()[:1000]) - set(answers.abstain)
            for part in (is_stray, ~is_stray)
        )
        has_strays = len(inside - outside) > 1 or (len(outside) <= 2 and not answers.classes)
    checked_labels(answers, advise=False, limit=2 if has_strays else 0)


def _row_ids(table: Table, matrix: Matrix, layout: Layout) -> pd.Categorical:
    if matrix.ids is not None:
        return as_categories(table.column(matrix.ids))
    if not layout.header and not table.has_index:
        return as_categories(pd.RangeIndex(len(table.row_names)).astype(str))
    return as_categories(table.row_names.astype(str) if table.header_row else table.row_names)


def _column_ids(table: Table, places: list[int], layout: Layout) -> pd.Categorical:
    if not layout.header:
        return as_categories(pd.RangeIndex(len(places)).astype(str))
    return as_categories(pd.Index([table.headers[place] for place in places], tupleize_cols=False))


def _require_headers(table: Table, places: list[int], cells: Cells, layout: Layout) -> None:
    if not places:
        raise InputError(f"{table.source} holds no answers")
    headers = [table.headers[place] for place in places]
    texts = {header: unicodedata.normalize("NFC", str(header)) for header in set(headers)}
    counts = Counter(map(texts.__getitem__, headers))
    if not layout.header or (len(counts) == len(headers) and "" not in counts):
        return
    if table.header_row and keys_of(counts) <= keys_of(cells.values.categories):
        raise FormatError(
            f"{table.where}: the first row holds answers like the rest, so the table has no "
            f"header; read it with {option('header', False)}"
        )
    if "" in counts:
        place = places[headers.index("")]
        raise FormatError(f"{table.where}: column {place + 1} has cells but no header")
    text = next(text for text, count in counts.items() if count > 1)
    first, second = [p + 1 for p, h in zip(places, headers, strict=True) if texts[h] == text][:2]
    raise (FormatError if table.from_file else InputError)(
        f"{table.where}: columns {first} and {second} are both headed {shown(text)}; give each "
        f"its own header, or leave them out with {option('ignore', text[:200])}"
    )


def _require_distinct_rows(
    table: Table, ids: pd.Categorical, matrix: Matrix, role: str | None
) -> None:
    """Two rows under an id that is known to be a worker's, or a task's, do belong together."""
    repeats = pd.Index(ids.codes).duplicated() & (ids.codes >= 0)
    if not repeats.any():
        return
    second = int(repeats.argmax())
    problem = f"{table.source}: the id {shown(ids[second])} is repeated"
    role, advice = role or "worker", "reset the index"
    if matrix.ids is not None:
        first, names = int((ids.codes == ids.codes[second]).argmax()), table.row_names
        problem += f", in rows {names[first]} and {names[second]}"
        header = table.headers[matrix.ids]
        advice = f"pass {option('ignore', header)}" if header != "" else "give each its own id"
    if matrix.role:
        caution(f"{problem}; rows with one id were read as one {role}; if they are not, {advice}")
        return
    raise (FormatError if table.from_file else InputError)(
        f"{problem}; if each row is another {role}, {advice}; if rows with one id are one "
        f"{role}, head the ids {role}"
    )


def _with_blanks(cells: Cells, shape: tuple[int, int], by_task: bool, layout: Layout) -> Cells:
    """Add the empty cells if they are answers, or else one of each task that would be lost."""
    down, across, values = cells
    if blanks_are_answers(values.categories, layout):
        require_at_most(shape[0] * shape[1], grid.MAX_CELLS, "cells, the blank ones included,")
        is_blank = np.ones(shape, bool)
        is_blank[down, across] = False
        more_down, more_across = np.nonzero(is_blank)
    else:
        tasks, n_tasks = (down, shape[0]) if by_task else (across, shape[1])
        lost = np.flatnonzero(np.bincount(tasks, minlength=n_tasks) == 0)
        more_down, more_across = (lost, 0 * lost) if by_task else (0 * lost, lost)
    if not len(more_down):
        return cells
    codes = np.append(values.codes, np.full(len(more_down), -1, values.codes.dtype))
    values = pd.Categorical.from_codes(codes, dtype=values.dtype)
    return Cells(np.append(down, more_down), np.append(across, more_across), values)


def _strays(cells: Cells, n_columns: int) -> np.ndarray:
    """Mark the columns whose cells are mostly of values that few columns hold."""
    codes = cells.values.codes.astype(np.int64)
    spread = np.bincount(pd.unique(codes * n_columns + cells.across) // n_columns)
    is_rare = (4 * spread <= spread.max(initial=0)) | ((spread == 1) & (spread.max(initial=0) > 1))
    rare = np.bincount(cells.across, is_rare[codes], n_columns)
    return np.asarray(2 * rare > np.bincount(cells.across, minlength=n_columns))


def _advice(table: Table, matrix: Matrix, cells: Cells, layout: Layout) -> str:
    """Give the options that would read a matrix with too many values."""
    is_stray, advice = _strays(cells, len(matrix.places)), ""
    if strays := [table.headers[place] for place in np.array(matrix.places)[is_stray]]:
        advice = f". The columns {listed(strays)} seem to hold no answers; leave them out with "
        advice += _ignoring(strays)
    if not layout.positive:
        kept = pd.DataFrame({"label": cells.values[~is_stray[cells.across]]})
        rest = LongTable(kept, table.source, usual_abstention=exports.usual_abstention(table))
        advice += label_advice(without(rest, keys_of(layout.abstain)))
    if len(table.headers) <= 3 or not (matrix.role or layout.rows):
        advice += _long_advice(table, layout)
    return advice


def _ignoring(headers: list[Hashable]) -> str:
    return option("ignore", *(str(header)[:200] for header in headers[:50]))


def _long_advice(table: Table, layout: Layout) -> str:
    found = match_headers(table.keys, REVIEW_NAMES)
    missing = [role for role in REVIEW_NAMES if role not in found] or list(REVIEW_NAMES)
    advice = (
        f". The table was read as a matrix, since its headers, {listed(table.headers)}, name no "
        f"{' or '.join(missing)}; if it has one row an answer, name those columns with "
        f"{' and '.join(map(option, missing))}"
    )
    if table.header_row and layout.header and not found:
        advice += f", or pass {option('header', False)} if it starts with an answer"
    return advice


def _note_guesses(
    table: Table, matrix: Matrix, cells: Cells, layout: Layout, role: str | None
) -> None:
    places, has_no_ids = matrix.places, matrix.ids is None and not table.has_index
    if role is None and (table.from_file or (has_no_ids and _are_positions(table.headers))):
        caution(
            f"{table.source}: read as a matrix with one row a worker, so as "
            f"{len(table.row_names):,} workers and {len(places):,} tasks; say which it is with "
            f"{option('rows', 'workers')} or {option('rows', 'tasks')}"
        )
    if not layout.header and (has_no_ids or role != "task"):
        caution(f"{table.source} names no tasks, so they were numbered from 0")
    elif table.from_file and has_no_ids and role == "task":
        first = table.row_names[0]
        caution(f"{table.source} names no tasks, so each is called by its row, from {first}")
    if layout.positive:  # without it, such columns make a third label
        strays = [table.headers[place] for place in np.array(places)[_strays(cells, len(places))]]
    else:
        truths = match_headers([table.keys[place] for place in places], TRUTH_NAMES)
        strays = [table.headers[places[at]] for at in truths.get("label", []) if role == "task"]
    if strays:
        problem = f"{table.source}: {listed(strays)} may not hold answers"
        caution(f"{problem}; if so, pass {_ignoring(strays)}")


def _are_positions(headers: list[Hashable]) -> bool:
    return headers == list(range(len(headers)))
