"""All that a method may see: the oracle's answers and verified samples, both metered."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from prism_csp.model.arrays import Indices, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, oracle_of
from prism_csp.model.seeds import as_generator
from prism_csp.model.verifier import Samples, Verifier
from prism_csp.recovery.result import Step


class Stop(Exception):
    """A method can go no further. The message becomes the result's reason."""


class Run:
    """One recovery's inputs, budgets and trace.

    It offers neither the constraints object nor its metadata, which name the family and its seed.
    """

    def __init__(
        self,
        constraints: Constraints,
        verifier: Verifier,
        *,
        eps: float,
        delta: float,
        max_verified: int,
        max_queries: int,
        seed: int,
    ) -> None:
        self.n, self.r = constraints.n, constraints.r
        self.eps, self.delta = eps, delta
        self.max_verified, self.max_queries = max_verified, max_queries
        self.rng = as_generator(seed, "recover")
        self.n_queries = 0
        self.trace: list[Step] = []
        self.drawn = Samples(np.empty(0, np.int64), np.empty(0, bool))
        """Every draw so far, in order and with repeats."""
        self.known = self.drawn
        """The distinct variables revealed so far, ascending."""
        self._oracle, self._write_out = oracle_of(constraints), constraints.clauses
        self._verifier = verifier

    @property
    def thread_safe(self) -> bool:
        return not self._oracle.from_user

    @property
    def batch_rows(self) -> int:
        """The most tuples to ask at once."""
        return self._oracle.batch_rows

    @property
    def queries_left(self) -> int:
        return self.max_queries - self.n_queries

    @property
    def draws_left(self) -> int:
        """Repeats count against the budget too, so a run on few variables still ends."""
        budget, listed = self.max_verified - len(self.drawn.variables), self._verifier.remaining
        return budget if listed is None else min(budget, listed)

    @property
    def out_of_queries(self) -> str:
        return f"the budget of {self.max_queries:,} queries was too small"

    @property
    def out_of_draws(self) -> str:
        listed = self._verifier.remaining
        if listed is not None and listed <= self.draws_left:
            return f"the verifier's list of {self._verifier.n_draws + listed:,} samples ran out"
        return f"the budget of {self.max_verified:,} verified samples ran out"

    def ask(self, tuples: Indices) -> Patterns:
        self.charge(len(tuples))
        return self.ask_unmetered(tuples)

    def ask_unmetered(self, tuples: Indices) -> Patterns:
        """For worker threads, which keep their own count and `charge` it afterwards."""
        return self._oracle.answer(tuples)

    def charge(self, n_queries: int) -> None:
        if n_queries > self.queries_left:
            raise Stop(self.out_of_queries)
        self.n_queries += n_queries

    @contextmanager
    def on_half_the_queries(self) -> Iterator[None]:
        """Let a fallback run without starving the guess that it may fail to beat."""
        reserve = self.queries_left // 2
        self.max_queries -= reserve
        try:
            yield
        finally:
            self.max_queries += reserve

    def clauses(self) -> Clauses:
        """Return all the clauses, at one query each."""
        clauses = self._write_out()
        self.charge(len(clauses))
        return clauses

    def draw(self, count: int) -> Samples:
        """Draw fresh samples."""
        if count > self.draws_left:
            raise Stop(self.out_of_draws)
        fresh = self._verifier.draw(count)
        self.drawn = Samples(
            np.append(self.drawn.variables, fresh.variables),
            np.append(self.drawn.values, fresh.values),
        )
        variables, first = np.unique(self.drawn.variables, return_index=True)
        self.known = Samples(variables, self.drawn.values[first])
        return fresh

    def first_draws(self, count: int) -> Samples:
        """Return the run's first `count` draws, or as many as it can have, drawing only the new."""
        missing = min(count - len(self.drawn.variables), self.draws_left)
        if missing > 0:
            self.draw(missing)
        return Samples(self.drawn.variables[:count], self.drawn.values[:count])

    def record(self, **fields: Any) -> None:
        """Append a `Step` with the totals so far."""
        step = Step(**fields, n_verified=len(self.known.variables), n_queries=self.n_queries)
        self.trace.append(step)
