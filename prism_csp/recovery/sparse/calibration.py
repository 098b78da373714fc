"""Calibration: correct a belief, on the verified values, along the few directions that matter.

A *belief* gives each variable log odds of being true. A *test* is a vector over the variables, and
a belief fails it if its errors correlate with it, which a few verified values show whatever n is.
A belief that passes the tests from `expansion` violates about as few clauses as the truth does,
and on random tuples that leaves it little room to be wrong. docs/calibration.md has the proof.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from prism_csp.cnf.network import Network
from prism_csp.model.arrays import Floats, Samples
from prism_csp.model.statistics import fit_logistic, log_loss
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.sparse.expansion import Expansion

_RIDGE = 0.15
_LEAST_GAIN, _GAIN_A_TEST = 1.0, 0.75
"""How far some tests must lower the held-out log loss for the belief to count as failing them."""
_MOST_ROUNDS, _PATIENCE = 20, 3
_LOSS_NOISE = 3.0
"""Rounds whose held-out losses are about this close are averaged, since luck may order them."""


class _Belief(NamedTuple):
    odds: Floats
    held_out: Floats
    """The odds that each verified variable would have, had its own value been unknown."""

    def loss(self, known: Samples) -> float:
        return log_loss(np.where(known.values, 1, -1) * self.held_out)


class Calibration:
    """Its guess holds each verified value out, so its mistakes on them estimate its error."""

    def __init__(self, name: str, network: Network, eps: float, rng: np.random.Generator) -> None:
        self._name, self._n, self._eps = name, network.n, eps
        self._expansion = Expansion(network, rng)
        self._upcoming = self._expansion.fixed_tests()
        self._fixed: list[Floats] = []

    def fit(self, known: Samples) -> FullGuess:
        """Start with order 2. Orders 3 and 4 cost more, so each joins only if it is needed."""
        self._fixed = self._fixed or [next(self._upcoming)]
        belief = self._calibrated(known)
        while np.sum((belief.held_out > 0) != known.values) > self._eps * len(known.values):
            if (tests := next(self._upcoming, None)) is None:
                break
            self._fixed.append(tests)
            if tests.size:
                belief = min(belief, self._calibrated(known), key=lambda each: each.loss(known))
        belief.odds[known.variables] = belief.held_out
        return FullGuess(self._name, belief.odds > 0)

    def _calibrated(self, known: Samples) -> _Belief:
        """Correct the even belief in rounds, for as long as the held-out loss goes on falling."""
        beliefs = 2 * [_Belief(np.zeros(self._n), np.zeros(len(known.values)))]
        least_loss, idle = beliefs[0].loss(known), 0
        for number in range(_MOST_ROUNDS):
            odds = beliefs[-1].odds
            groups = [self._expansion.hessian_tests(odds)] if number else self._fixed
            gradient = self._expansion.gradient_tests(odds)
            beliefs.append(_corrected(beliefs[-2:], gradient, groups, known))
            loss = beliefs[-1].loss(known)
            idle = 0 if loss < 0.97 * least_loss - 0.1 else idle + 1
            least_loss = min(least_loss, loss)
            if idle == _PATIENCE:
                break
        weights = softmax([-each.loss(known) / _LOSS_NOISE for each in beliefs[2:]])
        return _Belief(*(weights @ parts for parts in zip(*beliefs[2:], strict=True)))


def _corrected(
    last_two: list[_Belief], gradient: Floats, groups: list[Floats], known: Samples
) -> _Belief:
    """Fit a new belief to the last two, the gradient, and the tests that it would still fail.

    The older belief lets the fit cancel a variable's echo from its neighbours. A group has its
    strongest tests first, so only how many of them to take is learnt.
    """
    variables, values = known
    tests = np.column_stack([*(each.odds for each in last_two), gradient])
    tests *= (scales := _scales(tests))
    best = fit_logistic(tests[variables], values, ridge=_RIDGE)
    for group in [np.ones((len(tests), 1)), *(group * _scales(group) for group in groups)]:
        seen, taken = np.hstack([tests[variables], group[variables]]), 0
        for count in range(1, group.shape[1] + 1):
            fit = fit_logistic(seen[:, : tests.shape[1] + count], values, ridge=_RIDGE)
            if fit.loss < best.loss - _LEAST_GAIN - _GAIN_A_TEST * (count - taken):
                best, taken = fit, count
        tests = np.hstack([tests, group[:, :taken]]) if taken else tests
    # The earlier beliefs saw each value too. That is undone only after the fit, which could
    # otherwise read the value from the difference.
    undone = [each.held_out - each.odds[variables] for each in last_two]
    return _Belief(tests @ best.weights, best.left_out + (best.weights[:2] * scales[:2]) @ undone)


def _scales(tests: Floats) -> Floats:
    """What gives each a mean square of 1. No centring: a variable's sign is arbitrary."""
    norms = np.sqrt(np.einsum("ij,ij->j", tests, tests) / len(tests))
    return np.asarray(1 / np.where(norms > 1e-9, norms, np.inf))
