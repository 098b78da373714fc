"""Each tuple is an XOR constraint: it forbids all 2^(r-1) patterns of the wrong parity."""

from functools import partial

import numpy as np

from prism_csp.generators.planting import Planting, Setting, odd_parity, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.compiled import kernel


def plant(setting: Setting) -> Planting:
    planted = setting.coin_flips()
    return Planting(planted, partial(_forbid, planted))


@kernel
def _forbid(planted: Bools, tuples: Indices) -> Patterns:
    patterns = np.empty((len(tuples), 1 << (tuples.shape[1] - 1)), np.int32)
    for row in range(len(tuples)):
        wrong_parity = 1 ^ odd_parity(pattern_of(planted, tuples, row))
        for rest in range(patterns.shape[1]):
            patterns[row, rest] = rest << 1 | (odd_parity(rest) ^ wrong_parity)
    return patterns
