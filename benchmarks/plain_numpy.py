"""Boosting's pass over the variables in plain vectorised NumPy.

The tests hold the compiled kernels to it, and the speed benchmark times it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.constraints import oracle_of
from prism_csp.model.instance import Instance
from prism_csp.recovery.boosting.rules import Rule

Oracle = Callable[[Indices], Patterns]


def plain_votes(ask: Oracle, anchor: Indices, truth: Bools, variables: Indices) -> Indices:
    """Return one anchor's vote on each variable."""
    outside = ~np.isin(variables, anchor)
    asked = variables[outside]
    tuples = np.sort(np.column_stack([np.tile(anchor, (len(asked), 1)), asked]), axis=1)
    patterns = ask(tuples)
    place = np.searchsorted(anchor, asked)[:, None]
    distance = np.zeros_like(patterns)
    for column, value in enumerate(truth):
        distance += (patterns >> (column + (column >= place)) & 1) != value
    distance[patterns < 0] = 99
    nearest = distance.min(axis=1, keepdims=True)
    counted = (distance == nearest) & (patterns >= 0)
    lead = ((1 - 2 * (patterns >> place & 1)) * counted).sum(axis=1)
    votes = np.zeros(len(variables), int)
    votes[outside] = np.sign(lead) * (nearest[:, 0] + 1)
    return votes


def plain_decide(ask: Oracle, rules: Sequence[Rule], variables: Indices) -> np.ndarray:
    """Return each variable's score under a list of rules."""
    scores, active = np.zeros(len(variables), np.float32), np.arange(len(variables))
    for anchors, weights in rules:
        for anchor, pattern in zip(anchors.members, anchors.truths, strict=True):
            if not len(active):
                break
            truth = pattern >> np.arange(len(anchor)) & 1
            scores[active] += weights[plain_votes(ask, anchor, truth, variables[active])]
            active = active[np.abs(scores[active]) < 1]
    return scores


def plain_random_oracle(instance: Instance) -> Oracle:
    """Return the oracle of a complete `random` instance, with the same hash in NumPy."""
    _, (key, planted) = oracle_of(instance.constraints).answer.args

    def ask(tuples: Indices) -> Patterns:
        word = np.full(len(tuples), key)
        for column in tuples.T.astype(np.uint64):
            word = (word ^ column) * 0xBF58476D1CE4E5B9
            word ^= word >> 32
        word += 0x9E3779B97F4A7C15
        word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9
        word = (word ^ word >> 27) * 0x94D049BB133111EB
        word ^= word >> 31
        r = tuples.shape[1]
        flips = 1 + ((word >> 32) * (2**r - 1) >> 32).astype(np.int64)
        return (planted[tuples] @ (1 << np.arange(r)) ^ flips).astype(np.int32)[:, None]

    return ask
