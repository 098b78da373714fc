"""Listing solutions."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.cnf.index import NO_LITERAL, Values
from prism_csp.cnf.solver import Solver
from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.checks import as_integer
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime, run_search
from prism_csp.solutions.branching import Brancher
from prism_csp.solutions.dense import solve_dense
from prism_csp.solutions.first import first_solution
from prism_csp.solutions.formula import Formula, as_projection, require_within_reach

MAX_LISTED_VALUES = 1 << 28
"""Solutions times variables, at a byte each."""


@dataclass(frozen=True, eq=False, repr=False)
class SolutionList:
    """What `enumerate_solutions` returns.

    Attributes
    ----------
    solutions
        Distinct solutions, as booleans, one a row.
    complete
        True only if there are no others.
    variables
        The variable (from 0) of each column.
    """

    solutions: Bools
    complete: bool
    variables: Sequence[int] = ()

    def __repr__(self) -> str:
        return f"<SolutionList: {'all' if self.complete else 'the first'} {len(self.solutions):,}>"


def enumerate_solutions(
    constraints: Constraints,
    *,
    limit: int = 1_000_000,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    projection: ArrayLike | None = None,
) -> SolutionList:
    """List the solutions, until there are `limit`, they fill 256 MiB, or time runs out.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle with at most 10^10 tuples.
    limit
        The most solutions to return.
    time_limit
        Seconds, or None for no limit. Ctrl-C raises `Interrupted`, which holds the list so far.
    projection
        Variables (from 0). If given, they are the columns, in ascending order, and solutions that
        agree on them are listed once.

    Returns
    -------
    SolutionList
        The order of its rows is unspecified.

    Examples
    --------
    >>> import prism_csp as pc
    >>> listed = pc.enumerate_solutions(pc.Constraints.from_clauses([[1, 2]]))
    >>> listed, sorted(listed.solutions.tolist())
    (<SolutionList: all 3>, [[False, True], [True, False], [True, True]])
    >>> forced = pc.Constraints.from_clauses([[1], [-3]])
    >>> listed = pc.enumerate_solutions(forced, projection=[2, 0])
    >>> dict(zip(listed.variables, listed.solutions[0].tolist()))
    {0: True, 2: False}
    """
    constraints = as_constraints(constraints)
    shown = as_projection(projection, constraints.n)
    columns = range(constraints.n) if shown is None else tuple(shown.tolist())
    most = min(as_integer(limit, "limit"), MAX_LISTED_VALUES // max(1, len(columns)))
    require_within_reach(constraints)

    def search(deadline: Deadline) -> SolutionList:
        with suppress(OutOfTime):
            if shown is None and (found := solve_dense(constraints, deadline)) is not None:
                return SolutionList(found[:most], found.complete and len(found) <= most, columns)
        return replace(list_by_branching(constraints, most, deadline, shown), variables=columns)

    return run_search("listing", time_limit, search)


def list_by_branching(
    constraints: Constraints,
    limit: int,
    deadline: Deadline,
    projection: Indices | None = None,
    solution: Bools | None = None,
) -> SolutionList:
    """`solution` is one, if one is known."""
    shown = slice(None) if projection is None else projection
    rows = np.zeros((limit, constraints.n if projection is None else len(projection)), bool)
    size, complete, model = 0, False, None
    with suppress(OutOfTime):
        deadline.check()
        formula = Formula.of(constraints, deadline, projection)
        with formula.solver(deadline) as solver:
            known = None if solution is None else solution[formula.variables]
            if (model := first_solution(formula, solver, known)) is None:
                return SolutionList(rows[:0].copy(), True)
            cube, used = np.zeros(rows.shape[1], np.int8), formula.variables[formula.counted]
            columns = used if projection is None else np.searchsorted(projection, used)
            for values in _disjoint_cubes(Brancher(formula, deadline), solver, model):
                cube[columns] = values[formula.counted]
                wanted = 1 << min(62, len(cube) - int(np.count_nonzero(cube)))
                taken = min(wanted, limit - size)
                _expand(cube, rows[size : size + taken])
                size += taken
                if taken < wanted:
                    break
            else:
                complete = True
    if size == 0 and model is not None:  # time ran out on the way to the first leaf
        first = formula.widened(model, np.zeros(constraints.n, bool))
        return SolutionList(first[None][:limit, shown], False)
    return SolutionList(rows if size == limit else rows[:size].copy(), complete)


def _disjoint_cubes(brancher: Brancher, solver: Solver, first: Bools) -> Iterator[Values]:
    """Yield the leaves of a search tree, with 0 for either value. No clause blocks a solution."""
    decisions: list[int] = []
    stack = [(brancher.root, NO_LITERAL, 0, first)]
    while stack:
        component, literal, depth, model = stack.pop()
        decisions[depth:] = [literal] if literal else []
        if (split := brancher.assume(component, literal, apart=False)) is None:
            continue
        if split.components and not brancher.still_solves(split.components[0], model):
            if (other := solver.solve(decisions)) is None:
                continue
            model = other
        if not split.components or not (rest := split.components[0]).branch:
            yield brancher.values
            continue
        agreeing = rest.branch if model[rest.branch - 1] else -rest.branch
        stack += [(rest, -agreeing, len(decisions), model), (rest, agreeing, len(decisions), model)]


def _expand(cube: Values, rows: Bools) -> None:
    """Fill `rows` with the first points of a cube."""
    rows[:] = cube > 0
    if len(rows) > 1:
        # Scanning a prefix finds enough free columns without listing millions of them.
        n_bits = (len(rows) - 1).bit_length()
        free = np.flatnonzero(cube[: np.count_nonzero(cube) + n_bits] == 0)[:n_bits]
        numbers = np.arange(len(rows))
        for bit, column in enumerate(free):
            rows[:, column] = numbers >> bit & 1
