"""The solution nearest to an assignment, by core-guided MaxSAT on native at-most-k constraints.

Every value of the target is a wish. A core is a set of wishes that cannot all hold, and each one
costs a flip. This is the OLL algorithm, with cores relaxed only once the other wishes hold
together, so that each round also ends in a solution.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

from prism_csp.model.arrays import Bools
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.sat.solver import Solver, literals_of


@dataclass
class Nearest:
    """The bracket on the distance from `target` to the solutions, while it narrows."""

    target: Bools
    lower: int = 0
    upper: int | None = None
    solution: Bools | None = None
    unsatisfiable: bool = False

    @property
    def settled(self) -> bool:
        return self.unsatisfiable or self.lower == self.upper

    def offer(self, solution: Bools) -> None:
        distance = int((solution != self.target).sum())
        if self.upper is None or distance < self.upper:
            self.upper, self.solution = distance, solution


def disjoint_cores(violated: Iterable[list[int]], deadline: Deadline) -> list[list[int]]:
    """Return cores that need no solver: violated clauses that share no variable."""
    cores, used = [], set[int]()
    for index, clause in enumerate(violated):
        if index % 10_000 == 0 and deadline.expired:
            break
        if clause and used.isdisjoint(clause):
            used.update(clause)
            cores.append([-literal for literal in dict.fromkeys(clause)])
    return cores


def narrow(
    nearest: Nearest, solver: Solver, cores: list[list[int]], radius: int, deadline: Deadline
) -> None:
    """Close the bracket, or raise `OutOfTime`. If it is slow to close, settle `radius` first."""
    with suppress(OutOfTime):
        solver.deadline = deadline.share(0.6)
        _raise_by_cores(nearest, solver, cores)
    if nearest.upper is None and not nearest.settled:
        with suppress(OutOfTime):
            solver.deadline = deadline.share(0.5)
            _try_within(nearest, solver, solver.n)
    solver.deadline = deadline
    while not nearest.settled:
        beyond = solver.n + 1 if nearest.upper is None else nearest.upper
        _try_within(nearest, solver, radius if nearest.lower <= radius < beyond else beyond - 1)


def _raise_by_cores(nearest: Nearest, solver: Solver, cores: list[list[int]]) -> None:
    unmet = {wish for core in cores for wish in core}
    wishes = {wish: None for wish in literals_of(nearest.target).tolist() if wish not in unmet}
    cost = len(cores)
    solver.set_phases(nearest.target)
    while not nearest.settled:
        if (model := solver.solve(list(wishes))) is not None:
            nearest.offer(model)
            # The newest wishes go first, where a conflict among them is found soonest.
            further = [wish for core in cores for wish in _relax(solver, core)]
            wishes, cores = dict.fromkeys(further) | wishes, []
        elif core := solver.core():
            cores.append(core)
            for wish in core:
                del wishes[wish]
            cost += 1
            nearest.lower = max(nearest.lower, cost)
        else:
            nearest.unsatisfiable = True


def _relax(solver: Solver, core: list[int]) -> list[int]:
    """Return new wishes, of which one must fail for each failure in the core after the first."""
    solver.deadline.check()
    further = solver.new_variables(len(core) - 1)
    solver.add_at_least(core + [-wish for wish in further], len(core) - 1)
    for earlier, later in pairwise(further):
        solver.add_clause([-earlier, later])
    return further


def _try_within(nearest: Nearest, solver: Solver, radius: int) -> None:
    (inside,) = solver.new_variables(1)
    solver.add_at_most(-literals_of(nearest.target), radius, when=inside)
    solver.set_phases(nearest.target)
    if (model := solver.solve([inside])) is not None:
        nearest.offer(model)
    elif radius >= solver.n or not solver.core():
        nearest.unsatisfiable = True
    else:
        nearest.lower = radius + 1
