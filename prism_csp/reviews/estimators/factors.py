"""Bayesian logistic regression from each task's mean answer and loadings to the verified labels.

A cohort's expected answers are the crowd's mean plus some mix of the factors along which workers
differ. The verified labels have only to find that mix, which is a handful of numbers.
"""

from functools import partial

import numpy as np

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.statistics import LogisticFit, fit_logistic
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators.interface import Estimator, Scores
from prism_csp.reviews.estimators.spectrum import task_loadings

_SHARPNESS = (4.0, 12.0)
"""Prior standard deviations of a factor's coefficient: a noisy cohort, and a clear one."""
_INTERCEPT_SCALE, _MEAN_SCALE = 0.15, 0.5
_MEAN_COLUMN = 1
_TASKS_PER_BATCH = 1 << 16


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    intercept = np.full(answers.n_tasks, _INTERCEPT_SCALE)
    columns = [intercept, _MEAN_SCALE * answers.mean, task_loadings(answers)]
    return partial(_scores, np.column_stack([column.astype(np.float32) for column in columns]))


def _scores(features: Floats, verified: Verified, tasks: Indices) -> Scores:
    left_out, asked, width = [], [], features.shape[1]
    for sharpness in _SHARPNESS:
        known = sharpness * features[verified.tasks].astype(np.float64)
        # With no evidence, follow the majority.
        fit = fit_logistic(known, verified.signs > 0, ridge=1, prior=np.eye(width)[_MEAN_COLUMN])
        left_out.append(_moderated(fit.left_out, fit.left_out_variance))
        batches = np.split(tasks, range(_TASKS_PER_BATCH, len(tasks), _TASKS_PER_BATCH))
        asked.append(np.concatenate([_predict(sharpness * features[b], fit) for b in batches]))
    return Scores(np.array(left_out), np.array(asked))


def _predict(features: Floats, fit: LogisticFit) -> Floats:
    return _moderated(features @ fit.weights, ((features @ fit.covariance) * features).sum(axis=1))


def _moderated(log_odds: Floats, variance: Floats) -> Floats:
    """Shrink uncertain log odds, by the probit approximation to the logistic-normal integral."""
    return log_odds / np.sqrt(1 + np.pi * variance / 8)
