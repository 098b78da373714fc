"""The built-in kinds of trial. Their keywords are a grid's keys, and their results its columns.

A row is identified by all its parameters, defaults included. So a new keyword, or a changed
default, would orphan every stored row: add a new kind instead.
"""

from collections.abc import Mapping
from typing import Any

from prism_csp.experiments.sweeps.task import TrialFunction
from prism_csp.generators.generate import generate
from prism_csp.graphs.propagation import propagate
from prism_csp.model.arrays import Bools
from prism_csp.model.constraints import Constraints
from prism_csp.model.verifier import Verifier
from prism_csp.recovery.recover import recover
from prism_csp.reviews.planning import alpha_threshold
from prism_csp.reviews.simulation.survey import simulate_survey
from prism_csp.solutions.clusters.count import count_clusters

Options = Mapping[str, Any] | None


def recovery(
    *,
    n: int,
    family: str = "random",
    r: int = 2,
    m: int | None = None,
    noise: float = 0.0,
    options: Options = None,
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    settings: Options = None,
    rng: int,
) -> dict[str, Any]:
    instance = generate(family, n, r, m=m, noise=noise, rng=rng, **(options or {}))
    return _recovered(instance.constraints, instance.planted, eps, delta, method, settings, rng)


def reviews(
    *,
    n: int,
    alpha: float,
    r: int = 2,
    p: float = 0.0,
    strategy: str = "flatten",
    per_tuple: int | None = None,
    rule: str = "paper",
    eps: float = 0.05,
    delta: float = 0.05,
    method: str = "auto",
    settings: Options = None,
    rng: int,
) -> dict[str, Any]:
    survey = simulate_survey(n, r, alpha, p, strategy, per_tuple=per_tuple, rng=rng)
    outcome = _recovered(
        survey.to_constraints(rule), survey.planted, eps, delta, method, settings, rng
    )
    return outcome | {"n_reviewers": survey.n_reviewers, "threshold": alpha_threshold(r, p)}


def clusters(
    *,
    n: int,
    family: str = "random",
    r: int = 2,
    m: int | None = None,
    options: Options = None,
    eps: float = 0.05,
    time_limit: float = 60,
    rng: int,
) -> dict[str, Any]:
    instance = generate(family, n, r, m=m, rng=rng, **(options or {}))
    count = count_clusters(instance.constraints, eps=eps, time_limit=time_limit)
    return {"lower": count.lower, "upper": count.upper, "exact": count.exact}


def propagation(
    *,
    n: int,
    m: int,
    family: str = "random",
    r: int = 2,
    options: Options = None,
    verified: int = 100,
    hops: int | None = None,
    rng: int,
) -> dict[str, Any]:
    instance = generate(family, n, r, m=m, rng=rng, **(options or {}))
    samples = Verifier.from_assignment(instance.planted, rng=rng).draw(verified)
    found = propagate(instance.constraints, samples, hops=hops)
    return {"reached": found.reached.mean(), "last_hop": found.hop.max()}


def _recovered(
    constraints: Constraints,
    planted: Bools,
    eps: float,
    delta: float,
    method: str,
    settings: Options,
    rng: int,
) -> dict[str, Any]:
    verifier = Verifier.from_assignment(planted, rng=rng)
    result = recover(constraints, verifier, eps, delta, method=method, rng=rng, **(settings or {}))
    error = float((result.assignment != planted).mean())
    reported = ("certified", "error_bound", "n_verified", "n_queries", "reason")
    outcome = {"success": error <= eps, "error": error, "method_used": result.method}
    return outcome | {name: getattr(result, name) for name in reported}


KINDS: dict[str, TrialFunction] = {
    "recovery": recovery,
    "reviews": reviews,
    "clusters": clusters,
    "propagation": propagation,
}
