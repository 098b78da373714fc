"""Randomness as a pure function of a key and a tuple, for use inside kernels."""

import numpy as np

from prism_csp.model.arrays import Indices, Word
from prism_csp.model.compiled import inlined

# SplitMix64's increment and multipliers. Changing them changes every generated instance.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


def draw_key(rng: np.random.Generator) -> Word:
    return np.uint64(rng.bit_generator.random_raw())


@inlined
def substream(word: Word, index: int) -> Word:
    """Return the `index`-th random word derived from `word`."""
    word = word + np.uint64(index + 1) * _STEP
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inlined
def hash_row(key: Word, tuples: Indices, row: int) -> Word:
    word = key
    for column in range(tuples.shape[1]):
        word = (word ^ np.uint64(tuples[row, column])) * _FIRST
        word ^= word >> np.uint64(32)
    return substream(word, 0)


@inlined
def below(word: Word, bound: int) -> int:
    """Map a random word to 0..bound - 1, for a bound under 2^32."""
    return np.int64(((word >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def unit(word: Word) -> float:
    """Map a random word to [0, 1)."""
    return float(word >> np.uint64(11)) / 2.0**53
