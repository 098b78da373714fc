"""A near rival that only r - 1 verified variables together refute, one of each rare kind.

The rival differs from the truth on a `share` of the variables (default 0.06), which fall in r - 1
kinds. Most tuples forbid the rival's complement, as in `impostor`. One with r - 1 disputed
variables flips a single variable if it has every kind, and otherwise at least two, which implies
nothing. No tuple forbids the rival.
"""

from prism_csp.generators.planting import Classes, Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import below, hash_row, kernel, substream


def plant(setting: Setting, *, share: float = 0.06) -> Planting:
    kinds = setting.classes(as_share(share, "share", closed=True), setting.r - 1)
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, kinds)


@kernel
def _forbid(key: Word, planted: Bools, kinds: Classes, tuples: Indices, out: Patterns) -> None:
    r = tuples.shape[1]
    everything = (1 << r) - 1
    for row in range(len(tuples)):
        flips, present = 0, 1
        for column in range(r):
            flips |= (kinds[tuples[row, column]] == 0) << column
            present |= 1 << kinds[tuples[row, column]]
        disputed = everything ^ flips
        if not flips and present == everything:
            flips = 1 << below(hash_row(key, tuples, row), r)
        elif not flips & (flips - 1) and present != everything:
            word = hash_row(key, tuples, row)
            while flips == disputed or not flips & (flips - 1):
                flips, word = below(word, 1 << r), substream(word, 0)
        out[row] = pattern_of(planted, tuples, row) ^ flips
