"""Noticing samples that plainly are not uniform draws, made independently of the formula.

A certificate rests on that condition, and nothing can confirm it. These checks catch its usual
breaches, and each alarms falsely with a chance under 10^-8, by Hoeffding's bound for sampling
without replacement.
"""

import math
from collections.abc import Iterator

import numpy as np

from prism_csp.graphs.propagation import propagate
from prism_csp.model.arrays import Indices
from prism_csp.model.constraints import Constraints, StoredConstraints

_LOG_ODDS = math.log(1e8)
_CUTS = (0.001, 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999)


def doubt_about(constraints: Constraints, sample: Indices, *, is_list: bool) -> str | None:
    """Say why these distinct, ascending variables cannot certify anything, if they cannot.

    A verifier's own draws are uniform, and can be wrong only by repeating the seed of those that
    a formula was given as unit clauses.
    """
    for what, count, size, share in _comparisons(constraints, sample, is_list):
        if size and _is_implausible(count / size, size, share):
            return (
                f"the samples are not uniform draws independent of the formula: {count:,} of the "
                f"{len(sample):,} {what}, where about {share * size:,.0f} would be by chance; "
                "values of any origin belong in known= (--known), and a test needs random ones"
            )
    return None


def _comparisons(
    constraints: Constraints, sample: Indices, is_list: bool
) -> Iterator[tuple[str, int, int, float]]:
    n, size = constraints.n, len(sample)
    if isinstance(constraints, StoredConstraints):
        clauses = constraints.clauses()
        if (clauses.widths == 1).any():
            forced = propagate(constraints).reached
            yield "are forced by unit clauses", int(forced[sample].sum()), size, forced.mean()
        if is_list:
            degrees = np.bincount(np.abs(clauses.literals) - 1, minlength=n)
            for least in np.unique(np.quantile(degrees, _CUTS, method="lower"))[::-1]:
                often = degrees > least
                what = f"occur in the formula over {least:,} times"
                yield what, int(often[sample].sum()), size, often.mean()
    if is_list and size > 1:
        yield "are consecutive indices", int((np.diff(sample) == 1).sum()), size - 1, size / n
        for cut in (round(share * n) for share in _CUTS):
            what = f"are among the first {cut:,} variables"
            yield what, int(np.searchsorted(sample, cut)), size, cut / n


def _is_implausible(seen: float, size: int, share: float) -> bool:
    if not 0 < share < 1:
        return False
    pairs = (seen, share), (1 - seen, 1 - share)
    return size * sum(p * math.log(p / q) for p, q in pairs if p) > _LOG_ODDS
