"""Each variable is a random halfspace in r - 1 dimensions, and a solution is any point.

It says which halfspaces hold the point. Of the 2^r ways to take sides of r halfspaces exactly one
is empty, and the tuple forbids it, so the solutions meet the Sauer-Shelah bound. The planted point
is the origin. The halfspaces are hashes of the variable, so they take no memory.
"""

import numpy as np

from prism_csp.generators.planting import Planting, Setting, pattern_of
from prism_csp.model.arrays import Bools, Floats, Indices, Patterns, Word
from prism_csp.model.compiled import inlined, kernel, substream, unit


def plant(setting: Setting) -> Planting:
    planted = setting.coin_flips()
    return Planting.by_kernel(planted, _forbid, setting.key(), planted)


@kernel
def _forbid(key: Word, planted: Bools, tuples: Indices, out: Patterns) -> None:
    """Variable v keeps its planted value at the points w where a_v · w < b_v, with b_v > 0.

    Find multipliers m with Σ m_v a_v = 0 and Σ m_v b_v = 1. No point has a_v · w > b_v wherever
    m_v is positive and the reverse elsewhere, since that would sum to 0 > 1.
    """
    r = tuples.shape[1]
    system = np.empty((r, r + 1))
    for row in range(len(tuples)):
        for column in range(r):
            word = substream(key, tuples[row, column])
            for axis in range(r):
                system[axis, column] = unit(substream(word, axis)) - 0.5 * (axis < r - 1)
            system[column, r] = column == r - 1
        _solve(system)
        flips = 0
        for column in range(r):
            flips |= (system[column, r] > 0) << column
        # Some multiplier is positive, unless rounding has had its way.
        out[row] = pattern_of(planted, tuples, row) ^ max(flips, 1)


@inlined
def _solve(system: Floats) -> None:
    """Leave the solution in the last column. Unlike LAPACK, this rounds alike on every machine."""
    size = len(system)
    for pivot in range(size):
        largest = pivot
        for row in range(pivot + 1, size):
            if abs(system[row, pivot]) > abs(system[largest, pivot]):
                largest = row
        scale = 1 / system[largest, pivot]
        for column in range(pivot, size + 1):
            entry = system[largest, column] * scale
            system[largest, column], system[pivot, column] = system[pivot, column], entry
        for row in range(size):
            if row != pivot:
                for column in range(pivot + 1, size + 1):
                    system[row, column] -= system[row, pivot] * system[pivot, column]
