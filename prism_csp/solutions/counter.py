"""Model counting by branching, with independent components multiplied and remembered.

The SAT solver is asked before the search enters a branch, so no time goes into branches without
solutions, and every component that is reached counts at least 1.
"""

from collections.abc import Generator
from typing import Any, TypeAlias

from prism_csp.model.arrays import Bools
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.sat.solver import Solver
from prism_csp.solutions.formula import Formula
from prism_csp.solutions.splitting import NO_LITERAL, Component, Splitter

Bracket: TypeAlias = tuple[int, int]
# A step yields the steps that it would call, and is sent their results. Recursion would overflow.
_Step: TypeAlias = Generator[Any, Bracket, Bracket]

_MOST_REMEMBERED = 2_000_000


def count_models(formula: Formula, counted: Bools, deadline: Deadline) -> Bracket:
    """Bracket the number of assignments of the counted variables that extend to solutions."""
    model = None
    try:
        with formula.solver(deadline) as solver:
            if (model := solver.solve()) is None:
                return 0, 0
            splitter = Splitter(formula, counted, deadline)
            counter = _Counter(splitter, solver, deadline)
            return _drive(counter.branch(splitter.root, NO_LITERAL, model))
    except OutOfTime:
        return int(model is not None), 1 << int(counted.sum())


class _Counter:
    def __init__(self, splitter: Splitter, solver: Solver, deadline: Deadline) -> None:
        self._splitter = splitter
        self._solver = solver
        self._deadline = deadline
        self._decisions: list[int] = []
        self._known: dict[bytes, int] = {}

    def component(self, component: Component, key: bytes, model: Bools) -> _Step:
        """Count a component of which `model` is a solution."""
        agreeing = component.branch if model[component.branch - 1] else -component.branch
        lower = upper = 0
        for literal, witness in ((agreeing, model), (-agreeing, None)):
            self._decisions.append(literal)
            low, high = yield self.branch(component, literal, witness)
            self._decisions.pop()
            lower, upper = lower + low, upper + high
        if lower == upper:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = lower
        return lower, upper

    def branch(self, component: Component, literal: int, model: Bools | None) -> _Step:
        """Count a component's solutions that hold `literal`; `model` is one, if one is known."""
        try:
            if (split := self._splitter.assume(component, literal)) is None:
                return 0, 0
            product, unknown = self._look_up(split.components)
            if unknown and model is None and (model := self._solver.solve(self._decisions)) is None:
                return 0, 0
        except OutOfTime:
            return int(model is not None), 1 << (component.n_counted - (literal != NO_LITERAL))
        lower = upper = product
        skipped = 0
        for part, key in sorted(unknown, key=lambda pair: pair[0].n_counted):
            assert model is not None
            if part.branch and not self._deadline.expired:
                low, high = yield self.component(part, key, model)
                lower, upper = lower * low, upper * high
            else:
                skipped += part.n_counted
        return lower << split.n_free, upper << (split.n_free + skipped)

    def _look_up(self, components: list[Component]) -> tuple[int, list[tuple[Component, bytes]]]:
        """Return the product of the counts that are remembered, and the other components."""
        product, unknown = 1, []
        for component in components:
            self._deadline.check()
            key = self._splitter.key(component)
            if key in self._known:
                product *= self._known[key]
            else:
                unknown.append((component, key))
        return product, unknown


def _drive(first: _Step) -> Bracket:
    stack = [first]
    result: Any = None
    while stack:
        try:
            stack.append(stack[-1].send(result))
            result = None
        except StopIteration as finished:
            stack.pop()
            result = finished.value
    lower, upper = result
    return lower, upper
