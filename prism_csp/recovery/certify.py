"""Testing guesses on fresh verified samples.

Attempt a fixes its guess and its sample size before it draws, and is allowed to mislead with
probability delta / (a (a + 1)). Those shares sum to delta, so all the bounds of a run hold together
with confidence 1 - delta, whatever the constraints or the method did.
"""

import bisect
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.statistics import rate_at_most
from prism_csp.model.verifier import Samples
from prism_csp.recovery.guess import FullGuess, Guess, commoner_value
from prism_csp.recovery.run import Run, Stop


@dataclass(frozen=True)
class Verdict:
    assignment: Bools
    error_bound: float
    method: str
    reason: str | None


@dataclass(frozen=True)
class _Attempt:
    guess: Guess
    known: Samples
    """The verified values that override the guess: those drawn before this test."""
    errors: int = 0
    size: int = 0
    bound: float = 1.0


def attempt_risk(delta: float, attempt: int) -> float:
    return delta / (attempt * (attempt + 1))


def samples_to_certify(eps: float, risk: float, errors: int) -> int:
    """Return the least test size at which `errors` mistakes still show an error of at most eps."""
    ample = math.ceil(min(4 * (errors + 1 - math.log(risk)) / eps, 2.0**60))
    return bisect.bisect_left(
        range(ample), True, key=lambda k: rate_at_most(errors, k, risk) <= eps
    )


def training_size(run: Run, wanted: int) -> int:
    """Cut a method's first sample so that a short supply still leaves enough for a test."""
    spare = run.draws_left - samples_to_certify(run.eps, attempt_risk(run.delta, 1), errors=0)
    return min(wanted, spare if spare >= 4 * run.r else run.draws_left)


def certify(run: Run, guesses: Iterator[Guess], method: str) -> Verdict:
    """Test guesses until one passes, and return it or else the best one."""
    attempts: list[_Attempt] = []
    stopped = None
    try:
        _test_until_one_passes(run, guesses, attempts)
    except Stop as stop:
        stopped = str(stop)
    if not attempts:
        commonest = np.full(run.n, commoner_value(run.known.values))
        attempts.append(_Attempt(FullGuess(method, commonest), run.known))

    best = _best(attempts)
    assignment, as_tested = best.guess.everywhere()
    assignment[run.known.variables] = run.known.values  # can only lower the error
    bound = best.bound if as_tested else 1.0
    reasons = [best.guess.trouble]
    if bound > run.eps:
        reasons += [stopped, None if as_tested else run.out_of_queries]
        if best.size and as_tested:
            reasons += [
                f"the best guess was wrong on {best.errors:,} of {best.size:,} fresh samples"
            ]
    reason = "; ".join(dict.fromkeys(filter(None, reasons))) or None
    return Verdict(assignment, bound, best.guess.method, reason)


def _test_until_one_passes(run: Run, guesses: Iterator[Guess], attempts: list[_Attempt]) -> None:
    for guess in guesses:
        if _passes(run, guess, attempts):
            return
    # The method has no more to offer, but a larger test may yet pass its best guess.
    while attempts and _is_promising(best := _best(attempts), run.eps):
        if _passes(run, best.guess, attempts):
            return


def _passes(run: Run, guess: Guess, attempts: list[_Attempt]) -> bool:
    known = run.known
    attempts.append(_Attempt(guess, known))
    if not run.draws_left:
        raise Stop(run.out_of_draws)
    number = len(attempts)
    risk = attempt_risk(run.delta, number)
    size = min(samples_to_certify(run.eps, risk, errors=2 ** (number - 1)), run.draws_left)
    variables, values = run.draw(size)
    new = ~np.isin(variables, known.variables)
    errors = int((guess.at(variables[new]) != values[new]).sum())
    attempts[-1] = _Attempt(guess, known, errors, size, rate_at_most(errors, size, risk))
    run.record(round=run.trace[-1].round if run.trace else 1, event="test", unassigned=0)
    return attempts[-1].bound <= run.eps


def _is_promising(attempt: _Attempt, eps: float) -> bool:
    """Whether the errors seen are within one standard deviation of passing, or better."""
    return attempt.errors - math.sqrt(attempt.errors) < eps * attempt.size


def _best(attempts: list[_Attempt]) -> _Attempt:
    best, last = min(reversed(attempts), key=lambda attempt: attempt.bound), attempts[-1]
    # With the samples spent, prefer an untested guess only if it learnt from many more of them.
    much_better_informed = len(last.known.variables) >= 2 * len(best.known.variables)
    return last if not last.size and last.guess is not best.guess and much_better_informed else best
