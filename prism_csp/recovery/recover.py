"""The one entry point to every recovery method."""

import time
import warnings

from prism_csp.model.checks import as_integer
from prism_csp.model.constraints import Constraints, as_constraints
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT
from prism_csp.model.errors import InputError, LimitError, PrismWarning
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.model.verifier import Verifier
from prism_csp.recovery import cost
from prism_csp.recovery.certify import certify
from prism_csp.recovery.methods import METHODS, Settings, choose
from prism_csp.recovery.panel.implications import by_logic_alone
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.result import Recovery
from prism_csp.recovery.run import Run
from prism_csp.recovery.sparse.options import SparseOptions

MOSTLY_VERIFIED = "variables were verified, which says little about the method"


def recover(
    constraints: Constraints,
    verifier: Verifier,
    eps: float = 0.05,
    delta: float = 0.05,
    *,
    method: str = "auto",
    constants: str = "practical",
    assume_promise: bool = False,
    max_verified: int | None = None,
    max_queries: int | None = None,
    hops: int | None = None,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    rng: RngLike = None,
) -> Recovery:
    """Recover all but an `eps` share of the verifier's assignment, with confidence 1 - `delta`.

    Parameters
    ----------
    method
        "auto"; "panel", for dense constraints; "multihop", "spectral" or "sat", for any; or one of
        the paper's: "efficient", "basic", "pairwise", "cover".
    constants
        For the paper's methods: "practical", or "paper" for the printed ones.
    assume_promise
        Trust that no constraint forbids the truth. Where implications alone then give enough
        values, the panel method skips its test, and `guarantee` says so.
    max_verified, max_queries
        Budgets. A run that spends one returns its best assignment, uncertified.
    hops
        Run "multihop" with at most this many hops. By default it has no limit.
    time_limit
        Seconds that the solver of "sat" may take in all, or None. "auto" gives it a twentieth.
    rng
        A seed, a NumPy Generator or None.

    Raises
    ------
    InputError
        If an argument is invalid, or the constraints are too few for the method.
    LimitError
        If one of the paper's methods would cost far too much. The message gives the cost.

    Examples
    --------
    >>> import prism_csp as pc
    >>> instance = pc.generate("random", n=100_000, r=3, rng=0)
    >>> verifier = pc.Verifier.from_assignment(instance.planted, rng=1)
    >>> result = pc.recover(instance.constraints, verifier, rng=2)
    >>> result.certified, instance.error(result.assignment) <= 0.05, result.n_verified < 300
    (True, True, True)
    """
    started = time.perf_counter()
    _check_verifier(verifier, as_constraints(constraints).n)
    name, constraints = choose(method, constraints, hops)
    sparse = SparseOptions.checked(method, constraints, hops, time_limit)
    chosen = cost.checked_constants(constraints.r, eps, delta, constants)
    max_verified, max_queries = _budgets(name, constraints.n, chosen, max_verified, max_queries)
    seed = as_seed(rng)
    run = Run(
        constraints,
        verifier,
        eps=chosen.eps,
        delta=chosen.delta,
        max_verified=max_verified,
        max_queries=max_queries,
        seed=seed,
    )

    verdict = by_logic_alone(run) if assume_promise and name == "panel" else None
    guarantee = "logic alone, assuming the promise; not tested on fresh samples"
    if verdict is None:
        settings = Settings(chosen, METHODS[name].needs != "any" and constraints.complete, sparse)
        verdict = certify(run, METHODS[name].guesses(run, settings), name)
        guarantee = _guarantee(
            METHODS[verdict.method].theorem, chosen.printed and not verdict.reason
        )
    if 2 * len(run.known.variables) > run.n:
        message = f"{len(run.known.variables):,} of the {run.n:,} {MOSTLY_VERIFIED}"
        if not constraints.complete:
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
        guarantee=guarantee if certified else None,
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


def _budgets(
    method: str, n: int, constants: Constants, max_verified: int | None, max_queries: int | None
) -> tuple[int, int]:
    """Fill in the default budgets, and refuse a method of the paper's that is out of reach."""
    r, eps, delta = constants.r, constants.eps, constants.delta
    verified = cost.default_max_verified(eps, delta)
    queries = cost.default_max_queries(n, r)
    if max_queries is not None:
        queries = as_integer(max_queries, "max_queries")
    if METHODS[method].theorem:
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
    if max_verified is not None:
        verified = as_integer(max_verified, "max_verified")
    return verified, queries


def _guarantee(theorem: str | None, as_printed: bool) -> str:
    tested = "a test on fresh verified samples"
    if theorem is None:
        return tested
    if as_printed:
        return f"the paper's theorem ({theorem}), and {tested}"
    return f"{tested}; the paper's theorem ({theorem}) covers a full run with constants='paper'"
