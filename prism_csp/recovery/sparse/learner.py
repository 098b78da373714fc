"""What the sparse methods have in common."""

from typing import Protocol

import numpy as np

from prism_csp.model.verifier import Samples
from prism_csp.recovery.guess import FullGuess


class Learner(Protocol):
    def fit(self, known: Samples) -> FullGuess:
        """Guess every value from those of some distinct variables, or raise `Stop`."""


def error_on(guess: FullGuess, samples: Samples) -> float:
    """Return the share of the samples that the guess gets wrong; 0 if there are none."""
    return int((guess.at(samples.variables) != samples.values).sum()) / max(len(samples.values), 1)


def new_in(known: Samples, seen: Samples) -> Samples:
    is_new = ~np.isin(known.variables, seen.variables)
    return Samples(known.variables[is_new], known.values[is_new])
