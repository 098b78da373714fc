"""Measuring the error on verified tasks that played no part in the choice or the fit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from prism_csp.model.arrays import Bools
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.blend import blend
from prism_csp.reviews.estimators.interface import Estimator

FOLDS = 10
LEVEL = 0.95
_OVERLAP = 1.5
"""Folds train on each other's labels, so their mistakes are correlated: this many cross-validated
tasks count as one independent one. Counting each in full covered the error in about 90% of runs."""


class Check(NamedTuple):
    n_checked: int
    n_wrong: int
    n_majority_wrong: int
    cross_validated: bool

    @property
    def interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval for the error."""
        overlap, tail = _OVERLAP if self.cross_validated else 1, (1 - LEVEL) / 2
        wrong, right = self.n_wrong / overlap, (self.n_checked - self.n_wrong) / overlap
        lower = betaincinv(wrong, right + 1, tail) if wrong else 0
        upper = betaincinv(wrong + 1, right, 1 - tail) if right else 1
        return float(lower), float(upper)


def deal_folds(count: int, rng: np.random.Generator) -> list[Bools]:
    """Deal tasks into folds without looking at their labels."""
    fold_of = rng.permutation(count) % FOLDS
    return [fold_of == fold for fold in range(min(FOLDS, count))]


def check(
    answers: Answers, estimators: Mapping[str, Estimator], verified: Verified, folds: list[Bools]
) -> Check:
    """Predict each fold after redoing, without it, everything that depends on verified labels."""
    n_checked = n_wrong = n_majority_wrong = 0
    for fold in folds:
        hidden = verified.where(fold)
        margins = blend(estimators, verified.where(~fold), hidden.tasks).margins
        n_checked += len(hidden.tasks)
        n_wrong += int(((margins > 0) != (hidden.signs > 0)).sum())
        n_majority_wrong += int(((answers.mean[hidden.tasks] > 0) != (hidden.signs > 0)).sum())
    return Check(n_checked, n_wrong, n_majority_wrong, cross_validated=len(folds) > 1)
