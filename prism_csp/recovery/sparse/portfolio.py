"""What a sparse method is, and what "auto" runs: the first, until another predicts better."""

from typing import Protocol

import numpy as np

from prism_csp.model.verifier import Samples
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Stop

_MARGIN = 0.8
"""A rival takes the lead with under this share of the errors; a smaller gain is mostly luck."""


class Learner(Protocol):
    def fit(self, known: Samples) -> FullGuess:
        """Guess every value from those of some distinct variables, or raise `Stop`."""


def error_on(guess: FullGuess, samples: Samples) -> float:
    """Return the share of the samples that the guess gets wrong; 0 if there are none."""
    return int((guess.at(samples.variables) != samples.values).sum()) / max(len(samples.values), 1)


def new_in(known: Samples, seen: Samples) -> Samples:
    is_new = ~np.isin(known.variables, seen.variables)
    return Samples(known.variables[is_new], known.values[is_new])


class Portfolio:
    """Compares learners on the samples of the last failed test, which none of them has seen.

    A learner that stops is dropped. The first one given must never stop.
    """

    def __init__(self, learners: list[Learner], eps: float) -> None:
        self._learners, self._eps = learners, eps
        self._last: tuple[Samples, FullGuess] | None = None

    def fit(self, known: Samples) -> FullGuess:
        if self._last is not None:
            seen, guess = self._last
            fresh = new_in(known, seen)
            self._promote_best(seen, fresh, error_on(guess, fresh))
        while (found := self._try(self._learners[0], known)) is None:
            pass
        self._last = known, found
        return found

    def _promote_best(self, seen: Samples, fresh: Samples, error_to_beat: float) -> None:
        for rival in self._learners[1:]:
            if error_to_beat <= self._eps / 2:  # a larger test will pass, so spare the work
                return
            guess = self._try(rival, seen)
            if guess is not None and (error := error_on(guess, fresh)) < _MARGIN * error_to_beat:
                error_to_beat = error
                self._learners.remove(rival)
                self._learners.insert(0, rival)

    def _try(self, learner: Learner, known: Samples) -> FullGuess | None:
        try:
            return learner.fit(known)
        except Stop:
            self._learners.remove(learner)
            return None
