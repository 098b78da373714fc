"""Drawing histograms for given tuples, and single reviews of random ones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.generators.planting import pattern_of, random_flips
from prism_csp.model.arrays import Bools, Floats, Indices, Word
from prism_csp.model.compiled import hash_row, kernel, substream, unit

_SMALL_MEAN = 10


class Pool(NamedTuple):
    """Cohorts that all have this share of the reviewers, and this noise."""

    share: float
    p: float


@kernel
def draw_histograms(
    key: Word, hidden: Bools, chances: Floats, pool: Pool, total: int, tuples: Indices
) -> tuple[Indices, NDArray[np.uint64]]:
    """Return each tuple's multinomial counts, and its hash.

    `chances[j, flips]` is the chance of a review that is assignment j with the bits `flips` wrong.
    The assignments past the last row of `chances` belong to the pool.
    """
    size = chances.shape[1]
    histograms = np.empty((len(tuples), size), np.int64)
    words = np.empty(len(tuples), np.uint64)
    shares, from_here = np.empty(size), np.zeros(size + 1)
    for row in range(len(tuples)):
        shares[:] = 0
        if len(hidden) > len(chances):
            _add_pool(shares, hidden[len(chances) :], pool, tuples, row)
        for source in range(len(chances)):
            own = pattern_of(hidden[source], tuples, row)
            for pattern in range(size):
                shares[pattern] += chances[source, pattern ^ own]
        for pattern in range(size - 1, -1, -1):
            from_here[pattern] = from_here[pattern + 1] + shares[pattern]
        words[row], left = hash_row(key, tuples, row), total
        for pattern in range(size):
            chance = shares[pattern] / from_here[pattern] if left else 0.0
            histograms[row, pattern] = binomial(substream(words[row], pattern), left, chance)
            left -= histograms[row, pattern]
    return histograms, words


@kernel
def _add_pool(shares: Floats, hidden: Bools, pool: Pool, tuples: Indices, row: int) -> None:
    """Count the cohorts' patterns, then add the noise to all of them at once, a bit at a time."""
    for source in range(len(hidden)):
        shares[pattern_of(hidden[source], tuples, row)] += pool.share
    for column in range(tuples.shape[1] if pool.p else 0):
        bit = 1 << column
        for block in range(0, len(shares), 2 * bit):
            for low in range(block, block + bit):
                moved = pool.p * (shares[low] - shares[low + bit])
                shares[low] -= moved
                shares[low + bit] += moved


@kernel
def draw_reviews(key: Word, hidden: Bools, cumulative: Floats, tuples: Indices) -> Bools:
    """Return one review of each tuple.

    `cumulative` adds up the chances of each (assignment, number of mistakes), row by row.
    """
    r = tuples.shape[1]
    reviews = np.empty(tuples.shape, np.bool_)
    for row in range(len(tuples)):
        word = substream(key, row)
        kind = int(np.searchsorted(cumulative, unit(word) * cumulative[-1], side="right"))
        source, mistakes = divmod(kind, r + 1)
        pattern = pattern_of(hidden[source], tuples, row) ^ random_flips(word, r, mistakes)
        for column in range(r):
            reviews[row, column] = pattern >> column & 1
    return reviews


@kernel
def binomial(word: Word, n: int, chance: float) -> int:
    """A variate as a pure function of a random word, in time that does not grow with n.

    NumPy's samplers need a generator object for each tuple, and may change between its versions.
    """
    rarer = min(chance, 1 - chance)
    if n == 0 or rarer <= 0:
        count = 0
    elif n * rarer < _SMALL_MEAN:
        count = _by_inversion(word, n, rarer)
    else:
        count = _by_rejection(word, n, rarer)
    return count if chance <= 0.5 else n - count


@kernel
def _by_inversion(word: Word, n: int, p: float) -> int:
    left, mass, count = unit(word), math.exp(n * math.log1p(-p)), 0
    while left >= mass > 0 and count < n:
        left -= mass
        count += 1
        mass *= p / (1 - p) * (n - count + 1) / count
    return count


@kernel
def _by_rejection(word: Word, n: int, p: float) -> int:
    """Hörmann's transformed rejection with squeeze (BTRS), under its usual letters."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = math.floor((n + 1) * p)
    attempt = 0
    while True:
        u, v = unit(substream(word, attempt)) - 0.5, unit(substream(word, attempt + 1))
        attempt += 2
        edge = 0.5 - abs(u)
        point = (2 * a / edge + b) * u + n * p + 0.5
        if not 0 <= point < n + 1:
            continue
        count = int(point)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        height = v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
        log_ratio = (
            (math.lgamma(mode + 1) - math.lgamma(count + 1))
            + (math.lgamma(n - mode + 1) - math.lgamma(n - count + 1))
            + (count - mode) * math.log(p / (1 - p))
        )
        if height <= math.exp(log_ratio):
            return count
