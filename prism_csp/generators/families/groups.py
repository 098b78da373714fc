"""The lower bound: r - 1 small groups can each be negated whole, and only verifying one tells how.

The groups hold a `share` of the variables between them (default 0.25). A tuple forbids a random
pattern that none of the 2^(r-1) choices takes, so the constraints do not depend on the choice.
"""

import numpy as np

from prism_csp.generators.planting import Classes, Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, share: float = 0.25) -> Planting:
    groups = setting.classes(as_share(share, "share", closed=True), setting.r - 1)
    base = setting.coin_flips()
    negated = np.append(False, setting.words(setting.r - 1) % np.uint64(2) == 1)
    return Planting.by_kernel(base ^ negated[groups], _forbid, setting.key(), base, groups)


@kernel
def _forbid(key: Word, base: Bools, groups: Classes, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    for row in range(len(tuples)):
        word = hash_row(key, tuples, row)
        while True:
            flips = below(word, 1 << r)
            flipped, kept = 0, 1  # sets of groups; group 0 is never negated
            for column in range(r):
                group = 1 << groups[tuples[row, column]]
                flipped |= group * (flips >> column & 1)
                kept |= group * (~flips >> column & 1)
            if flipped & kept:
                break
            word = substream(word, 0)
        out[row] = pattern_of(base, tuples, row) ^ flips
