"""The heaviest clique under integer weights, by branch and bound with a colouring bound."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.model.compiled import kernel
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.clusters.near_graph import as_bits, clear_bit, list_common
from prism_csp.solutions.clusters.packed import Packed, popcount
from prism_csp.solutions.timed_kernels import run

_WORK_A_CALL = 20_000


class _Stack(NamedTuple):
    """Row i describes the search below the first i points of `clique`."""

    clique: Indices
    totals: Indices
    candidates: Packed
    branches: Indices
    bounds: Indices
    """The most that each branch, and those before it, can add."""
    n_left: Indices
    """How many branches are left, or -1 before they are listed."""


def heavier_cliques(
    near: Packed, weights: Indices, floor: int, deadline: Deadline
) -> Iterator[Indices]:
    """Yield ever heavier cliques above `floor`. If this ends, none is heavier than the last."""
    size = len(near)
    clique, totals = np.zeros((2, size + 1), np.int64)
    branches, bounds = np.empty((2, size + 1, size), np.int64)
    candidates = np.tile(as_bits(weights > 0), (size + 1, 1))
    stack = _Stack(clique, totals, candidates, branches, bounds, np.full(size + 1, -1))
    depth = 0
    while depth >= 0:
        depth = run(deadline, _explore, near, weights, floor, stack, depth)
        if depth >= 0 and totals[depth] > floor:
            floor = int(totals[depth])
            yield clique[:depth].copy()


@kernel
def _explore(near: Packed, weights: Indices, floor: int, stack: _Stack, depth: int) -> int:
    """Search for a while, or until a clique beats `floor`. Return the depth: -1 at the end."""
    work = 0
    while depth >= 0 and work < _WORK_A_CALL and stack.totals[depth] <= floor:
        if stack.n_left[depth] < 0:
            stack.n_left[depth] = _colour(
                near, weights, stack.candidates[depth], stack.branches[depth], stack.bounds[depth]
            )
            work += stack.n_left[depth]
        last = stack.n_left[depth] - 1
        if last < 0 or stack.totals[depth] + stack.bounds[depth, last] <= floor:
            depth -= 1
            continue
        point = stack.clique[depth] = stack.branches[depth, last]
        stack.n_left[depth], stack.n_left[depth + 1] = last, -1
        clear_bit(stack.candidates[depth], point)
        for word in range(near.shape[1]):
            stack.candidates[depth + 1, word] = stack.candidates[depth, word] & near[point, word]
        stack.totals[depth + 1] = stack.totals[depth] + weights[point]
        depth += 1
    return depth


@kernel
def _colour(
    near: Packed, weights: Indices, candidates: Packed, branches: Indices, bounds: Indices
) -> int:
    """Peel equal weight off separated sets; a clique gets each layer's weight at most once."""
    left, layer = np.empty(len(weights), np.int64), np.empty(len(weights), np.int64)
    n_points = list_common(candidates, candidates, layer)
    for point in layer[:n_points]:
        left[point] = weights[point]
    unpeeled, allowed = candidates.copy(), candidates.copy()
    n_peeled = bound = 0
    while n_peeled < n_points:
        size, thinnest = 0, 1 << 62
        for word in range(len(allowed)):
            allowed[word] = unpeeled[word]
        for word in range(len(allowed)):
            while allowed[word]:
                point = 64 * word + popcount(~allowed[word] & (allowed[word] - np.uint64(1)))
                layer[size], size, thinnest = point, size + 1, min(thinnest, left[point])
                for later in range(word, len(allowed)):
                    allowed[later] &= ~near[point, later]
        bound += thinnest
        for point in layer[:size]:
            left[point] -= thinnest
            if left[point] == 0:
                clear_bit(unpeeled, point)
                branches[n_peeled], bounds[n_peeled] = point, bound
                n_peeled += 1
    return n_points
