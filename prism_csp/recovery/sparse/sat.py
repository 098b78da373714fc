"""The baseline: any solution that has the verified values."""

from contextlib import ExitStack

from prism_csp.graphs.nodes import nodes_at, signed
from prism_csp.model.arrays import Bools
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.model.verifier import Samples
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Stop
from prism_csp.sat.solver import Solver


class Sat:
    """Keeps one solver, with what it has learnt, until `cleanup` closes."""

    def __init__(self, clauses: Clauses, n: int, seconds: float, cleanup: ExitStack) -> None:
        self._clauses, self._n, self._cleanup = clauses, n, cleanup
        self._seconds = self._seconds_left = seconds
        self._solver: Solver | None = None

    def fit(self, known: Samples) -> FullGuess:
        # A new deadline each time, so that waiting for verified values uses none of the limit.
        deadline = Deadline(self._seconds_left)
        try:
            return FullGuess("sat", self._solve(known, deadline))
        except OutOfTime:
            raise Stop(f"the SAT solver reached its time limit of {self._seconds:g} s") from None
        finally:
            self._seconds_left = deadline.remaining

    def _solve(self, known: Samples, deadline: Deadline) -> Bools:
        if self._solver is None:
            self._solver = self._cleanup.enter_context(Solver(self._n, deadline))
            self._solver.add_clauses(self._clauses)
        self._solver.deadline = deadline
        model = self._solver.solve(signed(nodes_at(*known)))
        if model is None:
            has = " with the verified values" if self._solver.core() else ""
            raise Stop(f"the constraints have no solution{has}, so they break the promise")
        return model
