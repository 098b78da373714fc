"""A rival differs from the truth on a `share` of variables (default 0.08), and looks more likely.

A tuple forbids the complement of the rival's pattern, so pessimism and majority votes both find
the rival. Only a tuple made wholly of disputed variables cannot, as that would forbid the truth;
it forbids a random pattern that spares both.
"""

from prism_csp.generators.planting import Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns, Word
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import below, hash_row, kernel


def plant(setting: Setting, *, share: float = 0.08) -> Planting:
    share = as_share(share, "share", closed=True)
    planted = setting.coin_flips()
    disputed = setting.words(setting.n) < share * 2.0**64
    return Planting.by_kernel(planted, _forbid, setting.key(), planted, disputed)


@kernel
def _forbid(key: Word, planted: Bools, disputed: Bools, tuples: Indices, out: Patterns) -> None:
    everything = (1 << tuples.shape[1]) - 1
    for row in range(len(tuples)):
        flips = everything ^ pattern_of(disputed, tuples, row)
        if flips == 0:
            flips = 1 + below(hash_row(key, tuples, row), everything - 1)
        out[row] = pattern_of(planted, tuples, row) ^ flips
