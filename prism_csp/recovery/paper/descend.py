"""FindAssignments and DESCEND (Section 2.3): the basic algorithm, in time n^r."""

import math

import numpy as np

from prism_csp.model.tuples import all_tuples, row_keys
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.paper.ascend_and_verify import ascend_and_verify
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.kernels import extend_by_all, most_implying
from prism_csp.recovery.paper.rounds import Level, Rounds
from prism_csp.recovery.run import Run


def find_assignments(run: Run, constants: Constants) -> FullGuess:
    return Rounds(run, constants).repeat("basic", lambda rounds: descend(rounds, [rounds.given]))


def descend(rounds: Rounds, levels: list[Level]) -> None:
    """`levels` holds the constraints so far, from the narrowest tuples up to the given ones."""
    r = rounds.run.r + 1 - len(levels)
    if r == 1:
        # 1. Every variable has one value left.
        ascend_and_verify(rounds, levels, {})
    else:
        # 2-3. Forbid the optimistic assignment of each (r - 1)-tuple, and descend.
        descend(rounds, [forbid_optimistic(rounds, levels[0], r - 1), *levels])


def forbid_optimistic(rounds: Rounds, above: Level, size: int) -> Level:
    """Tabulate, for every tuple of this size, the assignment that implies the most variables."""
    n = len(rounds.unassigned)
    s = n - size
    keys, optimistic = [], []
    for tuples in all_tuples(n, size, batch=math.ceil(rounds.run.batch_rows / s)):
        larger, places = extend_by_all(tuples, n)
        keys.append(row_keys(tuples, n))
        optimistic.append(most_implying(above(larger), places, size, s, s))
    sorted_keys, table = np.concatenate(keys), np.concatenate(optimistic)
    return lambda tuples: table[np.searchsorted(sorted_keys, row_keys(tuples, n))]
