"""The main ways in which workers differ, from how answers to pairs of tasks vary together.

Every worker with two answers is evidence here, whether or not they touched a verified task. That
is what carries a table of short, anonymous workers.
"""

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from prism_csp.model.arrays import Floats
from prism_csp.reviews.answers import Answers

_LEAST_RANK, _MOST_RANK = 6, 16
_DENSE_UP_TO = 64
_TOLERANCE, _MOST_RESTARTS = 0.05, 30
_known: WeakKeyDictionary[Answers, Floats] = WeakKeyDictionary()


def task_loadings(answers: Answers) -> Floats:
    """Return L, one row a task, strongest column first, with L L' near the tasks' covariance."""
    if answers not in _known:
        _known[answers] = _loadings(answers)
    return _known[answers]


def residuals(answers: Answers) -> sparse.csr_array:
    """Return the answers less their task's mean, one row a worker."""
    signs = answers.by_worker
    centred = signs.data - answers.mean.astype(np.float32)[signs.indices]
    return sparse.csr_array((centred, signs.indices, signs.indptr), signs.shape)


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
    values, vectors = _leading_eigenpairs(scaled, int(rank))
    # The weakest factor stands for the level of noise.
    strengths = np.maximum(values - values.min(initial=np.inf).clip(min=0), 0)
    order = np.argsort(-strengths)[: np.count_nonzero(strengths)]
    loadings: Floats = vectors[:, order] * np.sqrt(strengths[order])
    loadings *= np.sqrt(pairs.sum() / pairs)[:, None]
    return loadings


def _leading_eigenpairs(scaled: sparse.csr_array, rank: int) -> tuple[Floats, Floats]:
    """Of the Gram matrix less its diagonal, which holds each answer paired with itself."""
    n = scaled.shape[1]
    diagonal = scaled.power(2).sum(axis=0)
    if n <= _DENSE_UP_TO:
        values, vectors = np.linalg.eigh((scaled.T @ scaled).toarray() - np.diag(diagonal))
        return values[-rank:], vectors[:, -rank:]
    operator = LinearOperator((n, n), partial(_times, scaled, diagonal), dtype=np.float32)
    start = np.cos(np.arange(n, dtype=np.float64) ** 2)  # irregular, and the same on every run
    if not operator.matvec(start).any():
        return np.zeros(0), np.zeros((n, 0))
    try:
        values, vectors = eigsh(
            operator, rank, which="LA", v0=start, tol=_TOLERANCE, maxiter=_MOST_RESTARTS
        )
    except ArpackNoConvergence as partly:
        values, vectors = partly.eigenvalues, partly.eigenvectors
    return values, vectors


def _times(scaled: sparse.csr_array, diagonal: Floats, vector: Floats) -> Floats:
    single = vector.ravel().astype(np.float32)
    product: Floats = scaled.T @ (scaled @ single) - diagonal * single
    return product
