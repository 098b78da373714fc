"""Testing guesses on fresh verified samples, and deciding when to ask for a better guess.

Each guess is given a share of delta before its first sample is drawn, and the shares sum to at most
delta. So all the bounds of a run hold together with confidence 1 - delta, whatever the method did,
provided that the constraints do not depend on the samples. One sample serves every guess that was
made before it, and trains those made after it.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.recovery.evidence import Evidence
from prism_csp.recovery.guess import FullGuess, Guess, commoner_value
from prism_csp.recovery.run import Run, Stop

TESTED = "a test on fresh verified samples"

_GROWTH = 1.3
"""A new guess needs this many times the draws of the last, which keeps the guesses few."""
_FIRST_SHARE, _SHARE, _LONG_SHOT_SHARE = 0.42, 0.5, 0.1
"""Of the risk that is left: for the first guess, a later one, and one that is expected to fail."""
_LONG_SHOT = 0.6
"""A guess is expected to fail if its forecast error is over this share of eps."""
_MOST_AT_ONCE = 3


@dataclass(frozen=True)
class Verdict:
    assignment: Bools
    error_bound: float
    method: str
    reason: str | None = None
    guarantee: str = TESTED
    n_more: int | None = None


@dataclass(eq=False)
class _Attempt:
    guess: Guess
    evidence: Evidence
    n_known: int
    """The values that the method had, and the draws made by then."""
    n_drawn: int

    def rate(self, eps: float) -> float:
        """Estimate the error, as if 1 / eps more samples had shown a quarter of an error."""
        return (self.evidence.errors + 0.25) / (self.evidence.size + 1 / eps)

    def likely_more(self, eps: float) -> float:
        return self.evidence.likely_more(eps, self.rate(eps))


def first_test_size(eps: float, delta: float) -> int:
    """The samples that certify a first guess that makes no error."""
    return Evidence(_FIRST_SHARE * delta).fewest_more(eps)


def training_size(run: Run, wanted: int) -> int:
    """Cut a method's first sample so that a short supply still leaves enough for a test."""
    spare = run.draws_left - Evidence(run.delta).fewest_more(run.eps)
    return min(wanted, spare if spare >= 4 * run.r else run.draws_left)


def relearning(run: Run, first_size: int, learn: Callable[[Run], Guess]) -> Iterator[Guess]:
    """Learn from a first sample, and again whenever asked, until trouble or the samples' end."""
    run.first_draws(training_size(run, first_size))
    while True:
        guess, is_last = learn(run), not run.draws_left
        yield guess
        if guess.trouble or is_last:
            return


def certify(run: Run, guesses: Iterator[Guess], method: str) -> Verdict:
    """Test guesses until one passes, and return it or else the best one."""
    tester = _Tester(run, guesses)
    try:
        tester.test_until_one_passes()
    except Stop as stop:
        tester.reasons.append(str(stop))
    if not tester.attempts:
        tester.enter(FullGuess(method, np.full(run.n, commoner_value(run.known.values))))
    return tester.verdict()


class _Tester:
    def __init__(self, run: Run, guesses: Iterator[Guess]) -> None:
        self.run, self.eps = run, run.eps
        self.attempts: list[_Attempt] = []
        """Those still being tested, oldest first."""
        self.reasons: list[str] = []
        self._guesses: Iterator[Guess] | None = guesses
        self._risk_left, self._known_before_last = run.delta, 0

    def test_until_one_passes(self) -> None:
        run = self.run
        self._ask_for_a_guess()
        while self.attempts and not self._has_passed():
            if not run.draws_left:
                self._finish_without_draws()
                return
            if self._guesses is None and not any(map(self._may_yet_pass, self.attempts)):
                return
            self._draw_and_compare()
            if not self._has_passed() and self._is_worth_retraining():
                self._ask_for_a_guess()

    def _finish_without_draws(self) -> None:
        """Take a last guess from all the values, and the method's own account of the failure."""
        if self.attempts[-1].n_drawn < self.run.n_draws:
            self._ask_for_a_guess()
        self._next_guess()
        if not any(self.run.out_of_draws in reason for reason in self.reasons):
            self.reasons.append(self.run.out_of_draws)

    def enter(self, guess: Guess) -> None:
        run, eps = self.run, self.eps
        share = self._next_share
        if run.draws_left < 1.5 * Evidence(share * self._risk_left or 1).fewest_more(eps):
            share = 1  # there will be no room for another test
        evidence = Evidence(max(share * self._risk_left, math.ulp(0)))
        self._risk_left *= 1 - share
        self._known_before_last = self.attempts[-1].n_known if self.attempts else 0
        kept = sorted(self.attempts, key=lambda attempt: attempt.evidence.bound(eps))
        self.attempts = [each for each in self.attempts if each in kept[: _MOST_AT_ONCE - 1]]
        self.attempts.append(_Attempt(guess, evidence, len(run.known.variables), run.n_draws))

    def _ask_for_a_guess(self) -> None:
        if self.attempts and self._guesses:
            self._record()
        if guess := self._next_guess():
            self.enter(guess)

    def _next_guess(self) -> Guess | None:
        try:
            return next(self._guesses or iter(()))
        except Stop as stop:
            self.reasons.append(str(stop))
        except StopIteration:
            pass
        self._guesses = None
        return None

    def _draw_and_compare(self) -> None:
        """Draw no more than could end the run, nor so many that a bad guess lasts long."""
        run, seen = self.run, self.run.known.variables
        fewest = min(attempt.evidence.fewest_more(self.eps) for attempt in self.attempts)
        stride = max(math.ceil(0.8 / self.eps), run.n_draws // 8)
        count = min(max(fewest, run.n_draws // 100), stride, run.draws_left)
        variables, values = run.draw(count)
        # The output takes every verified value, so a repeated draw cannot be an error.
        variables, first = np.unique(variables, return_index=True)
        new = ~np.isin(variables, seen)
        for attempt in self.attempts:
            errors = attempt.guess.at(variables[new]) != values[first][new]
            attempt.evidence.size += count
            attempt.evidence.errors += int(errors.sum())

    def _has_passed(self) -> bool:
        by_test = any(attempt.evidence.shortfall(self.eps) <= 0 for attempt in self.attempts)
        return by_test or self._unverified_share <= self.eps

    @property
    def _next_share(self) -> float:
        if not self.attempts:
            return _FIRST_SHARE
        return _LONG_SHOT_SHARE if self._forecast() > _LONG_SHOT * self.eps else _SHARE

    @property
    def _unverified_share(self) -> float:
        return (self.run.n - len(self.run.known.variables)) / self.run.n

    def _forecast(self) -> float:
        """Predict the error of a new guess, if errors fall in proportion to the training values."""
        if not self.attempts:
            return 0.0
        last = self.attempts[-1]
        return last.rate(self.eps) * last.n_known / max(len(self.run.known.variables), 1)

    def _is_worth_retraining(self) -> bool:
        last, eps = self.attempts[-1], self.eps
        if not (self._guesses and self._risk_left and last.evidence.errors):
            return False
        if last.n_known <= self.run.n / 2 < len(self.run.known.variables):
            return True  # a method may prefer stopping to reading the answer
        if self.run.n_draws < _GROWTH * last.n_drawn:
            return False
        if math.isinf(last.likely_more(eps)) and self.run.n_draws >= 2 * last.n_drawn:
            return True  # a poor guess makes a poor forecast
        staying = min(attempt.likely_more(eps) for attempt in self.attempts)
        afresh = Evidence(self._next_share * self._risk_left).likely_more(eps, self._forecast())
        return afresh < staying

    def _may_yet_pass(self, attempt: _Attempt) -> bool:
        """Whether the draws left would do, were the error a standard deviation below that seen."""
        evidence = attempt.evidence
        hope = max(evidence.errors - math.sqrt(evidence.errors), 0) / max(evidence.size, 1)
        return evidence.errors < 4 or evidence.likely_more(self.eps, hope) <= self.run.draws_left

    def _record(self) -> None:
        trace = self.run.trace
        self.run.record(round=trace[-1].round if trace else 1, event="test", unassigned=0)

    def verdict(self) -> Verdict:
        run, eps, last = self.run, self.eps, self.attempts[-1]
        bounds = {attempt: attempt.evidence.bound(eps) for attempt in reversed(self.attempts)}
        best = min(bounds, key=bounds.__getitem__)
        n_more = math.ceil(min(1.5 * best.likely_more(eps), run.n_draws + 8 / eps))
        if best.evidence.size:
            self._record()
        # An untested guess has no bound, so it needs a reason to be thought better.
        is_better = best.rate(eps) > 2 * eps or last.n_known >= 2 * self._known_before_last
        is_better |= last.guess.method != best.guess.method
        if is_better and not last.evidence.size and best.evidence.shortfall(eps) > 0:
            best = last
        assignment, as_tested = best.guess.everywhere()
        assignment[run.known.variables] = run.known.values  # can only lower the error
        evidence, name, trouble = best.evidence, best.guess.method, best.guess.trouble
        bound = bounds[best] if as_tested else 1.0
        if bound <= eps:
            return Verdict(assignment, bound, name, trouble)
        if (unverified := self._unverified_share) <= eps:
            return Verdict(assignment, unverified, name, trouble, "all but eps n were verified")
        reasons = [trouble, *self.reasons]
        if not as_tested:
            reasons += [run.out_of_queries]
        elif evidence.size:
            counts = f"{evidence.errors:,} of {evidence.size:,}"
            reasons += [f"the best guess was wrong on {counts} fresh samples"]
        reason = "; ".join(dict.fromkeys(filter(None, reasons)))
        more = min(n_more, run.n - len(run.known.variables)) if as_tested else None
        return Verdict(assignment, bound, name, reason or None, n_more=more)
