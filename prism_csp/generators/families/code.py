"""The solutions include a random linear code of dimension r - 1, shifted onto the planted one.

Any r coordinates of the code have a parity check, and a tuple forbids one random pattern that
fails it. Each generator is `decay` times as heavy as the one before (default 0.5), starting from
half of the variables, so some codewords are near the truth.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting, odd_parity, pattern_of
from prism_csp.model.arrays import Bools, Indices, Int32s, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import below, hash_row, kernel


def plant(setting: Setting, *, decay: float = 0.5) -> Planting:
    decay, share = as_share(decay, "decay", closed=True), 0.5
    planted, vectors = setting.coin_flips(), np.zeros(setting.n, np.int32)
    for bit in range(setting.r - 1):
        vectors[setting.words(setting.n) < share * 2.0**64] |= 1 << bit
        share *= decay
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, vectors)


@kernel
def _forbid(key: Word, planted: Bools, vectors: Int32s, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    reduced, sums = np.empty(r, np.int64), np.empty(r, np.int64)
    for row in range(len(tuples)):
        word = hash_row(key, tuples, row)
        start, check = below(word << np.uint64(32), r), 0
        for step in range(r):  # eliminate, from a random column on, until a vector vanishes
            column = (start + step) % r
            vector, check = np.int64(vectors[tuples[row, column]]), 1 << column
            for earlier in range(step):
                if vector & reduced[earlier] & -reduced[earlier]:
                    vector, check = vector ^ reduced[earlier], check ^ sums[earlier]
            if not vector:
                break
            reduced[step], sums[step] = vector, check
        flips = below(word, 1 << r)
        flips ^= (check & -check) * (1 - odd_parity(flips & check))
        out[row] = pattern_of(planted, tuples, row) ^ flips
