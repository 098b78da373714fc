"""Each tuple is an XOR constraint: it forbids all 2^(r-1) patterns of the wrong parity.

A random share `flipped` of the tuples (default 0) demand the wrong parity instead, which breaks
the promise. These are noisy XORs: at 0.5 the constraints say nothing.
"""

from functools import partial

import numpy as np

from prism_csp.generators.planting import Planting, Setting, odd_parity, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import hash_row, kernel, unit


def plant(setting: Setting, *, flipped: float = 0.0) -> Planting:
    share = as_share(flipped, "flipped", closed=True)
    planted = setting.coin_flips()
    return Planting(planted, partial(_forbid, planted, setting.key(), share))


@kernel
def _forbid(planted: Bools, key: Word, flipped: float, tuples: Indices) -> Patterns:
    patterns = np.empty((len(tuples), 1 << (tuples.shape[1] - 1)), np.int32)
    for row in range(len(tuples)):
        wrong_parity = 1 ^ odd_parity(pattern_of(planted, tuples, row))
        if flipped and unit(hash_row(key, tuples, row)) < flipped:
            wrong_parity ^= 1
        for rest in range(patterns.shape[1]):
            patterns[row, rest] = rest << 1 | (odd_parity(rest) ^ wrong_parity)
    return patterns
