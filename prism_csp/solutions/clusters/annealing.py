"""Enlarging a separated set by simulated annealing."""

from contextlib import suppress

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.model.hashing import Word, below, substream
from prism_csp.solutions.clusters.near_graph import has_bit, list_common
from prism_csp.solutions.clusters.packed import Packed
from prism_csp.solutions.timed_kernels import sweep

# The chance of accepting one point in place of two, at the start and the end of a run.
_HOT, _COLD = 3e-3, 3e-5


def anneal(near: Packed, steps: int, key: Word, deadline: Deadline) -> Indices:
    """Return the largest separated set met in one run."""
    members, best = np.empty((2, len(near)), np.int64)
    blockers, sizes = np.zeros(len(near), np.int64), np.zeros(2, np.int64)
    state = members, best, blockers, np.zeros(len(near), bool), sizes
    with suppress(OutOfTime):
        sweep(deadline, _anneal, steps, near, *state, key, steps, most=1 << 17)
    return best[: sizes[1]].copy()


@kernel
def _anneal(
    near: Packed,
    members: Indices,
    best: Indices,
    blockers: Indices,
    is_member: Bools,
    sizes: Indices,
    key: Word,
    steps: int,
    start: int,
    stop: int,
) -> None:
    """`blockers` counts each point's near members. `sizes` are those of `members` and `best`."""
    neighbours = np.empty(len(near), np.int64)
    odds = 1
    for step in range(start, stop):
        if step == start or step % 1024 == 0:
            odds = int(1 / (_HOT * (_COLD / _HOT) ** (step / steps)))
        word = substream(key, step)
        point = below(word, len(near))
        if is_member[point] or blockers[point] > 2:
            continue
        if blockers[point] == 2 and below(substream(word, 0), odds):
            continue
        place = 0
        while blockers[point]:
            member = members[place]
            if has_bit(near[point], member):
                sizes[0] -= 1
                members[place], is_member[member] = members[sizes[0]], False
                for other in neighbours[: list_common(near[member], near[member], neighbours)]:
                    blockers[other] -= 1
            else:
                place += 1
        members[sizes[0]], is_member[point] = point, True
        sizes[0] += 1
        for other in neighbours[: list_common(near[point], near[point], neighbours)]:
            blockers[other] += 1
        if sizes[0] > sizes[1]:
            sizes[1] = sizes[0]
            for place in range(sizes[0]):
                best[place] = members[place]
