"""Finding the tuples of an oracle that an assignment violates, and adding them only on demand."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from prism_csp.model.arrays import Bools, Indices, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import kernel
from prism_csp.model.constraints import OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline
from prism_csp.model.tuples import all_tuples, random_tuples
from prism_csp.sat.solver import Solver
from prism_csp.solutions.formula import answers_around, batch_rows
from prism_csp.solutions.timed_kernels import run

_SAMPLED_BATCHES = 8
_MOST_ADDED_BY_A_SCAN = 200_000


def count_violated(oracle: OracleConstraints, assignment: Bools, deadline: Deadline) -> int:
    return sum(map(len, _violated(_every_answer(oracle), assignment, deadline)))


class LazySolver(Solver):
    """Solves an oracle while holding only the clauses that earlier candidates violated.

    A model is returned only once it is known to satisfy every tuple.
    """

    def __init__(self, oracle: OracleConstraints, deadline: Deadline) -> None:
        super().__init__(oracle.n, deadline)
        self._oracle = oracle
        self._n_sampled = 0
        self._scanned: Bools | None = None
        """An assignment all of whose violated clauses the solver holds."""

    def solve(self, assumptions: Sequence[int] | Indices = ()) -> Bools | None:
        while (model := super().solve(assumptions)) is not None:
            if not (self._add_from_sample(model) or self._add_from_scan(model)):
                break
        return model

    def _add_from_sample(self, model: Bools) -> bool:
        """Refute a poor candidate cheaply."""
        oracle, size = self._oracle, batch_rows(self._oracle)
        for _ in range(min(_SAMPLED_BATCHES, oracle_of(oracle).n_tuples // (4 * size))):
            tuples = random_tuples(oracle.n, oracle.r, size, np.uint64(0), self._n_sampled)
            self._n_sampled += size
            (violated,) = _violated(
                [(tuples, oracle_of(oracle).answer(tuples))], model, self.deadline
            )
            if len(violated):
                self._forbid(model, violated[: 4 * oracle.n])
                return True
        return False

    def _add_from_scan(self, model: Bools) -> bool:
        added = 0
        for violated in _violated(self._unchecked_answers(model), model, self.deadline):
            self._forbid(model, violated)
            added += len(violated)
            if added > _MOST_ADDED_BY_A_SCAN:
                return True
        self._scanned = model
        return added > 0

    def _unchecked_answers(self, model: Bools) -> Iterator[tuple[Indices, Patterns]]:
        """A model can violate only tuples on which it differs from the last one scanned."""
        oracle = self._oracle
        if self._scanned is not None:
            changed = np.flatnonzero(model != self._scanned).tolist()
            if 4 * len(changed) * oracle.r < oracle.n:
                for variable in changed:
                    yield from answers_around(oracle, variable, among=oracle.n - 1)
                return
        yield from _every_answer(oracle)

    def _forbid(self, model: Bools, tuples: Indices) -> None:
        if len(tuples):
            patterns = model[tuples] @ (1 << np.arange(tuples.shape[1], dtype=np.int32))
            self.add_clauses(Clauses.from_patterns([(tuples, patterns[:, None])]))


def _every_answer(oracle: OracleConstraints) -> Iterator[tuple[Indices, Patterns]]:
    for tuples in all_tuples(oracle.n, oracle.r, batch_rows(oracle)):
        yield tuples, oracle_of(oracle).answer(tuples)


def _violated(
    answers: Iterable[tuple[Indices, Patterns]], assignment: Bools, deadline: Deadline
) -> Iterator[Indices]:
    for tuples, patterns in answers:
        yield tuples[run(deadline, _violated_rows, tuples, patterns, assignment)]


@kernel
def _violated_rows(tuples: Indices, patterns: Patterns, assignment: Bools) -> Indices:
    rows, size = np.empty(len(tuples), np.int64), 0
    for row in range(len(tuples)):
        taken = 0
        for column in range(tuples.shape[1]):
            taken |= int(assignment[tuples[row, column]]) << column
        for slot in range(patterns.shape[1]):
            if patterns[row, slot] == taken:
                rows[size] = row
                size += 1
                break
    return rows[:size]
