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
from prism_csp.reviews.estimators.interface import TIE_BREAK, Estimator, Scores

LONGEST_DEFAULT = 6
_PANELS = 256
_PANELS_PER_BATCH = 16


def prepare(answers: Answers, rng: np.random.Generator, r: int | None = None) -> Estimator:
    """By default r is the number of tasks that a typical worker answers, from 2 to 6."""
    if r is None:
        r = int(np.clip(np.median(answers.per_worker), 2, LONGEST_DEFAULT))
    return partial(_scores, answers, r, int(rng.integers(2**63)))


def _scores(answers: Answers, r: int, seed: int, verified: Verified, tasks: Indices) -> Scores:
    known = answers.by_task[verified.tasks]
    # Only workers with r - 1 verified answers can cover a panel.
    useful = np.flatnonzero(np.bincount(known.indices, minlength=answers.n_workers) >= r - 1)
    known = known[:, useful]
    every_task = np.concatenate([verified.tasks, tasks])
    signs = answers.by_task[every_task][:, useful].T.tocsr()
    panels = _panels(known.T.tocsr(), r - 1, np.random.default_rng(seed))
    votes = np.zeros(len(every_task))
    for start in range(0, len(panels), _PANELS_PER_BATCH):
        batch = panels[start : start + _PANELS_PER_BATCH]
        implied = _implications(batch, known, verified.signs, signs)
        np.put_along_axis(implied, batch, 0, axis=1)  # a panel says nothing about its own members
        votes += implied.sum(axis=0)
    scores = votes / max(len(panels), 1) + TIE_BREAK * answers.mean[every_task]
    return Scores(*np.split(scores[None], [len(verified.tasks)], axis=1))


def _panels(by_worker: sparse.csr_array, size: int, rng: np.random.Generator) -> Indices:
    """Draw each panel from a random worker's tasks, so that someone has answered it."""
    n_workers = by_worker.shape[0]
    workers = rng.integers(n_workers, size=_PANELS if n_workers else 0)
    starts, tasks = by_worker.indptr, by_worker.indices
    drawn = [rng.choice(tasks[starts[w] : starts[w + 1]], size, replace=False) for w in workers]
    return np.unique(np.sort(np.array(drawn, np.int64).reshape(-1, size)), axis=0)


def _implications(
    panels: Indices, known: sparse.csr_array, truth: Floats, signs: sparse.csr_array
) -> Floats:
    """Return +1, -1 or 0 for each panel and task. Both patterns forbidden implies nothing."""
    count, size = panels.shape
    members = sparse.csr_array(
        (truth[panels].ravel().astype(np.float32), panels.ravel(), size * np.arange(count + 1)),
        shape=(count, known.shape[0]),
    )
    covered, all_right = abs(members) @ abs(known) == size, members @ known == size
    present = abs(signs)
    most_if_forbidden = (covered @ present).toarray() / 2 ** (size + 1)
    total, margin = (all_right @ present).toarray(), (all_right @ signs).toarray()
    yes, no = (total + margin) / 2, (total - margin) / 2
    implied: Floats = 1.0 * (no <= most_if_forbidden) - (yes <= most_if_forbidden)
    return implied
