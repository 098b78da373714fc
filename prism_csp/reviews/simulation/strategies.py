"""What the reviewers do, as a law for how a review differs from a hidden assignment."""

from typing import NamedTuple

import numpy as np
from scipy.special import comb

from prism_csp.model.arrays import Floats
from prism_csp.model.checks import as_integer
from prism_csp.model.errors import InputError

STRATEGIES = ("uniform", "rival", "cohorts", "wrong", "flatten", "parity")
_USUAL_COHORTS, _MOST_COHORTS = 3, 1023


class Laws(NamedTuple):
    """Entry d is the chance of one given pattern that is d flips from an assignment."""

    good: Floats
    """From the truth; over all patterns these add up to alpha."""
    others: Floats
    """One row an assignment: the truth, then each rival's. These add up to 1 - alpha."""


def laws_for(strategy: str, r: int, alpha: float, p: float, cohorts: int | None) -> Laws:
    if strategy not in STRATEGIES:
        raise InputError(f"unknown strategy {strategy!r}; choose from {', '.join(STRATEGIES)}")
    if cohorts is not None and strategy != "cohorts":
        raise InputError(f"cohorts belongs to the strategy 'cohorts', not to {strategy!r}")
    flips = np.arange(r + 1)
    noisy = p**flips * (1 - p) ** (r - flips)
    good = alpha * noisy
    match strategy:
        case "uniform":
            others = [np.full(r + 1, (1 - alpha) / 2**r)]
        case "wrong":
            others = [(1 - alpha) * (flips == r)]
        case "flatten":
            others = [_filled_level(good) - good]
        case "parity":
            others = [_parity_only(good) - good]
        case _:
            count = _USUAL_COHORTS if cohorts is None else cohorts
            count = 1 if strategy == "rival" else as_integer(count, "cohorts", 1, _MOST_COHORTS)
            others = [np.zeros(r + 1), *[(1 - alpha) / count * noisy] * count]
    return Laws(good, np.maximum(others, 0))


def patterns_at_each_distance(r: int) -> Floats:
    return np.asarray(comb(r, np.arange(r + 1)))


def _filled_level(good: Floats) -> Floats:
    """Observation 1: pour the other reviews onto the rarest patterns, like water.

    At or below the threshold every pattern ends at 2^-r. Above it the likeliest stick out.
    """
    counts = patterns_at_each_distance(len(good) - 1)
    levels = [(1 - counts[:dry] @ good[:dry]) / counts[dry:].sum() for dry in range(len(good))]
    return np.asarray(np.maximum(good, min(levels)))


def _parity_only(good: Floats) -> Floats:
    """Favour even numbers of mistakes just enough, which leaves any r - 1 answers uniform."""
    r = len(good) - 1
    tilt = max(good[0] * 2**r - 1, 0)
    shares: Floats = (1 + tilt * (-1.0) ** np.arange(r + 1)) / 2**r
    if (shares < good - 1e-12).any():
        raise InputError(
            "the strategy 'parity' cannot hide so many good reviewers; "
            "alpha may be at most 2 (1 - p) times the threshold"
        )
    return shares
