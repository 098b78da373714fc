"""Bayesian logistic regression from each task's mean answer and loadings to the verified labels.

A cohort's expected answers are the crowd's mean plus some mix of the factors along which workers
differ. The verified labels have only to find that mix, which is a handful of numbers.
"""

from functools import partial

import numpy as np
from scipy.special import expit

from prism_csp.model.arrays import Floats, Indices
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators.interface import Estimator, Scores
from prism_csp.reviews.estimators.spectrum import task_loadings

_SHARPNESS = (4.0, 12.0)
"""Prior standard deviations of a factor's coefficient: a noisy cohort, and a clear one."""
_INTERCEPT_SCALE, _MEAN_SCALE = 0.15, 0.5
_MEAN_COLUMN = 1
_MOST_STEPS, _LONGEST_STEP = 100, 4.0
_TASKS_PER_BATCH = 1 << 16


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    intercept = np.full(answers.n_tasks, _INTERCEPT_SCALE)
    columns = [intercept, _MEAN_SCALE * answers.mean, task_loadings(answers)]
    return partial(_scores, np.column_stack([column.astype(np.float32) for column in columns]))


def _scores(features: Floats, verified: Verified, tasks: Indices) -> Scores:
    left_out, asked = [], []
    for sharpness in _SHARPNESS:
        known = sharpness * features[verified.tasks].astype(np.float64)
        coefficients, covariance = _fit(known, verified.signs)
        left_out.append(_left_out(known, verified.signs, coefficients, covariance))
        batches = np.split(tasks, range(_TASKS_PER_BATCH, len(tasks), _TASKS_PER_BATCH))
        parts = (_predict(sharpness * features[part], coefficients, covariance) for part in batches)
        asked.append(np.concatenate([_moderated(*part) for part in parts]))
    return Scores(np.array(left_out), np.array(asked))


def _fit(features: Floats, signs: Floats) -> tuple[Floats, Floats]:
    """Return the posterior mode and Laplace covariance, under a unit normal prior."""
    identity = np.eye(features.shape[1])
    prior_mean = identity[_MEAN_COLUMN]  # with no evidence, follow the majority
    coefficients = prior_mean.copy()
    for _ in range(_MOST_STEPS):
        belief = expit(features @ coefficients)
        precision = (features.T * belief * (1 - belief)) @ features + identity
        gradient = features.T @ ((signs > 0) - belief) - (coefficients - prior_mean)
        step = np.linalg.solve(precision, gradient)
        # Newton's method overshoots where the labels are separable, so limit each move.
        coefficients += step / max(1, np.abs(features @ step).max(initial=0) / _LONGEST_STEP)
        if np.abs(step).max() < 1e-6:
            break
    return coefficients, np.linalg.inv(precision).astype(np.float64)


def _predict(features: Floats, coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    return features @ coefficients, ((features @ covariance) * features).sum(axis=1)


def _left_out(features: Floats, signs: Floats, coefficients: Floats, covariance: Floats) -> Floats:
    """Remove each task's own influence by one Newton step, in place of a refit."""
    log_odds, variance = _predict(features, coefficients, covariance)
    belief = expit(log_odds)
    variance /= 1 - belief * (1 - belief) * variance
    return _moderated(log_odds - ((signs > 0) - belief) * variance, variance)


def _moderated(log_odds: Floats, variance: Floats) -> Floats:
    """Shrink uncertain log odds, by the probit approximation to the logistic-normal integral."""
    return log_odds / np.sqrt(1 + np.pi * variance / 8)
