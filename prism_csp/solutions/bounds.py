"""Bounds from sizes alone: the paper's for complete instances, and Kleitman's for any.

A complete instance shatters no r variables, so its solutions have VC dimension at most r - 1. The
paper says r, which is true and weaker; these functions use r - 1.
"""

import math
from decimal import Decimal

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.limits import MAX_ARITY

_MOST_TERM_BITS = 10**8
"""Summing binomials takes about d * n bit operations."""


def sauer_shelah_bound(n: int, r: int) -> int:
    """Return the most solutions that a complete instance can have: the sum of C(n, i) for i < r.

    >>> sauer_shelah_bound(120, 3)
    7261
    """
    n, r = as_integer(n, "n"), as_integer(r, "r", 1, MAX_ARITY)
    return sum(math.comb(n, size) for size in range(r))


def haussler_bound(r: int, *, eps: float) -> int:
    """Return a bound, for every n, on the ε-clusters of a complete instance.

    By Haussler's theorem, as the proof of Proposition 1 uses it, e r (4e / ε)^(r - 1) balls of
    radius εn / 2 cover the solutions. Each ball is a cluster.

    >>> haussler_bound(3, eps=0.1)
    96410
    """
    r, e = as_integer(r, "r", 1, MAX_ARITY), Decimal(1).exp()
    return math.floor(e * r * (4 * e / Decimal(_positive(eps))) ** (r - 1))


def proposition1_sample_size(r: int, *, eps: float, delta: float) -> int:
    """Return enough verified draws for error at most ε with probability 1 - δ, by Proposition 1.

    The paper gives only the order. This follows its proof with explicit Chernoff bounds: of the
    balls in `haussler_bound`, the centre nearest the truth must disagree with at most 2ε/3 of the
    draws, and every centre more than ε away with more. Each may fail with probability δ/2.

    >>> proposition1_sample_size(3, eps=0.1, delta=0.05)
    2195
    """
    eps, delta = as_share(eps, "eps"), as_share(delta, "delta")
    log_odds = math.log(2) - math.log(delta)
    keeps_the_best = log_odds / _divergence(2 * eps / 3, eps / 2)
    rejects_the_far = (log_odds + math.log(haussler_bound(r, eps=eps))) / _divergence(
        2 * eps / 3, eps
    )
    return math.ceil(max(keeps_the_best, rejects_the_far))


def _positive(eps: float) -> float:
    return 1.0 if as_share(eps, "eps", closed=True) == 1 else as_share(eps, "eps")


def _divergence(p: float, q: float) -> float:
    """The Kullback-Leibler divergence between coins of bias p and q."""
    return p * math.log(p / q) + (1 - p) * (math.log1p(-p) - math.log1p(-q))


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
