"""Weighing the estimators by how well they predict verified labels that they were not shown.

Each variant of each estimator, at each of a few slopes, is one hypothesis: the chance of a label
is a logistic function of its score. Bayes' rule weighs them, which with a few dozen verified labels
errs less than keeping the winner alone. Their mean log odds choose the label. Their mean chance,
which is the less bold of the two, is its confidence.

The blend's error is measured on verified tasks that played no part in the weighing or the fits.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

import numpy as np
from scipy.special import softmax

from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators import TIE_BREAK, Estimator
from prism_csp.reviews.estimators.catalogue import ESTIMATORS

_SLOPES = 2.0 ** np.arange(-2, 6)
"""In units of a variant's root-mean-square score: from nearly a coin to nearly certain."""
_SLIP = 0.005
"""The chance that a verified label is itself wrong, so that one slip cannot sink a hypothesis."""
_TEMPER = 0.75
"""The power of the likelihood. No hypothesis is exactly right, and the best are best together."""
_NEGLIGIBLE = 1e-3


def fit_classes(
    answers: Answers,
    known: Verified,
    codes: Indices,
    held_out: Bools,
    folds: list[Bools],
    prepare: Callable[[Answers], dict[str, Estimator]],
) -> tuple[Floats, Floats, dict[str, float]]:
    """Return each class's margins and votes against the rest, and the weights, heaviest first.

    A fold's margins come from redoing, without it, all that depends on verified labels.
    """
    margins, votes = np.empty((2, len(codes), answers.n_tasks))
    fitted, weights = range(len(codes)) if len(codes) > 2 else [1], defaultdict[str, float](float)
    for row in fitted:
        side, truth = answers.against_rest(codes[row]), known.against_rest(codes[row])
        estimators, votes[row] = prepare(side), side.mean
        margins[row], own = _blend(estimators, truth.where(~held_out), np.arange(answers.n_tasks))
        for fold in folds:
            hidden = truth.tasks[fold]
            margins[row, hidden], _ = _blend(estimators, truth.where(~fold), hidden)
        for name, weight in own.items():
            weights[name] += weight / len(fitted)
    if len(codes) == 2:  # the first class is the mirror image of the second
        margins[0], votes[0] = -margins[1], -votes[1]
    return margins, votes, dict(sorted(weights.items(), key=lambda item: -item[1]))


def _blend(
    estimators: Mapping[str, Estimator], verified: Verified, tasks: Indices
) -> tuple[Floats, dict[str, float]]:
    """Return each task's margin (the chance of +1 less that of -1), and each estimator's weight."""
    scores = [estimator(verified, tasks) for estimator in estimators.values()]
    sizes = [len(score.asked) for score in scores]
    owners = np.repeat(list(estimators), sizes)
    priors = np.repeat(np.array([ESTIMATORS[name].prior for name in estimators]) / sizes, sizes)
    left_out = np.concatenate([score.left_out for score in scores], dtype=np.float64)
    asked = [row for score in scores for row in score.asked]

    spread = np.sqrt((left_out**2).sum(axis=1) / max(len(verified.tasks), 1))
    slopes = _SLOPES / np.where(spread > 0, spread, 1)[:, None]
    agreement = left_out * verified.signs
    evidence = [np.log1p(_margin(column[:, None] * agreement)).sum(axis=1) for column in slopes.T]
    posterior = softmax(np.log(priors)[:, None] + _TEMPER * np.transpose(evidence))
    posterior[posterior < _NEGLIGIBLE * posterior.max()] = 0
    posterior /= posterior.sum()

    log_odds, margins = np.zeros((2, len(tasks)))
    for variant, slope in zip(*posterior.nonzero(), strict=True):
        hypothesis = slopes[variant, slope] * asked[variant]
        log_odds += posterior[variant, slope] * hypothesis
        margins += posterior[variant, slope] * _margin(hypothesis)
    weights = {name: float(posterior[owners == name].sum()) for name in estimators}
    return np.where(log_odds * margins > 0, margins, TIE_BREAK * np.tanh(log_odds)), weights


def _margin(log_odds: Floats) -> Floats:
    return (1 - 2 * _SLIP) * np.tanh(log_odds / 2)
