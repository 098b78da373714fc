"""The accounting of delta: all that a certificate rests on.

A guess is given its part of delta before its first sample is drawn, and the parts sum to at most
delta. A sample is compared with every open guess before any method may see it. So all the bounds
of a run hold together with confidence 1 - delta, provided that the draws are uniform and that the
constraints do not depend on them. The choices in `retraining.py` can only change the cost.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from prism_csp.model.arrays import Bools, Samples
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.run import Run

_MIXTURE = ((0.0, 0.44), (0.1, 0.25), (0.25, 0.18), (0.45, 0.08), (0.68, 0.035), (0.87, 0.015))
"""Each ratio c with its weight. Most good guesses are nearly perfect, so 0 has the most."""


class Ledger:
    """Shares delta out among the guesses of one run, and tests them."""

    def __init__(self, run: Run) -> None:
        self._run, self.risk_left = run, run.delta

    def enter(self, guess: Guess, share: float) -> Attempt:
        """Start a guess's test, on this share (at most 1) of the risk that is left."""
        risk, self.risk_left = share * self.risk_left, (1 - share) * self.risk_left
        evidence = Evidence(max(risk, math.ulp(0)))
        return Attempt(guess, evidence, len(self._run.known.variables), self._run.n_draws)

    def test(self, attempts: list[Attempt], count: int) -> None:
        """Compare the guesses with `count` fresh draws, which only then join the known values."""
        with self._run.held_out(count) as drawn:
            # The output takes every verified value, so a repeated draw cannot be an error.
            variables, first = np.unique(drawn.variables, return_index=True)
            is_new = ~np.isin(variables, self._run.known.variables)
            variables, values = variables[is_new], drawn.values[first][is_new]
            for attempt in attempts:
                answers = attempt.guess.at(variables)
                attempt.answers.append(Samples(variables, answers))
                attempt.evidence.size += count
                attempt.evidence.errors += int((answers != values).sum())

    def settle(self, attempt: Attempt) -> tuple[Bools, float, str | None]:
        """Return the output, its error bound, and why the test does not apply, if it does not."""
        run = self._run
        assignment, is_whole = attempt.guess.everywhere()
        fault = None if is_whole else run.out_of_queries
        if is_whole and any((assignment[asked] != said).any() for asked, said in attempt.answers):
            fault = "the guess changed after its test began"
        assignment[run.known.variables] = run.known.values  # can only lower the error
        return assignment, 1.0 if fault else attempt.evidence.bound(run.eps), fault


@dataclass(eq=False)
class Attempt:
    """A guess under test."""

    guess: Guess
    evidence: Evidence
    n_known: int
    """The values that the method had, and the draws made by then."""
    n_drawn: int
    answers: list[Samples] = field(default_factory=list)


@dataclass
class Evidence:
    """What fresh samples prove about one guess, whenever one chooses to look.

    After t samples with e errors, the evidence against an error rate p is the mixture over ratios c
    of c^e ((1 - c p) / (1 - p))^(t - e), the likelihood of the rate c p over that of p. It grows
    with p, and is a martingale at the true rate. So by Ville's inequality it ever reaches 1 / risk
    there with probability at most `risk`.
    """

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
