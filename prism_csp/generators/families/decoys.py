"""`hidden` random assignments all survive, the planted one among them (default 2^r - 1).

Each tuple forbids a random pattern that none of them takes, so the constraints cannot tell which
one is planted. The assignments are hashes of the variable, so they take no memory.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, hidden: int | None = None) -> Planting:
    most = 2**setting.r - 1
    count = most if hidden is None else as_integer(hidden, "hidden", 1, most)
    values_key = setting.key()
    planted = _first_hidden(values_key, setting.n)
    return Planting.by_kernel(planted, _forbid, setting.key(), values_key, count)


@kernel
def _first_hidden(values_key: Word, n: int) -> Bools:
    values = np.empty(n, np.bool_)
    for variable in range(n):
        values[variable] = substream(substream(values_key, variable), 0) & np.uint64(1) != 0
    return values


@kernel
def _forbid(key: Word, values_key: Word, count: int, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    taken_in_row = np.full(1 << r, -1)
    values = np.empty(r, np.uint64)  # each variable's value in 64 hidden assignments
    for row in range(len(tuples)):
        for first in range(0, count, 64):
            for column in range(r):
                values[column] = substream(substream(values_key, tuples[row, column]), first >> 6)
            for bit in range(min(64, count - first)):
                pattern = np.int64(0)
                for column in range(r):
                    pattern |= np.int64(values[column] >> np.uint64(bit) & np.uint64(1)) << column
                taken_in_row[pattern] = row
        word = hash_row(key, tuples, row)
        while True:
            choice = below(word, 1 << r)
            if taken_in_row[choice] != row:
                break
            word = substream(word, 0)
        out[row] = choice
