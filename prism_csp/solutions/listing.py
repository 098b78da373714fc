"""Listing solutions."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.checks import as_integer
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime
from prism_csp.model.interrupts import run_search
from prism_csp.solutions.branching import NO_LITERAL, Brancher, Component
from prism_csp.solutions.formula import (
    Formula,
    as_projection,
    compact_formula,
    is_dense,
    require_within_reach,
)
from prism_csp.solutions.prefixes import extend_prefixes

MAX_LISTED_VALUES = 1 << 28
"""Solutions times variables, at a byte each."""


@dataclass(frozen=True, eq=False, repr=False)
class SolutionList:
    """Distinct `solutions`, one a row. `complete` is true only if there are no others."""

    solutions: Bools
    complete: bool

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

    With `projection`, the columns are those variables in ascending order, and solutions that agree
    on them are listed once. The order of the rows is repeatable and otherwise unspecified.

    >>> listed = enumerate_solutions(Constraints.from_clauses([[1, 2]]))
    >>> listed, sorted(listed.solutions.tolist())
    (<SolutionList: all 3>, [[False, True], [True, False], [True, True]])
    """
    constraints = as_constraints(constraints)
    shown = as_projection(projection, constraints.n)
    most = as_integer(limit, "limit")
    require_within_reach(constraints)
    return run_search(
        "listing", time_limit, lambda deadline: list_solutions(constraints, most, deadline, shown)
    )


def list_solutions(
    constraints: Constraints, limit: int, deadline: Deadline, projection: Indices | None = None
) -> SolutionList:
    width = constraints.n if projection is None else len(projection)
    limit = min(limit, MAX_LISTED_VALUES // max(1, width))
    rows, size = np.zeros((limit, width), bool), 0
    complete = False
    with suppress(OutOfTime):
        if projection is None and is_dense(constraints):
            prefixes = extend_prefixes(constraints, deadline)
            if prefixes is not None:
                return SolutionList(prefixes.rows(limit), len(prefixes) <= limit)
        for cube in _cubes_on(compact_formula(constraints, deadline), width, projection, deadline):
            wanted = 1 << min(62, width - int(np.count_nonzero(cube)))
            taken = min(wanted, limit - size)
            _expand(cube, rows[size : size + taken])
            size += taken
            if taken < wanted:
                break
        else:
            complete = True
    return SolutionList(rows if size == limit else rows[:size].copy(), complete)


def _cubes_on(
    formula: Formula, width: int, projection: Indices | None, deadline: Deadline
) -> Iterator[NDArray[np.int8]]:
    """Yield the formula's cubes with one value for each column of the list."""
    counted, columns = np.ones(formula.n, bool), formula.variables
    if projection is not None:
        counted = np.isin(formula.variables, projection)
        columns = np.searchsorted(projection, formula.variables[counted])
    cube = np.zeros(width, np.int8)
    for values in _disjoint_cubes(formula, counted, deadline):
        cube[columns] = values[counted]
        yield cube


def _disjoint_cubes(
    formula: Formula, counted: Bools, deadline: Deadline
) -> Iterator[NDArray[np.int8]]:
    """Yield the leaves of a search tree, as 1, -1, or 0 for either. No clause blocks a solution."""
    with formula.solver(deadline) as solver:
        if (first := solver.solve()) is None:
            return
        brancher = Brancher(formula, counted, deadline)
        decisions: list[int] = []
        stack: list[tuple[Component, int, int, Bools | None]] = [
            (brancher.root, NO_LITERAL, 0, first)
        ]
        while stack:
            component, literal, depth, model = stack.pop()
            decisions[depth:] = [literal] if literal else []
            if (split := brancher.assume(component, literal, apart=False)) is None:
                continue
            if split.components and model is None and (model := solver.solve(decisions)) is None:
                continue
            if model is None or not split.components or not (rest := split.components[0]).branch:
                yield brancher.values
                continue
            agreeing = rest.branch if model[rest.branch - 1] else -rest.branch
            stack.append((rest, -agreeing, len(decisions), None))
            stack.append((rest, agreeing, len(decisions), model))


def _expand(cube: NDArray[np.int8], rows: Bools) -> None:
    """Fill `rows` with the first points of a cube."""
    rows[:] = cube > 0
    if len(rows) > 1:
        # Scanning a prefix finds enough free columns without listing millions of them.
        n_bits = (len(rows) - 1).bit_length()
        free = np.flatnonzero(cube[: np.count_nonzero(cube) + n_bits] == 0)[:n_bits]
        numbers = np.arange(len(rows))
        for bit, column in enumerate(free):
            rows[:, column] = numbers >> bit & 1
