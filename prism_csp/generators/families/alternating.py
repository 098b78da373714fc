"""Each tuple forbids 1,0,1,... behind a random order and signs; the most solutions possible.

In the hidden order the solutions start at 0 and change value at most r - 1 times, which meets the
Sauer-Shelah bound. The planted one changes `changes` times (default r - 1), at random places.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting, alternating_pattern, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import kernel
from prism_csp.model.tuples import random_tuples


def plant(setting: Setting, *, changes: int | None = None) -> Planting:
    most = setting.r - 1
    count = most if changes is None else as_integer(changes, "changes", 0, most)
    positions, signs = setting.positions(), setting.coin_flips()
    cuts = random_tuples(setting.n, count, 1, setting.key(), 0)[0]
    planted = (np.searchsorted(cuts, positions, side="right") % 2 == 1) ^ signs
    return Planting.by_kernel(planted, _forbid, positions, signs)


@kernel
def _forbid(positions: Indices, signs: Bools, tuples: Indices, out: Patterns) -> None:
    for row in range(len(tuples)):
        pattern = alternating_pattern(positions, tuples, row)
        out[row] = pattern ^ pattern_of(signs, tuples, row)
