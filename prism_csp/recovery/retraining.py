"""When to draw, when to ask for a better guess, and which to return.

These are heuristics. They set what a run costs; `certify.py` keeps it sound whatever they choose.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.statistics import rate_interval
from prism_csp.recovery.certify import Attempt, Evidence, Ledger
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
_GIVE_UP = 20
"""In units of r / eps: the draws after which a run on lying constraints may be called hopeless."""


@dataclass(frozen=True)
class Verdict:
    assignment: Bools
    error_bound: float
    method: str
    reason: str | None = None
    guarantee: str = TESTED
    n_more: int | None = None


def first_test_size(eps: float, delta: float) -> int:
    """The samples that certify a first guess that makes no error."""
    return Evidence(_FIRST_SHARE * delta).fewest_more(eps)


def first_sparse_size(eps: float) -> int:
    """The draws that a sparse method makes its first guess from."""
    return math.ceil(10 / eps)


def draw_first_values(run: Run, usual: int) -> None:
    """Verify what a learner starts from: as many values as the user set, or else `usual` draws."""
    if run.first_verified is None:
        run.first_draws(usual)
        return
    wanted = min(run.first_verified, run.n)
    while (count := min(wanted - len(run.known.variables), run.spare_draws)) > 0:
        run.draw(count)


def relearning(run: Run, first_size: int, learn: Callable[[Run], Guess]) -> Iterator[Guess]:
    """Learn from a first sample, and again whenever asked, until trouble or the samples' end."""
    draw_first_values(run, first_size)
    while True:
        guess, is_last = learn(run), not run.draws_left
        yield guess
        if guess.trouble or is_last:
            return


def best_of(run: Run, guesses: Iterator[Guess], method: str) -> Verdict:
    """Test guesses until one passes, and return it or else the best one."""
    contest = _Contest(run, guesses)
    try:
        contest.test_until_one_passes()
    except Stop as stop:
        contest.reasons.append(str(stop))
    if not contest.attempts:
        constant = np.full(run.n, commoner_value(run.known.values))
        contest.enter(FullGuess(method, constant, _if_constant(run, constant)))
    return contest.verdict()


def _rate(attempt: Attempt, eps: float) -> float:
    """Estimate the error, as if 1 / eps more samples had shown a quarter of an error."""
    return (attempt.evidence.errors + 0.25) / (attempt.evidence.size + 1 / eps)


def _likely_more(attempt: Attempt, eps: float) -> float:
    return attempt.evidence.likely_more(eps, _rate(attempt, eps))


class _Contest:
    def __init__(self, run: Run, guesses: Iterator[Guess]) -> None:
        self.run, self.eps, self.ledger = run, run.eps, Ledger(run)
        self.attempts: list[Attempt] = []
        """Those still being tested, oldest first."""
        self.reasons: list[str] = []
        self._guesses: Iterator[Guess] | None = guesses
        self._entered: list[Attempt] = []
        self._has_given_up = False

    def test_until_one_passes(self) -> None:
        self._ask_for_a_guess()
        while self.attempts and not self._has_passed():
            if not self.run.draws_left:
                self._finish_without_draws()
                return
            if self._guesses is None and not any(map(self._may_yet_pass, self.attempts)):
                return
            self.ledger.test(self.attempts, self._batch_size())
            if self._has_passed():
                return
            self._give_up_if_hopeless()
            if self._is_worth_retraining():
                self._ask_for_a_guess()

    def _finish_without_draws(self) -> None:
        """Take a last guess from all the values, and the method's own account of the failure."""
        if self.attempts[-1].n_drawn < self.run.n_draws:
            self._ask_for_a_guess()
        self._next_guess()
        if not any(self.run.out_of_draws in reason for reason in self.reasons):
            self.reasons.append(self.run.out_of_draws)

    def enter(self, guess: Guess) -> None:
        eps, share = self.eps, self._next_share
        needed = Evidence(share * self.ledger.risk_left or 1).fewest_more(eps)
        if self.run.draws_left < 1.5 * needed:
            share = 1  # there will be no room for another test
        kept = sorted(self.attempts, key=lambda attempt: attempt.evidence.bound(eps))
        self.attempts = [each for each in self.attempts if each in kept[: _MOST_AT_ONCE - 1]]
        self.attempts.append(self.ledger.enter(guess, share))
        self._entered.append(self.attempts[-1])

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

    def _batch_size(self) -> int:
        """Draw no more than could end the run, nor so many that a bad guess lasts long."""
        run = self.run
        fewest = min(attempt.evidence.fewest_more(self.eps) for attempt in self.attempts)
        stride = max(math.ceil(0.8 / self.eps), run.n_draws // 8)
        most = run.draws_left - self._last_test_size
        return min(max(fewest, run.n_draws // 100), stride, most if most > 0 else run.draws_left)

    @property
    def _last_test_size(self) -> int:
        """The draws to keep for one more guess: enough to pass with one error."""
        if not (self._guesses and self.ledger.risk_left):
            return 0
        return 1 + Evidence(self.ledger.risk_left, 1, 1).fewest_more(self.eps)

    def _give_up_if_hopeless(self) -> None:
        """Under the default budget, spend no more on constraints made for another truth."""
        run, last = self.run, self.attempts[-1]
        if not (run.may_give_up and run.contradiction) or run.n_draws < _GIVE_UP * run.r / run.eps:
            return
        earlier = [each for each in self._entered if 2 * each.n_drawn <= last.n_drawn + 1]
        least = rate_interval(last.evidence.errors, last.evidence.size)[0]
        if earlier and least > max(2 * run.eps, 0.7 * _rate(earlier[-1], run.eps)):
            self._has_given_up = True
            raise Stop(
                f"{run.contradiction}; stopped early, as the error stayed near "
                f"{last.evidence.errors / last.evidence.size:.0%} while the values doubled; check "
                "that the constraints and the values belong together, or set max_verified to go on"
            )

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
        last = self.attempts[-1]
        return _rate(last, self.eps) * last.n_known / max(len(self.run.known.variables), 1)

    def _is_worth_retraining(self) -> bool:
        last, eps, risk_left = self.attempts[-1], self.eps, self.ledger.risk_left
        if not (self._guesses and risk_left and last.evidence.errors):
            return False
        if last.n_known <= self.run.n / 2 < len(self.run.known.variables):
            return True  # a method may prefer stopping to reading the answer
        staying = min(_likely_more(attempt, eps) for attempt in self.attempts)
        if self.run.draws_left == self._last_test_size and staying > self.run.draws_left:
            return True  # a later guess could not be tested
        if self.run.n_draws < _GROWTH * last.n_drawn:
            return False
        if math.isinf(_likely_more(last, eps)) and self.run.n_draws >= 2 * last.n_drawn:
            return True  # a poor guess makes a poor forecast
        afresh = Evidence(self._next_share * risk_left).likely_more(eps, self._forecast())
        return afresh < staying

    def _may_yet_pass(self, attempt: Attempt) -> bool:
        """Whether the draws left would do, were the error a standard deviation below that seen."""
        evidence = attempt.evidence
        hope = max(evidence.errors - math.sqrt(evidence.errors), 0) / max(evidence.size, 1)
        return evidence.errors < 4 or evidence.likely_more(self.eps, hope) <= self.run.draws_left

    def _record(self) -> None:
        trace = self.run.trace
        self.run.record(round=trace[-1].round if trace else 1, event="test", unassigned=0)

    def verdict(self) -> Verdict:
        run, eps, last = self.run, self.eps, self.attempts[-1]
        best = min(reversed(self.attempts), key=lambda attempt: attempt.evidence.bound(eps))
        n_more = math.ceil(min(1.5 * _likely_more(best, eps), run.n_draws + 8 / eps))
        if best.evidence.size:
            self._record()
        # An untested guess has no bound, so it needs a reason to be thought better.
        known_before = self._entered[-2].n_known if len(self._entered) > 1 else 0
        is_better = _rate(best, eps) > 2 * eps or last.n_known >= 2 * known_before
        is_better |= last.guess.method != best.guess.method
        if is_better and not last.evidence.size and best.evidence.shortfall(eps) > 0:
            best = last
        assignment, bound, fault = self.ledger.settle(best)
        evidence, name, trouble = best.evidence, best.guess.method, best.guess.trouble
        # A certified constant calls for a word only if it owes nothing to the constraints.
        is_blind = best.guess.is_blind or not run.n_queries
        note = _joined([trouble, _if_constant(run, assignment)]) if is_blind else trouble
        if bound <= eps:
            return Verdict(assignment, bound, name, note)
        if (unverified := self._unverified_share) <= eps:
            return Verdict(assignment, unverified, name, note, "all but eps n were verified")
        reasons = [trouble, *self.reasons, fault, _if_constant(run, assignment)]
        if evidence.size and not fault:
            counts = f"{evidence.errors:,} of {evidence.size:,}"
            reasons += [f"the best guess was wrong on {counts} fresh samples"]
        can_pass = not (fault or self._has_given_up)
        more = min(n_more, run.n - len(run.known.variables)) if can_pass else None
        return Verdict(assignment, bound, name, _joined(reasons), n_more=more)


def _if_constant(run: Run, assignment: Bools) -> str | None:
    guessed = np.delete(assignment, run.known.variables)
    if not len(guessed) or guessed.min() != guessed.max():
        return None
    return f"the result is a constant guess, with every unverified variable {bool(guessed[0])}"


def _joined(reasons: list[str | None]) -> str | None:
    return "; ".join(dict.fromkeys(filter(None, reasons))) or None
