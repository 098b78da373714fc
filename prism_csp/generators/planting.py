"""What a family is given, what it returns, changes to that, and helpers for writing one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns, Word
from prism_csp.model.compiled import below, draw_key, hash_row, inlined, kernel, substream, unit

Classes: TypeAlias = NDArray[np.int8]
"""A small number for each variable."""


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
    rng: np.random.Generator

    def key(self) -> Word:
        return draw_key(self.rng)

    def words(self, count: int) -> NDArray[np.uint64]:
        return np.asarray(self.rng.bit_generator.random_raw(count), np.uint64)

    def coin_flips(self) -> Bools:
        """One fair bit for each variable."""
        packed = self.words(-(-self.n // 64)).astype("<u8").view(np.uint8)
        return np.unpackbits(packed, count=self.n).view(bool)

    def classes(self, share: float, count: int) -> Classes:
        """Each variable's class: 1 to `count`, which hold `share` equally between them, or 0."""
        edges = 2.0**64 * (1 - share + share * np.arange(count) / count)
        return np.searchsorted(edges, self.words(self.n), side="right").astype(np.int8)

    def positions(self) -> Indices:
        """A random order of the variables: each one's place in it."""
        return np.argsort(self.words(self.n), kind="stable")


class Planting(NamedTuple):
    planted: Bools
    forbid: Callable[[Indices], Patterns]
    """A pure function of each row. A `functools.partial` of a kernel is fast and can be pickled."""
    complete: bool = True

    @classmethod
    def by_kernel(cls, planted: Bools, forbid: Callable[..., None], *arguments: object) -> Self:
        """For one pattern a tuple, which `forbid(*arguments, tuples, out)` writes to `out[row]`."""
        return cls(planted, partial(_filled, forbid, arguments))


def _filled(forbid: Callable[..., None], arguments: tuple[object, ...], rows: Indices) -> Patterns:
    patterns = np.empty(len(rows), np.int32)
    forbid(*arguments, rows, patterns)
    return patterns.reshape(-1, 1)


def moved_to(planting: Planting, planted: Bools) -> Planting:
    """Negate the variables on which the planted assignment differs from the one wanted."""
    forbid = partial(_edited, planting.forbid, _negate, (planting.planted ^ planted,))
    return planting._replace(planted=planted, forbid=forbid)


def with_noise(planting: Planting, share: float, key: Word) -> Planting:
    """Break the promise: a random share of the tuples forbid the planted pattern alone."""
    forbid = partial(_edited, planting.forbid, _corrupt, (key, planting.planted, share))
    return planting._replace(forbid=forbid)


def _edited(
    forbid: Callable[[Indices], Patterns],
    edit: Callable[..., None],
    arguments: tuple[object, ...],
    tuples: Indices,
) -> Patterns:
    patterns = np.array(forbid(tuples))
    edit(patterns, tuples, *arguments)
    return patterns


@kernel
def _negate(patterns: Patterns, tuples: Indices, negated: Bools) -> None:
    for row in range(len(tuples)):
        flips = pattern_of(negated, tuples, row)
        for slot in range(patterns.shape[1]):
            if patterns[row, slot] != NO_PATTERN:
                patterns[row, slot] ^= flips


@kernel
def _corrupt(patterns: Patterns, tuples: Indices, key: Word, planted: Bools, share: float) -> None:
    for row in range(len(tuples)):
        if unit(hash_row(key, tuples, row)) < share:
            patterns[row] = NO_PATTERN
            patterns[row, 0] = pattern_of(planted, tuples, row)


@inlined
def pattern_of(assignment: Bools, tuples: Indices, row: int) -> int:
    """Return the pattern that `assignment` takes on one tuple."""
    pattern = 0
    for column in range(tuples.shape[1]):
        pattern |= int(assignment[tuples[row, column]]) << column
    return pattern


@inlined
def alternating_pattern(positions: Indices, tuples: Indices, row: int) -> int:
    """Return the pattern that reads 1,0,1,... along the variables' positions."""
    r, pattern = tuples.shape[1], 0
    for column in range(r):
        rank = 0
        for other in range(r):
            rank += positions[tuples[row, other]] < positions[tuples[row, column]]
        pattern |= (1 - rank % 2) << column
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
