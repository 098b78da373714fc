"""Variables fall in `count` shrinking tiers (default 8); a tuple flips only its first tier.

Each tier holds a third of the variables that are left. A variable looks reliable beside later
tiers and lies beside earlier ones, so errors are consistent, and voting does not remove them.
"""

import numpy as np

from prism_csp.generators.planting import Classes, Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import kernel


def plant(setting: Setting, *, count: int = 8) -> Planting:
    count = as_integer(count, "count", 1, 100)
    planted = setting.coin_flips()
    edges = 2.0**64 * (1 - (2 / 3) ** np.arange(1, count))
    tiers = np.searchsorted(edges, setting.words(setting.n)).astype(np.int8)
    return Planting.by_kernel(planted, _forbid, planted, tiers)


@kernel
def _forbid(planted: Bools, tiers: Classes, tuples: Indices, out: Patterns) -> None:
    for row in range(len(tuples)):
        first, flips = 127, 0
        for column in range(tuples.shape[1]):
            tier = tiers[tuples[row, column]]
            if tier < first:
                first, flips = tier, 0
            flips |= (tier == first) << column
        out[row] = pattern_of(planted, tuples, row) ^ flips
