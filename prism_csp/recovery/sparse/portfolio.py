"""What a sparse method is, and how "auto" chooses one: by cross-validation on the known values.

The choice needs no fresh samples, so it works from a short list, and leaves the certificate alone.
"""

import math
from typing import Protocol

import numpy as np

from prism_csp.model.arrays import Bools, Samples
from prism_csp.model.statistics import rate_at_most, rate_interval
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Stop
from prism_csp.recovery.sparse.calibration import Calibration

_FOLDS = 4
_ENOUGH_HELD_OUT = 20
"""Over eps. Folds past that many values would change few choices."""
_ENOUGH_TO_SELF_SCORE = 100
"""With fewer values, calibration's own held-out scores flatter it, so it takes the folds too."""
_NO_USE = 0.3


class Learner(Protocol):
    def fit(self, known: Samples) -> FullGuess:
        """Guess every value from those of some distinct variables, or raise `Stop`.

        An earlier fit must not show through, since the values that it saw may now be held out.
        """


def mistakes(guess: FullGuess, samples: Samples) -> Bools:
    return np.not_equal(guess.at(samples.variables), samples.values)


class Portfolio:
    """Keeps its learners in order of merit, at first as given, and drops those that stop.

    Later ones are not consulted once one leaves little to gain or, if they are `costly`, once one
    is likely to pass its test. A choice that was costly, or made on enough values, stands until
    the values have doubled.

    Attributes
    ----------
    held_out
        For each learner consulted in the last comparison, which held-out values it got wrong.
    stopped
        Why each learner that was dropped stopped.
    """

    def __init__(
        self, learners: dict[str, Learner], eps: float, rng: np.random.Generator, *, costly: bool
    ) -> None:
        self._learners, self._eps, self._rng, self._costly = learners, eps, rng, costly
        self.held_out: dict[str, Bools] = {}
        self.stopped: dict[str, str] = {}
        self._next_comparison = 0

    def fit(self, known: Samples, *, is_last: bool) -> FullGuess:
        """Before the last fit, little time goes on telling apart guesses that are sure to fail."""
        made, size = {}, len(known.values)
        if len(self._learners) > 1 and size >= self._next_comparison:
            made = self._compare(known, max(2 * self._eps, _NO_USE * is_last))
            if self._costly or size > _ENOUGH_HELD_OUT / self._eps:
                self._next_comparison = 2 * size
        while self._learners:
            if guess := made.get(leader := self._leader()) or self._try(leader, known):
                self._learners = {leader: self._learners[leader]} | self._learners
                return guess
        raise Stop("; ".join(self.stopped.values()))

    def _compare(self, known: Samples, hopeless: float) -> dict[str, FullGuess]:
        """Fill `held_out`, and return any guesses that were made from all the values on the way."""
        size, to_beat, made, self.held_out = len(known.values), math.inf, {}, {}
        fold_of = self._rng.permutation(size) % _FOLDS
        count = min(_FOLDS, size, math.ceil(_ENOUGH_HELD_OUT / self._eps * _FOLDS / max(size, 1)))
        ample = self._eps if self._costly else self._eps / 3
        for name, learner in list(self._learners.items()):
            if isinstance(learner, Calibration) and size >= _ENOUGH_TO_SELF_SCORE:
                made[name] = learner.fit(known)
            wrong = np.empty(0, bool)
            for is_held in fold_of == np.arange(count)[:, None]:
                if not (guess := made.get(name) or self._try(name, _among(known, ~is_held))):
                    break
                wrong = np.append(wrong, mistakes(guess, _among(known, is_held)))
                self.held_out[name] = wrong
                if wrong.sum() >= to_beat or rate_interval(wrong.sum(), len(wrong))[0] > hopeless:
                    break
            else:
                to_beat = wrong.sum()
                is_small = to_beat <= self._eps / 2 * len(wrong)
                if is_small and rate_at_most(to_beat, len(wrong), 0.1) <= ample:
                    break
        return made

    def _leader(self) -> str:
        leader = next(iter(self._learners))
        for name, wrong in self.held_out.items():
            if leader not in self.held_out or _is_better(wrong, self.held_out[leader]):
                leader = name
        return leader

    def _try(self, name: str, known: Samples) -> FullGuess | None:
        try:
            return self._learners[name].fit(known)
        except Stop as stop:
            self.stopped[name] = str(stop)
            del self._learners[name]
            self.held_out.pop(name, None)
            return None


def _is_better(rival: Bools, leader: Bools) -> bool:
    """Whether the rival beats a coin, and beats the leader by over a standard deviation.

    The leader keeps a tie at chance, since it may yet take off once it has all the values.
    """
    shared = min(len(rival), len(leader))
    gains = leader[:shared].astype(int) - rival[:shared]
    beats_a_coin = rate_at_most(rival.sum(), len(rival), 0.05) < 0.5
    return beats_a_coin and bool(gains.sum() > math.sqrt(np.count_nonzero(gains)))


def _among(known: Samples, is_chosen: Bools) -> Samples:
    return Samples(known.variables[is_chosen], known.values[is_chosen])
