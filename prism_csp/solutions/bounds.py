"""Bounds from sizes alone: the paper's for complete instances, and those of the cube for any.

A complete instance shatters no r variables, so its solutions have VC dimension at most r - 1. The
paper says r, which is true and weaker; these functions use r - 1.
"""

import functools
import math
from decimal import Context, Decimal, localcontext
from fractions import Fraction

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.errors import MAX_ARITY

COVERING_CODES = ((5, 1, 7), (6, 1, 12), (7, 1, 16), (15, 1, 2**11), (31, 1, 2**26), (23, 3, 2**12))
"""Length, radius and number of words: two small codes, three of Hamming's, and Golay's."""
_MOST_CODED = 100
_MOST_TERM_BITS = 10**8
"""Summing binomials takes about d * n bit operations."""


def sauer_shelah_bound(n: int, r: int) -> int:
    """Return the most solutions that an instance can have if every r-tuple forbids a pattern.

    Parameters
    ----------
    n
        The number of variables.
    r
        The size of the tuples, at most 20.

    Returns
    -------
    int
        The sum of the binomial coefficients C(n, i) for i < r.

    Notes
    -----
    No r variables take all 2^r patterns among the solutions, so their VC dimension is at most r -
    1. The bound is then the Sauer-Shelah lemma.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.sauer_shelah_bound(120, 3)
    7261
    """
    n, r = as_integer(n, "n"), as_integer(r, "r", 1, MAX_ARITY)
    return sum(math.comb(n, size) for size in range(r))


def haussler_bound(r: int, *, eps: float) -> int:
    """Bound, for every n, the ε-clusters of an instance in which every r-tuple forbids a pattern.

    An ε-cluster is a set of solutions that differ pairwise in at most εn variables.

    Parameters
    ----------
    r
        The size of the tuples, at most 20.
    eps
        ε: above 0, and at most 1.

    Returns
    -------
    int
        e r (4e / ε)^(r - 1), rounded down. That many balls of radius εn / 2 cover the solutions,
        and each ball is a cluster.

    Notes
    -----
    This is Theorem 1 of Haussler, "Sphere packing numbers for subsets of the Boolean n-cube with
    bounded Vapnik-Chervonenkis dimension" (1995), as used in the proof of Proposition 1 of Meister
    and Valiant, "A Data Prism" (arXiv:1708.02740), but with the dimension r - 1 in place of r: no r
    variables take all 2^r patterns.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.haussler_bound(3, eps=0.1)
    96410
    """
    r, e = as_integer(r, "r", 1, MAX_ARITY), Decimal(1).exp()
    return math.floor(e * r * (4 * e / Decimal(_positive(eps))) ** (r - 1))


def proposition1_sample_size(r: int, *, eps: float, delta: float) -> int:
    """Return how many verified draws are enough if every r-tuple forbids a pattern.

    The number holds for every n, if no tuple forbids the truth and running time is no object.

    Parameters
    ----------
    r
        The size of the tuples, at most 20.
    eps
        ε, the share of variables that may be wrong.
    delta
        δ, the greatest chance of a larger error.

    Returns
    -------
    int
        The number of uniform draws.

    Notes
    -----
    Proposition 1 of Meister and Valiant, "A Data Prism" (arXiv:1708.02740), gives only the order.
    This follows its proof with explicit Chernoff bounds: of the balls in `haussler_bound`, the
    centre nearest the truth must disagree with at most 2ε/3 of the draws, and every centre more
    than ε away with more. Each may fail with probability δ/2.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.proposition1_sample_size(3, eps=0.1, delta=0.05)
    2195
    """
    eps, delta = as_share(eps, "eps"), as_share(delta, "delta")
    log_odds = math.log(2) - math.log(delta)
    keeps_the_best = log_odds / _divergence(2 * eps / 3, eps / 2)
    rejects_the_far = (log_odds + math.log(haussler_bound(r, eps=eps))) / _divergence(
        2 * eps / 3, eps
    )
    return math.ceil(max(keeps_the_best, rejects_the_far))


def packing_bound(n: int, r: int, d: int) -> int:
    """Bound the solutions of any complete instance that are pairwise more than d apart.

    The manual's page on the most clusters has the proofs. At r = 2 the bound is met.

    >>> [packing_bound(12, r, 2) for r in (1, 2, 3)]
    [1, 6, 56]
    """
    if d >= n or r == 2:
        return max(1, (n + 1 - d % 2) // (d // 2 + 1))
    # Look at m random variables. They show few patterns, yet seldom hide that two solutions differ.
    bounds, hidden = [], Fraction(1)
    for m in range(min(n - d, 8 * r * r * n // (d + 1)) + 1):
        patterns = sauer_shelah_bound(m, r)
        if patterns * hidden < 1:
            bounds.append(patterns * (1 - hidden) // (1 - patterns * hidden))
        if m < n:
            variance = min(Fraction(r - 1, m + 1), Fraction(1, 4))
            if (shared := 2 * variance * (n - m) / (d + 1)) < 1:
                bounds.append(patterns // (1 - shared))
            hidden *= Fraction(n - m - d - 1, n - m)
    return min(bounds)


def _positive(eps: float) -> float:
    return 1.0 if as_share(eps, "eps", closed=True) == 1 else as_share(eps, "eps")


def _divergence(p: float, q: float) -> float:
    """The Kullback-Leibler divergence between coins of bias p and q."""
    return p * math.log(p / q) + (1 - p) * (math.log1p(-p) - math.log1p(-q))


def require_uncrossed(lower: int, upper: int | None) -> None:
    """Proven bounds cannot cross. If they do, one of them is false, and neither may be reported."""
    if upper is not None and lower > upper:
        raise AssertionError("a lower bound passed its upper bound, which is a fault in prism_csp")


def bounds_by_volume(n_solutions: int, class_sizes: Indices, d: int) -> tuple[int, int]:
    """Bracket the count, given at least `n_solutions` on classes of these (ascending) sizes.

    Two solutions in a cluster differ in at most as many classes as the smallest ones that fit in d.
    That limits a cluster's size; and freeing just those classes gives a cover by subcubes.

    >>> bounds_by_volume(2**10, np.ones(10, int), 2)
    (94, 256)
    """
    n_classes = len(class_sizes)
    n_freed = int(np.searchsorted(np.cumsum(class_sizes), d, side="right"))
    upper = 1 << (n_classes - n_freed)
    if n_freed * n_classes > _MOST_TERM_BITS:
        return min(1, n_solutions), upper
    return -(-n_solutions // largest_cluster(n_classes, n_freed)), upper


def largest_cluster(n: int, d: int) -> int:
    """Return the most points of the n-cube that can have diameter d (Kleitman's theorem).

    >>> [largest_cluster(4, d) for d in range(5)]
    [1, 2, 5, 8, 16]
    """
    if d >= n:
        return 1 << n
    radius, is_odd = divmod(d, 2)
    total = term = 1
    for size in range(radius):
        term = term * (n - is_odd - size) // (size + 1)
        total += term
    return total << is_odd


@functools.lru_cache(4096)
def cube_cover(k: int, d: int) -> int:
    """Return a number of sets of diameter d that is enough to cover the k-cube.

    It is the better of two bounds. One is a direct sum of covering codes and subcubes. The other is
    Lovász and Stein's: greedy translates of a set of V points need at most (1 + ln V) 2^k / V.

    >>> [cube_cover(k, 2) for k in range(2, 9)], cube_cover(100, 60) < 2**21
    ([1, 2, 4, 7, 12, 16, 32], True)
    """
    if (excess := k - d) <= 0:
        return 1
    by_codes = _cover_by_codes(min(excess, _MOST_CODED), min(d, _MOST_CODED))
    volume = largest_cluster(k, d) if k * d <= _MOST_TERM_BITS // 10 else _under_binomial(k, d // 2)
    by_codes <<= max(0, excess - _MOST_CODED)
    thousandths = 1000 + 694 * volume.bit_length()  # ln 2 < 0.694
    greedy = (thousandths << k) // (1000 * volume)
    if greedy <= min(2 * by_codes, _MOST_TERM_BITS // (100 * k)):
        # Step by step it is a little less: some translate covers its share of what is left.
        left, greedy = 1 << k, 0
        while left:
            left, greedy = left * ((1 << k) - volume) >> k, greedy + 1
    return min(by_codes, greedy)


def _under_binomial(k: int, t: int) -> int:
    """Return at once a power of 2 under C(k, t), which is at least 2^(k H(t / k)) / (k + 1)."""
    with localcontext(Context(prec=30)):
        whole, chosen, rest = (size * Decimal(max(1, size)).ln() for size in (k, t, k - t))
        bits = int((whole - chosen - rest) / Decimal(2).ln())
    return 1 << max(0, bits - (k + 1).bit_length() - 1)


@functools.cache
def _cover_by_codes(excess: int, d: int) -> int:
    """Cover the cube of dimension d + `excess`. Fixing a variable costs a factor of 2."""
    sums = [
        words * _cover_by_codes(max(0, excess - length + 2 * radius), d - 2 * radius)
        for length, radius, words in COVERING_CODES
        if excess and 2 * radius <= d
    ]
    return min([1 << excess, *sums])
