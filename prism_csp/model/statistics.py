"""The pieces of statistics that several methods share."""

import inspect
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, expit

from prism_csp.model.arrays import Bools, Floats

_MOST_STEPS = 100


def rate_at_most(hits: float, size: float, risk: float) -> float:
    """Return the Clopper-Pearson upper limit of a rate, which is too low with chance `risk`.

    >>> round(rate_at_most(0, 59, 0.05), 4), round(1 - 0.05 ** (1 / 59), 4)
    (0.0495, 0.0495)
    """
    return 1.0 if hits >= size else 1 - float(betaincinv(size - hits, hits + 1, risk))


def rate_interval(hits: float, size: float, level: float = 0.95) -> tuple[float, float]:
    """Return the two-sided Clopper-Pearson interval."""
    tail = (1 - level) / 2
    return 1 - rate_at_most(size - hits, size, tail), rate_at_most(hits, size, tail)


class LogisticFit(NamedTuple):
    weights: Floats
    covariance: Floats
    """Laplace's approximation to the posterior."""
    left_out: Floats
    """Each sample's log odds from the fit without it, by one Newton step in place of a refit."""
    left_out_variance: Floats
    loss: float
    """The log loss of `left_out`, summed."""


def fit_logistic(
    features: Floats, labels: Bools, *, ridge: float, prior: Floats | None = None
) -> LogisticFit:
    """Find the posterior mode, under a normal prior with precision `ridge` and mean `prior`."""
    centre = np.zeros(features.shape[1]) if prior is None else prior
    signed = features * np.where(labels, 1.0, -1.0)[:, None]

    def objective(weights: Floats) -> float:
        return log_loss(signed @ weights) + ridge * float(np.square(weights - centre).sum()) / 2

    weights = centre.copy()
    for _ in range(_MOST_STEPS):
        doubt = expit(-signed @ weights)
        curvature = doubt * (1 - doubt)
        hessian = (signed.T * curvature) @ signed + ridge * np.eye(len(weights))
        step = np.linalg.solve(hessian, signed.T @ doubt - ridge * (weights - centre))
        # Newton's method overshoots where the labels are separable.
        ceiling = objective(weights) + 1e-9
        while objective(weights + step) > ceiling:
            step /= 2
        weights += step
        if np.abs(step).max(initial=0) < 1e-4:
            break
    covariance = np.linalg.inv(hessian).astype(np.float64)
    variance = ((features @ covariance) * features).sum(axis=1)
    variance /= 1 - curvature * variance
    margins = signed @ weights - doubt * variance
    left_out = np.where(labels, margins, -margins)
    return LogisticFit(weights, covariance, left_out, variance, log_loss(margins))


def log_loss(margins: Floats) -> float:
    """Sum the logistic loss of log odds that are signed so that positive is right."""
    return float(np.logaddexp(0, -margins).sum())


def leading_eigenpairs(
    operator: Any, count: int, which: str, start: Floats, tolerance: float
) -> tuple[Floats, Floats]:
    """Return what `eigsh` finds in 30 restarts, which can be fewer than `count` pairs."""
    from scipy.sparse import linalg

    options = {"which": which, "v0": start, "tol": tolerance, "maxiter": 30}
    if "rng" in inspect.signature(linalg.eigsh).parameters:
        options["rng"] = 0  # from SciPy 1.17 on, a restart is otherwise unseeded
    try:
        values, vectors = linalg.eigsh(operator, count, **options)
    except linalg.ArpackNoConvergence as partial:
        return partial.eigenvalues, partial.eigenvectors
    except linalg.ArpackError:  # the operator is zero
        return np.zeros(0), np.zeros((len(start), 0))
    return values, vectors
