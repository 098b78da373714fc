"""Each tuple forbids one random pattern an even number of flips from the planted one.

For r > 2 one variable's forbidden value is nearly a coin flip, and true values imply nothing.
"""

from prism_csp.generators.planting import Planting, Setting, odd_parity, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.compiled import below, hash_row, kernel


def plant(setting: Setting) -> Planting:
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted)


@kernel
def _forbid(key: Word, planted: Bools, tuples: Indices, out: Patterns) -> None:
    n_choices = (1 << (tuples.shape[1] - 1)) - 1
    for row in range(len(tuples)):
        rest = 1 + below(hash_row(key, tuples, row), n_choices)
        out[row] = pattern_of(planted, tuples, row) ^ (rest << 1 | odd_parity(rest))
