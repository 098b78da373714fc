"""Counting clusters on the formula itself, when the solutions are too many to list.

Regions are taken out until no solution is left, which bounds the count from above. Solutions that
at-least-k constraints keep far apart bound it from below.
"""

from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import count

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.sat.solver import Solver, literals_of
from prism_csp.solutions.clusters.bracket import Bracket
from prism_csp.solutions.clusters.listed import narrow_from_sample
from prism_csp.solutions.clusters.packed import greedy_separated, pack
from prism_csp.solutions.clusters.regions import Region, fit_region
from prism_csp.solutions.clusters.space import BATCH, Space

_FIRST_ROUND_SECONDS = 0.25
_LOOSE_GROUPS_TOLERATED = 3


def narrow_unlisted(bracket: Bracket, space: Space, deadline: Deadline) -> None:
    """Work on each bound in turn, in ever longer rounds, until they meet or `OutOfTime`."""
    with ExitStack() as solvers:
        cover = _Cover(bracket, space, solvers.enter_context(space.solver(deadline)))
        for doublings in count():
            seconds = _FIRST_ROUND_SECONDS * 2**doublings
            with suppress(OutOfTime):
                cover.extend(deadline.share(0.6, at_most=2 * seconds))
            _offer_greedy(bracket, cover.seeds, deadline)
            with suppress(OutOfTime):
                _spread(bracket, space, deadline.share(0.6, at_most=seconds))
            if not bracket.exact:
                share = deadline.share(at_most=seconds / 2)
                narrow_from_sample(bracket, space.sample(), space.rng, share)
            if bracket.exact or (cover.ended and bracket.lower >= space.capacity):
                return
            deadline.check()
            if cover.ended:
                solvers.close()
                cover = _Cover(bracket, space, solvers.enter_context(space.solver(deadline)))


class _Cover:
    """One attempt at a cover, which can be taken up again after its time ran out."""

    def __init__(self, bracket: Bracket, space: Space, uncovered: Solver) -> None:
        self.ended = False
        self.seeds: list[Bools] = []
        self._bracket, self._space, self._uncovered = bracket, space, uncovered
        self._regions: list[Region] = []
        self._n_loose = 0

    def extend(self, deadline: Deadline) -> None:
        self._uncovered.deadline = deadline
        while found := self._space.draw(self._uncovered, 1):
            least_size = max(len(self._regions) + 1, self._bracket.lower)
            if least_size > min(self._bracket.upper, self._space.capacity):
                break
            if self._n_loose < _LOOSE_GROUPS_TOLERATED:
                region, tight = self._around_group(found[0], deadline)
                self._n_loose += not tight
            else:
                region, tight = self._around_uncovered(found[0]), False
            # Recorded first: time can run out when only a part of the region is excluded.
            self._regions.append(region)
            self.seeds.append(found[0])
            self._space.exclude(self._uncovered, region, tight=tight)
        else:
            self._bracket.offer_regions(tuple(self._regions))
        self.ended = True

    def _around_group(self, seed: Bools, deadline: Deadline) -> tuple[Region, bool]:
        """Fit a region to the solutions within d of the seed, and say if it holds them all."""
        space, d = self._space, self._bracket.d
        varying = space.structure.varying
        points, n_poor_fits = [seed], 0
        with space.solver(deadline) as nearby:
            nearby.add_at_most(-literals_of(seed, np.flatnonzero(varying)), d)
            left_out = space.draw(nearby, BATCH)
            region = fit_region(seed[None], d, varying)
            while left_out and n_poor_fits < 4 and len(points) < space.capacity:
                points += left_out
                region = fit_region(np.array(points), d, varying)
                needed = int(region.gaps(np.array(points)).max())
                n_poor_fits += needed > region.radius
                # The smaller the radius, the easier the proof; at 0 it is a single clause.
                region = region._replace(radius=min(needed, region.radius))
                (outside,) = nearby.new_variables(1)
                space.exclude(nearby, region, tight=not n_poor_fits, when=outside)
                left_out = space.draw(nearby, BATCH, outside)
        return region, not left_out

    def _around_uncovered(self, seed: Bools) -> Region:
        """Fit a region to the uncovered solutions that a few nudges of the seed lead to."""
        space, d = self._space, self._bracket.d
        points = [seed]
        for _ in range(min(BATCH, space.capacity)):
            self._uncovered.set_phases(seed ^ (space.rng.random(space.n) < d / space.n))
            if (model := self._uncovered.solve()) is not None and (model != seed).sum() <= d:
                points.append(model)
        return fit_region(np.array(points), d, space.structure.varying)


def _offer_greedy(bracket: Bracket, solutions: list[Bools], deadline: Deadline) -> None:
    if solutions:
        rows = np.array(solutions)
        taken = greedy_separated(pack(rows), np.arange(len(rows)), bracket.d, deadline)
        bracket.offer_separated(rows[taken])


def _spread(bracket: Bracket, space: Space, deadline: Deadline) -> None:
    """Extend the best separated set. Once none can be added, drop some and look for better."""
    kept = list(bracket.separated)
    try:
        while not bracket.exact and max(len(kept), bracket.lower) < space.capacity:
            for solution in _far_from(kept, bracket.d, space, deadline):
                kept.append(solution)
                if len(kept) >= min(bracket.upper, space.capacity):
                    break
            if len(kept) >= len(bracket.separated):
                best = np.array(kept)
                bracket.offer_separated(best)
            else:
                best = bracket.separated
            gaps = (best != best[space.rng.integers(len(best))]).sum(axis=1)
            kept = list(best[np.argsort(gaps)[space.rng.integers(2, 8) :]])
    finally:
        bracket.offer_separated(np.array(kept, bool).reshape(len(kept), space.n))


def _far_from(known: list[Bools], d: int, space: Space, deadline: Deadline) -> Iterator[Bools]:
    with space.solver(deadline) as solver:
        for solution in known:
            deadline.check()
            space.keep_away(solver, solution, d)
        solver.set_phases(space.rng.random(space.n) < 0.5)
        # Saved phases keep each solution close to the last, which packs them tightly.
        while (model := solver.solve()) is not None:
            yield space.remember(model)
            space.keep_away(solver, model, d)
