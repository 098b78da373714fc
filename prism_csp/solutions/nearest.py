"""The solution nearest to an assignment, by core-guided MaxSAT on native at-most-k constraints."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.solutions.deadline import Deadline, OutOfTime
from prism_csp.solutions.solver import Solver, literals_of


@dataclass
class Nearest:
    """The bracket on the distance from `target` to the solutions, while it narrows."""

    target: Bools
    lower: int = 0
    upper: int | None = None
    solution: Bools | None = None
    unsatisfiable: bool = False

    def offer(self, solution: Bools) -> None:
        distance = int((solution != self.target).sum())
        if self.upper is None or distance < self.upper:
            self.upper, self.solution = distance, solution


def narrow(nearest: Nearest, solver: Solver, radius: int, deadline: Deadline) -> None:
    """Narrow the bracket until it closes, or raise `OutOfTime`. `radius` is settled by priority."""
    with suppress(OutOfTime):
        solver.deadline = deadline.share(0.7)
        solver.set_phases(nearest.target)
        if (first := solver.solve()) is None:
            nearest.unsatisfiable = True
            return
        nearest.offer(first)
        _raise_by_cores(nearest, solver)
    solver.deadline = deadline
    if nearest.lower <= radius and (nearest.upper is None or radius < nearest.upper):
        _try_within(nearest, solver, radius)
    while nearest.lower != nearest.upper and not nearest.unsatisfiable:
        _try_within(nearest, solver, solver.n if nearest.upper is None else nearest.upper - 1)


def _raise_by_cores(nearest: Nearest, solver: Solver) -> None:
    """Wish for every value of the target. Each set of wishes that cannot all hold costs a flip.

    This is the OLL algorithm. Cores are relaxed only once the other wishes hold together, so each
    round also ends in a solution.
    """
    wishes = dict.fromkeys(literals_of(nearest.target).tolist())
    cores: list[list[int]] = []
    cost = 0
    while nearest.lower != nearest.upper:
        solver.set_phases(nearest.target)
        if (model := solver.solve(list(wishes))) is None:
            cores.append(solver.core())
            for wish in cores[-1]:
                del wishes[wish]
            cost += 1
            nearest.lower = max(nearest.lower, cost)
        else:
            nearest.offer(model)
            while cores:
                wishes |= dict.fromkeys(_relax(solver, cores.pop()))


def _relax(solver: Solver, core: list[int]) -> list[int]:
    """Return new wishes, of which one must fail for each failure in the core after the first."""
    further = solver.new_variables(len(core) - 1)
    solver.add_at_least(core + [-wish for wish in further], len(core) - 1)
    for earlier, later in pairwise(further):
        solver.add_clause([-earlier, later])
    return further


def _try_within(nearest: Nearest, solver: Solver, radius: int) -> None:
    (inside,) = solver.new_variables(1)
    solver.add_at_most(np.negative(literals_of(nearest.target)), radius, when=inside)
    solver.set_phases(nearest.target)
    if (model := solver.solve([inside])) is not None:
        nearest.offer(model)
    elif radius >= solver.n:
        nearest.unsatisfiable = True
    else:
        nearest.lower = radius + 1
