"""What a technique works on: what is known of the solutions whatever d is, and one bracket."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np

from prism_csp.cnf.index import Indexed
from prism_csp.cnf.solver import Solver
from prism_csp.model.arrays import Bools, Indices, Packed
from prism_csp.model.clauses import Clauses, count_by_clause
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.bounds import sauer_shelah_bound
from prism_csp.solutions.clusters.balls import Balls
from prism_csp.solutions.clusters.flips import flip_components
from prism_csp.solutions.clusters.packed import FirstFit, pack
from prism_csp.solutions.clusters.result import Bracket, Region
from prism_csp.solutions.count import SolutionCount, count, most_solutions
from prism_csp.solutions.dense import Rows, solve_dense
from prism_csp.solutions.first import find_solution
from prism_csp.solutions.formula import is_complete, locality_ranks, written_out
from prism_csp.solutions.listing import list_by_branching
from prism_csp.solutions.subcubes import SubcubeTree

if TYPE_CHECKING:
    from prism_csp.solutions.clusters.listed import Islands
    from prism_csp.solutions.clusters.spreading import Crowd
    from prism_csp.solutions.clusters.unlisted import RegionCover

_FIXED = -1
MAX_LISTED = 300_000
BATCH = 24
_MOST_LISTED_VALUES = 1 << 26
_MOST_TUPLES_WRITTEN = 10**7
_MOST_VALUES = 20_000_000
"""Solutions or regions kept at once, times variables."""
_MOST_KEPT = 20_000
_MOST_COUNTER_CELLS = 100_000


class Structure(NamedTuple):
    """Variables that never change, and classes of variables that only change together."""

    reference: Bools
    """A solution."""
    leaders: Indices
    """For each variable, one that every solution flips along with it (perhaps itself), or -1."""

    @property
    def varying(self) -> Bools:
        return np.asarray(self.leaders != _FIXED)

    @property
    def class_sizes(self) -> Indices:
        """The sizes of the classes, ascending."""
        return np.sort(np.unique(self.leaders[self.varying], return_counts=True)[1])

    def clauses(self) -> list[list[int]]:
        """Return the structure as clauses, which spare another solver from finding it again."""
        tied = np.flatnonzero(self.leaders != np.arange(len(self.leaders))).tolist()
        return [clause for each in tied for clause in self.ties(each, self.leaders[each])]

    def ties(self, variable: int, leader: int) -> list[list[int]]:
        """Return the clauses that say that `variable` follows `leader`."""
        own = self._literal(variable)
        if leader == _FIXED:
            return [[own]]
        return [[own, -self._literal(leader)], [-own, self._literal(leader)]]

    def _literal(self, variable: int) -> int:
        return int(variable + 1 if self.reference[variable] else -variable - 1)


def find_structure(solver: Solver, samples: Bools, rng: np.random.Generator) -> Structure:
    """Test the ties that the samples suggest. Running out of time only leaves some unfound."""
    structure = Structure(samples[0], np.arange(solver.n))
    guesses = np.full(solver.n, _FIXED)
    with suppress(OutOfTime):
        for sample in samples[1:]:
            solver.deadline.check()
            guesses = _refine(guesses, sample != structure.reference)
        for variable in range(solver.n):
            while guesses[variable] != variable:
                ties = structure.ties(variable, guesses[variable])
                if (model := _break_one(solver, ties)) is None:
                    solver.add_clauses(ties)
                    structure.leaders[variable] = guesses[variable]
                    break
                guesses = _refine(guesses, model != structure.reference)
                solver.set_phases(rng.random(solver.n) < 0.5)
    return structure


def _break_one(solver: Solver, clauses: list[list[int]]) -> Bools | None:
    for clause in clauses:
        if (model := solver.solve([-literal for literal in clause])) is not None:
            return model
    return None


def _refine(leaders: Indices, flipped: Bools) -> Indices:
    """Split each class by which members flipped. A class is led by its first variable."""
    keys, first, inverse = np.unique(2 * leaders + flipped, return_index=True, return_inverse=True)
    return np.where(keys == 2 * _FIXED, _FIXED, first)[inverse]


class SolutionSet:
    """Lists the solutions if they are few. Otherwise counts them, and reduces the formula."""

    def __init__(self, constraints: Constraints, deadline: Deadline) -> None:
        self.constraints, self.n = constraints, constraints.n
        self.capacity = min(_MOST_KEPT, _MOST_VALUES // max(1, self.n))
        self.count = SolutionCount(0, most_solutions(constraints, constraints.n))
        self.rng = np.random.default_rng(0)
        self.some: Rows = np.empty((0, constraints.n), bool)
        self.points: Packed | None = None
        """`some`, packed for measuring distances, if there are no other solutions."""
        self.is_complete = isinstance(constraints, OracleConstraints) and constraints.complete
        self.has_formula = False
        """Whether the solutions are unlisted, one is known, and a solver can take the `clauses`."""
        self.clauses = Clauses.from_lists([])
        self.structure = Structure(np.zeros(self.n, bool), np.arange(self.n))
        self._ties: list[list[int]] = []
        self._seen: dict[bytes, Bools] = {}
        self._first: Bools | None = None
        self._subcounts: dict[bytes, int] = {}
        self.n_components: int | None = None
        with suppress(OutOfTime):
            self._explore(deadline)

    def recount(self, deadline: Deadline) -> None:
        if not self.count.exact:
            found = count(self.constraints, deadline, None, self._first, self._subcounts)
            self._narrow_count(found.lower, found.upper)

    def _narrow_count(self, lower: int, upper: int) -> None:
        self.count = SolutionCount(max(lower, self.count.lower), min(upper, self.count.upper))

    def _explore(self, deadline: Deadline) -> None:
        constraints = self.constraints
        if is_complete(constraints, deadline):
            self.is_complete = True
            self._narrow_count(0, sauer_shelah_bound(self.n, constraints.r))
        if (found := solve_dense(constraints, deadline.share(0.9))) is not None:
            self._keep(found, found.complete)
        elif (first := find_solution(constraints, deadline)) is None:
            self._keep(self.some, True)
        else:
            self._keep(first[None], False)
            self.structure.reference[:] = self._first = first
            limit = min(MAX_LISTED, _MOST_LISTED_VALUES // max(1, self.n))
            # Counting is quicker than listing, so it goes on until it shows whether to list.
            counting, seconds = deadline.share(0.6), min(1, 0.1 * deadline.remaining)
            while not (self.count.exact or self.count.lower > limit or counting.expired):
                self.recount(counting.share(at_most=seconds))
                seconds *= 5
            self._keep(self.some, False)  # the count may show that it is the only one
            if self.points is None and self.count.lower <= limit:
                share = deadline.share(0.8 if self.count.exact else 0.2)
                listed = list_by_branching(constraints, limit, share, None, first)
                self._keep(max(listed.solutions, first[None], key=len), listed.complete)
        if self.points is not None:
            self.n_components = flip_components(self.points, deadline.share(0.3))
        elif not isinstance(constraints, OracleConstraints) or (
            oracle_of(constraints).n_tuples <= _MOST_TUPLES_WRITTEN
        ):
            self.clauses, self.has_formula = written_out(constraints, deadline), True
            for solution in self.some[np.arange(0, len(self.some), len(self.some) // BATCH + 1)]:
                self.structure.reference[:] = self.remember(solution)
            with self.solver(deadline.share(0.2, at_most=10)) as solver:
                self.draw(solver, BATCH)
                self.structure = find_structure(solver, self.sample(self.capacity), self.rng)
                self._ties = self.structure.clauses()

    def _keep(self, solutions: Rows, complete: bool) -> None:
        self.some = solutions
        self._narrow_count(len(solutions), len(solutions) if complete else self.count.upper)
        if len(solutions) == self.count.upper:
            self.points = pack(solutions)

    @cached_property
    def _ranks(self) -> Indices:
        return locality_ranks(self.clauses, self.n)

    def solver(self, deadline: Deadline) -> Solver:
        solver = Solver(self.n, deadline)
        solver.add_clauses(self._ties)
        solver.add_clauses(self.clauses)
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

    def sample(self, most: int) -> Bools:
        """Return solutions drawn from those that are known."""
        if not self.has_formula:
            return self.some[self.rng.permutation(len(self.some))[:most]]
        seen = list(self._seen.values())
        return np.array([seen[place] for place in self.rng.permutation(len(seen))[:most]])

    def tied_clauses(self) -> Clauses:
        """Return the clauses with the backbone and the equivalences, which then propagate."""
        own, ties = self.clauses, Clauses.from_lists(self._ties)
        offsets = np.append(own.offsets, own.offsets[-1] + ties.offsets[1:])
        return Clauses(np.append(own.literals, ties.literals), offsets)

    def loosest(self, d: int) -> Bools:
        """Return at most d variables that can most often be flipped alone, going by the samples."""
        flippable = np.zeros(self.n)
        literals, offsets = self.clauses.literals, self.clauses.offsets
        variables, widths = np.abs(literals) - 1, np.diff(offsets)
        for solution in self.sample(min(BATCH, 1 + _MOST_VALUES // (1 + len(literals)))):
            is_true = solution[variables] == (literals > 0)
            is_sole = is_true & np.repeat(count_by_clause(is_true, offsets) == 1, widths)
            flippable += np.bincount(variables[is_sole], minlength=self.n) == 0
        loosest = np.zeros(self.n, bool)
        loosest[np.argsort(-flippable, stable=True)[:d]] = True
        return loosest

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


class ClusterSearch:
    """One bracket while it narrows. With `rows`, it is about the clusters of those alone."""

    def __init__(self, known: SolutionSet, bracket: Bracket, rows: Bools | None = None) -> None:
        self.known, self.bracket, self.rng = known, bracket, known.rng
        self.rows: Rows = known.some if rows is None else rows
        points = known.points if rows is None else pack(rows)
        self.points = np.empty((0, 1), np.uint64) if points is None else points
        self.effort, self.seconds_left = 1, math.inf
        self.separated: Indices = np.empty(0, np.int64)
        # What techniques keep from one turn to the next. Each is made on its first use.
        self.fit: FirstFit | None = None
        self.fitted: Indices | None = None
        self.balls: Balls | None = None
        self.islands: Islands | None = None
        self.tree: SubcubeTree | None = None
        self.cover: RegionCover | None = None
        self.crowd: tuple[Indexed, Crowd] | None = None

    def offer_separated(self, chosen: Indices) -> None:
        self.separated = max(chosen, self.separated, key=len)
        self.bracket.offer_separated(self.rows[chosen])


Technique: TypeAlias = Callable[[ClusterSearch, Deadline], bool | None]
"""It offers what it finds to the bracket, and returns True if another turn would find no more.

It may raise `OutOfTime` at any point.
"""
