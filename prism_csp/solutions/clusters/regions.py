"""Clusters that are described rather than listed: some free variables, and a ball on the rest."""

from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.sat.solver import literals_of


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


def fit_region(points: Bools, d: int, varying: Bools) -> Region:
    """Return a region of diameter at most d that holds the first point, and many of the others.

    The candidates free the k most evenly split variables, for each k. Their centre is the majority
    vote, or else the first point.
    """
    trues = points.sum(axis=0)
    minority = np.minimum(trues, len(points) - trues)
    columns = np.flatnonzero(varying)
    columns = columns[np.argsort(-minority[columns], stable=True)][: np.count_nonzero(minority) + 1]
    radii = (d - np.arange(min(d, len(columns)) + 1)) // 2
    candidates = []
    for centre in (2 * trues > len(points), points[0].copy()):
        differs = np.pad(points[:, columns] != centre[columns], [(0, 0), (0, 1)])
        beyond_first_k = differs[:, ::-1].cumsum(axis=1, dtype=np.int32)[:, ::-1]
        inside = beyond_first_k[:, : len(radii)] <= radii
        held = inside.sum(axis=0) * inside[0]
        k = len(held) - 1 - int(held[::-1].argmax())  # on a tie, more freedom makes proofs easier
        candidates.append((held[k], k, centre))
    _, k, centre = max(candidates, key=lambda candidate: candidate[0])
    free = np.zeros(len(centre), bool)
    free[columns[:k]] = True
    return Region(centre, free, int(radii[k]))
