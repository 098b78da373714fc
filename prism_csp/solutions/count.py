"""Counting solutions."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Indices
from prism_csp.model.constraints import Constraints, OracleConstraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime
from prism_csp.model.display import html_table
from prism_csp.model.interrupts import run_search
from prism_csp.solutions.bounds import sauer_shelah_bound
from prism_csp.solutions.counter import count_models
from prism_csp.solutions.formula import (
    as_projection,
    compact_formula,
    is_dense,
    require_within_reach,
)
from prism_csp.solutions.numerals import describe_bracket
from prism_csp.solutions.prefixes import extend_prefixes


@dataclass(frozen=True, repr=False)
class SolutionCount:
    """A proven bracket: `lower` <= the number of solutions <= `upper`."""

    lower: int
    upper: int

    @property
    def exact(self) -> bool:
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
    """Count the solutions over all n variables, or bracket their number when time runs out.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle with at most 10^10 tuples.
    time_limit
        Seconds, or None for no limit. Ctrl-C raises `Interrupted`, which holds the bracket.
    projection
        Variables (from 0), such as `constraints.projection`. If given, solutions that agree on
        them count once.

    Examples
    --------
    >>> either = Constraints.from_clauses([[2, 4]])
    >>> count_solutions(either), count_solutions(either, projection=[1, 3])
    (<SolutionCount: 12>, <SolutionCount: 3>)
    """
    constraints = as_constraints(constraints)
    shown = as_projection(projection, constraints.n)
    require_within_reach(constraints)
    return run_search("counting", time_limit, lambda deadline: count(constraints, deadline, shown))


def count(
    constraints: Constraints, deadline: Deadline, projection: Indices | None = None
) -> SolutionCount:
    n_counted = constraints.n if projection is None else len(projection)
    try:
        if projection is None and is_dense(constraints):
            prefixes = extend_prefixes(constraints, deadline)
            if prefixes is not None:
                return SolutionCount(len(prefixes), len(prefixes))
        formula = compact_formula(constraints, deadline)
    except OutOfTime:
        return SolutionCount(0, most_solutions(constraints, n_counted))
    counted = (
        np.ones(formula.n, bool) if projection is None else np.isin(formula.variables, projection)
    )
    lower, upper = count_models(formula, counted, deadline)
    n_unused = n_counted - int(counted.sum())
    return SolutionCount(
        lower << n_unused, min(upper << n_unused, most_solutions(constraints, n_counted))
    )


def most_solutions(constraints: Constraints, n_counted: int) -> int:
    """Return the upper bound that needs no search."""
    if isinstance(constraints, OracleConstraints) and constraints.complete:
        return sauer_shelah_bound(n_counted, constraints.r)
    return 1 << n_counted
