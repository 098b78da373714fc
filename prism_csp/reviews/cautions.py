"""How far a result can be trusted: its error's interval, and what `aggregate` warns of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from prism_csp.formats.tables.columns import listed, shown
from prism_csp.formats.tables.labels import label_key
from prism_csp.formats.tables.options import caution, option
from prism_csp.formats.tables.table import LongTable
from prism_csp.model.arrays import Bools
from prism_csp.model.statistics import rate_interval
from prism_csp.reviews.answers import Answers, Verified, look_alikes

_FEW_VERIFIED = 20
_FEW_ANSWERS = 3
_FEW_TASKS = 5
_SAME_LABELS = 0.001

LEVEL = 0.95
_OVERLAP = 1.5
"""Folds train on each other's labels, so their mistakes are correlated: this many cross-validated
tasks count as one independent one. Counting each in full covered the error in about 90% of runs."""


class Tally(NamedTuple):
    """How the blend and the majority did on the verified tasks that were hidden from them."""

    n_checked: int
    n_wrong: int
    n_majority_wrong: int
    n_differing: int
    """On how many tasks just one of the blend and the majority was right."""
    cross_validated: bool

    @property
    def interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval for the error."""
        overlap = _OVERLAP if self.cross_validated else 1
        return rate_interval(self.n_wrong / overlap, self.n_checked / overlap, LEVEL)

    @property
    def loses_to_majority(self) -> bool:
        """A one-sided sign test, on the tasks where the two differ."""
        n_losses = (self.n_differing + self.n_wrong - self.n_majority_wrong) // 2
        return bool(n_losses and bdtrc(n_losses - 1, self.n_differing, 0.5) <= 1 - LEVEL)


def doubt_the_labels(table: LongTable, answers: Answers) -> None:
    """A column of the tasks' own data, taken for the labels, shows as perfect agreement."""
    matrix, sizes = answers.by_task, answers.per_task
    firsts = matrix.data[np.repeat(matrix.indptr[:-1], sizes)]
    is_unanimous = (sizes > 1).sum() >= _FEW_TASKS and (matrix.data == firsts).all()
    if is_unanimous and "label" in table.headers:
        caution(
            f"in {table.source}, all workers agree on every task; if the column "
            f"{table.headers['label']!r} holds the tasks' data, name the answers' column with "
            f"{option('label')}"
        )
    # Unlike NA, which programs write for a gap, this was typed, and may have been a choice.
    if typed := [value for value in table.labels.categories if label_key(value) == "n/a"]:
        caution(f"in {table.source}, {shown(typed[0])} was taken for no answer, not for a class")


def table_cautions(
    answers: Answers, verified: Verified, words: dict[int, object], n_blank: int
) -> Iterator[str]:
    if answers.n_repeats:
        yield (
            f"{answers.n_repeats:,} rows repeat a worker and task; each pair counts once, "
            "with its commoner answer, or not at all if tied"
        )
    for role, ids in (("worker", answers.workers), ("task", answers.tasks)):
        if pair := look_alikes(ids):
            yield f"the {role} ids {pair[0]!r} and {pair[1]!r} look alike, but were kept apart"
    if n_blank:
        yield (
            f"{n_blank:,} verified rows have no label and were skipped; "
            "if they are the hard tasks, the error estimate is too low"
        )
    if len(verified.tasks) < _FEW_VERIFIED:
        yield f"the data is thin: too few tasks are verified ({len(verified.tasks)}); aim for 50"
    untested = [word for code, word in words.items() if code not in verified.signs]
    if untested and len(words) == 2:
        yield "every verified task has the same label, so the other label is untested"
    elif untested:
        yield (
            f"no verified task has the label {listed(untested)}, so it is untested and seldom "
            f"given; verify more tasks, or if it is no class, see {option('abstain')} and "
            f"{option('positive')}"
        )
    if n_silent := int((answers.per_task == 0).sum()):
        yield f"{n_silent:,} tasks have no answer, so their labels are guesses"
    if (thin := (answers.per_task < _FEW_ANSWERS).mean()) > 0.25:
        yield f"the data is thin: {thin:.0%} of the tasks have fewer than {_FEW_ANSWERS} answers"
    if answers.per_worker.max() < 2:
        yield "the data is thin: no worker has two answers, so no cohort can be told from the rest"
    ours, others = answers.per_task[verified.tasks], np.delete(answers.per_task, verified.tasks)
    noise = answers.per_task.std() / np.sqrt(len(ours))
    if len(others) and ours.mean() > max(1.5 * others.mean(), others.mean() + 4 * noise):
        yield (
            f"the verified tasks have {ours.mean():,.1f} answers each and the others "
            f"{others.mean():,.1f}, so they are not random and the error estimate may be too low"
        )


def result_cautions(
    tally: Tally, changed: Bools, requested: str, leader: str, n_classes: int = 2
) -> Iterator[str]:
    """`changed` marks the unverified tasks whose label is not the majority's.

    A few dozen checks often miss a real gain, so failing to show one is no cause for a warning.
    """
    counted = f"{tally.n_wrong} wrong of {tally.n_checked} checked"
    if requested != "majority" and tally.loses_to_majority:
        yield f"no better than the majority vote: {counted}, against its {tally.n_majority_wrong}"
    elif requested != "majority" and len(changed) and changed.mean() <= _SAME_LABELS:
        yield (
            f"no better than the majority vote, to within {_SAME_LABELS:.1%}: it gives the same "
            f"label to {(~changed).sum():,} of the {len(changed):,} unverified tasks"
        )
    if tally.interval[1] >= 1 - 1 / n_classes:
        chance = "a coin" if n_classes == 2 else "a random class"
        yield f"the labels are not shown to beat {chance}: {counted}"
    if requested == "auto" and leader == "constant":
        yield "the answers predict the verified labels no better than one label for every task"
