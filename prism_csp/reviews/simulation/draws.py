"""Drawing histograms for given tuples, and single reviews of random ones."""

import numpy as np
from numpy.typing import NDArray

from prism_csp.generators.planting import pattern_of, random_flips
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import Word, hash_row, substream, unit
from prism_csp.reviews.simulation.binomial import binomial


@kernel
def draw_histograms(
    key: Word, hidden: Bools, chances: Floats, total: int, tuples: Indices
) -> tuple[Indices, NDArray[np.uint64]]:
    """Return each tuple's multinomial counts, and its hash.

    `chances[j, flips]` is the chance of a review that is assignment j with the bits `flips` wrong.
    """
    size = chances.shape[1]
    histograms = np.empty((len(tuples), size), np.int64)
    words = np.empty(len(tuples), np.uint64)
    shares, from_here = np.empty(size), np.zeros(size + 1)
    for row in range(len(tuples)):
        shares[:] = 0
        for source in range(len(hidden)):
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
