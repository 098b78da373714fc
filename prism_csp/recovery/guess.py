"""What a method hands over for testing."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import map_in_threads
from prism_csp.model.progress import progress
from prism_csp.recovery.run import Run, Stop

_LEAST_PART, _LARGEST_PART, _PARTS = 1 << 14, 1 << 16, 8
"""A thread decides one part of the variables at a time. The parts depend on n alone."""


def commoner_value(values: Bools) -> bool:
    """The guess for a variable about which nothing else is known. A tie gives False."""
    return bool(2 * values.sum() > len(values))


class Guess(Protocol):
    """A fixed assignment, which may be computed only where it is needed.

    A guess that fails its test then never costs a pass over all the variables.
    """

    @property
    def method(self) -> str: ...

    @property
    def trouble(self) -> str | None:
        """What went wrong while the guess was built, if anything."""

    @property
    def is_blind(self) -> bool:
        """Whether the method found nothing in the constraints to go by."""

    def at(self, variables: Indices) -> Bools: ...

    def everywhere(self) -> tuple[Bools, bool]:
        """Return the assignment, and whether the queries sufficed for it to agree with `at`."""


@dataclass(frozen=True, eq=False)
class FullGuess:
    """A guess that is already written out."""

    method: str
    values: Bools
    trouble: str | None = None
    is_blind: bool = False

    def at(self, variables: Indices) -> Bools:
        return self.values[variables]

    def everywhere(self) -> tuple[Bools, bool]:
        return self.values.copy(), True


class Outcome(NamedTuple):
    scores: NDArray[np.float32]
    """Positive for true, and 0 for no opinion."""
    undecided: Indices
    """Indices into the variables that were asked about."""
    n_queries: int
    finished: bool

    def charged_to(self, run: Run) -> Self:
        """Pay for the queries, and raise `Stop` if there were too few."""
        run.charge(self.n_queries)
        if not self.finished:
            raise Stop(run.out_of_queries)
        return self


@dataclass(frozen=True, eq=False)
class QueriedGuess(ABC):
    """A guess that asks the oracle about each variable that it is to decide."""

    run: Run
    default: bool
    """The value of a variable on which it has no opinion."""
    trouble: str | None = None

    @abstractmethod
    def decide(self, variables: Indices, budget: int) -> Outcome:
        """Use at most `budget` queries, which the caller charges."""

    def metered(self, variables: Indices) -> Outcome:
        order = np.argsort(variables, kind="stable")  # `join` is quicker in order
        outcome = self.decide(variables[order], self.run.queries_left).charged_to(self.run)
        scores, undecided = outcome.scores[np.argsort(order)], np.sort(order[outcome.undecided])
        return outcome._replace(scores=scores, undecided=undecided)

    def at(self, variables: Indices) -> Bools:
        return self._values(self.metered(variables))

    def everywhere(self) -> tuple[Bools, bool]:
        values, _, finished = self.full_pass()
        return values, finished

    def full_pass(self) -> tuple[Bools, int, bool]:
        """Return all the values, how many were undecided, and whether the queries sufficed."""
        run, budget = self.run, self.run.queries_left
        size = max(_LEAST_PART, -(-run.n // _PARTS)) if run.thread_safe else _LARGEST_PART
        count = -(-run.n // min(size, _LARGEST_PART))
        parts = [range(run.n * part // count, run.n * (part + 1) // count) for part in range(count)]
        values = np.empty(run.n, bool)

        def fill(part: range) -> Outcome:
            # Each part has its own share of the budget, so that threads cannot change the result.
            outcome = self.decide(np.arange(part.start, part.stop), budget * len(part) // run.n)
            values[part.start : part.stop] = self._values(outcome)
            return outcome

        undecided, finished = 0, True
        with progress("assigning", run.n, "variables") as advance:
            for outcome in map_in_threads(fill, parts) if run.thread_safe else map(fill, parts):
                run.charge(outcome.n_queries)
                undecided += len(outcome.undecided)
                finished &= outcome.finished
                advance(len(outcome.scores))
        return values, undecided, finished

    def _values(self, outcome: Outcome) -> Bools:
        return outcome.scores >= 0 if self.default else outcome.scores > 0
