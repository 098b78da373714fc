"""Breaking the promise on purpose: some tuples forbid the truth."""

from dataclasses import dataclass

import numpy as np

from prism_csp.generators.planting import Planting, pattern_of
from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns
from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import Word, hash_row, unit


@dataclass(frozen=True)
class Noisy:
    """An oracle in which a random share of the tuples forbid the planted pattern alone."""

    honest: Planting
    share: float
    key: Word

    def __call__(self, tuples: Indices) -> Patterns:
        patterns = np.array(self.honest.forbid(tuples))
        _corrupt(patterns, self.key, self.honest.planted, self.share, tuples)
        return patterns


@kernel
def _corrupt(patterns: Patterns, key: Word, planted: Bools, share: float, tuples: Indices) -> None:
    for row in range(len(tuples)):
        if unit(hash_row(key, tuples, row)) < share:
            patterns[row] = NO_PATTERN
            patterns[row, 0] = pattern_of(planted, tuples, row)
