"""Mostly the complement is forbidden, but each step nearer the truth is `rarity` times rarer.

True implications exist, so a method that insists on the nearest patterns sees them; at the default
of 30 it then pays about 30^(r-1) queries a variable to find them.
"""

from prism_csp.generators.planting import Planting, Setting, pattern_of, random_flips
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, rarity: int = 30) -> Planting:
    rarity = as_integer(rarity, "rarity", 2, 10**9)
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, rarity)


@kernel
def _forbid(key: Word, planted: Bools, rarity: int, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    for row in range(len(tuples)):
        word, distance = hash_row(key, tuples, row), r
        while distance > 1:
            if below(substream(word, r + distance), rarity):
                break
            distance -= 1
        out[row] = pattern_of(planted, tuples, row) ^ random_flips(word, r, distance)
