"""Belief propagation: each variable takes its likelier value, given the clauses and the samples.

The model is that each tuple's forbidden patterns were drawn at random among those that spare the
truth, except for a share of *stray* tuples that ignore the truth. That share is learnt on the way,
by expectation-maximisation, so noisy XORs and broken promises need no setting.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, expit

from prism_csp.cnf.factors import NO_PARITY, Factors
from prism_csp.model.arrays import Bools, Floats, Samples
from prism_csp.model.compiled import inlined, kernel
from prism_csp.recovery.guess import FullGuess, commoner_value

_FIRST_STRAY, _LEAST_STRAY = 1e-3, 1e-6
_BENEFIT_OF_DOUBT = 20
"""Imagined factors that are not stray, so that a small formula is not blamed for a coincidence."""
_XOR_RESTARTS = (0.2, 0.45, 0.7)
"""Trusting noisy XORs too much freezes the beliefs at random, so these shares are tried next."""
_MOST_SWEEPS = 300
_PATIENCE = 15
"""Sweeps after which beliefs that neither settle nor grow stronger are given up."""
_TOLERANCE = 1e-3
_UNIT = 1e50
"""A variable's odds are `odds * _UNIT ** powers`, which spares a logarithm for each message."""
_CERTAIN = math.inf
_READ_AHEAD = 64


class Beliefs(NamedTuple):
    chances: Floats
    """Each variable's chance of being true."""
    stray_xors: float
    broken_xors: float
    """The share of the XORs that the other constraints expect to be false."""


class Belief:
    def __init__(self, factors: Callable[[], Factors], n: int) -> None:
        self._factors, self._n = factors, n

    def fit(self, known: Samples) -> FullGuess:
        return FullGuess("belief", self.complete(known, known.values))

    def complete(self, fixed: Samples, sample: Bools) -> Bools:
        """Guess the values that are not `fixed`. `sample` shows how common True is."""
        runs = []
        for stray in (_FIRST_STRAY, *_XOR_RESTARTS):
            runs.append(settle(self._factors(), self._n, fixed, _share_true(sample), stray))
            if runs[-1].stray_xors < stray + 0.05:
                break
        chances = min(runs, key=lambda run: run.broken_xors).chances
        return np.where(chances == 0.5, commoner_value(sample), chances > 0.5)


def settle(factors: Factors, n: int, fixed: Samples, prior: float, stray_xors: float) -> Beliefs:
    """Pass messages until the beliefs settle. `prior` is the chance of True without constraints."""
    odds, powers = np.tile([prior / (1 - prior), 0], (n, 1)).T  # side by side, for the cache
    powers[fixed.variables] = np.where(fixed.values, _CERTAIN, -_CERTAIN)
    messages = np.ones(len(factors.variables))
    widest = int(np.diff(factors.starts).max(initial=0))
    strays, chances = np.array([_FIRST_STRAY, stray_xors]), _chances(odds, powers)
    least_change, most_strength, idle = math.inf, 0.0, 0
    for _ in range(_MOST_SWEEPS):
        strays, broken = _sweep(factors, widest, strays.clip(_LEAST_STRAY), messages, odds, powers)
        before, chances = chances, _chances(odds, powers)
        change, strength = np.abs(chances - before).sum(), np.abs(chances - 0.5).sum()
        idle += 1
        if change < 0.9 * least_change:
            least_change, idle = change, 0
        if strength > 1.005 * most_strength:
            most_strength, idle = strength, 0
        if change <= _TOLERANCE * strength or idle == _PATIENCE:
            break
    return Beliefs(chances, strays[1], broken[1])


def _share_true(sample: Bools) -> float:
    """Estimate it as a half, unless the sample is hard to square with fair coins.

    Near a threshold, a bias that is only the sample's luck would outweigh the clauses.
    """
    size, n_true = len(sample), int(sample.sum())
    is_biased = expit(betaln(n_true + 1, size - n_true + 1) + size * math.log(2) - math.log(10))
    return float(0.5 + is_biased * ((n_true + 1) / (size + 2) - 0.5))


@inlined
def _chance(odds: float, power: float) -> float:
    return odds / (1 + odds) if power == 0 else 1.0 * (power > 0)


@kernel
def _chances(odds: Floats, powers: Floats) -> Floats:
    chances = np.empty(len(odds))
    for variable in range(len(odds)):
        chances[variable] = _chance(odds[variable], powers[variable])
    return chances


@kernel
def _sweep(
    factors: Factors, widest: int, strays: Floats, messages: Floats, odds: Floats, powers: Floats
) -> tuple[Floats, Floats]:
    """Renew each factor's messages in turn, and return the expected shares stray and broken.

    A message is the ratio by which its factor multiplies a variable's odds. Each share has two
    entries: for ordinary factors, and for XORs.
    """
    variables, starts, counts, forbidden, parities, _ = factors
    # Without this factor: the chance of each value, and that the others then complete a pattern.
    chances, breaks = np.empty((widest, 2)), np.empty((widest, 2))
    earlier = np.empty(widest)
    n_stray, n_broken, n_factors, read = np.zeros(2), np.zeros(2), np.zeros(2), 0
    for factor in range(len(counts)):
        if factor % _READ_AHEAD == 0:  # only to fill the cache: these reads can overlap
            for position in range(starts[factor], starts[min(factor + _READ_AHEAD, len(counts))]):
                earlier[-1] += odds[variables[position]]
        start, width = starts[factor], starts[factor + 1] - starts[factor]
        for column in range(width):
            variable = variables[start + column]
            odds[variable] /= messages[start + column]
            chance = _chance(odds[variable], powers[variable])
            chances[column, 0], chances[column, 1] = 1 - chance, chance
            breaks[column, 0] = breaks[column, 1] = 0.0
        allowed = 1 - counts[factor] / (1 << min(width, 62))
        is_xor = parities[factor] != NO_PARITY and allowed == 0.5
        if is_xor:
            product = 1.0 - 2 * parities[factor]
            for column in range(width):
                earlier[column] = product
                product *= chances[column, 0] - chances[column, 1]
            product = 0.5
            for column in range(width - 1, -1, -1):
                breaks[column, 0] = 0.5 - earlier[column] * product
                breaks[column, 1] = 0.5 + earlier[column] * product
                product *= chances[column, 0] - chances[column, 1]
        else:
            for first in range(read, read + counts[factor] * width, width):
                product = 1.0
                for column in range(width):
                    earlier[column] = product
                    product *= chances[column, int(forbidden[first + column])]
                product = 1.0
                for column in range(width - 1, -1, -1):
                    value = int(forbidden[first + column])
                    breaks[column, value] += earlier[column] * product
                    product *= chances[column, value]
        read += counts[factor] * width

        stray = strays[int(is_xor)]
        weight = (1 - stray) / allowed
        broken = chances[0, 0] * breaks[0, 0] + chances[0, 1] * breaks[0, 1]
        n_stray[int(is_xor)] += stray / (stray + weight * (1 - broken))
        n_broken[int(is_xor)] += broken
        n_factors[int(is_xor)] += 1
        for column in range(width):
            variable = variables[start + column]
            if_false = stray + weight * (1 - breaks[column, 0])
            messages[start + column] = (stray + weight * (1 - breaks[column, 1])) / if_false
            value_odds = odds[variable] * messages[start + column]
            # A power other than zero thus means odds beyond _UNIT: as good as certain.
            if value_odds > _UNIT**2 or (powers[variable] < 0 and value_odds > 1):
                value_odds /= _UNIT
                powers[variable] += 1
            elif value_odds < 1 / _UNIT**2 or (powers[variable] > 0 and value_odds < 1):
                value_odds *= _UNIT
                powers[variable] -= 1
            odds[variable] = value_odds
    for kind in range(2):
        n_stray[kind] /= n_factors[kind] + _BENEFIT_OF_DOUBT
        n_broken[kind] /= max(n_factors[kind], 1)
    return n_stray, n_broken
