"""Solve a formula's XORs by Gaussian elimination, and leave the rest to belief propagation."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from prism_csp.graphs.network import Network
from prism_csp.graphs.nodes import nodes_at
from prism_csp.graphs.propagation import spread
from prism_csp.model.verifier import Samples
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Stop
from prism_csp.recovery.sparse.belief import Belief
from prism_csp.recovery.sparse.factors import NO_PARITY, Factors
from prism_csp.recovery.sparse.linear import Contradiction, Equations, System, TooDense

_MOST_ROUNDS = 16
_MOST_ADDED = 500
"""Each value added to a system costs a dense row. Past this many, peeling afresh is cheaper."""


class Elimination:
    def __init__(
        self, network: Network, factors: Callable[[], Factors], rng: np.random.Generator
    ) -> None:
        self._network, self._factors, self._rng = network, factors, rng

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
            fixed = self._with_other_clauses(system.implied(known))
        except Contradiction:
            raise Stop(
                f"{xors} contradict {culprit}, so they break the promise; the methods 'belief' "
                "and 'spectral' allow for noise, but need far more of them"
            ) from None
        except TooDense as size:
            raise Stop(f"{xors} leave {size}, too many to eliminate") from None
        rest = Belief(self._factors, self._network.n)
        return FullGuess("elimination", rest.complete(fixed, known.values))

    @cached_property
    def _equations(self) -> Equations:
        variables, starts, _, _, parities = self._factors()
        widths, is_xor = np.diff(starts), parities != NO_PARITY
        starts = np.concatenate([[0], np.cumsum(widths[is_xor])])
        return Equations(variables[np.repeat(is_xor, widths)], starts, parities[is_xor] == 1)

    @cached_property
    def _system(self) -> System:
        return System(self._equations, self._network.n, self._rng)

    def _with_other_clauses(self, fixed: Samples) -> Samples:
        """Propagate and eliminate by turns. At a contradiction, distrust the other clauses."""
        grown, system, n_added = fixed, self._system, 0
        for _ in range(_MOST_ROUNDS):
            forced = spread(self._network, nodes_at(*grown), None)
            if len(forced.conflicts):
                return fixed
            reached = Samples(np.flatnonzero(forced.reached), forced.values[forced.reached])
            if not (n_new := len(reached.variables) - len(grown.variables)):
                break
            try:
                if (n_added := n_added + n_new) > _MOST_ADDED:
                    equations, n_added = self._equations.with_values(reached), 0
                    system = System(equations, self._network.n, self._rng)
                grown = system.implied(reached)
            except (Contradiction, TooDense):
                return fixed
        return grown
