"""The sequential test: what fresh samples prove about one guess, whenever one chooses to look.

After t samples with e errors, the evidence against an error rate p is the mixture over ratios c of

    c^e ((1 - c p) / (1 - p))^(t - e),

the likelihood of the rate c p over that of p. It grows with p, and is a martingale at the true
rate. So by Ville's inequality it ever reaches 1 / risk there with probability at most `risk`.
"""

import math
from dataclasses import dataclass

_MIXTURE = ((0.0, 0.44), (0.1, 0.25), (0.25, 0.18), (0.45, 0.08), (0.68, 0.035), (0.87, 0.015))
"""Each ratio c with its weight. Most good guesses are nearly perfect, so 0 has the most."""


@dataclass
class Evidence:
    risk: float
    size: int = 0
    errors: int = 0

    def shortfall(self, rate: float, more: int = 0) -> float:
        """How far the log evidence is from refuting `rate`, after `more` samples with no error."""
        right = self.size + more - self.errors
        terms = [
            math.log(weight)
            + (self.errors * math.log(ratio) if self.errors else 0)
            + right * (math.log1p(-ratio * rate) - math.log1p(-rate))
            for ratio, weight in _MIXTURE
            if ratio or not self.errors
        ]
        top = max(terms)
        return -math.log(self.risk) - top - math.log(sum(math.exp(term - top) for term in terms))

    def bound(self, eps: float) -> float:
        """Return the least error rate refuted, which is at most `eps` exactly when eps is.

        >>> round(Evidence(risk=0.025, size=100).bound(0.05), 3)
        0.04
        """
        low, high = (0.0, eps) if self.shortfall(eps) <= 0 else (eps, 1.0)
        for _ in range(24):
            middle = (low + high) / 2
            if middle < 1 and self.shortfall(middle) <= 0:
                high = middle
            else:
                low = middle
        return high

    def fewest_more(self, eps: float) -> int:
        """Return how many more samples it takes to pass, if none of them is an error."""
        more = 0
        # No sample adds more than the ratio 0 does, so these steps never overshoot.
        while (gap := self.shortfall(eps, more)) > 0:
            more += math.ceil(gap / -math.log1p(-eps))
        return more

    def likely_more(self, eps: float, rate: float) -> float:
        """Estimate how many more samples it takes to pass, if errors come at this rate."""
        if rate >= 0.95 * eps:
            return math.inf
        gain = (1 - rate) * (math.log1p(-rate) - math.log1p(-eps))
        gain += rate * math.log(rate / eps) if rate else 0
        return max(self.fewest_more(eps), self.shortfall(eps) / gain)
