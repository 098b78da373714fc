"""A near rival that only rare sets of verified variables refute, and those say little else.

The rival differs from the truth on a `share` of the variables (default 0.06). A tuple forbids its
complement, as in `impostor`, unless it has r - 1 disputed variables. Then it forbids flips 1,0,...
along a hidden order, as in `alternating`, so even the sets that refute the rival say little.
"""

from prism_csp.generators.planting import Planting, Setting, alternating_pattern, pattern_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.checks import as_share
from prism_csp.model.compiled import kernel


def plant(setting: Setting, *, share: float = 0.06) -> Planting:
    disputed = setting.classes(as_share(share, "share", closed=True), 1) == 1
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, planted, disputed, setting.positions())


@kernel
def _forbid(
    planted: Bools, disputed: Bools, positions: Indices, tuples: Indices, out: Patterns
) -> None:
    everything = (1 << tuples.shape[1]) - 1
    for row in range(len(tuples)):
        flips = undisputed = everything ^ pattern_of(disputed, tuples, row)
        if not flips & (flips - 1):
            flips = alternating_pattern(positions, tuples, row)
            if flips == everything ^ undisputed:  # spare the rival too
                flips = undisputed
        out[row] = pattern_of(planted, tuples, row) ^ flips
