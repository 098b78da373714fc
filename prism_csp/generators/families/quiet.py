"""Each tuple forbids an odd number of flips on `order` random members, and coin flips on the rest.

The truth is never forbidden, yet fewer than `order` of a clause's signs say nothing about it, so
the Fourier coefficients of lower orders are noise. The default is r - 1, and at least 2. Below r,
each clause is a noisy XOR, and efficient recovery is believed to need about n^(order/2) of them
(Feldman, Perkins and Vempala, arXiv:1311.4821). At r, each clause gives away an exact XOR.
"""

from prism_csp.generators.planting import Planting, Setting, odd_parity, pattern_of, random_flips
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_integer
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, order: int | None = None) -> Planting:
    size = max(setting.r - 1, 2) if order is None else as_integer(order, "order", 1, setting.r)
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, size)


@kernel
def _forbid(key: Word, planted: Bools, order: int, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    for row in range(len(tuples)):
        word = hash_row(key, tuples, row)
        members, flips = random_flips(word, r, order), below(substream(word, r), 1 << r)
        if not odd_parity(flips & members):
            flips ^= members & -members
        out[row] = pattern_of(planted, tuples, row) ^ flips
