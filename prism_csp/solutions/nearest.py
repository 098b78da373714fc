"""The solution nearest to an assignment, by core-guided MaxSAT on native at-most-k constraints.

Every value of the target is a wish. A core is a set of wishes that cannot all hold, and each one
costs a flip. This is the OLL algorithm, with cores relaxed only once the other wishes hold
together, so that each round also ends in a solution.

An oracle's clauses join the solver only when a candidate violates them.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from prism_csp.cnf.solver import Solver, literals_of
from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.clauses import Clauses, in_batches, subset
from prism_csp.model.compiled import call_kernel, kernel
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.model.oracle import Oracle
from prism_csp.model.tuples import all_tuples, random_tuples
from prism_csp.solutions.formula import Formula, every_tuple

_CLAUSES_AT_ONCE = 1 << 18
_SAMPLED_BATCHES = 8
_MOST_ADDED_BY_A_SCAN = 200_000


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


def count_violated(constraints: Constraints, target: Bools, deadline: Deadline) -> int:
    """Count an oracle's tuples, or else the clauses."""
    if isinstance(constraints, OracleConstraints):
        oracle = oracle_of(constraints)
        batches = every_tuple(oracle, deadline)
        return sum(len(_violated(oracle, tuples, target, deadline)) for tuples in batches)
    return sum(map(len, _violated_clauses(constraints.clauses(), target, deadline)))


def find_nearest(
    constraints: Constraints, nearest: Nearest, radius: int, deadline: Deadline
) -> None:
    """Narrow the bracket until it is closed or time runs out, which may raise `OutOfTime`."""
    if isinstance(constraints, OracleConstraints):
        with LazySolver(oracle_of(constraints), deadline) as lazy:
            _close_in(nearest, lazy, [], radius)
        return
    formula = Formula.of(constraints, deadline)
    target = nearest.target[formula.variables]
    violated = chain.from_iterable(_violated_clauses(formula.clauses, target, deadline))
    cores = _disjoint_cores(violated, deadline.share(0.2))
    used = Nearest(target, max(nearest.lower, len(cores)))
    with suppress(OutOfTime), formula.solver(deadline) as solver:
        _close_in(used, solver, cores, radius)
    nearest.lower, nearest.unsatisfiable = used.lower, used.unsatisfiable
    if used.solution is not None:
        nearest.offer(formula.widened(used.solution, nearest.target))


def _violated_clauses(clauses: Clauses, target: Bools, deadline: Deadline) -> Iterator[Clauses]:
    for number, batch in enumerate(in_batches(clauses, _CLAUSES_AT_ONCE)):
        if number:
            deadline.check()
        yield subset(batch, batch.violated_by(target))


def _disjoint_cores(violated: Iterable[list[int]], deadline: Deadline) -> list[list[int]]:
    """Return cores that need no solver: violated clauses that share no variable."""
    cores, used = [], set[int]()
    for index, clause in enumerate(violated):
        if index % 10_000 == 0 and deadline.expired:
            break
        if clause and used.isdisjoint(clause):
            used.update(clause)
            cores.append([-literal for literal in dict.fromkeys(clause)])
    return cores


def _close_in(nearest: Nearest, solver: Solver, cores: list[list[int]], radius: int) -> None:
    """Close the bracket, or raise `OutOfTime`. If it is slow to close, settle `radius` first."""
    deadline = solver.deadline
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


class LazySolver(Solver):
    """Solves an oracle while holding only the clauses that earlier candidates violated.

    A model is returned only once it is known to satisfy every tuple.
    """

    def __init__(self, oracle: Oracle, deadline: Deadline) -> None:
        super().__init__(oracle.n, deadline)
        self._oracle = oracle
        self._n_sampled = 0
        self._scanned: Bools | None = None
        """An assignment all of whose violated clauses the solver holds."""

    def solve(self, assumptions: Sequence[int] | Indices = ()) -> Bools | None:
        while (model := super().solve(assumptions)) is not None:
            if not (self._add_from_sample(model) or self._add_from_scan(model)):
                break
        return model

    def _add_from_sample(self, model: Bools) -> bool:
        """Refute a poor candidate cheaply."""
        oracle, size = self._oracle, self._oracle.timed_rows
        for _ in range(min(_SAMPLED_BATCHES, oracle.n_tuples // (4 * size))):
            tuples = random_tuples(oracle.n, oracle.r, size, np.uint64(0), self._n_sampled)
            self._n_sampled += size
            if len(violated := _violated(oracle, tuples, model, self.deadline)):
                self._forbid(model, violated[: 4 * oracle.n])
                return True
        return False

    def _add_from_scan(self, model: Bools) -> bool:
        added = 0
        for tuples in self._unchecked(model):
            self._forbid(model, violated := _violated(self._oracle, tuples, model, self.deadline))
            added += len(violated)
            if added > _MOST_ADDED_BY_A_SCAN:
                return True
        self._scanned = model
        return added > 0

    def _unchecked(self, model: Bools) -> Iterator[Indices]:
        """A model can violate only tuples on which it differs from the last one scanned."""
        oracle = self._oracle
        if self._scanned is not None:
            changed = np.flatnonzero(model != self._scanned).tolist()
            if 4 * len(changed) * oracle.r < oracle.n:
                for variable in changed:
                    yield from _tuples_around(oracle, variable)
                return
        yield from every_tuple(oracle, self.deadline)

    def _forbid(self, model: Bools, tuples: Indices) -> None:
        if len(tuples):
            patterns = model[tuples] @ (1 << np.arange(tuples.shape[1], dtype=np.int32))
            self.add_clauses(Clauses.from_patterns([(tuples, patterns[:, None])]))


def _tuples_around(oracle: Oracle, variable: int) -> Iterator[Indices]:
    """Yield every tuple that holds `variable`."""
    for others in all_tuples(oracle.n - 1, oracle.r - 1, oracle.timed_rows):
        yield np.sort(np.insert(others + (others >= variable), 0, variable, axis=1))


def _violated(oracle: Oracle, tuples: Indices, assignment: Bools, deadline: Deadline) -> Indices:
    rows = call_kernel(deadline, _violated_rows, tuples, oracle.answer(tuples), assignment)
    return tuples.take(rows, axis=0)


@kernel
def _violated_rows(tuples: Indices, patterns: Patterns, assignment: Bools) -> Indices:
    rows, size = np.empty(len(tuples), np.int64), 0
    for row in range(len(tuples)):
        taken = 0
        for column in range(tuples.shape[1]):
            taken |= int(assignment[tuples[row, column]]) << column
        for slot in range(patterns.shape[1]):
            if patterns[row, slot] == taken:
                rows[size] = row
                size += 1
                break
    return rows[:size]
