"""Local search for a larger separated set and a smaller cover.

The first is simulated annealing. The second swaps sets, under weights that grow on points left
uncovered.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import measure_columns
from prism_csp.model.arrays import Indices, Packed, Word
from prism_csp.model.compiled import below, in_slices, kernel, substream
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters.near_graph import Sets

# The chance of accepting one point in place of two, at the start and the end of a run.
_HOT, _COLD = 1e-3, 1e-5
_STEPS_A_POINT = 200
_WORK_A_RUN, _WORK_A_STEP = 5 * 10**8, 300
"""In comparisons of two words."""
_CHOSEN, _BEST, _UNCOVERED = range(3)


class _Annealing(NamedTuple):
    members: Indices
    columns: Packed
    """The point of each member."""
    best: Indices
    sizes: Indices
    """How much of `members` and of `best` is in use."""


def anneal(
    points: Packed, d: int, start: Indices, effort: int, key: Word, deadline: Deadline
) -> Indices:
    """Return the largest separated set met in one run from the set `start`."""
    cost = _WORK_A_STEP + len(start) * points.shape[1]
    steps = effort * min(_STEPS_A_POINT * len(points), 1 + _WORK_A_RUN // cost)
    members, best = np.empty((2, len(points)), np.int64)
    columns, sizes = np.empty(points.shape[::-1], np.uint64), np.full(2, len(start))
    members[: len(start)] = best[: len(start)] = start
    columns[:, : len(start)] = points[start].T
    state = _Annealing(members, columns, best, sizes)
    with suppress(OutOfTime):
        in_slices(deadline, _anneal, steps, points, d, state, key, steps, most=1 << 17)
    return best[: sizes[1]].copy()


@kernel
def _anneal(
    points: Packed, d: int, state: _Annealing, key: Word, steps: int, start: int, stop: int
) -> None:
    members, columns, best, sizes = state
    size, odds, gaps = sizes[0], 1, np.empty(len(members), np.int64)
    for step in range(start, stop):
        if step == start or step % 1024 == 0:
            odds = int(1 / (_HOT * (_COLD / _HOT) ** (step / steps)))
        draw = substream(key, step)
        point, n_near = below(draw, len(points)), 0
        measure_columns(columns, size, points[point], gaps)
        for place in range(size):
            n_near += gaps[place] <= d
        if n_near > 2 or (n_near == 2 and below(substream(draw, 0), odds)):
            continue
        for place in range(size - 1, -1, -1):
            if gaps[place] <= d:
                size -= 1
                members[place] = members[size]
                for word in range(len(columns)):
                    columns[word, place] = columns[word, size]
        for word in range(len(columns)):
            columns[word, size] = points[point, word]
        members[size], size = point, size + 1
        if size > sizes[1]:
            sizes[1] = size
            for place in range(size):
                best[place] = members[place]
    sizes[0] = size


class _Swapping(NamedTuple):
    sizes: Indices
    """How much of `chosen`, `best` and `uncovered` is in use."""
    chosen: Indices
    best: Indices
    uncovered: Indices
    places: Indices
    """Each uncovered point's place in `uncovered`."""
    covers: Indices
    """How many chosen sets hold each point."""
    owners: Indices
    """The XOR of those sets, which names the set when there is only one."""
    weights: Indices
    scores: Indices
    """The weight that a set would newly cover or, if it is chosen, minus what only it covers."""
    moved: Indices
    """The step at which each set last came or went."""


def shrink_cover(
    sets: Sets, n_points: int, size: int, steps: int, key: Word, deadline: Deadline
) -> Indices:
    """Start from the first `size` sets, which cover the points. Return the best cover met."""
    holders = sets.holders()
    state = _Swapping(
        sizes=np.array([0, size, n_points]),
        chosen=np.arange(size),
        best=np.arange(size),
        uncovered=np.arange(n_points),
        places=np.arange(n_points),
        covers=np.zeros(n_points, np.int64),
        owners=np.zeros(n_points, np.int64),
        weights=np.ones(n_points, np.int64),
        scores=np.diff(sets.starts),
        moved=np.zeros(len(sets.starts) - 1, np.int64),
    )
    with suppress(OutOfTime):
        in_slices(deadline, _search, size + steps, sets, holders, state, key, most=256)
    return state.best[: state.sizes[_BEST]]


@kernel
def _search(sets: Sets, holders: Sets, state: _Swapping, key: Word, start: int, stop: int) -> None:
    for step in range(start, stop):
        if step < len(state.chosen):
            _add(sets, holders, state, step, step)
            continue
        while state.sizes[_UNCOVERED] == 0:
            state.sizes[_BEST] = state.sizes[_CHOSEN]
            for place in range(state.sizes[_CHOSEN]):
                state.best[place] = state.chosen[place]
            _remove_cheapest(sets, holders, state, step)
        if state.sizes[_CHOSEN] == 0:
            return
        _remove_cheapest(sets, holders, state, step)
        point = state.uncovered[below(substream(key, step), state.sizes[_UNCOVERED])]
        options = holders.members[holders.starts[point] : holders.starts[point + 1]]
        _add(sets, holders, state, options[_best_of(options, state, step)], step)
        for point in state.uncovered[: state.sizes[_UNCOVERED]]:
            state.weights[point] += 1
            for place in range(holders.starts[point], holders.starts[point + 1]):
                state.scores[holders.members[place]] += 1


@kernel
def _best_of(options: Indices, state: _Swapping, step: int) -> int:
    """Return the place of the top score, sparing sets that just moved; ties go to the oldest."""
    best, top = 0, (False, 0, 0)
    for place, option in enumerate(options):
        rank = (state.moved[option] < step - 1, state.scores[option], -state.moved[option])
        if place == 0 or rank > top:
            best, top = place, rank
    return best


@kernel
def _add(sets: Sets, holders: Sets, state: _Swapping, added: int, step: int) -> None:
    gain = state.scores[added]
    for point in sets.members[sets.starts[added] : sets.starts[added + 1]]:
        weight = state.weights[point]
        if state.covers[point] == 0:
            for place in range(holders.starts[point], holders.starts[point + 1]):
                state.scores[holders.members[place]] -= weight
            state.sizes[_UNCOVERED] -= 1
            last = state.uncovered[state.sizes[_UNCOVERED]]
            state.uncovered[state.places[point]], state.places[last] = last, state.places[point]
        elif state.covers[point] == 1:
            state.scores[state.owners[point]] += weight
        state.covers[point] += 1
        state.owners[point] ^= added
    state.scores[added], state.moved[added] = -gain, step
    state.chosen[state.sizes[_CHOSEN]] = added
    state.sizes[_CHOSEN] += 1


@kernel
def _remove_cheapest(sets: Sets, holders: Sets, state: _Swapping, step: int) -> None:
    slot = _best_of(state.chosen[: state.sizes[_CHOSEN]], state, step)
    removed = state.chosen[slot]
    state.sizes[_CHOSEN] -= 1
    state.chosen[slot] = state.chosen[state.sizes[_CHOSEN]]
    state.scores[removed], state.moved[removed] = 0, step
    for point in sets.members[sets.starts[removed] : sets.starts[removed + 1]]:
        weight = state.weights[point]
        state.covers[point] -= 1
        state.owners[point] ^= removed
        if state.covers[point] == 0:
            for place in range(holders.starts[point], holders.starts[point + 1]):
                state.scores[holders.members[place]] += weight
            state.uncovered[state.sizes[_UNCOVERED]] = point
            state.places[point] = state.sizes[_UNCOVERED]
            state.sizes[_UNCOVERED] += 1
        elif state.covers[point] == 1:
            state.scores[state.owners[point]] -= weight
