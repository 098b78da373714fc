"""FIND OPTIMISTIC ASSIGNMENT (Section 3), for a batch of tuples."""

import math

import numpy as np

from prism_csp.model.arrays import Indices, Patterns, Word
from prism_csp.recovery.paper.kernels import extend_by_samples, most_implying
from prism_csp.recovery.paper.rounds import Rounds


def find_optimistic_assignment(rounds: Rounds, key: Word, t: Indices) -> Patterns:
    """Return the assignment that C_t forbids, for each row of `t`.

    Samples come from a hash of the round's `key` and the tuple. So C_t is the same when it is
    verified and when it is output, and in the descent and the ascent, with no table.
    """
    size, constants = t.shape[1], rounds.constants
    # 1. The constraints on r-tuples are given.
    if size == rounds.run.r:
        return rounds.given(t)

    s = constants.optimistic_samples(size, rounds.stalls)
    enough = math.ceil(s / 2**size) if constants.printed else s
    batch = max(1, rounds.run.batch_rows // s)
    found = []
    for start in range(0, len(t), batch):
        # 2. Select s variables outside t, and compute C_{t ∪ x} for each.
        larger, places = extend_by_samples(t[start : start + batch], len(rounds.unassigned), s, key)
        forbidden = find_optimistic_assignment(rounds, key, larger)
        # The optimistic assignment implies at least a 1 / 2^|t| share of them.
        found.append(most_implying(forbidden, places, size, s, enough))
    return np.concatenate(found)
