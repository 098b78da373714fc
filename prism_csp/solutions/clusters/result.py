"""What `count_clusters` and `cluster_profile` return."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.display import html_table
from prism_csp.solutions.count import SolutionCount
from prism_csp.solutions.numerals import describe_bracket

if TYPE_CHECKING:
    from prism_csp.model.constraints import Constraints
    from prism_csp.solutions.clusters.bracket import Evidence
    from prism_csp.solutions.clusters.regions import Region


@dataclass(frozen=True, eq=False, repr=False)
class ClusterCount:
    """A proven bracket on the fewest sets of diameter `max_distance` that cover the solutions.

    Attributes
    ----------
    lower, upper
        The bounds. `exact` is true when they meet.
    representatives
        The largest set found of solutions pairwise more than `max_distance` apart, one a row.
    eps, max_distance
        The ε that was asked for, and floor(εn).
    n_solutions
        A bracket on the number of solutions.
    solutions, labels
        Every solution, one a row, and its cluster in the best cover found: 0 for the largest, and
        so on. None if the solutions were not all listed, as are `sizes` and `n_components`.
    n_components
        The number of connected components of the solutions under single flips.
    """

    lower: int
    upper: int
    representatives: Bools
    eps: float
    max_distance: int
    n_solutions: SolutionCount
    solutions: Bools | None
    labels: Indices | None
    n_components: int | None
    _constraints: Constraints
    _regions: tuple[Region, ...] | None
    _evidence: Evidence | None

    @property
    def exact(self) -> bool:
        return self.lower == self.upper

    @property
    def sizes(self) -> Indices | None:
        """How many solutions each cluster has, descending. Another least cover can differ."""
        return None if self.labels is None else np.bincount(self.labels)

    def _repr_html_(self) -> str:
        rows = {
            "clusters": describe_bracket(self.lower, self.upper),
            "exact": self.exact,
            "diameter": f"at most {self.max_distance:,} (eps {self.eps:g})",
            "separated solutions": len(self.representatives),
            "solutions": describe_bracket(self.n_solutions.lower, self.n_solutions.upper),
            "components under single flips": self.n_components,
        }
        return html_table("ClusterCount", rows)

    def __repr__(self) -> str:
        return (
            f"<ClusterCount: {describe_bracket(self.lower, self.upper)} at eps={self.eps:g} "
            f"(d={self.max_distance:,}), {len(self.representatives):,} separated>"
        )
