"""The work that does not depend on ε, and the choice of route that follows from it."""

from contextlib import suppress

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.constraints import Constraints
from prism_csp.solutions.clusters.bracket import Bracket
from prism_csp.solutions.clusters.flips import flip_components
from prism_csp.solutions.clusters.listed import narrow_listed
from prism_csp.solutions.clusters.packed import pack
from prism_csp.solutions.clusters.regions import Region
from prism_csp.solutions.clusters.unlisted import Space, narrow_unlisted
from prism_csp.solutions.clusters.volumes import bounds_by_volume
from prism_csp.solutions.count import SolutionCount, count, most_solutions
from prism_csp.solutions.deadline import Deadline, OutOfTime
from prism_csp.solutions.formula import is_dense, written_out
from prism_csp.solutions.listing import list_solutions

MAX_LISTED = 300_000
_MOST_LISTED_VALUES = 1 << 26


class Survey:
    """Lists the solutions if they are few. Otherwise counts them, and reduces the formula."""

    def __init__(self, constraints: Constraints, deadline: Deadline) -> None:
        self.solutions: Bools | None = None
        self.n_components: int | None = None
        self.count = SolutionCount(0, most_solutions(constraints, constraints.n))
        self._constraints = constraints
        self._rng = np.random.default_rng(0)
        self._space: Space | None = None
        self._some = np.empty((0, constraints.n), bool)
        with suppress(OutOfTime):
            self._list(deadline)
            if self.solutions is None:
                self._reduce(deadline)

    def first_bracket(self, d: int) -> Bracket:
        """Return the bounds that need no search."""
        n = self._constraints.n
        bracket = Bracket(d, min(1, self.count.lower), self.count.upper, self._some[:1].copy())
        if self.solutions is not None:
            bracket.offer_labels(np.arange(len(self.solutions)))
            return bracket
        sizes = np.ones(n, np.int64) if self._space is None else self._space.structure.class_sizes
        lower, upper = bounds_by_volume(self.count.lower, sizes, d)
        bracket.offer_lower(lower)
        bracket.offer_upper(upper)
        if self._space is not None and upper == 1:
            structure = self._space.structure
            bracket.offer_regions((Region(structure.reference, structure.varying, 0),))
        return bracket

    def narrow(self, bracket: Bracket, deadline: Deadline) -> None:
        with suppress(OutOfTime):
            if self.solutions is not None and len(self.solutions) > 1:
                if len(bracket.separated) < bracket.upper and (
                    bracket.d == 0 or not deadline.expired
                ):
                    narrow_listed(bracket, self.solutions, self._points, self._rng, deadline)
            elif self._space is not None and not bracket.exact:
                if bracket.d == 0:
                    self._recount(deadline)
                    bracket.learn_from(self.first_bracket(0))
                else:
                    narrow_unlisted(bracket, self._space, deadline)

    def _list(self, deadline: Deadline) -> None:
        limit = min(MAX_LISTED, _MOST_LISTED_VALUES // max(1, self._constraints.n))
        if not is_dense(self._constraints):
            self._recount(deadline.share(0.1, at_most=1))
        wanted = limit if self.count.lower <= limit else 1
        listed = list_solutions(self._constraints, wanted, deadline.share(0.6))
        self._some, found = listed.solutions, len(listed.solutions)
        upper = found if listed.complete else self.count.upper
        self.count = SolutionCount(max(found, self.count.lower), upper)
        if listed.complete:
            self.solutions, self._points = listed.solutions, pack(listed.solutions)
            self.n_components = (
                flip_components(self._points, deadline.share(0.5)) if found > 1 else found
            )

    def _reduce(self, deadline: Deadline) -> None:
        if not len(self._some):  # the time that is left can still find one, or show there is none
            self._list_first(deadline)
        if len(self._some) and self.solutions is None:
            clauses = written_out(self._constraints, deadline)
            self._space = Space(clauses, self._some[0].copy(), self._rng)
            self._space.reduce(deadline.share(0.2, at_most=10))

    def _list_first(self, deadline: Deadline) -> None:
        listed = list_solutions(self._constraints, 1, deadline)
        self._some, found = listed.solutions, len(listed.solutions)
        if listed.complete:
            self.solutions, self.n_components = listed.solutions, found
            self.count = SolutionCount(found, found)
        elif found:
            self.count = SolutionCount(max(1, self.count.lower), self.count.upper)

    def _recount(self, deadline: Deadline) -> None:
        found = count(self._constraints, deadline)
        self.count = SolutionCount(
            max(found.lower, self.count.lower), min(found.upper, self.count.upper)
        )
