"""Tuples back one near rival, except those that refute it, which back a second.

The rivals differ from the truth on separate `first` and `second` shares of the variables (default
0.08 and 0.1). A tuple forbids the complement of the first rival, unless r - 1 or more of its
variables are ones that this rival disputes. So the anchors that mend one error make another.
"""

import numpy as np

from prism_csp.generators.planting import Classes, Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import kernel


def plant(setting: Setting, *, first: float = 0.08, second: float = 0.1) -> Planting:
    first, second = as_share(first, "first", closed=True), as_share(second, "second", closed=True)
    edges = 2.0**64 * np.array([first, as_share(first + second, "first + second", closed=True)])
    rivals = np.searchsorted(edges, setting.words(setting.n), side="right").astype(np.int8)
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, planted, rivals)


@kernel
def _forbid(planted: Bools, rivals: Classes, tuples: Indices, out: Patterns) -> None:
    """`rivals` has 0 or 1 for the rival that disputes a variable, and 2 for neither."""
    r = tuples.shape[1]
    for row in range(len(tuples)):
        spares_first = spares_second = 0
        for column in range(r):
            spares_first |= (rivals[tuples[row, column]] != 0) << column
            spares_second |= (rivals[tuples[row, column]] != 1) << column
        flips = spares_first if spares_first & (spares_first - 1) else spares_second
        out[row] = pattern_of(planted, tuples, row) ^ flips
