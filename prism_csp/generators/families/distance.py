"""Each tuple forbids a pattern `j` flips from the planted one (default 2; r is the complement).

For j > 1, the true values of r - 1 variables never imply the last.
"""

from prism_csp.generators.planting import Planting, Setting, pattern_of, random_flips
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import hash_row, kernel


def plant(setting: Setting, *, j: int = 2) -> Planting:
    j = as_integer(j, "j", 1, setting.r)
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, j)


@kernel
def _forbid(key: Word, planted: Bools, j: int, tuples: Indices, out: Patterns) -> None:
    for row in range(len(tuples)):
        flips = random_flips(hash_row(key, tuples, row), tuples.shape[1], j)
        out[row] = pattern_of(planted, tuples, row) ^ flips
