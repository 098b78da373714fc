"""A regression on the main ways in which workers differ.

Those factors come from how answers to pairs of tasks vary together. Every worker with two answers
is evidence, whether or not they touched a verified task, which is what carries a table of short,
anonymous workers. A cohort's expected answers are the crowd's mean plus some mix of the factors, so
a Bayesian logistic regression on the verified labels has only a handful of numbers to find.
"""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.statistics import LogisticFit, fit_logistic, leading_eigenpairs
from prism_csp.reviews.answers import Answers, Verified, with_entries
from prism_csp.reviews.estimators import Estimator, TaskScores

_SHARPNESS = (4.0, 12.0)
"""Prior standard deviations of a factor's coefficient: a noisy cohort, and a clear one."""
_INTERCEPT_SCALE, _MEAN_SCALE = 0.15, 0.5
_MEAN_COLUMN = 1
_TASKS_PER_BATCH = 1 << 16

_LEAST_RANK, _MOST_RANK = 6, 16
_DENSE_UP_TO = 64
_TOLERANCE = 0.05
_known: WeakKeyDictionary[Answers, Floats] = WeakKeyDictionary()


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    intercept = np.full(answers.n_tasks, _INTERCEPT_SCALE)
    columns = [intercept, _MEAN_SCALE * answers.mean, task_loadings(answers)]
    return partial(_scores, np.column_stack([column.astype(np.float32) for column in columns]))


def _scores(features: Floats, verified: Verified, tasks: Indices) -> TaskScores:
    left_out, asked, width = [], [], features.shape[1]
    for sharpness in _SHARPNESS:
        known = sharpness * features[verified.tasks].astype(np.float64)
        # With no evidence, follow the majority.
        fit = fit_logistic(known, verified.signs > 0, ridge=1, prior=np.eye(width)[_MEAN_COLUMN])
        left_out.append(_moderated(fit.left_out, fit.left_out_variance))
        batches = np.split(tasks, range(_TASKS_PER_BATCH, len(tasks), _TASKS_PER_BATCH))
        asked.append(np.concatenate([_predict(sharpness * features[b], fit) for b in batches]))
    return TaskScores(np.array(left_out), np.array(asked))


def _predict(features: Floats, fit: LogisticFit) -> Floats:
    return _moderated(features @ fit.weights, ((features @ fit.covariance) * features).sum(axis=1))


def _moderated(log_odds: Floats, variance: Floats) -> Floats:
    """Shrink uncertain log odds, by the probit approximation to the logistic-normal integral."""
    return log_odds / np.sqrt(1 + np.pi * variance / 8)


def task_loadings(answers: Answers) -> Floats:
    """Return L, one row a task, strongest column first, with L L' near the tasks' covariance."""
    if answers not in _known:
        _known[answers] = _loadings(answers)
    return _known[answers]


def residuals(answers: Answers) -> sparse.csr_array:
    """Return the answers less their task's mean, one row a worker."""
    signs = answers.by_worker
    return with_entries(signs, signs.data - answers.mean.astype(np.float32)[signs.indices])


def _loadings(answers: Answers) -> Floats:
    # Damp the busiest workers, whose pairs would otherwise outnumber everyone else's.
    workload = answers.per_worker
    worker_weights = 1 / (workload + workload.mean())
    pairs = abs(answers.by_task) @ (worker_weights * (workload - 1)).astype(np.float32)
    if not pairs.any():
        return np.zeros((answers.n_tasks, 0))
    pairs += 0.1 * pairs.mean()  # keeps rarely seen tasks from dominating once they are rescaled
    scaled = residuals(answers)
    scaled.data *= np.repeat(np.sqrt(worker_weights).astype(np.float32), workload)
    scaled.data /= np.sqrt(pairs)[scaled.indices]
    # Few answers a task support few factors, which also keeps memory in proportion to the table.
    rank = np.clip(2 * answers.n_answers // answers.n_tasks, _LEAST_RANK, _MOST_RANK)
    values, vectors = _gram_eigenpairs(scaled, int(rank))
    # The weakest factor stands for the level of noise.
    strengths = np.maximum(values - values.min(initial=np.inf).clip(min=0), 0)
    order = np.argsort(-strengths)[: np.count_nonzero(strengths)]
    loadings: Floats = vectors[:, order] * np.sqrt(strengths[order])
    loadings *= np.sqrt(pairs.sum() / pairs)[:, None]
    return loadings


def _gram_eigenpairs(scaled: sparse.csr_array, rank: int) -> tuple[Floats, Floats]:
    """Of the Gram matrix less its diagonal, which holds each answer paired with itself."""
    n = scaled.shape[1]
    diagonal = scaled.power(2).sum(axis=0)
    if n <= _DENSE_UP_TO:
        values, vectors = np.linalg.eigh((scaled.T @ scaled).toarray() - np.diag(diagonal))
        return values[-rank:], vectors[:, -rank:]
    gram = LinearOperator(
        (n, n), lambda v: scaled.T @ (scaled @ v) - diagonal * v, dtype=np.float32
    )
    start = np.cos(np.arange(n, dtype=np.float64) ** 2)  # irregular, and the same on every run
    return leading_eigenpairs(gram, rank, "LA", start, _TOLERANCE)
