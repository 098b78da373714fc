"""The bounds on a cluster count with their witnesses: while they narrow, and as a result."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.solver import Solver, literals_of
from prism_csp.model.arrays import Bools, Indices, Samples
from prism_csp.model.constraints import Constraints
from prism_csp.model.deadline import Deadline
from prism_csp.model.display import html_table
from prism_csp.solutions.bounds import require_uncrossed
from prism_csp.solutions.count import SolutionCount
from prism_csp.solutions.dense import Rows
from prism_csp.solutions.formula import written_out
from prism_csp.solutions.numerals import describe_bracket, exactly


class Region(NamedTuple):
    """The assignments that differ from `centre` in at most `radius` variables outside `free`.

    Any two of them are at most 2 * radius + (the number of free variables) apart.
    """

    centre: Bools
    free: Bools
    radius: int

    def gaps(self, points: Bools) -> Indices:
        return np.asarray(((points != self.centre) & ~self.free).sum(axis=-1))

    def holds(self, points: Bools) -> Bools:
        return self.gaps(points) <= self.radius

    def disagreements(self, among: Bools | None = None) -> Indices:
        """Return the literals that count towards the radius."""
        bound = ~self.free if among is None else among & ~self.free
        return -literals_of(self.centre, np.flatnonzero(bound))


class Group(NamedTuple):
    """Solutions that need `needs` clusters, as their weights show or else as SAT can confirm."""

    solutions: Bools
    needs: int
    weights: Indices | None


class LowerWitness(NamedTuple):
    """Lone solutions and groups, all more than d from each other."""

    lone: Bools
    groups: tuple[Group, ...]

    @property
    def lower(self) -> int:
        return len(self.lone) + sum(group.needs for group in self.groups)


@dataclass
class Bracket:
    d: int
    lower: int
    upper: int
    separated: Bools
    witness: LowerWitness | None = None
    labels: Indices | None = None
    """A cover of listed solutions."""
    regions: tuple[Region, ...] | None = None
    """A cover of solutions that were not listed."""
    cubes: tuple[Region, ...] | None = None
    """Subcubes of any dimension that hold every solution. `cubes_need` clusters cover them."""
    cubes_need: float = math.inf

    @property
    def exact(self) -> bool:
        return self.lower == self.upper

    def offer_lower(self, lower: int) -> None:
        self.lower = max(self.lower, lower)
        require_uncrossed(self.lower, self.upper)

    def offer_upper(self, upper: int) -> None:
        self.upper = min(self.upper, upper)
        require_uncrossed(self.lower, self.upper)

    def offer_separated(self, solutions: Bools) -> None:
        self.separated = max(self.separated, solutions, key=len)
        self.offer_lower(len(solutions))

    def offer_witness(self, witness: LowerWitness | None) -> None:
        if witness is not None and (self.witness is None or witness.lower > self.witness.lower):
            self.witness = witness

    def offer_labels(self, labels: Indices | None) -> None:
        if labels is not None and (self.labels is None or _size(labels) < _size(self.labels)):
            self.labels = labels
            self.offer_upper(_size(labels))

    def offer_regions(self, regions: tuple[Region, ...] | None) -> None:
        if regions is not None and len(regions) <= self.upper:
            self.regions = regions
            self.offer_upper(len(regions))

    def offer_cubes(self, cubes: tuple[Region, ...] | None, need: float) -> None:
        if need < self.cubes_need:
            self.cubes, self.cubes_need = cubes, need

    def learn_from(self, other: "Bracket") -> None:
        """A cover stays a cover as d grows, and a lower bound stays one as d shrinks."""
        if other.d <= self.d:
            self.offer_upper(other.upper)
            self.offer_labels(other.labels)
            self.offer_regions(other.regions)
            self.offer_cubes(other.cubes, other.cubes_need)
        if other.d >= self.d:
            self.offer_lower(other.lower)
            self.offer_separated(other.separated)
            self.offer_witness(other.witness)


def _size(labels: Indices) -> int:
    return int(labels.max(initial=-1)) + 1


@dataclass(frozen=True, eq=False, repr=False)
class ClusterCount:
    """What `count_clusters` returns: proven bounds on the number of ε-clusters.

    That is the fewest sets of diameter at most `max_distance` that cover the solutions.

    Attributes
    ----------
    lower
        The lower bound.
    upper
        The upper bound.
    representatives
        The largest set found of solutions pairwise more than `max_distance` apart, one a row.
    eps
        The ε that was asked for.
    max_distance
        floor(εn): the most variables in which two solutions of a cluster may differ.
    n_solutions
        A `SolutionCount`, with bounds on the number of solutions.
    labels
        For each row of `solutions`, its cluster in the best cover found: 0 for the largest, and so
        on. None if the solutions were not all listed, as are `solutions`, `sizes` and
        `n_components`.
    n_components
        The number of connected components of the solutions under single flips.
    """

    lower: int
    upper: int
    representatives: Bools
    eps: float
    max_distance: int
    n_solutions: SolutionCount
    labels: Indices | None
    n_components: int | None
    _constraints: Constraints
    _is_complete: bool
    _listed: Rows | None
    _bracket: Bracket

    @property
    def exact(self) -> bool:
        """Whether the bounds meet."""
        return self.lower == self.upper

    @cached_property
    def solutions(self) -> Bools | None:
        """Every solution, one a row. They take a byte a value only once they are asked for."""
        if self._listed is None:
            return None
        rows = self._listed[:]
        rows.flags.writeable = False
        return rows

    @property
    def sizes(self) -> Indices | None:
        """How many solutions each cluster has, descending. Another least cover can differ."""
        return None if self.labels is None else np.bincount(self.labels)

    def _repr_html_(self) -> str:
        rows = {
            "clusters": describe_bracket(self.lower, self.upper),
            "exact": self.exact,
            "diameter": f"at most {self.max_distance:,} (eps {exactly(self.eps)})",
            "separated solutions": len(self.representatives),
            "solutions": describe_bracket(self.n_solutions.lower, self.n_solutions.upper),
            "components under single flips": self.n_components,
        }
        return html_table("ClusterCount", rows)

    def __repr__(self) -> str:
        return (
            f"<ClusterCount: {describe_bracket(self.lower, self.upper)} at eps={exactly(self.eps)} "
            f"(d={self.max_distance:,}), {len(self.representatives):,} separated>"
        )


def cluster_of(solution: Bools, clusters: ClusterCount) -> int | None:
    """Return the solution's label, or that of the first region to hold it; None with no cover."""
    if clusters.solutions is not None and clusters.labels is not None:
        return int(clusters.labels[(clusters.solutions == solution).all(axis=1).argmax()])
    regions = enumerate(clusters._bracket.regions or ())
    return next((label for label, region in regions if region.holds(solution)), None)


def count_consistent(verified: Samples, clusters: ClusterCount, deadline: Deadline) -> int | None:
    """Count the clusters that have a solution with the verified values; None with no cover."""
    variables, values = verified
    if clusters.solutions is not None and clusters.labels is not None:
        agrees = (clusters.solutions[:, variables] == values).all(axis=1)
        return len(np.unique(clusters.labels[agrees]))
    if clusters._bracket.regions is None:
        return None
    with Solver(clusters._constraints.n, deadline) as solver:
        solver.add_clauses(written_out(clusters._constraints, deadline))
        solver.add_clauses(np.where(values, variables + 1, -variables - 1)[:, None].tolist())
        n_consistent = 0
        for region in clusters._bracket.regions:
            (inside,) = solver.new_variables(1)
            solver.add_at_most(region.disagreements(), region.radius, when=inside)
            n_consistent += solver.solve([inside]) is not None
            solver.add_at_least(region.disagreements(), region.radius + 1)
    return n_consistent


def is_of_complete_instance(clusters: ClusterCount) -> bool:
    """Whether the search saw that every tuple forbids something, so the paper's bounds hold."""
    return clusters._is_complete
