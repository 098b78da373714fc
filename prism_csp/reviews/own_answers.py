"""Finding the verifier's own answers in the table: a gold column, an expert, or a near copy.

Such a worker predicts every verified label and little else, so all that is learnt from them,
the error estimate included, is false elsewhere. Being right is no sign of it, as good workers are
right too. The sign is that their answers crowd onto the verified tasks, which were drawn at random.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import gammaln

from prism_csp.formats.tables.columns import shown
from prism_csp.formats.tables.scale import without
from prism_csp.formats.tables.table import LongTable
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.errors import InputError
from prism_csp.reviews.answers import Answers, Verified, id_texts

_FALSE_ALARM = 1e-3
"""The chance that any worker's answers seem to crowd, if the verified tasks are random."""
_NEAR_COPY, _COPY = 0.7, 0.95
"""Shares of a worker's answers to verified tasks that match, or that all say the opposite."""
_MOST_SOURCES, _MOST_NAMED = 4, 5


def drawn_tasks(
    truths: LongTable, abstain: Sequence[str], answers: Answers, verified: Verified
) -> Indices:
    """Return the verified tasks, and those that lost their label to `abstain`.

    If that names a real class, its tasks lose both their labels and a good worker's answers, who
    then seems to crowd onto the rest. On most of the tasks, though, it only marks them unverified.
    """
    is_lost = truths.labels.notna() & without(truths, set(abstain)).labels.isna()
    if not is_lost.any():
        return verified.tasks
    lost = id_texts(pd.Index(truths.frame["task"][is_lost].dropna(), object))
    drawn = np.union1d(verified.tasks, np.flatnonzero(id_texts(answers.tasks).isin(lost)))
    return drawn if 2 * len(drawn) <= answers.n_tasks else verified.tasks


def without_own_answers(
    answers: Answers, verified: Verified, drawn: Indices
) -> tuple[Answers, list[str]]:
    """Return the table without the workers who stand for the verifier, and a caution if any do.

    `drawn` is the random sample of tasks, of which `verified` holds those that kept a label.
    """
    known = answers.by_task[verified.tasks]
    seen = np.bincount(known.indices, minlength=answers.n_workers)
    is_right = known.data == np.repeat(verified.signs, answers.per_task[verified.tasks])
    matched = np.bincount(known.indices[is_right], minlength=answers.n_workers)
    if np.abs(answers.by_task.data).max() == 1:  # of two labels, the opposite gives as much away
        matched = np.maximum(matched, seen - matched)
    sources = _sources(answers, verified, drawn, seen, matched)
    if not sources.any():
        return answers, []
    named = [
        f"{shown(answers.workers[worker])} answered {seen[worker]:,} of the "
        f"{len(verified.tasks):,} verified tasks, giving away {matched[worker]:,} labels, but "
        f"{answers.per_worker[worker] - seen[worker]:,} of the "
        f"{answers.n_tasks - len(verified.tasks):,} others"
        for worker in np.flatnonzero(sources)[:_MOST_NAMED]
    ]
    if sources.sum() > _MOST_NAMED:
        named.append(f"and {sources.sum() - _MOST_NAMED:,} more")
    if sources.all():
        raise InputError(f"the table holds only the verifier's own answers: {'; '.join(named)}")
    kept = np.flatnonzero(~sources)
    rest = replace(answers, by_task=answers.by_task[:, kept], workers=answers.workers[kept])
    return rest, [
        "left out what seem to be the verifier's own answers, which would make the error "
        f"estimate too low: the worker {'; '.join(named)}"
    ]


def _sources(
    answers: Answers, verified: Verified, drawn: Indices, seen: Indices, matched: Indices
) -> Bools:
    n_verified = len(verified.tasks)
    crowded = seen >= max(n_verified / 5, 3)  # nobody is left out for a handful of tasks
    met = np.bincount(answers.by_task[drawn].indices, minlength=answers.n_workers)
    chances = _chance_of(met[crowded], answers.per_worker[crowded], len(drawn), answers.n_tasks)
    crowded[crowded] = chances < _FALSE_ALARM / answers.n_workers
    exact: Bools = crowded & (matched == n_verified) & (answers.per_worker == n_verified)
    if _by_design(answers, verified, seen[crowded & ~exact], seen[~crowded]):
        return exact
    sources: Bools = crowded & (matched >= _NEAR_COPY * seen) & (2 * seen >= n_verified)
    # Several experts may have shared the work.
    team = crowded & ~sources & (matched >= _COPY * seen)
    return sources | team if seen[team].sum() >= _NEAR_COPY * n_verified else sources


def _chance_of(seen: Indices, workloads: Indices, n_verified: int, n_tasks: int) -> Floats:
    """Bound the chance that random verified tasks include at least `seen` of a worker's tasks.

    Past its mean the hypergeometric law falls, so its tail is at most its first term repeated.
    """
    first = np.exp(
        _log_choose(workloads, seen)
        + _log_choose(n_tasks - workloads, n_verified - seen)
        - _log_choose(n_tasks, n_verified)
    )
    n_terms = np.minimum(workloads, n_verified) - seen + 1
    return np.where(seen / n_verified > workloads / n_tasks, first * n_terms, 1)


def _log_choose(n: Indices | int, k: Indices | int) -> Floats:
    return np.asarray(gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1))


def _by_design(answers: Answers, verified: Verified, crowded: Indices, others: Indices) -> bool:
    """Are the verified tasks a quiz that many took, or a batch that some workers were dealt?

    The verifier's answers are few a task, and come on top of the crowd's usual number. `crowded`
    and `others` are each worker's number of answers to verified tasks.
    """
    if len(crowded) < 2:
        return False
    n_verified, usual = len(verified.tasks), np.delete(answers.per_task, verified.tasks)
    missing = usual.mean() - others.sum() / n_verified
    return bool(
        crowded.sum() > _MOST_SOURCES * n_verified
        or missing >= max(1, 3 * usual.std() / np.sqrt(n_verified))
    )
