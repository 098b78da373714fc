"""Checking an assignment against the constraints: what it violates, and how far a solution is."""

from contextlib import suppress
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from prism_csp.model.arrays import Bools, Samples
from prism_csp.model.checks import as_values, as_variables, max_distance
from prism_csp.model.constraints import Constraints, as_constraints, assignment_for
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime, run_search
from prism_csp.model.display import html_table
from prism_csp.model.errors import InputError
from prism_csp.solutions.bounds import require_uncrossed
from prism_csp.solutions.clusters.result import ClusterCount, cluster_of, count_consistent
from prism_csp.solutions.formula import require_within_reach
from prism_csp.solutions.nearest import Nearest, count_violated, find_nearest
from prism_csp.solutions.numerals import describe_bracket


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """What `check` returns: how an assignment stands to the solutions.

    A distance is the number of variables that differ. A field is None where it is not known.

    Attributes
    ----------
    n_violated
        How many clauses (for an oracle, tuples) the assignment violates.
    distance
        The distance to the nearest solution, if the two bounds meet.
    distance_lower
        A proven lower bound on it.
    distance_upper
        The distance to the nearest solution found.
    nearest
        That solution.
    within_eps
        Whether some solution is at most `max_distance` away.
    max_distance
        floor(εn), for the `eps` that was given.
    satisfiable
        Whether there is any solution.
    cluster
        The label of `nearest` in the `clusters` that were given.
    n_consistent_clusters
        How many of those clusters have a solution with the `verified` values.
    """

    n_violated: int | None
    distance: int | None
    distance_lower: int
    distance_upper: int | None
    nearest: Bools | None
    within_eps: bool | None
    max_distance: int
    satisfiable: bool | None
    cluster: int | None = None
    n_consistent_clusters: int | None = None

    def _repr_html_(self) -> str:
        distance = describe_bracket(self.distance_lower, self.distance_upper)
        rows = {
            "violated": self.n_violated,
            "distance to a solution": "there is none" if self.satisfiable is False else distance,
            "within eps": "unknown" if self.within_eps is None else self.within_eps,
            "cluster": self.cluster,
            "consistent clusters": self.n_consistent_clusters,
        }
        return html_table("Check", rows)

    def __repr__(self) -> str:
        distance = describe_bracket(self.distance_lower, self.distance_upper)
        return (
            f"<Check: n_violated={self.n_violated}, "
            f"{'no solution' if self.satisfiable is False else f'distance {distance}'}, "
            f"within_eps={self.within_eps}>"
        )


def check(
    constraints: Constraints,
    assignment: ArrayLike,
    *,
    eps: float = 0.05,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    clusters: ClusterCount | None = None,
    verified: tuple[ArrayLike, ArrayLike] | None = None,
) -> Check:
    """Find the solution nearest to an assignment.

    An assignment that is wrong on only a few variables may still violate many constraints, so this
    measures how many variables must change to satisfy them all.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle with at most 10^10 tuples, which is never written out.
    assignment
        A boolean for each variable.
    eps
        The share of variables that may differ from a solution, from 0 to 1.
    time_limit
        Seconds, or None for no limit. Ctrl-C raises `Interrupted`, which holds the result so far.
    clusters
        What `count_clusters` returned for the same constraints, to place the assignment in.
    verified
        Variables and their true values, as `Verifier.draw` returns them. Needs `clusters`.

    Returns
    -------
    Check
        The number of violated constraints, and proven bounds on the distance.

    Notes
    -----
    The search is core-guided MaxSAT: it raises the lower bound by finding sets of variables that
    cannot all keep their values.

    Examples
    --------
    >>> import prism_csp as pc
    >>> equal = pc.Constraints.from_clauses([[1, -2], [2, -3], [3, -4], [4, -1]])
    >>> pc.check(equal, [True, True, True, False], eps=0.25)
    <Check: n_violated=1, distance 1, within_eps=True>
    """
    constraints = as_constraints(constraints)
    target = assignment_for(constraints, assignment).copy()
    radius = max_distance(eps, constraints.n)
    samples = _checked_samples(verified, clusters, constraints)
    require_within_reach(constraints)

    def search(deadline: Deadline) -> Check:
        result = measure(constraints, target, radius, deadline.share(0.9 if samples else 1))
        return result if clusters is None else place(result, clusters, samples, deadline)

    return run_search("checking", time_limit, search)


def measure(constraints: Constraints, target: Bools, radius: int, deadline: Deadline) -> Check:
    n_violated, nearest = None, Nearest(target)
    with suppress(OutOfTime):
        n_violated = count_violated(constraints, target, deadline)
        if n_violated == 0:
            nearest.offer(target)
        else:
            nearest.lower = 1
            find_nearest(constraints, nearest, radius, deadline)
    lower, upper = nearest.lower, nearest.upper
    require_uncrossed(lower, upper)
    within_eps = None
    if upper is not None and upper <= radius:
        within_eps = True
    elif lower > radius or nearest.unsatisfiable:
        within_eps = False
    return Check(
        n_violated=n_violated,
        distance=upper if lower == upper else None,
        distance_lower=lower,
        distance_upper=upper,
        nearest=nearest.solution,
        within_eps=within_eps,
        max_distance=radius,
        satisfiable=False if nearest.unsatisfiable else upper is not None or None,
    )


def place(
    result: Check, clusters: ClusterCount, verified: Samples | None, deadline: Deadline
) -> Check:
    if result.nearest is not None:
        result = replace(result, cluster=cluster_of(result.nearest, clusters))
    if verified is not None:
        with suppress(OutOfTime):
            consistent = count_consistent(verified, clusters, deadline)
            result = replace(result, n_consistent_clusters=consistent)
    return result


def _checked_samples(
    verified: object, clusters: object, constraints: Constraints
) -> Samples | None:
    if clusters is not None and not (
        isinstance(clusters, ClusterCount) and clusters._constraints is constraints
    ):
        raise InputError(
            "clusters must be what count_clusters returned for these same constraints; "
            "convert a formula once, with Constraints.from_clauses"
        )
    if verified is None:
        return None
    if clusters is None:
        raise InputError("verified values are compared with clusters; pass clusters= as well")
    if not isinstance(verified, tuple | list) or len(verified) != 2:
        raise InputError("verified must be a pair: the variables, and their values")
    variables = as_variables(verified[0], constraints.n, "the verified variables").ravel()
    return Samples(variables, as_values(verified[1], len(variables), "the verified values"))
