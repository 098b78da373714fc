"""Finding a first solution: by elimination, or by the SAT solver and local search in turn.

The local search is probSAT (Balint and Schöning, 2012). It solves large random-like formulas that
are far beyond the solver, and cannot show that there is no solution.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.index import Indexed, index, slot_of
from prism_csp.cnf.solver import Solver
from prism_csp.cnf.xors import TooDense, as_equations, solve
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.compiled import below, in_slices, kernel, substream, unit
from prism_csp.model.constraints import Constraints
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.formula import Formula

_FIRST_TURN_SECONDS = 0.2
_FLIPS_AT_ONCE = 1 << 14


def find_solution(constraints: Constraints, deadline: Deadline) -> Bools | None:
    """Like `first_solution`, over all n variables."""
    formula = Formula.of(constraints, deadline)
    with formula.solver(deadline) as solver:
        model = first_solution(formula, solver)
    return None if model is None else formula.widened(model, np.zeros(constraints.n, bool))


def first_solution(formula: Formula, solver: Solver, known: Bools | None = None) -> Bools | None:
    """Return a solution, or None if there is none. `solver` holds the formula."""
    if known is not None:
        solver.set_phases(known)
        return known
    deadline, seconds, walk = solver.deadline, _FIRST_TURN_SECONDS, None
    try:
        while True:
            with suppress(OutOfTime):
                solver.deadline = deadline.share(0.5, at_most=seconds)
                return solver.solve()
            if walk is None:
                if (equations := as_equations(formula.clauses, formula.n, deadline)) is not None:
                    with suppress(TooDense):
                        return solve(equations, formula.n, deadline)
                walk = _start(formula, np.random.default_rng(0).random(formula.n) < 0.5, deadline)
            with suppress(OutOfTime):
                _walk_on(walk, deadline.share(0.5, at_most=seconds))
                solver.set_phases(walk.values)
                return walk.values
            deadline.check()
            seconds *= 2
    finally:
        solver.deadline = deadline


def free_around(formula: Formula, solution: Bools, deadline: Deadline) -> int:
    """Return how many counted variables of a solution can take any values together, greedily."""
    state, is_free = _start(formula, solution, deadline), formula.counted.copy()
    in_slices(deadline, _set_free, formula.n, state, is_free, most=1 << 16)
    return int(is_free.sum())


class _Standing(NamedTuple):
    formula: Indexed
    values: Bools
    n_true: Indices
    """How many of each clause's literals are true."""
    violated: Indices
    places: Indices
    """Each violated clause's place in `violated`."""
    tally: Indices
    """The number of violated clauses, and of flips so far."""


def _start(formula: Formula, values: Bools, deadline: Deadline) -> _Standing:
    indexed = index(formula.clauses, formula.n, deadline)
    n_true, violated, places = np.zeros((3, len(formula.clauses)), np.int64)
    state = _Standing(indexed, values, n_true, violated, places, np.zeros(2, np.int64))
    in_slices(deadline, _count_true, len(n_true), state, most=1 << 20)
    return state


def _walk_on(state: _Standing, deadline: Deadline) -> None:
    """Run probSAT until no clause is violated, or raise `OutOfTime`."""
    # The odds of a flip by how many clauses it breaks. Wider clauses call for more greed.
    width, breaks = len(state.formula.literals) / max(1, len(state.n_true)), np.arange(64.0)
    odds = (0.9 + breaks) ** -2.06 if width < 3.5 else (0.8 * min(width, 8) - 0.3) ** -breaks
    while state.tally[0]:
        in_slices(deadline, _flip, _FLIPS_AT_ONCE, state, odds, most=4096)


@kernel
def _count_true(state: _Standing, start: int, stop: int) -> None:
    for clause in range(start, stop):
        for position in range(state.formula.offsets[clause], state.formula.offsets[clause + 1]):
            literal = state.formula.literals[position]
            state.n_true[clause] += state.values[abs(literal) - 1] == (literal > 0)
        if state.n_true[clause] == 0:
            state.violated[state.tally[0]], state.places[clause] = clause, state.tally[0]
            state.tally[0] += 1


@kernel
def _set_free(state: _Standing, is_free: Bools, start: int, stop: int) -> None:
    """Keep a variable free if each of its clauses still has a true literal that is not."""
    starts, holders = state.formula.starts, state.formula.holders
    for variable in range(start, stop):
        slot = slot_of(variable + 1 if state.values[variable] else -variable - 1)
        for place in range(starts[slot], starts[slot + 1]):
            state.n_true[holders[place]] -= 1
            is_free[variable] &= state.n_true[holders[place]] > 0
        for place in range(starts[slot], starts[slot + 1]):
            state.n_true[holders[place]] += not is_free[variable]


@kernel
def _flip(state: _Standing, odds: Floats, start: int, stop: int) -> None:
    formula, values, n_true, violated, places, tally = state
    literals, offsets, holders, starts, _ = formula
    for _step in range(start, stop):
        if tally[0] == 0:
            return
        tally[1] += 1
        word = substream(np.uint64(0), tally[1])
        clause, chosen, total = violated[below(word, tally[0])], 0, 0.0
        for position in range(offsets[clause], offsets[clause + 1]):
            slot, breaks = slot_of(-literals[position]), 0
            for place in range(starts[slot], starts[slot + 1]):
                breaks += n_true[holders[place]] == 1
            weight = odds[min(breaks, len(odds) - 1)]
            total += weight
            if unit(substream(word, position)) * total <= weight:
                chosen = literals[position]
        if chosen == 0:  # the empty clause
            return
        values[abs(chosen) - 1] = chosen > 0
        for place in range(starts[slot_of(chosen)], starts[slot_of(chosen) + 1]):
            clause = holders[place]
            n_true[clause] += 1
            if n_true[clause] == 1:
                tally[0] -= 1
                last = violated[tally[0]]
                violated[places[clause]], places[last] = last, places[clause]
        for place in range(starts[slot_of(-chosen)], starts[slot_of(-chosen) + 1]):
            clause = holders[place]
            n_true[clause] -= 1
            if n_true[clause] == 0:
                violated[tally[0]], places[clause] = clause, tally[0]
                tally[0] += 1
