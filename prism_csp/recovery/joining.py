"""Building the tuples "these verified variables, and one more"."""

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Indices
from prism_csp.model.compiled import inlined, kernel

Places = NDArray[np.int8]
"""For each tuple, the column that holds the added variable."""

ALREADY_IN = -1


@kernel
def join(anchors: Indices, variables: Indices) -> tuple[Indices, Places]:
    """Insert each variable into each ascending row of `anchors`, anchor by anchor.

    A variable that is in the anchor gets the place ALREADY_IN, and a valid tuple to ignore.
    """
    size = anchors.shape[1]
    tuples = np.empty((len(anchors) * len(variables), size + 1), np.int64)
    places = np.empty(len(tuples), np.int8)
    row = 0
    for anchor in range(len(anchors)):
        for variable in variables:
            place = 0
            for column in range(size):
                member = anchors[anchor, column]
                place += member < variable
                tuples[row, column + (member >= variable)] = member
            tuples[row, place] = variable
            places[row] = place
            if place < size and anchors[anchor, place] == variable:
                places[row] = ALREADY_IN
                for column in range(size + 1):
                    tuples[row, column] = column
            row += 1
    return tuples, places


@inlined
def without_bit(pattern: int, place: int) -> int:
    """Return the pattern on the other variables of the tuple."""
    low = (1 << place) - 1
    return (pattern & low) | (pattern >> 1 & ~low)
