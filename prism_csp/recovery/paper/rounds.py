"""The bookkeeping that the paper's iterative algorithms share."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from prism_csp.model.arrays import Bools, Indices, Patterns, Samples
from prism_csp.model.progress import progress
from prism_csp.recovery.anchored_tuples import join
from prism_csp.recovery.guess import FullGuess, commoner_value
from prism_csp.recovery.paper.constants import MAX_STALLS, Constants
from prism_csp.recovery.paper.kernels import forbidden_values
from prism_csp.recovery.run import Run, Stop

Level: TypeAlias = Callable[[Indices], Patterns]
"""The constraints C_t, given or derived, on ascending tuples of positions in X."""

Tuple: TypeAlias = dict[int, bool]
"""A tuple t of positions in X, with its verified values a_t."""


class Stall(Stop):
    """A FAIL that comes of bad luck, so that another round may do better."""


class Proposal(NamedTuple):
    """The values that a verified tuple implies for some positions."""

    positions: Indices
    values: Bools


class Rounds:
    """The outer loop's state: the unassigned set X, and the values output so far."""

    def __init__(self, run: Run, constants: Constants) -> None:
        self.run, self.constants = run, constants
        self.unassigned = np.arange(run.n)
        self.values = np.zeros(run.n, bool)
        self.number = 0
        self.stalls = 0
        self._pool_limit = len(run.pool.variables) + 3 * run.draws_left // 4

    def repeat(self, method: str, one_round: Callable[["Rounds"], None]) -> FullGuess:
        """Run rounds while at least eps n / 2 variables are unassigned. A FAIL ends them early."""
        run, trouble = self.run, None
        with progress(method, run.n, "variables") as advance:
            while (before := len(self.unassigned)) >= max(run.eps * run.n / 2, run.r):
                self.number += 1
                try:
                    self._try(one_round)
                except Stop as stop:
                    trouble = str(stop)
                    break
                advance(before - len(self.unassigned))
        # The paper leaves the last values arbitrary; take the commoner verified value among them.
        left = run.known.values[np.isin(run.known.variables, self.unassigned)]
        self.values[self.unassigned] = commoner_value(left)
        return FullGuess(method, self.values, trouble, is_blind=len(self.unassigned) == run.n)

    def _try(self, one_round: Callable[["Rounds"], None]) -> None:
        try:
            one_round(self)
            self.stalls = 0
        except Stall:
            self._record("stall", {})
            self.stalls += 1
            if self.constants.printed or self.stalls > MAX_STALLS:
                raise

    def given(self, tuples: Indices) -> Patterns:
        """The `Level` of the r-tuples."""
        return self.run.ask(self.unassigned[tuples])

    def take_samples(self, count: int) -> tuple[Samples, float]:
        """Take verified samples. Return those in X, as positions, and how many were expected."""
        if self.constants.printed:
            variables, values = self.run.draw(count)
        else:
            grown = count << self.stalls // 4
            variables, values = self.run.first_draws(min(grown, self._pool_limit))
            if not len(variables):
                raise Stop(self.run.out_of_draws)
        positions = np.searchsorted(self.unassigned[:-1], variables)
        inside = self.unassigned[positions] == variables
        expected = len(variables) * len(self.unassigned) / self.run.n
        return Samples(positions[inside], values[inside]), expected

    def propose(self, level: Level, t: Tuple, positions: Indices | None = None) -> Proposal:
        """Find what a_t implies, through C_{t ∪ x}, for each x in `positions` or in all of X."""
        if positions is None:
            positions = distinct = inverse = np.arange(len(self.unassigned))
        else:
            distinct, inverse = np.unique(positions, return_inverse=True)
        anchor = np.array([sorted(t)], np.int64)
        truth = sum(t[member] << column for column, member in enumerate(sorted(t)))
        banned = np.zeros((len(distinct), 2), bool)
        for start in range(0, len(distinct), self.run.batch_rows):
            batch = slice(start, start + self.run.batch_rows)
            tuples, places = join(anchor, distinct[batch])
            banned[batch] = forbidden_values(level(tuples), places, truth)
        if (both := banned.all(axis=1)).any():
            raise self.broken_promise([*t, distinct[both][0]])
        banned = banned[inverse]
        implied = banned.any(axis=1)
        return Proposal(positions[implied], banned[implied, 0])

    def counterexample(self, t: Tuple, proposal: Proposal, samples: Samples) -> Tuple:
        """Return a verified variable that refutes the proposal, with its value, or {}."""
        truth = samples.values[np.isin(samples.variables, proposal.positions)]
        wrong = np.flatnonzero(proposal.values != truth)
        if not len(wrong):
            return {}
        pick = self.run.rng.choice(wrong)
        position = int(proposal.positions[pick])
        self._record("ascend", t, counterexample=int(self.unassigned[position]))
        return {position: bool(truth[pick])}

    def output(self, t: Tuple, proposal: Proposal) -> None:
        """Assign the proposed values for good."""
        if not len(proposal.positions):
            raise Stall("FAIL: a verified tuple implied no values")
        self._record("assign", t, assigned=len(proposal.positions))
        self.values[self.unassigned[proposal.positions]] = proposal.values
        self.unassigned = np.delete(self.unassigned, proposal.positions)

    def broken_promise(self, positions: list[int]) -> Stop:
        return Stop(f"FAIL: {self.run.contradicted_on(self.unassigned[positions])}")

    def _record(self, event: str, t: Tuple, **fields: int) -> None:
        self.run.record(
            round=self.number,
            event=event,
            unassigned=len(self.unassigned),
            level=len(t),
            verified_tuple=tuple(self.unassigned[list(t)].tolist()),
            **fields,
        )
