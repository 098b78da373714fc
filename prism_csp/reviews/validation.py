"""Measuring the error on verified tasks that played no part in the choice or the fit."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from prism_csp.model.arrays import Bools
from prism_csp.model.statistics import rate_interval
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.blend import blend
from prism_csp.reviews.estimators.interface import Estimator

FOLDS = 10
LEVEL = 0.95
_OVERLAP = 1.5
"""Folds train on each other's labels, so their mistakes are correlated: this many cross-validated
tasks count as one independent one. Counting each in full covered the error in about 90% of runs."""


class Tally(NamedTuple):
    n_checked: int
    n_wrong: int
    n_majority_wrong: int
    n_differing: int
    """How many predictions were not the majority's."""
    cross_validated: bool

    @property
    def interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval for the error."""
        overlap = _OVERLAP if self.cross_validated else 1
        return rate_interval(self.n_wrong / overlap, self.n_checked / overlap, LEVEL)

    @property
    def loses_to_majority(self) -> bool:
        """A one-sided sign test, on the tasks where the two differ."""
        n_losses = (self.n_differing + self.n_wrong - self.n_majority_wrong) // 2
        return bool(n_losses and bdtrc(n_losses - 1, self.n_differing, 0.5) <= 1 - LEVEL)


def deal_folds(count: int, rng: np.random.Generator) -> list[Bools]:
    """Deal tasks into folds without looking at their labels."""
    fold_of = rng.permutation(count) % FOLDS
    return [fold_of == fold for fold in range(min(FOLDS, count))]


def cross_validate(
    answers: Answers, estimators: Mapping[str, Estimator], verified: Verified, folds: list[Bools]
) -> Tally:
    """Predict each fold after redoing, without it, everything that depends on verified labels."""
    n_checked = n_wrong = n_majority_wrong = n_differing = 0
    for fold in folds:
        hidden = verified.where(fold)
        margins = blend(estimators, verified.where(~fold), hidden.tasks).margins
        ours, majority, truth = margins > 0, answers.mean[hidden.tasks] > 0, hidden.signs > 0
        n_checked += len(hidden.tasks)
        n_wrong += int((ours != truth).sum())
        n_majority_wrong += int((majority != truth).sum())
        n_differing += int((ours != majority).sum())
    return Tally(n_checked, n_wrong, n_majority_wrong, n_differing, cross_validated=len(folds) > 1)
