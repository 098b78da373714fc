"""Constraints as clauses for the solver, written out within a deadline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.cnf.solver import Solver
from prism_csp.model.arrays import Bools, Indices, Literals
from prism_csp.model.checks import as_variables
from prism_csp.model.clause_index import rows_of_width
from prism_csp.model.clauses import Clauses, in_batches
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline
from prism_csp.model.errors import MAX_ARITY, require_at_most
from prism_csp.model.oracle import Oracle
from prism_csp.model.tuples import all_tuples

MAX_ORACLE_TUPLES = 10**10
"""Only a look at every tuple shows that an assignment is a solution of an oracle."""
_MOST_LITERALS_RANKED = 10**6
_CLAUSES_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Formula:
    """Clauses renumbered onto the variables that they mention, so that the others cost nothing."""

    clauses: Clauses
    variables: Indices
    """The original index of each variable, ascending."""
    counted: Bools
    """Which of them are in the projection, if there is one; otherwise all."""

    @classmethod
    def of(cls, constraints: Constraints, deadline: Deadline, shown: Indices | None = None) -> Self:
        clauses = written_out(constraints, deadline)
        literals, variables = _renumbered(clauses, deadline)
        counted = np.ones(len(variables), bool) if shown is None else np.isin(variables, shown)
        return cls(Clauses(literals, clauses.offsets.copy()), variables, counted)

    @property
    def n(self) -> int:
        return len(self.variables)

    def solver(self, deadline: Deadline) -> Solver:
        solver = Solver(self.n, deadline)
        solver.add_clauses(self.clauses)
        return solver

    def widened(self, model: Bools, others: Bools) -> Bools:
        """Return a value for every original variable, from `others` where no clause has it."""
        values = others.copy()
        values[self.variables] = model
        return values


def _renumbered(clauses: Clauses, deadline: Deadline) -> tuple[Literals, Indices]:
    if clauses.largest_variable > len(clauses.literals):  # a table by variable would be larger
        used, places = np.unique(np.abs(clauses.literals), return_inverse=True)
        return (places.astype(np.int32) + 1) * np.sign(clauses.literals), used.astype(np.int64) - 1
    chunks = np.array_split(clauses.literals, len(clauses.literals) // 10**6 + 1)
    numbers = np.zeros(clauses.largest_variable + 1, np.int32)
    for chunk in chunks:
        deadline.check()
        numbers[np.abs(chunk)] = 1
    used = np.flatnonzero(numbers)
    numbers[used] = np.arange(1, len(used) + 1)
    for index, chunk in enumerate(chunks):
        deadline.check()
        chunks[index] = numbers[np.abs(chunk)] * np.sign(chunk)
    return np.concatenate(chunks), used - 1


def written_out(constraints: Constraints, deadline: Deadline) -> Clauses:
    """Like `constraints.clauses()`, but stops at the deadline."""
    if not isinstance(constraints, OracleConstraints):
        return constraints.clauses()
    oracle = oracle_of(constraints)
    return oracle.clauses_on(every_tuple(oracle, deadline), oracle.n_tuples)


def locality_ranks(clauses: Clauses, n: int) -> Indices:
    """Rank the variables so that those of a clause are close. Counters in this order prove more."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    if len(clauses.literals) > _MOST_LITERALS_RANKED:  # this call cannot be cut short
        return np.arange(n)
    size = n + len(clauses)
    ends = np.abs(clauses.literals) - 1, np.arange(n, size, dtype=np.int32).repeat(clauses.widths)
    incidence = csr_array((np.ones(len(clauses.literals)), ends), shape=(size, size))
    return np.argsort(reverse_cuthill_mckee(incidence))[:n]


def every_tuple(oracle: Oracle, deadline: Deadline) -> Iterator[Indices]:
    for tuples in all_tuples(oracle.n, oracle.r, oracle.timed_rows):
        deadline.check()
        yield tuples


def require_within_reach(constraints: Constraints, known: str = "") -> None:
    """`known` is a sentence on what can be said all the same."""
    if isinstance(constraints, OracleConstraints):
        require_at_most(
            oracle_of(constraints).n_tuples,
            MAX_ORACLE_TUPLES,
            "tuples to look at",
            "a solution must satisfy every one, so no sample of them gives a lower bound. "
            f"{known}Use fewer variables or a sparse instance, or judge a recovery by its "
            "`certified` and `error_bound`",
        )


def is_dense(constraints: Constraints) -> bool:
    """Whether there are enough constraints to be complete. Unlike `complete`, this is instant."""
    if isinstance(constraints, OracleConstraints):
        return constraints.complete
    n, r = constraints.n, constraints.r
    return 1 <= r <= min(n, MAX_ARITY) and len(constraints.clauses()) >= math.comb(n, r)


def is_complete(constraints: Constraints, deadline: Deadline) -> bool:
    """Like `constraints.complete`, but stops at the deadline and takes a byte a tuple."""
    if isinstance(constraints, OracleConstraints) or not is_dense(constraints):
        return is_dense(constraints)
    n, r, clauses = constraints.n, constraints.r, constraints.clauses()
    binomials = np.zeros((r, n), np.int64)
    binomials[0] = np.arange(n)
    for size in range(1, r):
        binomials[size, 1:] = binomials[size - 1, :-1].cumsum()
    is_constrained = np.zeros(math.comb(n, r), bool)
    for batch in in_batches(clauses, _CLAUSES_AT_ONCE):
        deadline.check()
        # A tuple's number is the sum of C(v, i) over its i-th smallest variables v.
        by_place = zip(binomials, rows_of_width(batch, r).T >> 1, strict=True)
        is_constrained[sum(row[variables] for row, variables in by_place)] = True
    return bool(is_constrained.all())


def as_projection(projection: ArrayLike | None, n: int) -> Indices | None:
    if projection is None:
        return None
    if isinstance(projection, set | frozenset):
        projection = list(projection)
    return np.unique(as_variables(projection, n, "projection"))
