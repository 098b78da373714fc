"""Drawing histograms for given tuples, and single reviews of random ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.generators.planting import pattern_of, random_flips
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import Word, hash_row, substream, unit
from prism_csp.reviews.simulation.binomial import binomial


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
