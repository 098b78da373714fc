"""The one entry point to every recovery method."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import Samples
from prism_csp.model.checks import as_integer, as_samples
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, as_seconds
from prism_csp.model.errors import InputError, LimitError, PrismWarning
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.model.verifier import FreshDraws, Verifier, union
from prism_csp.recovery import cost
from prism_csp.recovery.auto import UNTESTED, by_logic_alone
from prism_csp.recovery.certify import Evidence
from prism_csp.recovery.inclusion.learner import WIDEST_TUPLE, hard_queries
from prism_csp.recovery.independence import doubt_about
from prism_csp.recovery.methods import METHODS, choose
from prism_csp.recovery.own_method import MethodFunction
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.result import Recovery
from prism_csp.recovery.retraining import TESTED, Verdict, best_of
from prism_csp.recovery.run import NO_SAMPLES, Run

MOSTLY_VERIFIED = "variables were verified, which says little about the method"


def recover(
    constraints: Constraints,
    verifier: Verifier,
    eps: float = 0.05,
    delta: float = 0.05,
    *,
    method: str | MethodFunction = "auto",
    constants: str = "practical",
    known: tuple[ArrayLike, ArrayLike] | Mapping[int, bool] | None = None,
    assume_promise: bool = False,
    first_verified: int | None = None,
    max_verified: int | None = None,
    max_queries: int | None = None,
    hops: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    rng: RngLike = None,
) -> Recovery:
    """Recover all but an `eps` share of the verifier's assignment, with confidence 1 - `delta`.

    A method guesses an assignment from the constraints and a few verified values. The guess is then
    tested on fresh draws, and certified if it passes. The certificate holds even if the constraints
    lie, provided that the verifier's draws are uniform and that the constraints were made without
    seeing them.

    Parameters
    ----------
    constraints
        Stored clauses, or an oracle, which computes what a tuple of r variables forbids when asked.
    verifier
        The source of true values, over the same n variables.
    eps
        The share of variables that may be wrong.
    delta
        The greatest chance of certifying an assignment with more errors than that.
    method
        "auto" chooses. "vote" is a baseline that uses no verified value. It, "multihop",
        "calibration" (or "spectral"), "belief", "elimination" and "sat" take any clauses.
        "boosting" (or "panel") needs a constraint on a quarter of the r-tuples. "inclusion" needs
        one on all, as do the paper's "efficient", "basic", "pairwise" (r = 2) and "cover".

        Or a function `method(constraints, known, *, eps, rng)` that returns n booleans. Its
        `constraints` have no metadata, and count each tuple asked and each clause read against
        `max_queries`; `known` has the arrays `variables` and `values`. It is called again, with
        more values, while its guess fails the test.
    constants
        For the paper's methods: "practical", or "paper" for the printed ones.
    known
        True values of any origin, as (variables, values) or a dict, such as `verifier.revealed`
        after an interrupted run. They are learnt from, and never asked for or tested on.
    assume_promise
        Trust that no constraint forbids the truth. Where implications alone then give enough
        values, boosting skips its test, and `tested` is false.
    first_verified
        How many distinct values the first guess is made from, `known` included, as far as the
        budget leaves room for a test. For a function, the default is r / eps draws. The paper's
        methods and "vote" ignore it.
    max_verified
        The budget of draws from the verifier. By default 10,000, or more for an `eps` or `delta`
        below 0.05 and where one of the paper's methods needs it. A run that spends a budget returns
        its best assignment, uncertified. With the default, a run also ends early once the
        constraints contradict a verified value and the error stays far above `eps`.
    max_queries
        The budget of tuples asked about. By default 10^9 + 64 n 2^r, up to 2 × 10^11; for the
        paper's methods, 2 × 10^10.
    hops
        Run "multihop" with at most this many hops, or rounds of implication. By default it has no
        limit.
    time_limit
        Seconds that the methods "sat" and "elimination" may take in all, or None. "auto" gives each
        call of the SAT solver a twentieth. An elimination that takes only a moment is not timed.
    rng
        A seed, a NumPy Generator, or None for a fresh seed.

    Returns
    -------
    Recovery
        The assignment, whether it is certified, and what it cost.

    Raises
    ------
    InputError
        If an argument is invalid, the constraints are too few for the method, or your own method
        fails. The verifier keeps the values that it revealed.
    LimitError
        If the method would cost far too much. The message gives the cost.

    Notes
    -----
    The paper is Meister and Valiant, "A Data Prism" (arXiv:1708.02740), where "efficient" is
    Theorem 2 (Section 3), "basic" Section 2.3, "pairwise" Section 2.1 and "cover" Proposition 1.
    Its guarantees cover only `constants="paper"`. "multihop" follows the chains of implication that
    its Section 4 proposes. The manual's pages on recovery, inclusion and sparse instances describe
    the other methods. The test may stop as soon as its evidence suffices, by Ville's inequality.

    Examples
    --------
    Seven unrelated assignments satisfy these constraints, so only verified values can tell which
    is the planted one:

    >>> import prism_csp as pc
    >>> instance = pc.generate("decoys", n=10_000, r=3, rng=0)
    >>> verifier = pc.Verifier.from_assignment(instance.planted, rng=1)
    >>> result = pc.recover(instance.constraints, verifier, rng=2)
    >>> print(f"{result.n_verified} verified, {instance.error(result.assignment):.1%} wrong")
    114 verified, 0.0% wrong
    """
    started = time.perf_counter()
    constraints = as_constraints(constraints)
    _check_verifier(verifier, constraints.n)
    given = NO_SAMPLES if known is None else as_samples(known, constraints.n, "known")
    given, doubt = _checked_list(constraints, FreshDraws(verifier, given), given)
    name, algorithm, part = choose(method, constraints, hops)
    if first_verified is not None:
        first_verified = as_integer(first_verified, "first_verified")
    chosen = cost.checked_constants(part.r, eps, delta, constants)
    label = "own" if callable(method) else name  # a function may bear any name
    draws, queries = _budgets(label, constraints.n, chosen, max_verified, max_queries)
    seed = as_seed(rng)
    run = Run(
        part,
        verifier,
        eps=chosen.eps,
        delta=chosen.delta,
        max_verified=draws,
        max_queries=queries,
        seed=seed,
        given=given,
        first_verified=first_verified,
        test_size=Evidence(chosen.delta).fewest_more(chosen.eps),
        may_give_up=max_verified is None,
        printed=chosen.printed,
        hops=None if hops is None else as_integer(hops, "hops"),
        seconds=as_seconds(time_limit),
    )

    verdict = by_logic_alone(run, name) if assume_promise and algorithm.needs == "dense" else None
    verdict = verdict or best_of(run, algorithm.guesses(run), name)
    if verifier.remaining is None and verdict.guarantee == TESTED:
        drawn = np.setdiff1d(run.known.variables, given.variables)
        doubt = doubt_about(constraints, drawn, is_list=False)
    if doubt and verdict.guarantee == TESTED:
        verdict = replace(verdict, error_bound=1.0, reason=doubt, n_more=None)
    if 2 * len(run.known.variables) > run.n:
        message = f"{len(run.known.variables):,} of the {run.n:,} {MOSTLY_VERIFIED}"
        if not part.complete:
            message += "; the instance lacks the constraint on every r-tuple that the paper assumes"
        warnings.warn(message, PrismWarning, stacklevel=2)
    certified = verdict.error_bound <= run.eps
    return Recovery(
        assignment=verdict.assignment,
        certified=certified,
        error_bound=verdict.error_bound,
        n_verified=len(run.known.variables),
        n_queries=run.n_queries,
        method=verdict.method,
        guarantee=_guarantee(verdict, algorithm.theorem, chosen.printed) if certified else None,
        tested=verdict.guarantee != UNTESTED,
        n_more=verdict.n_more,
        reason=verdict.reason,
        eps=run.eps,
        delta=run.delta,
        seed=seed,
        seconds=time.perf_counter() - started,
        trace=tuple(run.trace),
    )


def _check_verifier(verifier: object, n: int) -> None:
    if not isinstance(verifier, Verifier):
        raise InputError(
            f"expected a Verifier, got {type(verifier).__name__}; use Verifier.from_assignment"
        )
    if verifier.n != n:
        raise InputError(f"the constraints have {n:,} variables but the verifier {verifier.n:,}")


def _checked_list(
    formula: Constraints, fresh: FreshDraws, given: Samples
) -> tuple[Samples, str | None]:
    """Add a list of samples to the given values if it cannot serve a test, and say why."""
    if fresh.listed is None:
        return given, None
    doubt = doubt_about(formula, np.setdiff1d(fresh.listed, given.variables), is_list=True)
    if doubt:
        given = union(given, fresh.at_hand(), formula.n)
    return given, doubt


def _budgets(
    method: str, n: int, constants: Constants, max_verified: int | None, max_queries: int | None
) -> tuple[int, int]:
    """Fill in the default budgets, and refuse a method that is out of reach."""
    r, eps, delta = constants.r, constants.eps, constants.delta
    verified = cost.default_max_verified(eps, delta)
    queries = cost.default_max_queries(n, r)
    if max_queries is not None:
        queries = as_integer(max_queries, "max_queries")
    if method in METHODS and METHODS[method].theorem:
        kind = "paper" if constants.printed else "practical"
        estimate = cost.estimate_cost(method, n, r, eps=eps, delta=delta, constants=kind)
        # The worst case takes more rounds than the estimate's typical one.
        verified = max(verified, estimate.n_draws * (8 if constants.printed else 2))
        queries = cost.QUERY_REACH if max_queries is None else queries
        if estimate.n_queries > queries and (constants.printed or max_queries is None):
            raise LimitError(
                f"the method {method!r} with constants={kind!r} needs {estimate} at n = {n:,} and "
                f"r = {r}, past the budget of {queries:,} queries; use method 'auto', or raise "
                "max_queries"
            )
    elif constants.printed:
        raise InputError("constants='paper' goes with efficient, basic, pairwise or cover")
    elif method == "inclusion":
        _require_inclusion_in_reach(n, r, cost.QUERY_REACH if max_queries is None else None)
    if max_verified is not None:
        verified = as_integer(max_verified, "max_verified")
    return verified, queries


def _require_inclusion_in_reach(n: int, r: int, reach: int | None) -> None:
    if r > WIDEST_TUPLE:
        raise LimitError(
            f"the method 'inclusion' reaches r = {WIDEST_TUPLE}, as a block needs over 2^r queries "
            f"and graphs of over 2^r vertices for each variable; at r = {r}, use method 'auto'"
        )
    if reach is not None and (queries := n * hard_queries(r)) > reach:
        raise LimitError(
            f"the method 'inclusion' may need about {queries:,} queries at n = {n:,} and r = {r}, "
            f"past the limit of {reach:,}; use method 'auto', or set max_queries"
        )


def _guarantee(verdict: Verdict, theorem: str | None, printed: bool) -> str:
    if theorem is None or verdict.guarantee != TESTED:
        return verdict.guarantee
    if printed and not verdict.reason:
        return f"the paper's theorem ({theorem}), and {TESTED}"
    return f"{TESTED}; the paper's theorem ({theorem}) covers a full run with constants='paper'"
