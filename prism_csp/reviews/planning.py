"""How many good reviewers, how long a review and how many reviews Theorem 1 needs."""

import math

from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.errors import InputError

_ROUNDING = 1e-12
"""An alpha this near the threshold, relatively, is at it: 1 / 1.8**3 and 1.8**-3 may differ."""


def alpha_threshold(r: int, p: float = 0.0) -> float:
    """Return the share of good reviewers that recovery must strictly exceed.

    Parameters
    ----------
    r
        The number of items in a review.
    p
        The chance that each answer of a good reviewer is wrong; below 0.5.

    Returns
    -------
    float
        (2 - 2p)^-r. At this share, the other reviewers can make all reviews look like coin tosses.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Theorem 1 and Observation 1.

    Examples
    --------
    >>> import prism_csp as pc
    >>> 1 / pc.alpha_threshold(10)
    1024.0
    """
    return math.pow(2 - 2 * as_noise(p), -as_integer(r, "r", 1, 10**15))


def least_r(alpha: float, p: float = 0.0) -> int:
    """Return how many items a review must have for a share of good reviewers to be enough.

    Parameters
    ----------
    alpha
        The share of good reviewers; above 0.
    p
        The chance that each answer of a good reviewer is wrong; below 0.5.

    Returns
    -------
    int
        The least r for which `alpha` is strictly above `alpha_threshold(r, p)`.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Theorem 1.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.least_r(1 / 1000), pc.least_r(1 / 1024), pc.least_r(0.1, p=0.1)
    (10, 11, 4)
    """
    return 1 + math.floor((_ROUNDING - math.log(as_alpha(alpha))) / math.log(2 - 2 * as_noise(p)))


def reviewers_needed(r: int, alpha: float, p: float = 0.0, *, delta: float = 1e-6) -> int:
    """Return how many reviewers a tuple of items needs for its constraint to allow the truth.

    The paper's rule forbids a pattern of answers that at most a 2^-r share of the reviewers gave.

    Parameters
    ----------
    r
        The number of items in a review.
    alpha
        The chance that a reviewer is good. It must be above `alpha_threshold(r, p)`.
    p
        The chance that each answer of a good reviewer is wrong; below 0.5.
    delta
        The greatest chance that the tuple forbids its true pattern. For all of t tuples at once,
        divide it by t.

    Returns
    -------
    int
        A number that is enough whatever the other reviewers do, as is every larger one.

    Notes
    -----
    This is the Chernoff bound ln(1 / delta) / KL(2^-r, alpha (1 - p)^r), where KL is the
    Kullback-Leibler divergence between two coins. The rule is in Section 1.2 of Meister and
    Valiant, "A Data Prism" (arXiv:1708.02740), after Observation 1.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.reviewers_needed(3, alpha=0.25)
    287
    """
    r = as_integer(r, "r", 1, 500)
    if not above_threshold(r, alpha, p):
        raise InputError(
            f"no number of reviewers is enough: alpha = {alpha:.6g} is not above the threshold "
            f"{alpha_threshold(r, p):.6g}; use r = {least_r(alpha, p)} or more"
        )
    exponent = -math.log(as_share(delta, "delta"))
    return max(1, math.ceil(exponent / _divergence(2.0**-r, truth_share(r, alpha, p))))


def _divergence(low: float, high: float) -> float:
    """Kullback-Leibler, between two coins, as a sum of positive terms so that nothing cancels."""
    if high == 1:
        return math.inf
    gap = high - low
    return low * _above_log1p(gap / low) + (1 - low) * _above_log1p(-gap / (1 - low))


def _above_log1p(x: float) -> float:
    return x - math.log1p(x) if abs(x) > 1e-5 else x * x / 2 - x**3 / 3


def above_threshold(r: int, alpha: float, p: float) -> bool:
    return r >= least_r(alpha, p)


def truth_share(r: int, alpha: float, p: float) -> float:
    """The least expected share of a tuple's reviews that are wholly right."""
    return as_alpha(alpha) * (1 - as_noise(p)) ** r


def as_alpha(alpha: object) -> float:
    if not (share := as_share(alpha, "alpha", closed=True)):
        raise InputError("alpha must be above 0: some reviewers have to be good")
    return share


def as_noise(p: object) -> float:
    if (share := as_share(p, "p", closed=True)) >= 0.5:
        raise InputError(
            f"p must be below 0.5, or good reviewers are no better than coins; got {p}"
        )
    return share
