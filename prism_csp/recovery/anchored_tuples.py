"""Building the tuples "these verified variables, and one more"."""

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Indices
from prism_csp.model.compiled import inlined, kernel

Places = NDArray[np.int8]
"""For each tuple, the column that holds the added variable."""

ALREADY_IN = -1
_STRETCH = 512
"""Rows filled at a time, so that they stay in the nearest cache."""


@kernel
def join(anchors: Indices, variables: Indices) -> tuple[Indices, Places]:
    """Insert each variable into each ascending row of `anchors`, anchor by anchor.

    A variable that is in the anchor gets the place ALREADY_IN, and a valid tuple to ignore.
    This is quickest on ascending variables, where long stretches share a place.
    """
    size, count = anchors.shape[1], len(variables)
    tuples = np.empty((len(anchors) * count, size + 1), np.int64)
    places = np.empty(len(tuples), np.int8)
    for index in range(len(anchors)):
        anchor, start = anchors[index], 0
        while start < count:
            row, place = index * count + start, 0
            while place < size and anchor[place] < variables[start]:
                place += 1
            low = anchor[place - 1] if place else -1
            high = anchor[place] if place < size else 1 << 62
            if variables[start] == high:
                places[row] = ALREADY_IN
                for column in range(size + 1):
                    tuples[row, column] = column
                start += 1
                continue
            length = _stretch(variables[start : start + _STRETCH], low, high)
            _fill(tuples[row : row + length], anchor, place, variables[start:])
            places[row : row + length] = place
            start += length
    return tuples, places


@inlined
def _stretch(variables: Indices, low: int, high: int) -> int:
    """Count the leading variables strictly between the bounds."""
    outside = 0
    for position in range(len(variables)):
        outside += (variables[position] <= low) | (variables[position] >= high)
    length = 0 if outside else len(variables)
    while length < len(variables) and low < variables[length] < high:
        length += 1
    return length


@inlined
def _fill(tuples: Indices, anchor: Indices, place: int, variables: Indices) -> None:
    flat, width = tuples.reshape(-1), tuples.shape[1]
    for column in range(len(anchor)):
        flat[column + (column >= place)] = anchor[column]
    # Doubling the first row copies whole vectors at a time.
    while width < len(flat):
        count = min(width, len(flat) - width)
        target = flat[width : width + count]
        for position in range(count):
            target[position] = flat[position]
        width += count
    for row in range(len(tuples)):
        tuples[row, np.uint64(place)] = variables[row]


@inlined
def without_bit(pattern: int, place: int) -> int:
    """Return the pattern on the other variables of the tuple."""
    low = (1 << place) - 1
    return (pattern & low) | (pattern >> 1 & ~low)
