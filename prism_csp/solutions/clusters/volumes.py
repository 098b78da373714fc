"""Bounds on the cluster count from sizes alone."""

import numpy as np

from prism_csp.model.arrays import Indices

_MOST_TERM_BITS = 10**8
"""Summing binomials takes about d * n bit operations."""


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
