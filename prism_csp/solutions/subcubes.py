"""A tree of subcubes that hold every solution, which gives an upper bound whenever it stops.

Each node fixes what its branch and unit propagation force. Its *size* is the number of variables
left open. The largest leaf is split next, on the variable that fixes most in both branches. Given
the cost of a subcube of each size, the bound is the cheapest cut through the tree.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.index import NO_LITERAL, Indexed, Values, index, propagate
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import call_kernel, in_slices, kernel
from prism_csp.model.deadline import Deadline, OutOfTime

_MOST_NODES = 1 << 22
_CANDIDATES = 24
_LOOKAHEAD_WORK = 2_000_000
_NONE = -1
_EMPTY = -1
"""The size of a node that holds no solution."""
_PARENT, _LITERAL, _SIZE, _NEXT = range(4)
# A clause on w open variables leaves 1 - 2^-w of their values: at least this many 1024ths of a bit.
_SAVINGS = np.array([0, 0, 424, 197, 95, 46, 23, 11])


class _Tree(NamedTuple):
    formula: Indexed
    counted: Bools
    by_points: bool
    nodes: Indices
    """A row for each node, after its parent's. `_NEXT` links the leaves of one size."""
    leaves: Indices
    """The first leaf of each size that is yet to be split."""
    tally: Indices
    """The number of nodes, and the greatest size that `leaves` may have."""
    values: Values
    """What the node in hand fixes. `trail` lists it, and `scores` are those of its literals."""
    trail: Indices
    scores: Floats


class SubcubeTree:
    """Only `counted` variables add to a size.

    With `by_points`, a size is also lowered by what open clauses rule out. It then bounds the
    logarithm of the number of solutions, and no longer the dimension.
    """

    def __init__(
        self, clauses: Clauses, counted: Bools, deadline: Deadline, *, by_points: bool = False
    ) -> None:
        n = len(counted)
        self._tree = _Tree(
            formula=index(clauses, n, deadline),
            counted=counted,
            by_points=by_points,
            nodes=np.empty((_MOST_NODES + 2, 4), np.int64),
            leaves=np.full(n + 1, _NONE),
            tally=np.zeros(2, np.int64),
            values=np.zeros(n, np.int8),
            trail=np.empty(n + 1, np.int64),
            scores=np.zeros(2 * n + 2),
        )
        call_kernel(deadline, _add_child, self._tree, _NONE, NO_LITERAL, 0)

    def grow(self, least: int, deadline: Deadline) -> bool:
        """Split leaves larger than `least`. Return whether that ended before the time did."""
        tree, size = self._tree, 1
        with suppress(OutOfTime):
            while tree.tally[1] > least and tree.tally[0] < _MOST_NODES:
                in_slices(deadline, _split_largest, size, tree, least, _MOST_NODES, most=64)
                size = min(2 * size, 4096)
            return True
        return False

    def cheapest_cut(self, cost: Callable[[int], int], deadline: Deadline) -> tuple[int, Indices]:
        """Return the total cost and the nodes. Floats only choose the cut; any cut is a cover."""
        nodes = self._tree.nodes[: self._tree.tally[0]]
        costs, logs = {}, np.zeros(len(self._tree.leaves))
        for size in np.flatnonzero(np.bincount(nodes[:, _SIZE] + 1)[1:]).tolist():
            deadline.check()
            costs[size] = cost(size)
            logs[size] = math.log(costs[size])
        cut = call_kernel(deadline, _cheapest_cut, nodes, logs)
        counts = enumerate(np.bincount(nodes[cut, _SIZE]).tolist())
        return sum(count * costs[size] for size, count in counts if count), cut

    def subcubes(self, cut: Indices, deadline: Deadline) -> Iterator[Values]:
        for node in cut.tolist():
            call_kernel(deadline, _go_to, self._tree, node)
            yield self._tree.values.copy()


@kernel
def _go_to(tree: _Tree, node: int) -> int:
    """Assign what a node fixes, and return the length of the trail."""
    tree.values.fill(0)
    length = 0
    while node != _NONE:
        literal = tree.nodes[node, _LITERAL]
        if literal == NO_LITERAL or not tree.values[abs(literal) - 1]:
            length = propagate(tree.formula, tree.values, tree.trail, length, literal)[0]
        node = tree.nodes[node, _PARENT]
    return length


@kernel
def _split_largest(tree: _Tree, least: int, room: int, start: int, stop: int) -> None:
    for _ in range(start, stop):
        while tree.tally[1] > least and tree.leaves[tree.tally[1]] == _NONE:
            tree.tally[1] -= 1
        if tree.tally[1] <= least or tree.tally[0] >= room:
            return
        node = tree.leaves[tree.tally[1]]
        tree.leaves[tree.tally[1]] = tree.nodes[node, _NEXT]
        length = _go_to(tree, node)
        chosen, is_forced = _look_ahead(tree, length)
        if chosen:
            _add_child(tree, node, chosen, length)
            if not is_forced:
                _add_child(tree, node, -chosen, length)


@kernel
def _add_child(tree: _Tree, parent: int, literal: int, length: int) -> int:
    values, node = tree.values, tree.tally[0]
    end, holds, _ = propagate(tree.formula, values, tree.trail, length, literal)
    size = _EMPTY
    if holds:
        size = 0
        for variable in range(len(values)):
            size += tree.counted[variable] & (values[variable] == 0)
        if tree.by_points:
            size -= _bits_ruled_out(tree)
        tree.nodes[node, _NEXT], tree.leaves[size] = tree.leaves[size], node
        tree.tally[1] = max(tree.tally[1], size)
    tree.nodes[node, _PARENT], tree.nodes[node, _LITERAL] = parent, literal
    tree.nodes[node, _SIZE] = size
    tree.tally[0] += 1
    for place in range(length, end):
        values[abs(tree.trail[place]) - 1] = 0
    return int(node)


@kernel
def _look_ahead(tree: _Tree, length: int) -> tuple[int, bool]:
    """Return a literal to branch on, or 0 if none is needed; and whether its opposite fails."""
    values, trail = tree.values, tree.trail
    best, top, work = 0, -1.0, 0
    for variable in _candidates(tree):
        product = 1.0
        for literal in (variable + 1, -variable - 1):
            end, holds, visited = propagate(tree.formula, values, trail, length, literal)
            gain = 0.0
            for place in range(length, end):
                fixed = abs(trail[place]) - 1
                values[fixed] = 0
                # Shortened clauses promise more to come.
                gain += tree.counted[fixed] + tree.scores[2 * fixed + (trail[place] > 0)]
            if not holds:
                return -literal, True
            product, work = product * gain, work + visited
        if product > top:
            best, top = variable + 1, product
        if work > _LOOKAHEAD_WORK:
            break
    return best, False


@kernel
def _candidates(tree: _Tree) -> Indices:
    """List the counted variables that are most often in short open clauses, with either sign."""
    literals, offsets, _, _, falsifiable = tree.formula
    values, scores = tree.values, tree.scores
    scores.fill(0)
    for clause in falsifiable:
        n_open, is_satisfied = 0, False
        for position in range(offsets[clause], offsets[clause + 1]):
            truth = values[abs(literals[position]) - 1] * literals[position]
            n_open, is_satisfied = n_open + (truth == 0), is_satisfied | (truth > 0)
        if not is_satisfied:
            weight = 0.25 ** min(n_open, 20)
            for position in range(offsets[clause], offsets[clause + 1]):
                scores[2 * (abs(literals[position]) - 1) + (literals[position] < 0)] += weight
    size, candidates, ranks = 0, np.empty(_CANDIDATES, np.int64), np.empty(_CANDIDATES)
    for variable in range(len(values)):
        true, false = scores[2 * variable], scores[2 * variable + 1]
        rank = true * false + 0.01 * (true + false)
        if rank > 0 and tree.counted[variable] and not values[variable]:
            place, size = size, min(size + 1, len(candidates))
            while place and ranks[place - 1] < rank:
                if place < size:
                    candidates[place], ranks[place] = candidates[place - 1], ranks[place - 1]
                place -= 1
            if place < size:
                candidates[place], ranks[place] = variable, rank
    return candidates[:size]


@kernel
def _bits_ruled_out(tree: _Tree) -> int:
    """Add up the savings of open clauses that share no variable, short ones first."""
    literals, offsets, _, _, falsifiable = tree.formula
    values, counted, is_used = tree.values, tree.counted, np.zeros(len(tree.values), np.bool_)
    saved = 0
    for widest in (2, len(_SAVINGS) - 1):
        for clause in falsifiable:
            n_open = 0
            for position in range(offsets[clause], offsets[clause + 1]):
                variable = abs(literals[position]) - 1
                truth = values[variable] * literals[position]
                if truth > 0 or (truth == 0 and (is_used[variable] or not counted[variable])):
                    n_open = 0
                    break
                n_open += truth == 0
            if 0 < n_open <= widest:
                saved += _SAVINGS[n_open]
                for position in range(offsets[clause], offsets[clause + 1]):
                    is_used[abs(literals[position]) - 1] = True
    return saved >> 10


@kernel
def _cheapest_cut(nodes: Indices, logs: Floats) -> Indices:
    below = np.empty(len(nodes))
    has_children, is_cut = np.zeros(len(nodes), np.bool_), np.zeros(len(nodes), np.bool_)
    for node in range(len(nodes) - 1, -1, -1):
        size, parent = nodes[node, _SIZE], nodes[node, _PARENT]
        own = -np.inf if size == _EMPTY else logs[size]
        is_cut[node] = not has_children[node] or own <= below[node] + 1e-12
        cost = own if is_cut[node] else below[node]
        if parent != _NONE:
            below[parent] = np.logaddexp(below[parent], cost) if has_children[parent] else cost
            has_children[parent] = True
    cut, n_cut = np.empty(len(nodes), np.int64), 0
    for node in range(len(nodes)):
        if node and is_cut[nodes[node, _PARENT]]:
            is_cut[node] = True
        elif is_cut[node] and nodes[node, _SIZE] != _EMPTY:
            cut[n_cut], n_cut = node, n_cut + 1
    return cut[:n_cut]
