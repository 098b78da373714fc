"""Which patterns a tuple's histogram forbids."""

from collections.abc import Callable

import numpy as np

from prism_csp.model.arrays import NO_PATTERN, Indices, Patterns
from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.compiled import kernel
from prism_csp.model.errors import InputError

_COUNTS_PER_BATCH = 1 << 18


class CutoffRule:
    """Both rules forbid the patterns whose count is at most a cutoff set by the tuple's total.

    "paper" forbids a share of at most 2^-r. "cautious" forbids a count that a pattern with the
    share `floor` would fall to with probability at most `delta`. The truth's share is at least
    `floor`, so `delta` bounds the chance that a tuple forbids it.
    """

    def __init__(
        self, name: str, r: int, floor: float, delta: float, min_reviewers: int | None
    ) -> None:
        if name not in ("paper", "cautious"):
            raise InputError(f"unknown rule {name!r}; choose paper or cautious")
        if min_reviewers is None:
            # With fewer reviewers than patterns, the paper's rule forbids whatever went unseen.
            min_reviewers = 2**r if name == "paper" else 1
        self.min_reviewers = as_integer(min_reviewers, "min_reviewers", 1)
        self.name, self.r, self.floor, self.delta = name, r, floor, as_share(delta, "delta")

    @property
    def metadata(self) -> dict[str, str]:
        recipe = {"rule": self.name, "min-reviewers": str(self.min_reviewers)}
        if self.name == "cautious":
            recipe |= {"truth-share": str(self.floor), "delta": str(self.delta)}
        return recipe

    def cutoffs(self, totals: Indices) -> Indices:
        """Return the largest forbidden count for each total; -1 leaves the tuple unconstrained."""
        cutoffs = totals >> self.r if self.name == "paper" else self._cautious_cutoffs(totals)
        return np.where(totals >= self.min_reviewers, cutoffs, -1)

    def forbidden(self, histograms_of: Callable[[Indices], Indices], tuples: Indices) -> Patterns:
        """Answer as an oracle, holding few histograms at a time."""
        histograms = map(histograms_of, self.batches(tuples))
        return np.concatenate([rare_patterns(h, self.cutoffs(h.sum(axis=1))) for h in histograms])

    def batches(self, rows: Indices) -> list[Indices]:
        step = max(1, _COUNTS_PER_BATCH >> self.r)
        return np.split(rows, range(step, len(rows), step))

    def _cautious_cutoffs(self, totals: Indices) -> Indices:
        from scipy.stats import binom

        distinct, places = np.unique(totals, return_inverse=True)
        quantiles = binom.ppf(self.delta, distinct, self.floor)
        too_likely = binom.cdf(quantiles, distinct, self.floor) > self.delta
        cutoffs: Indices = (quantiles - too_likely).astype(np.int64)
        return cutoffs[places]


@kernel
def rare_patterns(histograms: Indices, cutoffs: Indices) -> Patterns:
    """List each row's patterns whose count is at most the row's cutoff."""
    patterns = np.full(histograms.shape, NO_PATTERN, np.int32)
    for row in range(len(histograms)):
        slot = 0
        for pattern in range(histograms.shape[1]):
            if histograms[row, pattern] <= cutoffs[row]:
                patterns[row, slot] = pattern
                slot += 1
    return patterns
