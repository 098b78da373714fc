"""Constraints: a batch oracle from tuples of variables to the patterns that they forbid."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from io import IOBase
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.checks import as_assignment, as_integer, as_tuples, as_variable_count
from prism_csp.model.clauses import Clauses
from prism_csp.model.display import html_table
from prism_csp.model.errors import MAX_ARITY, InputError, describe_size, require_at_most
from prism_csp.model.oracle import Forbidden, Oracle, UserOracle

if TYPE_CHECKING:
    from prism_csp.model.clause_index import ClauseIndex

_SIZE_NAMES = ("nv", "number_of_variables", "num_variables", "num_vars", "n_vars", "nvars")
"""Where formula objects declare their variables. The first two are PySAT's and CNFgen's."""


class Constraints(ABC):
    """Forbidden patterns on tuples of Boolean variables.

    A tuple is a set of r variables, and a pattern gives each of them a value. Constraints are
    either stored clauses or an oracle: a function that computes a tuple's forbidden patterns when
    asked. Build them with `from_function`, `from_clauses`, `generate` or `read_dimacs`.

    Attributes
    ----------
    n
        The number of variables, whether or not a constraint mentions them.
    r
        The size of the tuples; for stored clauses, the greatest width.
    metadata
        How the constraints were made, as in a file's `c key: value` header.
    projection
        The variables (from 0) of a file's `c ind`, `c p show` or `vp` lines, or None.
    """

    n: int
    r: int
    metadata: Mapping[str, str]
    projection: tuple[int, ...] | None = None
    _oracle: Oracle

    @staticmethod
    def from_function(
        n: int, r: int, forbidden: Forbidden, *, complete: bool = True
    ) -> Constraints:
        """Wrap an oracle, which must give the same answer whenever it is asked about a tuple.

        Parameters
        ----------
        n
            The number of variables.
        r
            The size of the tuples, at most 20.
        forbidden
            Takes ascending rows of variables (from 0), of shape (m, r). It returns the forbidden
            values as booleans of shape (m, r), or (m, k, r) for k patterns a tuple. In a `numpy.ma`
            array, masked patterns are absent. It is called from one thread, in large batches.
        complete
            Pass False if some tuple may forbid nothing.

        Returns
        -------
        Constraints
            They call `forbidden` on demand.

        Examples
        --------
        >>> import prism_csp as pc
        >>> never_all_false = pc.Constraints.from_function(3, 2, lambda rows: rows < 0)
        >>> list(never_all_false.clauses())
        [[1, 2], [1, 3], [2, 3]]
        """
        if not callable(forbidden):
            raise InputError(f"forbidden must be a function, got {type(forbidden).__name__}")
        oracle = UserOracle(forbidden, complete)
        return OracleConstraints(n, r, oracle, complete=complete, from_user=True)

    @staticmethod
    def from_clauses(
        clauses: Iterable[Iterable[int]] | ArrayLike, n: int | None = None
    ) -> Constraints:
        """Store clauses of any widths.

        Parameters
        ----------
        clauses
            Lists of signed literals, as in DIMACS: 3 says that the third variable is true, and -3
            that it is false. A clause forbids the pattern that makes all of its literals false.
            A PySAT or CNFgen formula will do, as will an array or a frame with one clause a row,
            in which masked or missing cells are padding. If all clauses end in 0, it is dropped.
        n
            The number of variables. By default, as many as a formula object declares, or else the
            largest in a clause.

        Returns
        -------
        Constraints
            With the clauses as given, and r the greatest width.

        Examples
        --------
        >>> import prism_csp as pc
        >>> pc.Constraints.from_clauses([[1, -2], [3]], n=4)
        <Constraints: n=4, r=2, 2 clauses>
        """
        declared = _declared_variables(clauses)
        packed = Clauses.from_lists(clauses)
        return StoredConstraints(packed, max(packed.largest_variable, declared) if n is None else n)

    @property
    @abstractmethod
    def complete(self) -> bool:
        """Whether every r-tuple forbids at least one pattern."""

    def query(self, tuples: ArrayLike) -> Patterns:
        """Return the patterns that some tuples forbid.

        A stored clause counts for the tuple of exactly its own variables, so narrower clauses
        appear only in `clauses`.

        Parameters
        ----------
        tuples
            Strictly ascending rows of variables (from 0), of shape (m, r).

        Returns
        -------
        numpy.ndarray
            Row i lists the patterns of tuple i as integers, padded with -1. Bit j of a pattern is
            the value of the tuple's j-th variable.

        Examples
        --------
        >>> import prism_csp as pc
        >>> pc.Constraints.from_clauses([[-1, 2], [1, -2]], n=3).query([[0, 1], [1, 2]]).tolist()
        [[1, 2], [-1, -1]]
        """
        rows = as_tuples(tuples, self.n, self.r)
        return self._oracle.answer(rows) if len(rows) else np.empty((0, 1), np.int32)

    @abstractmethod
    def clauses(self) -> Clauses:
        """Write the constraints out as clauses.

        Returns
        -------
        Clauses
            It has a length, and iterating over it yields lists of signed literals.

        Raises
        ------
        LimitError
            If an oracle has too many to write out.
        """

    def _facts(self) -> dict[str, object]:
        if isinstance(self, StoredConstraints):
            held = f"{len(self.clauses()):,} clauses"
        else:
            held = f"an oracle on {describe_size(math.comb(self.n, self.r))} tuples"
        return {**self.metadata, "n": self.n, "r": self.r, "constraints": held}

    def _repr_html_(self) -> str:
        return html_table("Constraints", self._facts())


class OracleConstraints(Constraints):
    """Constraints computed on demand by a pure function of the tuple."""

    def __init__(
        self,
        n: int,
        r: int,
        answer: Callable[[Indices], Patterns],
        *,
        complete: bool = True,
        from_user: bool = False,
        metadata: Mapping[str, str] | None = None,
    ) -> None:
        self.n, self.r = checked_shape(n, r)
        self.metadata = dict(metadata or {})
        self._oracle = Oracle(self.n, self.r, answer, from_user)
        self._complete = complete

    def __repr__(self) -> str:
        return f"<Constraints: n={self.n:,}, r={self.r}, {'complete ' * self.complete}oracle>"

    @property
    def complete(self) -> bool:
        return self._complete

    def clauses(self) -> Clauses:
        from prism_csp.model.tuples import all_tuples

        oracle = self._oracle
        return oracle.clauses_on(all_tuples(self.n, self.r, oracle.batch_rows), oracle.n_tuples)


class StoredConstraints(Constraints):
    """Constraints held as clauses, from a file, a list or a sparse generator."""

    def __init__(
        self,
        clauses: Clauses,
        n: int,
        *,
        r: int | None = None,
        metadata: Mapping[str, str] | None = None,
        projection: tuple[int, ...] | None = None,
    ) -> None:
        self.n = as_variable_count(n)
        if clauses.largest_variable > self.n:
            raise InputError(f"a clause names variable {clauses.largest_variable}, but n = {n}")
        self.r = int(clauses.widths.max(initial=0)) if r is None else r
        self.metadata = dict(metadata or {})
        self.projection = projection
        clauses.literals.flags.writeable = clauses.offsets.flags.writeable = False
        self._clauses = clauses

    def __repr__(self) -> str:
        return f"<Constraints: n={self.n:,}, r={self.r}, {len(self._clauses):,} clauses>"

    @property
    def complete(self) -> bool:
        if not 1 <= self.r <= min(self.n, MAX_ARITY):
            return False
        return len(self._clauses) >= math.comb(self.n, self.r) and self.constrained_share == 1

    def clauses(self) -> Clauses:
        return self._clauses

    @property
    def constrained_share(self) -> float:
        """The share of all r-tuples that forbid something."""
        return self._index.n_tuples / math.comb(self.n, self.r)

    @property
    def _oracle(self) -> Oracle:  # type: ignore[override]
        # Not kept: a cycle through the bound method would keep large clause arrays alive.
        return Oracle(self.n, self.r, self._look_up)

    @cached_property
    def _index(self) -> ClauseIndex:
        from prism_csp.model.clause_index import ClauseIndex

        require_at_most(self.r, MAX_ARITY, "variables a tuple")
        return ClauseIndex(self._clauses, self.n, as_integer(self.r, "the clause width", 1))

    def _look_up(self, tuples: Indices) -> Patterns:
        return self._index.lookup(tuples)


def checked_shape(n: object, r: object, least_r: int = 1) -> tuple[int, int]:
    arity = as_integer(r, "r", least_r, MAX_ARITY)
    count = as_variable_count(n)
    if count < arity:
        raise InputError(f"n must be at least r, got n = {count} and r = {arity}")
    return count, arity


def oracle_of(constraints: Constraints) -> Oracle:
    """A function rather than a member, so that `Oracle` stays out of the public interface."""
    return constraints._oracle


def as_constraints(value: Any) -> Constraints:
    """Return a public function's first argument, which may be anything that holds clauses."""
    if isinstance(value, Constraints):
        return value
    is_listed = isinstance(value, Iterable) or hasattr(value, "columns") or hasattr(value, "soft")
    if is_listed and not isinstance(value, str | bytes | IOBase):
        return Constraints.from_clauses(value)
    hint = (
        "pass its .constraints"
        if hasattr(value, "constraints")
        else "use Constraints.from_clauses or read_dimacs"
    )
    raise InputError(f"expected Constraints, got {type(value).__name__}; {hint}")


def assignment_for(constraints: Constraints, values: ArrayLike, name: str = "assignment") -> Bools:
    """Like `as_assignment`, but a solver's model may leave out the variables in no clause."""
    return as_assignment(values, constraints.n, name, partial(mentioned_in, constraints))


def mentioned_in(constraints: Constraints) -> Bools:
    """Mark the variables that some clause names. An oracle may name any."""
    if not isinstance(constraints, StoredConstraints):
        return np.ones(constraints.n, bool)
    mentioned = np.zeros(constraints.n, bool)
    mentioned[np.abs(constraints.clauses().literals) - 1] = True
    return mentioned


def _declared_variables(formula: Any) -> int:
    """Return how many variables a formula object says that it has, or 0."""
    if hasattr(formula, "columns"):  # a frame's attributes are its columns
        return 0
    if hasattr(formula, "soft"):
        raise InputError("a weighted formula is not plain CNF; pass its .hard, or .unweighted()")
    if getattr(formula, "atmosts", None):
        raise InputError("cardinality constraints are not clauses; encode them, as CardEnc does")
    count = next((getattr(formula, name) for name in _SIZE_NAMES if hasattr(formula, name)), 0)
    return as_variable_count(count() if callable(count) else count)
