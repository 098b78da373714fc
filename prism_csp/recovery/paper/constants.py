"""Every constant of the paper's algorithms, as printed and as used by default.

Logarithms are natural. The printed constants draw fresh samples for each check. The practical
ones reuse one pool, which the final test on fresh samples makes safe.
"""

import math
from dataclasses import dataclass

MAX_STALLS = 12
"""How many rounds in a row may make no progress before a practical run gives up."""


@dataclass(frozen=True)
class Constants:
    r: int
    eps: float
    delta: float
    printed: bool

    @property
    def max_rounds(self) -> float:
        """T."""
        return self.r * 2.0 ** (self.r + 1) * math.log(2 / self.eps)

    def efficient_samples(self, level: int) -> int:
        """s_i = s 2^i. In s, the factors |Y| / |X| cancel."""
        if self.printed:
            accuracy = self.eps / (2 * math.log(2 / self.eps))
            s = 10 / accuracy * math.log(10 * self.max_rounds / self.delta)
        else:
            s = 3 * math.log(2 / self.eps) * max(1, math.log(1 / self.delta)) / self.eps
        return math.ceil(s * 2.0**level)

    def gamma(self, size: int) -> float:
        """The failure probability of FindOptimisticAssignment on tuples of this size.

        Both a check and the recursion derive C_t, and the text gives them different values. C_t
        must be one constraint, so both use the smaller.
        """
        if size == 1:
            return self.delta / self.max_rounds
        in_check = self.delta / (10 * self.max_rounds * self.efficient_samples(size - 1))
        above = self.gamma(size - 1)
        return min(in_check, above / (2 * _printed_samples(size - 1, above)))

    def optimistic_samples(self, size: int, stalls: int = 0) -> int:
        """s in FindOptimisticAssignment. It only buys progress, so by default it starts at 1."""
        if self.printed:
            return _printed_samples(size, self.gamma(size))
        # One value costs about 2^stalls queries, shared out over the r - 1 levels above it.
        return 1 << (stalls + size - 1) // (self.r - 1)

    def queries_to_derive(self, level: int) -> int:
        """The queries behind one derived constraint in a check at this level."""
        return math.prod(map(self.optimistic_samples, range(level + 1, self.r)))

    @property
    def pairwise_samples(self) -> int:
        if self.printed:
            return math.ceil(10 * math.log(1 / self.delta) / self.eps**2)
        return self.efficient_samples(0)

    @property
    def pairwise_least_unassigned(self) -> float:
        """The fewest samples that must fall among the unassigned variables."""
        return math.log(1 / self.delta) / self.eps if self.printed else 1

    def basic_samples(self, level: int) -> int:
        """A."""
        if self.printed:
            logs = math.log(1 / self.delta) * math.log(1 / self.eps)
            return math.ceil(2.0**self.r * logs / self.eps**2)
        return self.efficient_samples(level)

    def cover_samples(self, cover_size: float) -> int:
        """k in Proposition 1. The paper gives only its order; these follow from its proof."""
        union = math.log(2 * cover_size) - math.log(self.delta)
        if self.printed:
            return math.ceil(max(18 * union, 54 * math.log(2 / self.delta)) / self.eps)
        return math.ceil(4 * union / self.eps)


def _printed_samples(size: int, gamma: float) -> int:
    return math.ceil(3 * 2.0**size * math.log(1 / gamma))
