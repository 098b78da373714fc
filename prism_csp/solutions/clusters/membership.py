"""Which cluster of a cover a solution is in, and which clusters fit some verified values."""

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.deadline import Deadline
from prism_csp.model.verifier import Samples
from prism_csp.sat.solver import Solver
from prism_csp.solutions.clusters.result import ClusterCount
from prism_csp.solutions.formula import written_out


def cluster_of(solution: Bools, clusters: ClusterCount) -> int | None:
    """Return the solution's label, or that of the first region to hold it; None with no cover."""
    if clusters.solutions is not None and clusters.labels is not None:
        return int(clusters.labels[(clusters.solutions == solution).all(axis=1).argmax()])
    regions = enumerate(clusters._regions or ())
    return next((label for label, region in regions if region.holds(solution)), None)


def count_consistent(verified: Samples, clusters: ClusterCount, deadline: Deadline) -> int | None:
    """Count the clusters that have a solution with the verified values; None with no cover."""
    variables, values = verified
    if clusters.solutions is not None and clusters.labels is not None:
        agrees = (clusters.solutions[:, variables] == values).all(axis=1)
        return len(np.unique(clusters.labels[agrees]))
    if clusters._regions is None:
        return None
    with Solver(clusters._constraints.n, deadline) as solver:
        solver.add_clauses(written_out(clusters._constraints, deadline))
        solver.add_clauses(np.where(values, variables + 1, -variables - 1)[:, None].tolist())
        n_consistent = 0
        for region in clusters._regions:
            (inside,) = solver.new_variables(1)
            solver.add_at_most(region.disagreements(), region.radius, when=inside)
            n_consistent += solver.solve([inside]) is not None
            solver.add_at_least(region.disagreements(), region.radius + 1)
    return n_consistent
