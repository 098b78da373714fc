"""All that a method may see: the oracle's answers and verified samples, both metered."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from prism_csp.model.arrays import Indices, Patterns, Samples
from prism_csp.model.clauses import Clauses
from prism_csp.model.constraints import Constraints, StoredConstraints, oracle_of
from prism_csp.model.seeds import as_generator
from prism_csp.model.tuples import require_ascending
from prism_csp.model.verifier import FreshDraws, Verifier
from prism_csp.recovery.result import Step

NO_SAMPLES = Samples(np.empty(0, np.int64), np.empty(0, bool))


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
        given: Samples = NO_SAMPLES,
        first_verified: int | None = None,
        test_size: int = 0,
        may_give_up: bool = False,
        printed: bool = False,
        hops: int | None = None,
        seconds: float = np.inf,
    ) -> None:
        self.n, self.r = constraints.n, constraints.r
        self.eps, self.delta = eps, delta
        self.max_verified, self.max_queries = max_verified, max_queries
        self.first_verified, self.may_give_up = first_verified, may_give_up
        self.printed, self.hops, self.seconds = printed, hops, seconds
        """The options of `recover` that only the paper's methods or the sparse ones use."""
        self.is_stored = isinstance(constraints, StoredConstraints)
        """Whether the clauses can be read, or must be found by asking an oracle."""
        self.contradiction: str | None = None
        """How the promise was shown to be broken, if it was."""
        self.rng = as_generator(seed, "recover")
        self.n_queries = self._reserve = 0
        self.trace: list[Step] = []
        self.n_draws = 0
        self.known = given
        """The distinct variables whose values were given or drawn, ascending."""
        order = as_generator(seed, "given").permutation(len(given.variables))
        self.pool = Samples(given.variables[order], given.values[order])
        """The given values, shuffled, and then every draw in order and with repeats."""
        self._n_given = len(order)
        self._oracle, self._write_out = oracle_of(constraints), constraints.clauses
        self._fresh = FreshDraws(verifier, given)
        # Where no guess could be both learnt and tested, all the draws go to learning.
        self._kept_for_test = test_size if self.draws_left >= test_size + 4 * self.r else 0

    @property
    def training(self) -> Samples:
        """`known`, less given values past 50 r / eps: on dense constraints they only cost time."""
        spare = self.pool.variables[round(50 * self.r / self.eps) : self._n_given]
        kept = ~np.isin(self.known.variables, spare)
        return Samples(self.known.variables[kept], self.known.values[kept])

    @property
    def thread_safe(self) -> bool:
        return not self._oracle.from_user

    @property
    def batch_rows(self) -> int:
        """The most tuples to ask at once."""
        return self._oracle.batch_rows

    @property
    def cached_rows(self) -> int:
        """Like `batch_rows`, but few enough to stay in cache where a call costs little."""
        return min(2**16 // self.r, self.batch_rows) if self.thread_safe else self.batch_rows

    @property
    def queries_left(self) -> int:
        return self.max_queries - self.n_queries - self._reserve

    @property
    def draws_left(self) -> int:
        """Repeats count against the budget too, so a run on few variables still ends."""
        is_answer_given = self.n - self._n_given <= self.eps * self.n
        budget = 0 if is_answer_given else self.max_verified - self.n_draws
        listed = self._fresh.remaining
        return budget if listed is None else min(budget, listed)

    @property
    def spare_draws(self) -> int:
        """What a method may draw: it must leave enough for a test."""
        return max(self.draws_left - self._kept_for_test, 0)

    @property
    def out_of_queries(self) -> str:
        return f"the budget of {self.max_queries:,} queries was too small"

    @property
    def out_of_draws(self) -> str:
        if self._fresh.listed is not None and self._fresh.remaining == self.draws_left:
            return f"the verifier's list of {len(self._fresh.listed):,} samples ran out"
        return f"the budget of {self.max_verified:,} verified samples ran out"

    def ask(self, tuples: Indices) -> Patterns:
        require_ascending(tuples, self.n)
        self.charge(len(tuples))
        return self.ask_unmetered(tuples)

    def ask_unmetered(self, tuples: Indices) -> Patterns:
        """For tuples from `join`, in threads that keep their own count and `charge` it later."""
        return self._oracle.answer(tuples)

    def charge(self, n_queries: int) -> None:
        if n_queries > self.queries_left:
            raise Stop(self.out_of_queries)
        self.n_queries += n_queries

    @contextmanager
    def on_half_the_queries(self) -> Iterator[None]:
        """Let a fallback run without starving the guess that it may fail to beat."""
        reserve = self.queries_left // 2
        self._reserve += reserve
        try:
            yield
        finally:
            self._reserve -= reserve

    def probes(self, count: int) -> Indices:
        """Return up to `count` random unverified variables, ascending. They cost only queries."""
        chosen = self.rng.choice(self.n, min(count, self.n), replace=False)
        return np.setdiff1d(chosen, self.known.variables)

    def contradicted_on(self, variables: Indices) -> Stop:
        """Note that the constraint on these variables forbids their verified values."""
        self.contradiction = (
            f"the promise is broken: the constraint on variables {sorted(variables.tolist())} "
            "(counted from 0) contradicts the verified values"
        )
        return Stop(self.contradiction)

    def clauses(self) -> Clauses:
        """Return all the clauses, at one query each."""
        clauses = self._write_out()
        self.charge(len(clauses))
        return clauses

    def draw(self, count: int) -> Samples:
        """Draw fresh samples, to learn from."""
        if count > self.spare_draws:
            raise Stop(self.out_of_draws)
        with self.held_out(count) as fresh:
            return fresh

    @contextmanager
    def held_out(self, count: int) -> Iterator[Samples]:
        """Draw fresh samples, which join `pool` and `known` only when the block ends."""
        fresh = self._fresh.draw(count)
        self.n_draws += count
        try:
            yield fresh
        finally:
            self.pool = Samples(
                np.append(self.pool.variables, fresh.variables),
                np.append(self.pool.values, fresh.values),
            )
            variables, first = np.unique(self.pool.variables, return_index=True)
            self.known = Samples(variables, self.pool.values[first])

    def first_draws(self, count: int) -> Samples:
        """Return the first `count` of the pool, or as many as can be had, drawing only the new."""
        missing = min(count - len(self.pool.variables), self.spare_draws)
        if missing > 0:
            self.draw(missing)
        return Samples(self.pool.variables[:count], self.pool.values[:count])

    def record_progress(self, number: int, before: float, after: float) -> None:
        """For a learner's step that cut the estimated share of open variables."""
        open_, level = round(before * self.n), len(self.known.variables)
        settled = open_ - round(after * self.n)
        self.record(round=number, event="assign", unassigned=open_, level=level, assigned=settled)

    def record_whole_guess(self) -> None:
        """For a method that assigns every variable in one step, from all the known values."""
        number = self.trace[-1].round + 1 if self.trace else 1
        self.record_progress(number, 1 - len(self.known.variables) / self.n, 0)

    def record(self, **fields: Any) -> None:
        """Append a `Step` with the totals so far."""
        step = Step(**fields, n_verified=len(self.known.variables), n_queries=self.n_queries)
        self.trace.append(step)
