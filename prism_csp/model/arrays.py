"""Names for the kinds of array that pass between layers."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Int32s: TypeAlias = NDArray[np.int32]
Indices: TypeAlias = NDArray[np.int64]
"""Variables, counted from 0. With two dimensions, one tuple a row."""
Literals: TypeAlias = NDArray[np.int32]
"""Signed DIMACS literals: variable v is v + 1 when true, and -(v + 1) when false."""
Patterns: TypeAlias = NDArray[np.int32]
"""Forbidden patterns, one row a tuple. Bit i is the value of the tuple's i-th variable."""
Packed: TypeAlias = NDArray[np.uint64]
"""Rows of bits, 64 to a word."""
Word: TypeAlias = np.uint64

NO_PATTERN = -1
"""Pads, on the right, a row of `Patterns` whose tuple forbids fewer than the others."""


class Samples(NamedTuple):
    """Variables and their true values."""

    variables: Indices
    values: Bools
