"""The methods that trust every clause: they deduce by propagation, elimination or search."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prism_csp.cnf.factors import Factors
from prism_csp.cnf.network import Network, free_nodes, nodes_at, signed
from prism_csp.cnf.solver import Solver
from prism_csp.cnf.xors import Contradiction, Equations, System, TooDense
from prism_csp.graphs.propagation import Propagation, spread, trail_of
from prism_csp.graphs.reachability import TARGETS_PER_PASS, caution, estimate_reach
from prism_csp.model.arrays import Bools, Indices, Samples
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Allowance, Deadline, OutOfTime
from prism_csp.recovery.guess import FullGuess, commoner_value
from prism_csp.recovery.run import Stop
from prism_csp.recovery.sparse.belief import Belief

_MOST_ROUNDS = 16
_MOST_ADDED = 500
"""Each value added to a system costs a dense row. Past this many, peeling afresh is cheaper."""
_FEW_COLUMNS = 6000
"""A dense part this narrow takes a moment, so it is solved whatever the time limit."""
_NO_SOLUTION = "the constraints have no solution{}, so they break the promise"


@dataclass(frozen=True)
class Multihop:
    """The paper's r = 2 algorithm with chains of implications in place of single ones (Section 4).

    A true literal that reaches many free variables is soon verified, and propagation then assigns
    them. So among the variables still free, true literals reach few, and pessimism is mostly right.
    """

    network: Network
    hops: int | None
    rng: np.random.Generator

    def fit(self, known: Samples) -> FullGuess:
        forced = spread(self.network, nodes_at(*known), self.hops)
        pessimistic = self._pessimistic(forced, commoner_value(known.values))
        return FullGuess("multihop", np.where(forced.reached, forced.values, pessimistic))

    def _pessimistic(self, forced: Propagation, default: bool) -> Bools:
        # Clauses shortened to one literal are left out: using them would be one hop too many.
        left = self.network.given(trail_of(forced), least_width=2)
        free = free_nodes(left.n, trail_of(forced))
        counts = estimate_reach(left, free, self.hops, TARGETS_PER_PASS, self.rng)
        leaning = caution(left, counts)
        leaning = np.where(leaning != 0, leaning, self.network.pull)
        return np.where(leaning != 0, leaning > 0, default)


@dataclass
class Elimination:
    """Solves the XORs by Gaussian elimination, and leaves the rest to belief propagation."""

    network: Network
    factors: Callable[[], Factors]
    allowance: Allowance
    rng: np.random.Generator

    @cached_property
    def n_xors(self) -> int:
        """Unit clauses are equations too, but need no elimination."""
        return int((np.diff(self._equations.starts) > 1).sum())

    def fit(self, known: Samples) -> FullGuess:
        if not self.n_xors:
            raise Stop("the clauses hold no whole XOR; use another method")
        xors, culprit = f"the {self.n_xors:,} XORs", "each other"
        try:
            system, culprit = self._system, "the verified values"
            fixed = self._with_other_clauses(self._implied(system, known))
        except Contradiction:
            raise Stop(
                f"{xors} contradict {culprit}, so they break the promise; the methods 'belief' "
                "and 'spectral' allow for noise, but need far more of them"
            ) from None
        except TooDense as size:
            raise Stop(f"{xors} leave {size}, too many to eliminate") from None
        except OutOfTime:
            limit = self.allowance.seconds
            raise Stop(f"eliminating {xors} reached the time limit of {limit:g} s") from None
        rest = Belief(self.factors, self.network.n)
        return FullGuess("elimination", rest.complete(fixed, known.values))

    @cached_property
    def _equations(self) -> Equations:
        return Equations.among(self.factors())

    @cached_property
    def _system(self) -> System:
        return self._reduced(self._equations)

    def _reduced(self, equations: Equations) -> System:
        system = System(equations, self.network.n, self.rng, Deadline())
        with self._turn(system) as deadline:
            system.reduce(deadline)
        return system

    def _implied(self, system: System, given: Samples) -> Samples:
        with self._turn(system) as deadline:
            return system.implied(given, deadline)

    def _turn(self, system: System) -> AbstractContextManager[Deadline]:
        return (self.allowance if system.n_columns > _FEW_COLUMNS else Allowance(math.inf)).turn()

    def _with_other_clauses(self, fixed: Samples) -> Samples:
        """Propagate and eliminate by turns. At a contradiction, distrust the other clauses."""
        grown, system, n_added = fixed, self._system, 0
        for _ in range(_MOST_ROUNDS):
            forced = spread(self.network, nodes_at(*grown), None)
            if len(forced.conflicts):
                return fixed
            reached = Samples(np.flatnonzero(forced.reached), forced.values[forced.reached])
            if not (n_new := len(reached.variables) - len(grown.variables)):
                break
            try:
                if (n_added := n_added + n_new) > _MOST_ADDED:
                    system, n_added = self._reduced(self._equations.with_values(reached)), 0
                grown = self._implied(system, reached)
            except (Contradiction, TooDense):
                return fixed
        return grown


@dataclass
class Sat:
    """The baseline: any solution that has the verified values.

    It keeps one solver, with what it has learnt, until `cleanup` closes. Each fit may take a
    `share` of the allowance.
    """

    clauses: Clauses
    network: Network
    allowance: Allowance
    share: float
    cleanup: ExitStack
    _solver: Solver | None = None
    _seen: Indices | tuple[()] = ()

    def fit(self, known: Samples) -> FullGuess:
        try:
            with self.allowance.turn(self.share) as deadline:
                return FullGuess("sat", self._solve(known, deadline))
        except OutOfTime:
            if self.share < 1:
                raise Stop("the SAT solver timed out (the method 'sat' gives it longer)") from None
            limit = self.allowance.seconds
            raise Stop(f"the SAT solver reached its time limit of {limit:g} s") from None

    def _solve(self, known: Samples, deadline: Deadline) -> Bools:
        if self._solver is None:
            # Loading the clauses is slow, and lies mostly show at once.
            if self.share < 1 and len(spread(self.network, nodes_at(*known), None).conflicts):
                raise Stop(_NO_SOLUTION.format(" with the verified values"))
            self._solver = self.cleanup.enter_context(Solver(self.network.n, deadline))
            self._solver.add_clauses(self.clauses)
        if not np.isin(self._seen, known.variables).all():
            # The solver starts from its last model, which has the values now being held out.
            self._solver.set_phases(np.zeros(self.network.n, bool))
        self._solver.deadline, self._seen = deadline, known.variables
        model = self._solver.solve(signed(nodes_at(*known)))
        if model is None:
            raise Stop(_NO_SOLUTION.format(" with the verified values" * bool(self._solver.core())))
        return model
