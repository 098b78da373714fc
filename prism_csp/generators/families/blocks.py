"""Variables fall in `count` hidden blocks (default 6); the blocks alone decide a tuple's flips.

Asking again with other variables of the same blocks gives the same answer, so votes are far from
independent. Flips number at least `least` (default 2), which leaves no true implications.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting, pattern_of, random_flips
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import below, kernel, substream


def plant(setting: Setting, *, count: int = 6, least: int = 2) -> Planting:
    count = as_integer(count, "count", 1, 10**9)
    least = as_integer(least, "least", 1, setting.r)
    planted = setting.coin_flips()
    blocks = (setting.words(setting.n) % np.uint64(count)).astype(np.int64)
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, blocks, least)


@kernel
def _forbid(
    key: Word, planted: Bools, blocks: Indices, least: int, tuples: Indices, out: Patterns
) -> None:
    r = tuples.shape[1]
    for row in range(len(tuples)):
        word = np.uint64(0)
        for column in range(r):  # a sum, so that the order of the blocks does not matter
            word += substream(key, blocks[tuples[row, column]])
        by_rank = random_flips(word, r, least + below(substream(word, r), r - least + 1))
        flips = 0
        for column in range(r):
            own, rank = blocks[tuples[row, column]], 0
            for other in range(r):
                theirs = blocks[tuples[row, other]]
                rank += theirs < own or (theirs == own and other < column)
            flips |= (by_rank >> rank & 1) << column
        out[row] = pattern_of(planted, tuples, row) ^ flips
