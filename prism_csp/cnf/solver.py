"""The only module that calls PySAT.

The backend is Minicard: it has native at-most-k constraints, and it looks for an interrupt at
every decision. It is always called in the mode that releases the GIL and leaves signals to Python.
PySAT's plain `solve` would turn Ctrl-C into its own error and leave SIGINT blocked.
"""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pysat.solvers import Minicard

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.deadline import POLL_SECONDS, Deadline, OutOfTime

# Most calls end within these budgets, in less time than it takes to start a thread.
_INLINE_CONFLICTS = 100
_INLINE_PROPAGATIONS = 10_000
_LITERALS_PER_POLL = 20_000


class Solver:
    """An incremental SAT solver on the DIMACS variables 1 to n, whether or not a clause has them.

    Loading and solving raise `OutOfTime` once the deadline has expired, and `KeyboardInterrupt`
    on Ctrl-C. The solver stays usable after either.

    >>> with Solver(3, Deadline(10)) as solver:
    ...     solver.add_clauses([[1, 2], [-1, 3]])
    ...     solver.add_at_most([1, 2, 3], 1)
    ...     solver.solve().tolist(), solver.solve([1]), solver.core()
    ([False, True, False], None, [1])
    """

    def __init__(self, n: int, deadline: Deadline | None = None) -> None:
        self.n = self._top = n
        self.deadline = deadline or Deadline()
        self._backend = Minicard()
        self._declare(n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._backend.delete()

    def new_variables(self, count: int) -> list[int]:
        """Return helper variables, which collide with no others and appear in no model."""
        self._top += count
        self._declare(self._top)
        return list(range(self._top - count + 1, self._top + 1))

    def add_clause(self, literals: ArrayLike) -> None:
        self._backend.add_clause(_plain(literals))

    def add_clauses(self, clauses: Iterable[list[int]]) -> None:
        """Add lists of Python integers, such as those of `Constraints.clauses()`."""
        add, credit = self._backend.add_clause, 0
        for clause in clauses:
            if credit <= 0:
                self.deadline.check()
                credit = _LITERALS_PER_POLL
            credit -= len(clause) + 1
            add(clause)

    def add_at_most(self, literals: ArrayLike, k: int, *, when: int | None = None) -> None:
        """Allow at most k true literals, counting repeats; with `when`, only if that is true."""
        listed = _plain(literals)
        unless = [] if when is None else [-when]
        if k >= len(listed):
            return
        if k < 0:
            self.add_clause(unless)
        elif k == len(listed) - 1:
            self.add_clause([-literal for literal in listed] + unless)
        elif when is None:
            self._backend.add_atmost(listed, k)
        else:
            # The bound is slack until `when` makes every pad true.
            pads = self.new_variables(len(listed) - k)
            for pad in pads:
                self._backend.add_clause([-when, pad])
            self._backend.add_atmost(listed + pads, len(listed))

    def add_at_least(self, literals: ArrayLike, k: int, *, when: int | None = None) -> None:
        negated = -np.asarray(literals, np.int64)
        self.add_at_most(negated, len(negated) - k, when=when)

    def add_counter_for_at_least(self, literals: list[int], k: int, *, when: int | None) -> None:
        """Say at-least-k in clauses, whose helper variables let some proofs be far shorter."""
        clauses = at_least_as_clauses(literals, k, self._top)
        self._top += counter_variables(len(literals), k)
        unless = [] if when is None else [-when]
        self.add_clauses(clause + unless for clause in clauses)

    def set_phases(self, assignment: Bools) -> None:
        """Have the next search try these values first."""
        self._backend.set_phases(literals_of(assignment).tolist())

    def solve(self, assumptions: Sequence[int] | Indices = ()) -> Bools | None:
        """Return values for the n variables, or None if there are none under the assumptions."""
        self.deadline.check()
        assumed = assumptions.tolist() if isinstance(assumptions, np.ndarray) else assumptions
        self._backend.clear_interrupt()
        self._backend.conf_budget(_INLINE_CONFLICTS)
        self._backend.prop_budget(_INLINE_PROPAGATIONS)
        satisfiable = self._backend.solve_limited(assumed, expect_interrupt=True)
        if satisfiable is None:
            satisfiable = self._solve_in_thread(assumed)
        if not satisfiable:
            return None
        return np.fromiter(self._backend.get_model(), np.int32, self.n) > 0

    def core(self) -> list[int]:
        """Return assumptions that were enough to make the last call unsatisfiable."""
        return list(self._backend.get_core() or ())

    def _solve_in_thread(self, assumptions: Sequence[int]) -> bool:
        """Search without a budget, while this thread watches the clock and takes signals."""
        self._backend.conf_budget(-1)
        self._backend.prop_budget(-1)
        with ThreadPoolExecutor(1) as pool:
            try:
                call = pool.submit(self._backend.solve_limited, assumptions, expect_interrupt=True)
                while not (call.done() or self.deadline.expired):
                    wait([call], POLL_SECONDS)
            finally:
                self._backend.interrupt()
        if call.result() is None:
            raise OutOfTime
        return bool(call.result())

    def _declare(self, variable: int) -> None:
        if variable:
            self._backend.add_clause([variable, -variable])


def literals_of(assignment: Bools, variables: Indices | None = None) -> Indices:
    """Return the DIMACS literals that `assignment` makes true, on all or some variables."""
    if variables is None:
        variables = np.arange(len(assignment))
    return np.where(assignment[variables], variables + 1, -variables - 1)


def counter_variables(n_literals: int, k: int) -> int:
    """How many helper variables `at_least_as_clauses` takes. It has under twice as many clauses."""
    return k * (n_literals - k + 1) if 1 < k <= n_literals else 0


def at_least_as_clauses(literals: list[int], k: int, top: int) -> Iterator[list[int]]:
    """Encode at-least-k, for k >= 1, by a sequential counter (Sinz, 2005) on variables above `top`.

    Its cell (j, t) says that j of the first j + t literals are true. The clauses come one at a
    time, so that the caller can stop; PySAT's encoder builds them all in one call, which cannot.
    """
    if not counter_variables(len(literals), k):
        yield literals if k == 1 else []
        return
    width = len(literals) - k + 1
    for j in range(1, k + 1):
        for t in range(width):
            cell, literal = top + (j - 1) * width + t + 1, literals[j + t - 1]
            yield [-cell, literal, cell - 1] if t else [-cell, literal]
            if j > 1:
                yield [-cell, cell - width]
    yield [top + k * width]


def _plain(literals: ArrayLike) -> list[int]:
    """PySAT refuses NumPy's integers."""
    listed: list[int] = np.asarray(literals, np.int64).tolist()
    return listed
