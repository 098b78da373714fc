"""The paper's rule, one step deep, with a vote where the paper has a proof.

Take r - 1 verified tasks (a panel) and one more task x. Among the workers who answered all r, a
pattern with a share of at most 2^-r is forbidden. If it has the panel's true labels, x takes the
other value. Real tables break the promise, so each such implication is one vote.
"""

from functools import partial

import numpy as np
from scipy import sparse

from prism_csp.model.arrays import Floats, Indices
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators import TIE_BREAK, Estimator, TaskScores

LONGEST_DEFAULT = 6
_PANELS = 256
_CELLS_PER_BATCH = 1 << 24


def prepare(answers: Answers, rng: np.random.Generator, r: int | None = None) -> Estimator:
    """By default r is the number of tasks that a typical worker answers, from 2 to 6."""
    if r is None:
        r = int(np.clip(np.median(answers.per_worker), 2, LONGEST_DEFAULT))
    return partial(_scores, answers, r, int(rng.integers(2**63)))


def _scores(answers: Answers, r: int, seed: int, verified: Verified, tasks: Indices) -> TaskScores:
    known = answers.by_task[verified.tasks]
    panels = _panels(known.T.tocsr(), r - 1, np.random.default_rng(seed))
    every_task = np.concatenate([verified.tasks, tasks])
    batches = np.array_split(panels, 1 + len(panels) * answers.n_tasks // _CELLS_PER_BATCH)
    votes = np.sum([_votes(answers, verified, batch) for batch in batches], axis=0)
    scores = votes[every_task] / max(len(panels), 1) + TIE_BREAK * answers.mean[every_task]
    return TaskScores(*np.split(scores[None], [len(verified.tasks)], axis=1))


def _panels(by_worker: sparse.csr_array, size: int, rng: np.random.Generator) -> Indices:
    """Draw each panel from a random worker's tasks, so that someone has answered it."""
    starts, tasks = by_worker.indptr, by_worker.indices
    able = np.flatnonzero(np.diff(starts) >= size)
    workers = able[rng.integers(len(able), size=_PANELS if len(able) else 0)]
    drawn = [rng.choice(tasks[starts[w] : starts[w + 1]], size, replace=False) for w in workers]
    return np.unique(np.sort(np.array(drawn, np.int64).reshape(-1, size)), axis=0)


def _votes(answers: Answers, verified: Verified, panels: Indices) -> Floats:
    """Add up each task's implications. Where both of its values are forbidden, they cancel.

    In each matrix here, a row is a panel.
    """
    size, known = panels.shape[1], answers.by_task[verified.tasks]
    cells = verified.signs[panels].ravel(), panels.ravel(), size * np.arange(len(panels) + 1)
    truths = sparse.csr_array(cells, (len(panels), len(verified.tasks)))
    reviewers, all_right = abs(truths) @ abs(known) == size, truths @ known == size
    # A pattern is allowed if it has over 2^-r of the reviews, and r is size + 1.
    answered, n_patterns = abs(answers.by_worker), 2 << size
    totals = reviewers @ answered
    both, lead = all_right @ answered, all_right @ answers.by_worker
    yes, no = (both + lead) / 2, (both - lead) / 2
    votes = (n_patterns * yes > totals).sum(axis=0) - (n_patterns * no > totals).sum(axis=0)
    # A panel's own tasks were counted too, if it allows their true pattern.
    own = (n_patterns * all_right.sum(axis=1) > reviewers.sum(axis=1)) @ truths
    return np.asarray(votes - np.bincount(verified.tasks, own, answers.n_tasks))
