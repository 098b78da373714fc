"""A satisfiable formula whose solutions are too many to list, and ways to sample and cut it."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.sat.solver import Solver, literals_of
from prism_csp.solutions.clusters.backbone import Structure, find_structure
from prism_csp.solutions.clusters.regions import Region
from prism_csp.solutions.formula import locality_ranks

_MOST_VALUES = 20_000_000
"""Solutions or regions kept at once, times variables."""
_MOST_KEPT = 20_000
_MOST_COUNTER_CELLS = 100_000
BATCH = 24


class Space:
    """What is known of the solutions whatever d is."""

    def __init__(self, clauses: Clauses, first: Bools, rng: np.random.Generator) -> None:
        self.n, self.rng = len(first), rng
        self.capacity = min(_MOST_KEPT, _MOST_VALUES // max(1, self.n))
        self.structure = Structure(first, np.arange(self.n))
        self._clauses = clauses
        self._ties: list[list[int]] = []
        self._seen = {first.tobytes(): first}

    @cached_property
    def _ranks(self) -> Indices:
        return locality_ranks(self._clauses, self.n)

    def reduce(self, deadline: Deadline) -> None:
        with suppress(OutOfTime), self.solver(deadline) as solver:
            self.draw(solver, BATCH)
            self.structure = find_structure(solver, self.sample(), self.rng)
            self._ties = self.structure.clauses()

    def solver(self, deadline: Deadline) -> Solver:
        solver = Solver(self.n, deadline)
        solver.add_clauses(self._ties)
        solver.add_clauses(self._clauses)
        return solver

    def draw(self, solver: Solver, size: int, guard: int | None = None) -> list[Bools]:
        """Return `size` varied solutions, or none if there are none."""
        found = []
        for _ in range(min(size, 1 + self.capacity // 8)):
            solver.set_phases(self.rng.random(self.n) < 0.5)
            if (model := solver.solve([guard] if guard else [])) is None:
                break
            found.append(self.remember(model))
        return found

    def remember(self, solution: Bools) -> Bools:
        self._seen[solution.tobytes()] = solution
        if len(self._seen) > self.capacity:
            del self._seen[next(iter(self._seen))]
        return solution

    def sample(self) -> Bools:
        return np.array(list(self._seen.values()))

    def loosest(self, d: int) -> Bools:
        """Return at most d variables that can most often be flipped alone, going by the samples."""
        flippable = np.zeros(self.n)
        literals, offsets = self._clauses.literals, self._clauses.offsets
        variables, widths = np.abs(literals) - 1, np.diff(offsets)
        for solution in self.sample()[: min(BATCH, 1 + _MOST_VALUES // (1 + len(literals)))]:
            is_true = solution[variables] == (literals > 0)
            n_true = np.diff(np.concatenate([[0], is_true.cumsum()])[offsets])
            flippable += (
                np.bincount(variables[is_true & np.repeat(n_true == 1, widths)], minlength=self.n)
                == 0
            )
        loosest = np.zeros(self.n, bool)
        loosest[np.argsort(-flippable, stable=True)[:d]] = True
        return loosest

    def keep_away(self, solver: Solver, solution: Bools, d: int) -> None:
        varying = np.flatnonzero(self.structure.varying)
        solver.add_at_least(-literals_of(solution, varying), d + 1)

    def exclude(
        self, solver: Solver, region: Region, *, tight: bool, when: int | None = None
    ) -> None:
        """Proving that a tight group lies within a ball takes a counter's partial sums."""
        literals = region.disagreements(self.structure.varying)
        if tight and 0 < region.radius * len(literals) <= _MOST_COUNTER_CELLS:
            ordered = literals[np.argsort(self._ranks[np.abs(literals) - 1])]
            solver.add_counter_for_at_least(ordered.tolist(), region.radius + 1, when=when)
        else:
            solver.add_at_least(literals, region.radius + 1, when=when)
