"""The work that does not depend on ε, and the choice of route that follows from it."""

import math
from contextlib import suppress

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.constraints import Constraints, OracleConstraints
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.bounds import haussler_bound
from prism_csp.solutions.clusters.bracket import Bracket
from prism_csp.solutions.clusters.flips import flip_components
from prism_csp.solutions.clusters.listed import narrow_from_sample, narrow_listed
from prism_csp.solutions.clusters.packed import pack
from prism_csp.solutions.clusters.regions import Region
from prism_csp.solutions.clusters.space import Space
from prism_csp.solutions.clusters.unlisted import narrow_unlisted
from prism_csp.solutions.clusters.volumes import bounds_by_volume
from prism_csp.solutions.count import SolutionCount, count, most_solutions
from prism_csp.solutions.formula import is_dense, written_out
from prism_csp.solutions.listing import list_solutions

MAX_LISTED = 300_000
_MOST_LISTED_VALUES = 1 << 26
_MOST_TUPLES_WRITTEN = 10**7
_SAMPLE_SIZE = 20_000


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
            self._survey(deadline)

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
        if d and isinstance(self._constraints, OracleConstraints) and self._constraints.complete:
            bracket.offer_upper(haussler_bound(self._constraints.r, eps=d / n))
        if self._space is not None and upper == 1:
            structure = self._space.structure
            bracket.offer_regions((Region(structure.reference, structure.varying, 0),))
        return bracket

    def narrow(self, bracket: Bracket, deadline: Deadline) -> None:
        with suppress(OutOfTime):
            if self._space is not None:
                with suppress(OutOfTime):
                    self._narrow_unlisted(bracket, self._space, deadline.share(0.95))
                self._cover_by_subcubes(bracket, self._space, deadline)
                self._recount(deadline.share(at_most=0.3))  # loading can have spoilt the first try
            elif self.solutions is not None and not bracket.exact:
                narrow_listed(bracket, self.solutions, self._points, self._rng, deadline)
            elif not bracket.exact and len(self._some):
                narrow_from_sample(bracket, self._some[:_SAMPLE_SIZE], self._rng, deadline)

    def _narrow_unlisted(self, bracket: Bracket, space: Space, deadline: Deadline) -> None:
        if bracket.d == 0:
            bracket.offer_separated(space.sample())
            self._recount(deadline)
            bracket.learn_from(self.first_bracket(0))
        elif not bracket.exact:
            # Tight groups are settled at once. Wide solution sets gain more from counting.
            with suppress(OutOfTime):
                narrow_unlisted(bracket, space, deadline.share(0.3, at_most=3))
            self._narrow_by_counting(bracket, space, deadline.share(0.3, at_most=60))
            if not bracket.exact:
                narrow_unlisted(bracket, space, deadline)
                self._narrow_by_counting(bracket, space, deadline)
        elif len(bracket.separated) < bracket.upper <= space.capacity:
            # Volumes settled the count. A moment's search usually finds witnesses for it too.
            witnessed = Bracket(bracket.d, 1, bracket.upper, bracket.separated)
            with suppress(OutOfTime):
                narrow_unlisted(witnessed, space, deadline.share(at_most=2))
            bracket.learn_from(witnessed)

    def _narrow_by_counting(self, bracket: Bracket, space: Space, deadline: Deadline) -> None:
        """Solutions that agree outside d chosen variables form a cluster, so count those sets."""
        if not (bracket.exact or deadline.expired):
            others = np.flatnonzero(~space.loosest(bracket.d))
            bracket.offer_upper(count(self._constraints, deadline.share(0.5), others).upper)
            self._recount(deadline)
            bracket.learn_from(self.first_bracket(bracket.d))

    def _cover_by_subcubes(self, bracket: Bracket, space: Space, deadline: Deadline) -> None:
        """Spell out the cover behind an upper bound that came from counting, if it is small."""
        for choose in (space.structure.smallest_classes, space.loosest):
            deadline.check()
            is_witnessed = bracket.regions is not None and len(bracket.regions) == bracket.upper
            if is_witnessed or bracket.upper > space.capacity:
                return
            free = choose(bracket.d)
            share = deadline.share(0.5, at_most=5)
            listed = list_solutions(self._constraints, bracket.upper, share, np.flatnonzero(~free))
            if listed.complete:
                centres = np.zeros((len(listed.solutions), space.n), bool)
                centres[:, ~free] = listed.solutions
                bracket.offer_regions(tuple(Region(centre, free, 0) for centre in centres))

    def _survey(self, deadline: Deadline) -> None:
        constraints = self._constraints
        limit = min(MAX_LISTED, _MOST_LISTED_VALUES // max(1, constraints.n))
        if is_dense(constraints):
            self._list(limit, deadline.share(0.9))
        else:
            self._recount(deadline.share(0.1, at_most=1))
            self._list(limit if self.count.lower <= limit else 1, deadline.share(0.6))
        if self.solutions is None and not len(self._some):
            self._list(1, deadline)
        if self.solutions is not None:
            self.n_components = flip_components(self._points, deadline.share(0.5))
        elif len(self._some) and _suits_a_solver(constraints):
            clauses = written_out(constraints, deadline)
            self._space = Space(clauses, self._some[0].copy(), self._rng)
            self._space.reduce(deadline.share(0.2, at_most=10))

    def _list(self, limit: int, deadline: Deadline) -> None:
        listed = list_solutions(self._constraints, limit, deadline)
        self._some, found = listed.solutions, len(listed.solutions)
        upper = found if listed.complete else self.count.upper
        self.count = SolutionCount(max(found, self.count.lower), upper)
        if listed.complete:
            self.solutions, self._points = listed.solutions, pack(listed.solutions)

    def _recount(self, deadline: Deadline) -> None:
        found = self.count if self.count.exact else count(self._constraints, deadline)
        self.count = SolutionCount(
            max(found.lower, self.count.lower), min(found.upper, self.count.upper)
        )


def _suits_a_solver(constraints: Constraints) -> bool:
    is_oracle = isinstance(constraints, OracleConstraints)
    return not is_oracle or math.comb(constraints.n, constraints.r) <= _MOST_TUPLES_WRITTEN
