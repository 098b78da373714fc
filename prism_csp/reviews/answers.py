"""A table of answers as a sparse matrix of signs, and the verified labels beside it.

Workers and tasks get the same numbers whatever the order and the type of the rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute
from numpy.typing import NDArray
from scipy import sparse

from prism_csp.formats.tables.columns import listed, shown
from prism_csp.formats.tables.labels import Codes
from prism_csp.formats.tables.options import Layout, caution, option
from prism_csp.formats.tables.reader import as_reviews
from prism_csp.formats.tables.scale import encode_labels
from prism_csp.formats.tables.table import FLATTEN_LISTS, LongTable, as_categories
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.errors import InputError


@dataclass(frozen=True, eq=False)
class Answers:
    """One row a task and one column a worker, holding a label's code where there is an answer.

    Estimators take only the codes +1 and -1, which is what `against_rest` makes of more.
    """

    by_task: sparse.csr_array
    tasks: pd.Index
    workers: pd.Index
    n_repeats: int
    """How many rows repeated a worker's answer to a task."""

    @classmethod
    def from_table(cls, table: LongTable, codes: Codes) -> "Answers":
        """A worker who answers a task several times counts once, with the commoner answer."""
        workers, worker_ids = _number_ids(table, "worker")
        tasks, task_ids = _number_ids(table, "task")
        answered = codes != 0
        for role, numbers in (("worker", workers), ("task", tasks)):
            if (nameless := answered & (numbers < 0)).any():
                raise table.error(int(nameless.argmax()), f"the answer has no {role} id")
        # A row with a task but no worker or label is a footnote, not a task.
        is_task = np.bincount(tasks[(tasks >= 0) & (workers >= 0)], minlength=len(task_ids)) > 0
        cells, shape = (tasks[answered], workers[answered]), (len(task_ids), len(worker_ids))
        matrix = sparse.csr_array((codes[answered].astype(np.float32), cells), shape=shape)
        if n_repeats := int(answered.sum()) - matrix.nnz:
            matrix.data = _commonest(np.ravel_multi_index(cells, shape), codes[answered])
            matrix.eliminate_zeros()
        if not matrix.nnz:
            raise InputError(f"in {table.source}, every answer is cancelled by a repeat")
        active = np.bincount(matrix.indices, minlength=len(worker_ids)) > 0
        if not (is_task.all() and active.all()):
            matrix = matrix[np.flatnonzero(is_task)][:, np.flatnonzero(active)]
        return cls(matrix, task_ids[is_task].rename("task"), worker_ids[active], n_repeats)

    @classmethod
    def from_reviews(cls, reviews: object, layout: Layout | None = None) -> "Answers":
        """Encode a user's table when there are no verified labels to match with it."""
        table = as_reviews(reviews, layout or Layout())
        return cls.from_table(table, encode_labels(table)[0])

    def against_rest(self, code: int) -> "Answers":
        signs = np.where(self.by_task.data == code, np.float32(1), np.float32(-1))
        return replace(self, by_task=with_entries(self.by_task, signs))

    @property
    def n_tasks(self) -> int:
        return int(self.by_task.shape[0])

    @property
    def n_workers(self) -> int:
        return int(self.by_task.shape[1])

    @property
    def n_answers(self) -> int:
        return int(self.by_task.nnz)

    @cached_property
    def by_worker(self) -> sparse.csr_array:
        return self.by_task.T.tocsr()

    @cached_property
    def per_task(self) -> Indices:
        return np.asarray(np.diff(self.by_task.indptr), np.int64)

    @cached_property
    def per_worker(self) -> Indices:
        return np.bincount(self.by_task.indices, minlength=self.n_workers)

    @cached_property
    def typical_workload(self) -> float:
        """How many tasks the author of a random answer answered, on average."""
        return float(np.average(self.per_worker, weights=self.per_worker))

    @cached_property
    def mean(self) -> Floats:
        """Each task's mean answer, with the table's mean as one more answer, which breaks ties."""
        sums: Floats = self.by_task.sum(axis=1, dtype=np.float64)
        overall = (float(sums.sum()) + 0.5) / (self.n_answers + 1)
        return (sums + overall) / (self.per_task + 1)


class Verified(NamedTuple):
    """Distinct tasks, by number, and the codes of their true labels."""

    tasks: Indices
    signs: Floats

    @classmethod
    def from_table(
        cls, table: LongTable, signs: Codes, answers: Answers, reviews: LongTable
    ) -> "Verified":
        """Rows without a label or without answers are skipped, and rows that agree count once."""
        rows = np.flatnonzero(signs)
        if not len(rows):
            raise InputError(
                f"there are no labels in {table.source}; "
                "choose tasks to verify with `prism-csp pick` or pick_tasks, and label them"
            )
        tasks = _numbered(table, rows, answers, reviews)
        rows, tasks = rows[tasks >= 0], tasks[tasks >= 0]
        distinct, first, group = np.unique(tasks, return_index=True, return_inverse=True)
        first_rows = rows[first]
        if (conflict := signs[rows] != signs[first_rows][group]).any():
            later, earlier = rows[conflict.argmax()], first_rows[group[conflict.argmax()]]
            task, label = table.frame["task"].iloc, table.frame["label"].iloc
            problem = (
                f"the task {shown(task[later])} is verified as {shown(label[later])}, "
                f"which conflicts with {shown(label[earlier])} in {table.row_name(earlier)}"
            )
            raise table.error(later, problem)
        return cls(distinct, signs[first_rows].astype(np.float64))

    def against_rest(self, code: int) -> "Verified":
        return Verified(self.tasks, np.where(self.signs == code, 1.0, -1.0))

    def where(self, chosen: Bools) -> "Verified":
        return Verified(self.tasks[chosen], self.signs[chosen])


def with_entries(matrix: sparse.csr_array, entries: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)


def _commonest(cells: Indices, codes: Codes) -> NDArray[np.float32]:
    """Return the commonest code of each distinct cell, in their order, or 0 for a tie."""
    distinct, owners = np.unique(cells, return_inverse=True)
    most, winners = np.zeros((2, len(distinct)), np.float32)
    for code in np.unique(codes):
        counts = np.bincount(owners[codes == code], minlength=len(distinct))
        winners[counts >= most] = np.where(counts > most, code, 0)[counts >= most]
        np.maximum(most, counts, out=most)
    return winners


def _numbered(table: LongTable, rows: Indices, answers: Answers, reviews: LongTable) -> Indices:
    """Return each row's task, or -1 for one of a few that nobody answered."""
    column = as_categories(table.frame["task"].array)[rows].remove_unused_categories()
    if (nameless := column.codes < 0).any():
        raise table.error(rows[nameless.argmax()], "the label has no task id")
    ids = column.categories
    known, wanted = id_texts(answers.tasks), id_texts(ids)
    numbers: Indices = known.get_indexer(wanted)
    if (absent := numbers < 0).any():
        loose_known, loose_wanted = _loosely(known), _loosely(wanted)
        mangled = absent & loose_wanted.isin(loose_known)
        first = int((mangled if mangled.any() else absent)[column.codes].argmax())
        problem = f"the verified task {shown(column[first])} is not in the table of answers"
        if absent.sum() > 1:
            problem += f", nor are {absent.sum() - 1:,} more of {len(ids):,}"
        if mangled.any():
            alike = known[loose_known == loose_wanted[column.codes[first]]]
            raise table.error(rows[first], f"{problem}; did you mean {shown(alike[0])}?")
        # Tasks that are called by position have no gaps, so one absent id shows a shift.
        is_turned = reviews.rows and wanted.isin(id_texts(answers.workers)).all()
        if 2 * absent.sum() > len(ids) or reviews.by_position or is_turned:
            raise table.error(rows[first], problem + _hint(wanted, answers, reviews))
        caution(
            f"{table.source}: verified tasks that are not in the table of answers were "
            f"left out: {listed(ids[absent])}"
        )
    return np.asarray(numbers[column.codes])


def _hint(wanted: pd.Index, answers: Answers, reviews: LongTable) -> str:
    hint = f"; its tasks are {listed(answers.tasks[:3])} and so on"
    if header := reviews.headers.get("task"):
        hint += f", from the column {header!r}"
    if not 2 * wanted.isin(id_texts(answers.workers)).sum() > len(wanted):
        if reviews.by_position and reviews.rows == "tasks":
            return f"{hint}; to call them otherwise, add a first column of ids, headed task"
        return hint + (f"; {option('task')} names another" if header else "")
    if reviews.rows:
        swap = option("rows", "tasks" if reviews.rows == "workers" else "workers")
    elif header:
        swap = f"{option('worker', header)} and {option('task', reviews.headers['worker'])}"
    else:
        return hint
    return f"{hint}; the verified ids are those of its workers, so pass {swap}"


def _loosely(texts: pd.Index) -> pd.Index:
    """What is left of an id after a spreadsheet or a typist has had it."""
    return texts.str.strip().str.lower().str.lstrip("0").str.removesuffix(".0")


def id_texts(ids: pd.Index) -> pd.Index:
    """Return ids as a file would hold them, so that 7, 7.0 and "7" are one id but "007" is not.

    Texts that differ only in Unicode form, as file names do between systems, are one id too.
    """
    if ids.dtype.kind in "fO" and ids.inferred_type != "string":
        ids = pd.Index([_text(value) for value in ids], dtype="string")
    texts = ids.astype("string")
    if compute.all(compute.string_is_ascii(pa.array(pd.Series(texts), pa.large_string()))).as_py():
        return texts
    return texts.str.normalize("NFC")


def _number_ids(table: LongTable, role: str) -> tuple[NDArray[np.int32], pd.Index]:
    """Return each row's number (-1 for no id) and the sorted ids. Digits sort as numbers."""
    try:
        codes, found = pd.factorize(table.frame[role])
        ids = pd.Index(np.asarray(found), tupleize_cols=False)
    except (TypeError, UnicodeError):
        raise InputError(
            f"in {table.source}, each {role} id must be valid text or a number; {FLATTEN_LISTS}"
        ) from None
    if ids.dtype.kind in "iu":
        numbers, order = _ranks(ids)
    else:
        texts = id_texts(ids)
        texts = texts.where(texts != "")
        if texts.dropna().str.fullmatch("[0-9]{1,99}").all():
            texts = texts.str.len().astype("string").str.zfill(2) + texts
        numbers, order = _ranks(texts)
    return np.append(numbers, -1).astype(np.int32)[codes], ids[order]


def look_alikes(ids: pd.Index) -> list[str]:
    """Return two ids that differ only in case, spacing, width or a final stop, if any do."""
    if ids.inferred_type != "string":
        return []
    texts = compute.utf8_normalize(pa.array(pd.Series(ids), pa.large_string()), "NFKC")
    loose = pd.Index(compute.utf8_trim(compute.utf8_lower(texts), " .").to_pandas())
    repeated = loose[loose.duplicated()]
    return list(ids[loose == repeated[0]][:2]) if len(repeated) else []


def _ranks(keys: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's rank among the distinct keys, and a place where each rank occurs."""
    ranks, distinct = pd.factorize(keys, sort=True)
    places = np.empty(len(distinct), np.int64)
    places[ranks[ranks >= 0]] = np.flatnonzero(ranks >= 0)
    return ranks, places


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
