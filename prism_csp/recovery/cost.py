"""What a recovery will cost, before it is run."""

import math
from dataclasses import dataclass

from prism_csp.model.checks import as_share
from prism_csp.model.constraints import checked_shape
from prism_csp.model.errors import InputError, describe_size
from prism_csp.recovery.auto import quick_size
from prism_csp.recovery.boosting.learner import LEAST_PROBES
from prism_csp.recovery.inclusion import learner as inclusion
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.retraining import first_test_size

QUERY_REACH = 2 * 10**10
"""The default query budget of the paper's methods: some minutes with a built-in oracle."""
LEAST_EPS = 1e-6
LEAST_DELTA = 1e-100


@dataclass(frozen=True, kw_only=True)
class Cost:
    """An estimate for a typical complete instance: in most cases, one of the `random` family.

    Attributes
    ----------
    n_draws
        Verified samples, repeats included. Near n or above, a run simply reads the answer.
    n_queries
        Tuples asked about.
    feasible
        Whether the queries fit in the method's default budget. For "inclusion", whether they
        would against a hard adversary, which takes 10 to 20 times as many.
    """

    n_draws: int
    n_queries: int
    feasible: bool

    def __str__(self) -> str:
        draws, queries = describe_size(self.n_draws), describe_size(self.n_queries)
        return f"about {draws} verified samples and {queries} queries"


def estimate_cost(
    method: str,
    n: int,
    r: int,
    *,
    eps: float = 0.05,
    delta: float = 0.05,
    constants: str = "practical",
) -> Cost:
    """Estimate the verified samples and queries of `recover` on a complete instance.

    An instance is complete if every r-tuple forbids a pattern. The estimate is a formula for a
    typical one, in most cases of the `random` family; an adversary can cost more.

    Parameters
    ----------
    method
        "auto", "boosting", "panel", "inclusion", "efficient", "basic", "pairwise" or "cover".
    n
        The number of variables.
    r
        The size of the tuples, from 2 to 20.
    eps, delta, constants
        As for `recover`.

    Returns
    -------
    Cost
        `n_draws` counts verified samples, repeats included, and `n_queries` tuples asked about.
        `feasible` says whether the queries fit in the method's default budget; for "inclusion",
        whether they would against a hard adversary.

    Examples
    --------
    >>> import prism_csp as pc
    >>> print(pc.estimate_cost("efficient", 10**6, 5, constants="paper"))
    about 65,080,998 verified samples and 2.1e+16 queries
    >>> print(pc.estimate_cost("auto", 10**6, 10))
    about 115 verified samples and 1,025,149,900 queries
    """
    n, r = checked_shape(n, r, least_r=2)
    chosen = checked_constants(r, eps, delta, constants)
    models = {
        "auto": _boosting,
        "boosting": _boosting,
        "panel": _boosting,
        "inclusion": _inclusion,
        "efficient": _efficient,
        "basic": _basic,
        "pairwise": _pairwise,
        "cover": _cover,
    }
    if method not in models:
        raise InputError(f"no cost estimate for method {method!r}; choose from {', '.join(models)}")
    draws, queries = models[method](n, chosen)
    draws += first_test_size(chosen.eps, chosen.delta)
    budget = default_max_queries(n, r) if models[method] is _boosting else QUERY_REACH
    feasible = inclusion.is_in_reach(n, r, budget) if method == "inclusion" else queries <= budget
    return Cost(n_draws=draws, n_queries=queries, feasible=feasible)


def checked_constants(r: int, eps: float, delta: float, constants: str) -> Constants:
    eps, delta = as_share(eps, "eps"), as_share(delta, "delta")
    if eps < LEAST_EPS or delta < LEAST_DELTA:
        raise InputError(f"eps must be at least {LEAST_EPS:g}, and delta at least {LEAST_DELTA:g}")
    if constants not in ("practical", "paper"):
        raise InputError(f"constants must be 'practical' or 'paper', got {constants!r}")
    return Constants(r, eps, delta, printed=constants == "paper")


def default_max_verified(eps: float, delta: float) -> int:
    """10,000, and more for an eps or delta below 0.05."""
    return round(10_000 * max(1, 0.05 / eps) * max(1, math.log(delta) / math.log(0.05)))


def default_max_queries(n: int, r: int) -> int:
    return min(10**9 + (64 * n << min(r, 40)), 10 * QUERY_REACH)


def _boosting(n: int, constants: Constants) -> tuple[int, int]:
    r, eps = constants.r, constants.eps
    probes = min(n, math.ceil(LEAST_PROBES / eps))
    return quick_size(r, eps), (n + probes) * (2**r - 1) + 400 * max(64, 4 << r)


def _inclusion(n: int, constants: Constants) -> tuple[int, int]:
    r = constants.r
    draws = inclusion.first_sample_size(r, constants.eps)
    judged = 3 * inclusion.TRIES * min(draws, n) + 4 * min(512, n)
    return draws, (n + judged) * (2**r + 2 ** (r - 2))


def _efficient(n: int, constants: Constants) -> tuple[int, int]:
    samples = [constants.efficient_samples(level) for level in range(constants.r)]
    checks = sum(min(s, n) * constants.queries_to_derive(level) for level, s in enumerate(samples))
    # Over all rounds, the sizes of X add up to n / (the share assigned in a round).
    queries = (checks + n) * _inverse_progress(constants)
    # Where the pessimistic values are right, deriving them all can cost more than that.
    return _draws(samples, constants), max(queries, n * constants.queries_to_derive(0))


def _basic(n: int, constants: Constants) -> tuple[int, int]:
    r = constants.r
    shrinkage = 1 - (1 - 1 / (2**r - 1)) ** r
    samples = [constants.basic_samples(level) for level in range(r)]
    return _draws(samples, constants), r * math.comb(n, r) * math.ceil(100 / shrinkage) // 100


def _pairwise(n: int, constants: Constants) -> tuple[int, int]:
    if constants.r != 2:
        raise InputError(f"the method 'pairwise' needs r = 2, got r = {constants.r}; try 'basic'")
    return _draws([constants.pairwise_samples], constants), _basic(n, constants)[1]


def _cover(n: int, constants: Constants) -> tuple[int, int]:
    return constants.cover_samples(1), math.comb(n, constants.r)


def _inverse_progress(constants: Constants) -> int:
    """A round on the `random` family assigns one variable in this many."""
    return (1 << constants.r) - 1


def _draws(samples_by_level: list[int], constants: Constants) -> int:
    if not constants.printed:
        return max(samples_by_level)
    rounds = math.ceil(_inverse_progress(constants) * math.log(2 / constants.eps))
    return rounds * sum(samples_by_level)
