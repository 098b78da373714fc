"""Each tuple forbids `forbidden` uniformly random patterns (default 1), never the planted one."""

from functools import partial

import numpy as np

from prism_csp.generators.planting import Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, forbidden: int = 1) -> Planting:
    count = as_integer(forbidden, "forbidden", 1, 2**setting.r - 1)
    planted = setting.coin_flips()
    if count == 1:
        return Planting.by_kernel(planted, _forbid_one, setting.key(), planted)
    return Planting(planted, partial(_forbid_several, setting.key(), planted, count))


@kernel
def _forbid_one(key: Word, planted: Bools, tuples: Indices, out: Patterns) -> None:
    n_wrong = (1 << tuples.shape[1]) - 1
    for row in range(len(tuples)):
        flips = 1 + below(hash_row(key, tuples, row), n_wrong)
        out[row] = pattern_of(planted, tuples, row) ^ flips


@kernel
def _forbid_several(key: Word, planted: Bools, count: int, tuples: Indices) -> Patterns:
    n_wrong = (1 << tuples.shape[1]) - 1
    patterns = np.empty((len(tuples), count), np.int32)
    taken_in_row = np.full(n_wrong + 1, -1)
    for row in range(len(tuples)):
        word, truth = hash_row(key, tuples, row), pattern_of(planted, tuples, row)
        for slot in range(count):  # Floyd's sampling of distinct values from 1..n_wrong
            last = n_wrong - count + slot + 1
            flips = 1 + below(substream(word, slot), last)
            if taken_in_row[flips] == row:
                flips = last
            taken_in_row[flips] = row
            patterns[row, slot] = truth ^ flips
    return patterns
