"""A table of answers as a sparse matrix of signs, and the verified labels beside it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from prism_csp.formats.tables.columns import row_error, row_name, shown
from prism_csp.formats.tables.frames import as_reviews
from prism_csp.formats.tables.labels import Signs, encode_labels
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.errors import InputError
from prism_csp.reviews.ids import id_texts, number_ids


@dataclass(frozen=True, eq=False)
class Answers:
    """One row a task and one column a worker, holding +1 or -1 where there is an answer."""

    by_task: sparse.csr_array
    tasks: pd.Index
    workers: pd.Index
    n_repeats: int
    """How many rows repeated a worker's answer to a task."""

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, signs: Signs) -> "Answers":
        """A worker who answers a task several times counts once, with the commoner answer."""
        workers, worker_ids = number_ids(frame, "worker")
        tasks, task_ids = number_ids(frame, "task")
        answered = signs != 0
        for role, numbers in (("worker", workers), ("task", tasks)):
            if (nameless := answered & (numbers < 0)).any():
                raise row_error(frame, int(nameless.argmax()), f"the answer has no {role} id")
        # A row with a task but no worker or label is a footnote, not a task.
        listed = np.bincount(tasks[(tasks >= 0) & (workers >= 0)], minlength=len(task_ids)) > 0
        matrix = sparse.csr_array(
            (signs[answered].astype(np.float32), (tasks[answered], workers[answered])),
            shape=(len(task_ids), len(worker_ids)),
        )
        n_repeats = int(answered.sum()) - matrix.nnz
        matrix.data = np.sign(matrix.data)
        matrix.eliminate_zeros()
        if not matrix.nnz:
            raise InputError(f"in {frame.attrs['source']}, every answer is cancelled by a repeat")
        active = np.bincount(matrix.indices, minlength=len(worker_ids)) > 0
        if not (listed.all() and active.all()):
            matrix = matrix[np.flatnonzero(listed)][:, np.flatnonzero(active)]
        return cls(matrix, task_ids[listed].rename("task"), worker_ids[active], n_repeats)

    @classmethod
    def from_reviews(cls, reviews: object) -> "Answers":
        """Encode a user's table when there are no verified labels to match with it."""
        frame = as_reviews(reviews)
        return cls.from_frame(frame, encode_labels(frame)[0])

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
    """Distinct tasks, by number, and their true signs."""

    tasks: Indices
    signs: Floats

    @classmethod
    def from_frame(cls, frame: pd.DataFrame, signs: Signs, answers: Answers) -> "Verified":
        """Rows without a label are skipped, and rows that agree count once."""
        rows = np.flatnonzero(signs)
        if not len(rows):
            raise InputError(
                f"there are no labels in {frame.attrs['source']}; "
                "choose tasks to verify with `prism-csp pick` or pick_tasks, and label them"
            )
        tasks = _numbered(frame, rows, answers.tasks)
        distinct, first, group = np.unique(tasks, return_index=True, return_inverse=True)
        first_rows = rows[first]
        if (conflict := signs[rows] != signs[first_rows][group]).any():
            later, earlier = rows[conflict.argmax()], first_rows[group[conflict.argmax()]]
            task, label = frame["task"].iloc, frame["label"].iloc
            problem = (
                f"the task {shown(task[later])} is verified as {shown(label[later])}, "
                f"which conflicts with {shown(label[earlier])} in {row_name(frame, earlier)}"
            )
            raise row_error(frame, later, problem)
        return cls(distinct, signs[first_rows].astype(np.float64))

    def where(self, chosen: Bools) -> "Verified":
        return Verified(self.tasks[chosen], self.signs[chosen])


def _numbered(frame: pd.DataFrame, rows: Indices, tasks: pd.Index) -> Indices:
    ids = pd.Index(np.asarray(frame["task"])[rows], tupleize_cols=False)
    if ids.hasnans:
        raise row_error(frame, rows[ids.isna().argmax()], "the label has no task id")
    known, wanted = id_texts(tasks), id_texts(ids)
    numbers: Indices = known.get_indexer(wanted)
    if (unknown := numbers < 0).any():
        first = int(unknown.argmax())
        problem = f"the verified task {shown(ids[first])} is not in the table of answers"
        if unknown.sum() > 1:
            problem += f", nor are {unknown.sum() - 1:,} more"
        alike = known[_loosely(known) == _loosely(wanted)[first]]
        hint = f"; did you mean {alike[0]!r}?" if len(alike) else ""
        raise row_error(frame, rows[first], problem + hint)
    return numbers


def _loosely(texts: pd.Index) -> pd.Index:
    """What is left of an id after a spreadsheet or a typist has had it."""
    return texts.str.strip().str.lower().str.lstrip("0").str.removesuffix(".0")
