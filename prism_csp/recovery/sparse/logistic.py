"""Weighing candidate vectors on the verified variables, by ridge logistic regression."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from prism_csp.model.arrays import Bools, Floats

_RIDGE = 0.3
_MOST_STEPS = 30


class Fit(NamedTuple):
    weights: Floats
    held_out: Floats
    """Each sample's log-odds from the fit without it, to first order."""
    loss: float
    """The log loss of `held_out`, summed."""


def standardised(columns: Floats) -> Floats:
    """Scale each column to a mean square of 1. No centring: a variable's sign is arbitrary."""
    norms = np.sqrt(np.mean(columns**2, axis=0))
    return np.asarray(columns / np.where(norms > 1e-9, norms, np.inf))


def fit_logistic(features: Floats, labels: Bools) -> Fit:
    """Fit by Newton's method, halving any step that would overshoot."""
    signed = features * np.where(labels, 1.0, -1.0)[:, None]
    weights = np.zeros(features.shape[1])
    for _ in range(_MOST_STEPS):
        doubt = expit(-signed @ weights)
        curvature = doubt * (1 - doubt)
        hessian = (signed.T * curvature) @ signed + _RIDGE * np.eye(len(weights))
        step = np.linalg.solve(hessian, signed.T @ doubt - _RIDGE * weights)
        ceiling = _objective(signed, weights) + 1e-9
        while _objective(signed, weights + step) > ceiling:
            step /= 2
        weights += step
        if np.abs(step).max(initial=0) < 1e-3:
            break
    # One Newton step away from the optimum undoes a sample's own influence.
    influence = np.einsum("ij,ji->i", features, np.linalg.solve(hessian, features.T))
    margins = signed @ weights - influence * doubt / (1 - influence * curvature)
    return Fit(weights, np.where(labels, margins, -margins), _log_loss(margins))


def _objective(signed: Floats, weights: Floats) -> float:
    return _log_loss(signed @ weights) + _RIDGE * float(weights @ weights) / 2


def _log_loss(margins: Floats) -> float:
    return float(np.logaddexp(0, -margins).sum())
