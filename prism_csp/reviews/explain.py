"""Saying in words why a method was chosen, and what to be wary of."""

from collections.abc import Iterator, Mapping

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators.catalogue import METHODS
from prism_csp.reviews.ids import look_alikes
from prism_csp.reviews.validation import Tally

_FEW_VERIFIED = 20
_FEW_ANSWERS = 3
_WORTH_NAMING = 0.05
_SAME_LABELS = 0.001


def reason(weights: Mapping[str, float]) -> str:
    """`weights` lists the heaviest first."""
    leader, *others = weights
    if not others:
        return f"asked for by name: {METHODS[leader].summary}"
    named = [f"{name} {weights[name]:.0%}" for name in others if weights[name] >= _WORTH_NAMING]
    return (
        f"of {len(weights)} methods, {METHODS[leader].summary} has the most support from the "
        f"verified labels, and {weights[leader]:.0%} of the weight"
        + (f" (then {', '.join(named)})" if named else "")
    )


def table_cautions(answers: Answers, verified: Verified, n_blank: int) -> Iterator[str]:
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
    if abs(verified.signs.sum()) == len(verified.signs):
        yield "every verified task has the same label, so the other label is untested"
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


def result_cautions(tally: Tally, changed: Bools, requested: str, leader: str) -> Iterator[str]:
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
    if tally.interval[1] >= 0.5:
        yield f"the labels are not shown to beat a coin: {counted}"
    if requested == "auto" and leader == "constant":
        yield "the answers predict the verified labels no better than one label for every task"
