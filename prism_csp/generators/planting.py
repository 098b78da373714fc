"""What a family is given, what it returns, and helpers for writing one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.compiled import inlined
from prism_csp.model.hashing import Word, below, draw_key, substream


@dataclass(frozen=True)
class Setting:
    """The size of an instance and its randomness.

    The methods use only raw PCG64 words. NumPy keeps those the same across its versions, unlike
    its distributions, so a recorded seed rebuilds the same instance.
    """

    n: int
    r: int
    tuples: Indices | None
    """The tuples of a sparse instance, for an adversary that wants to see them first."""
    _rng: np.random.Generator

    def key(self) -> Word:
        return draw_key(self._rng)

    def words(self, count: int) -> NDArray[np.uint64]:
        return np.asarray(self._rng.bit_generator.random_raw(count), np.uint64)

    def coin_flips(self) -> Bools:
        """One fair bit for each variable."""
        packed = self.words(-(-self.n // 64)).astype("<u8").view(np.uint8)
        return np.unpackbits(packed, count=self.n).view(bool)

    def positions(self) -> Indices:
        """A random order of the variables: each one's place in it."""
        return np.argsort(self.words(self.n), kind="stable")


class Planting(NamedTuple):
    planted: Bools
    forbid: Callable[[Indices], Patterns]
    """A pure function of each row. A `functools.partial` of a kernel is fast and can be pickled."""


@inlined
def pattern_of(assignment: Bools, tuples: Indices, row: int) -> int:
    """Return the pattern that `assignment` takes on one tuple."""
    pattern = 0
    for column in range(tuples.shape[1]):
        pattern |= int(assignment[tuples[row, column]]) << column
    return pattern


@inlined
def random_flips(word: Word, r: int, count: int) -> int:
    """Return a uniform r-bit mask with `count` bits set (Floyd's sampling)."""
    mask = 0
    for last in range(r - count, r):
        bit = 1 << below(substream(word, last), last + 1)
        mask |= (1 << last) if mask & bit else bit
    return mask


@inlined
def odd_parity(pattern: int) -> int:
    """Return 1 if an odd number of the low 32 bits are set, else 0."""
    for shift in (16, 8, 4, 2, 1):
        pattern ^= pattern >> shift
    return pattern & 1
