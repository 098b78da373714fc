"""Counting solutions by branching, with independent components multiplied and remembered.

The SAT solver is asked before the search enters a branch, so no time goes into branches without
solutions, and every component that is reached counts at least 1.
"""

from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

from numpy.typing import ArrayLike

from prism_csp.cnf.index import NO_LITERAL
from prism_csp.cnf.solver import Solver
from prism_csp.cnf.xors import TooDense, as_equations, count_by_rank
from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.constraints import Constraints, OracleConstraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime, run_search
from prism_csp.model.display import html_table
from prism_csp.solutions.bounds import require_uncrossed, sauer_shelah_bound
from prism_csp.solutions.branching import Brancher, Component
from prism_csp.solutions.dense import solve_dense
from prism_csp.solutions.first import first_solution, free_around
from prism_csp.solutions.formula import Formula, as_projection, require_within_reach
from prism_csp.solutions.numerals import describe_bracket
from prism_csp.solutions.subcubes import SubcubeTree

_Bounds: TypeAlias = tuple[int, int]
# A step yields the steps that it would call, and is sent their results. Recursion would overflow.
_Step: TypeAlias = Generator[Any, _Bounds, _Bounds]

_MOST_REMEMBERED = 2_000_000
_SHARE_OF_THE_TREE = 0.1
"""Of a time limit, kept for tightening the upper bound if the count does not end."""


@dataclass(frozen=True, repr=False)
class SolutionCount:
    """What `count_solutions` returns: proven bounds on the number of solutions.

    Attributes
    ----------
    lower
        The lower bound.
    upper
        The upper bound.
    """

    lower: int
    upper: int

    def __post_init__(self) -> None:
        require_uncrossed(self.lower, self.upper)

    @property
    def exact(self) -> bool:
        """Whether the bounds meet."""
        return self.lower == self.upper

    def _repr_html_(self) -> str:
        rows = {"solutions": describe_bracket(self.lower, self.upper), "exact": self.exact}
        return html_table("SolutionCount", rows)

    def __repr__(self) -> str:
        return f"<SolutionCount: {describe_bracket(self.lower, self.upper)}>"


def count_solutions(
    constraints: Constraints,
    *,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    projection: ArrayLike | None = None,
) -> SolutionCount:
    """Count the solutions over all n variables, or bound their number when time runs out.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle with at most 10^10 tuples.
    time_limit
        Seconds, or None for no limit. Ctrl-C raises `Interrupted`, which holds the bounds so far.
    projection
        Variables (from 0), such as `constraints.projection`. If given, solutions that agree on
        them count once.

    Returns
    -------
    SolutionCount
        Proven lower and upper bounds, which meet if the count ended.

    Notes
    -----
    If every r-tuple forbids a pattern, partial solutions are extended one variable at a time; the
    Sauer-Shelah lemma keeps them few. A system of XORs is counted by its rank. Other formulas are
    counted by branching, with independent components multiplied and remembered.

    Examples
    --------
    >>> import prism_csp as pc
    >>> either = pc.Constraints.from_clauses([[2, 4]])
    >>> pc.count_solutions(either), pc.count_solutions(either, projection=[1, 3])
    (<SolutionCount: 12>, <SolutionCount: 3>)
    """
    constraints = as_constraints(constraints)
    shown = as_projection(projection, constraints.n)
    require_within_reach(constraints)
    return run_search("counting", time_limit, lambda deadline: count(constraints, deadline, shown))


def count(
    constraints: Constraints,
    deadline: Deadline,
    projection: Indices | None = None,
    solution: Bools | None = None,
    known: dict[bytes, int] | None = None,
) -> SolutionCount:
    """`solution` is one, if one is known. A call with the same `known` resumes the last."""
    n_counted = constraints.n if projection is None else len(projection)
    most = most_solutions(constraints, n_counted)
    try:
        if projection is None and (found := solve_dense(constraints, deadline)) is not None:
            return SolutionCount(len(found), len(found) if found.complete else most)
        formula = Formula.of(constraints, deadline, projection)
    except OutOfTime:
        return SolutionCount(int(solution is not None), most)
    model = None if solution is None else solution[formula.variables]
    share = deadline.share(1 - _SHARE_OF_THE_TREE)
    lower, upper = _count_models(formula, model, {} if known is None else known, share)
    if lower < upper:
        with suppress(OutOfTime):
            tree = SubcubeTree(formula.clauses, formula.counted, deadline, by_points=True)
            tree.grow(0, deadline.share(0.9))
            upper = min(upper, tree.cheapest_cut(lambda size: 1 << size, deadline)[0])
    n_unused = n_counted - int(formula.counted.sum())
    return SolutionCount(lower << n_unused, min(upper << n_unused, most))


def most_solutions(constraints: Constraints, n_counted: int) -> int:
    """Return the upper bound that needs no search."""
    if isinstance(constraints, OracleConstraints) and constraints.complete:
        return sauer_shelah_bound(n_counted, constraints.r)
    return 1 << n_counted


def _count_models(
    formula: Formula, model: Bools | None, known: dict[bytes, int], deadline: Deadline
) -> _Bounds:
    """Bracket the number of assignments of the counted variables that extend to solutions."""
    least = 0
    try:
        if (equations := as_equations(formula.clauses, formula.n, deadline)) is not None:
            with suppress(TooDense):
                return (total := count_by_rank(equations, formula.counted, deadline)), total
        with formula.solver(deadline) as solver:
            if (model := first_solution(formula, solver, model)) is None:
                return 0, 0
            least = 1 << free_around(formula, model, deadline)
            brancher = Brancher(formula, deadline)
            counter = _Counter(brancher, solver, known)
            lower, upper = _drive(counter.branch(brancher.root, NO_LITERAL, model, model))
            return max(lower, least), upper
    except OutOfTime:
        return max(least, int(model is not None)), 1 << int(formula.counted.sum())


class _Counter:
    def __init__(self, brancher: Brancher, solver: Solver, known: dict[bytes, int]) -> None:
        self._brancher, self._solver, self._deadline = brancher, solver, solver.deadline
        self._decisions: list[int] = []
        self._known = known

    def component(self, component: Component, key: bytes, model: Bools) -> _Step:
        """Count a component of which `model` is a solution."""
        agreeing = component.branch if model[component.branch - 1] else -component.branch
        lower = upper = 0
        for literal, witness in ((agreeing, model), (-agreeing, None)):
            self._decisions.append(literal)
            low, high = yield self.branch(component, literal, witness, model)
            self._decisions.pop()
            lower, upper = lower + low, upper + high
        if lower == upper:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            self._known[key] = lower
        return lower, upper

    def branch(self, component: Component, literal: int, model: Bools | None, near: Bools) -> _Step:
        """Count a component's solutions that hold `literal`; `model` is one, if one is known.

        `near` solves the component without `literal`, and often needs no other change.
        """
        try:
            if (split := self._brancher.assume(component, literal)) is None:
                return 0, 0
            product, unknown = self._look_up(split.components)
            if not (product and unknown):
                return product << split.n_free, product << split.n_free
            if model is None and all(self._brancher.still_solves(c, near) for c, _ in unknown):
                model = near
            if model is None and (model := self._solver.solve(self._decisions)) is None:
                return 0, 0
        except OutOfTime:
            return int(model is not None), 1 << (component.n_counted - (literal != NO_LITERAL))
        lower = upper = product
        skipped = 0
        for inner, key in sorted(unknown, key=lambda pair: pair[0].n_counted):
            if inner.branch and not self._deadline.expired:
                low, high = yield self.component(inner, key, model)
                lower, upper = lower * low, upper * high
            else:
                skipped += inner.n_counted
        return lower << split.n_free, upper << (split.n_free + skipped)

    def _look_up(self, components: list[Component]) -> tuple[int, list[tuple[Component, bytes]]]:
        """Multiply the counts that are small or remembered. Return the other components too."""
        product, unknown = 1, []
        for component in components:
            self._deadline.check()
            if (small := self._brancher.count_if_small(component)) is not None:
                product *= small
            elif (key := self._brancher.key(component)) in self._known:
                product *= self._known[key]
            else:
                unknown.append((component, key))
        return product, unknown


def _drive(first: _Step) -> _Bounds:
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
