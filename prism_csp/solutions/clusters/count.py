"""Counting ε-clusters, at one ε or at many."""

import math
import warnings
from collections.abc import Iterable, Sequence

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.checks import max_distance
from prism_csp.model.constraints import Constraints, OracleConstraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, run_search
from prism_csp.model.errors import InputError, PrismWarning, require_at_most
from prism_csp.solutions.bounds import haussler_bound
from prism_csp.solutions.clusters.result import Bracket, ClusterCount
from prism_csp.solutions.clusters.schedule import find_witnesses, narrow
from prism_csp.solutions.clusters.search import ClusterSearch, SolutionSet
from prism_csp.solutions.clusters.unlisted import bound_by_sizes
from prism_csp.solutions.formula import require_within_reach
from prism_csp.solutions.numerals import abbreviate, exactly

MAX_CLUSTER_VARIABLES = 200_000


def count_clusters(
    constraints: Constraints, *, eps: float, time_limit: float | None = DEFAULT_TIME_LIMIT
) -> ClusterCount:
    """Count the ε-clusters of the solutions.

    An ε-cluster is a set of solutions that differ pairwise in at most floor(εn) variables. The
    count is the fewest such sets that cover all solutions.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle with at most 10^10 tuples; at most 200,000 variables.
    eps
        ε, from 0 to 1.
    time_limit
        Seconds, or None for no limit. The search ends sooner once the bounds meet. Ctrl-C raises
        `Interrupted`, which holds the bounds so far.

    Returns
    -------
    ClusterCount
        Proven bounds, with their witnesses. If every r-tuple forbids a pattern but the solutions
        cannot all be listed, a `PrismWarning` says why, and the upper bound is Haussler's.

    Notes
    -----
    Clusters are defined in Section 1.2 of Meister and Valiant, "A Data Prism" (arXiv:1708.02740),
    after Proposition 1. Lower bounds come chiefly from solutions that are pairwise too far apart to
    share a cluster, and upper bounds from covers. The manual's page on clusters lists the
    techniques.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-v, v + 1] for v in range(1, 10)])
    >>> pc.count_clusters(chain, eps=0.2)
    <ClusterCount: 4 at eps=0.2 (d=2), 4 separated>
    """
    constraints = _checked(constraints, [eps])
    count = run_search(
        "clustering", time_limit, lambda limit: profile(constraints, [eps], limit)[0]
    )
    _warn_if_past_reach([count])
    return count


def cluster_profile(
    constraints: Constraints, *, eps: Iterable[float], time_limit: float | None = DEFAULT_TIME_LIMIT
) -> tuple[ClusterCount, ...]:
    """Count the ε-clusters, as `count_clusters` does, at several values of ε.

    The solutions are listed once, and each bound also serves the other values of ε that it can.

    Parameters
    ----------
    constraints
        As for `count_clusters`.
    eps
        One or more numbers from 0 to 1.
    time_limit
        Seconds for all of them together, or None for no limit.

    Returns
    -------
    tuple of ClusterCount
        One for each ε, in the order given.

    Examples
    --------
    >>> import prism_csp as pc
    >>> chain = pc.Constraints.from_clauses([[-v, v + 1] for v in range(1, 10)])
    >>> [count.upper for count in pc.cluster_profile(chain, eps=[0, 0.1, 0.2, 1])]
    [11, 6, 4, 1]
    """
    shares = list(eps) if isinstance(eps, Iterable) and not isinstance(eps, str) else []
    if not shares:
        raise InputError(f"eps must list one or more numbers, got {eps!r}")
    constraints = _checked(constraints, shares)
    counts = run_search("clustering", time_limit, lambda limit: profile(constraints, shares, limit))
    _warn_if_past_reach(counts)
    return counts


def profile(
    constraints: Constraints, shares: Sequence[float], deadline: Deadline, far: Bools | None = None
) -> tuple[ClusterCount, ...]:
    """`far` are solutions that are known to be separated at the least ε."""
    known = SolutionSet(constraints, deadline)
    distances = [max_distance(eps, constraints.n) for eps in shares]
    brackets = {d: _first_bracket(known, d) for d in sorted(set(distances), reverse=True)}
    if far is not None:
        brackets[min(distances)].offer_separated(far)
    # A short pass settles the easy ones, so that the hard ones share nearly all of the time.
    unsettled = list(brackets.values())
    for stage in [deadline.share(0.3, at_most=30)] * (len(brackets) > 1) + [deadline]:
        for done, bracket in enumerate(unsettled):
            share = stage.share(1 / (len(unsettled) - done))
            narrow(search := ClusterSearch(known, bracket), share)
            find_witnesses(search, share)
            for other in brackets.values():
                other.learn_from(bracket)
                other.offer_upper(known.count.upper)
        unsettled = [bracket for bracket in unsettled if not bracket.exact]
    return tuple(_result(known, eps, brackets[d]) for eps, d in zip(shares, distances, strict=True))


def require_clusterable(constraints: Constraints, eps: float) -> None:
    known = ""
    if isinstance(constraints, OracleConstraints) and constraints.complete and eps > 0:
        bound = abbreviate(haussler_bound(constraints.r, eps=eps))
        known = f"Haussler's bound holds at any n: at most {bound} clusters at eps={exactly(eps)}. "
    require_within_reach(constraints, known)
    require_at_most(constraints.n, MAX_CLUSTER_VARIABLES, "variables to count clusters on")


def _checked(constraints: Constraints, shares: Sequence[float]) -> Constraints:
    constraints = as_constraints(constraints)
    for eps in shares:
        max_distance(eps, constraints.n)
    require_clusterable(constraints, min(shares))
    return constraints


def _warn_if_past_reach(counts: Sequence[ClusterCount]) -> None:
    count = min(counts, key=lambda each: each.exact)
    if count.exact or count._listed is not None or not count._is_complete:
        return
    n, r = count._constraints.n, count._constraints.r
    cause = (
        "the solutions were too many to list in the time and memory allowed, so the lower bound "
        "rests on a sample of them"
    )
    if count.lower == 0:
        cause = (
            "time ran out before any assignment was checked against all the tuples "
            f"({math.comb(n, r):,}), and one unseen tuple can remove it, so there is no lower bound"
        )
    if count.max_distance:
        bound = abbreviate(haussler_bound(r, eps=count.max_distance / n))
        cause += f"; Haussler's upper bound is {bound} clusters at d={count.max_distance:,}"
    warnings.warn(f"{cause}. Raise the time limit or lower n", PrismWarning, stacklevel=3)


def _first_bracket(known: SolutionSet, d: int) -> Bracket:
    count = known.count
    bracket = Bracket(d, min(1, count.lower), count.upper, known.some[:1].copy())
    if known.points is None:
        bound_by_sizes(bracket, known)
    else:
        bracket.offer_labels(np.arange(count.upper))
        bracket.offer_separated(known.some[: 1 if d else None])
    return bracket


def _result(known: SolutionSet, eps: float, bracket: Bracket) -> ClusterCount:
    result = ClusterCount(
        lower=bracket.lower,
        upper=bracket.upper,
        representatives=bracket.separated,
        eps=float(eps),
        max_distance=bracket.d,
        n_solutions=known.count,
        _listed=None if known.points is None else known.some,
        labels=None if bracket.labels is None else _largest_first(bracket.labels),
        n_components=known.n_components,
        _constraints=known.constraints,
        _is_complete=known.is_complete,
        _bracket=bracket,
    )
    # The results of a profile share arrays, and certificates are written from them.
    for array in (result.representatives, result.labels):
        if array is not None:
            array.flags.writeable = False
    return result


def _largest_first(labels: Indices) -> Indices:
    return np.argsort(np.argsort(-np.bincount(labels), stable=True))[labels]
