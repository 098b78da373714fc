"""`prism-csp demo`."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any

import typer

from prism_csp.cli.options import Json
from prism_csp.cli.report import report, table

LARGE_N, LARGE_R, LARGE_EPS = 1_000_000, 3, 0.05
SMALL_N, SMALL_R, SMALL_EPS = 600, 2, 0.2


def command(
    seed: Annotated[int, typer.Option(min=0, help="Seed for instances and recoveries.")] = 0,
    as_json: Json = False,
) -> None:
    """Run the whole job once: generate, recover, check by SAT, count clusters.

    It leaves no files behind.
    """
    if not as_json:
        print("Working. The first run also compiles the kernels.", file=sys.stderr)
    large, small = _recover_a_million(seed), _check_by_sat(seed)
    ok = large["certified"] and small["round_trip"] and small["within_eps"]
    text = f"{_describe_large(large)}\n\n{_describe_small(small)}"
    report({"seed": seed, "large": large, "small": small}, text, as_json=as_json, ok=ok)


def _recover(
    constraints: Any, planted: Any, eps: float, seed: int, control: str
) -> tuple[Any, dict[str, Any]]:
    import prism_csp as pc

    verifier = pc.Verifier.from_assignment(planted, rng=seed)
    result = pc.recover(constraints, verifier, eps, rng=seed)
    blind = pc.recover(constraints, verifier, eps, method=control, max_verified=0, rng=seed)
    names = ("eps", "certified", "error_bound", "n_verified", "n_queries", "seconds")
    fields = {name: getattr(result, name) for name in names}
    fields["control_error"] = float((blind.assignment != planted).mean())
    error = float((result.assignment != planted).mean())
    return result.assignment, {"n": constraints.n, "r": constraints.r, "error": error} | fields


def _recover_a_million(seed: int) -> dict[str, Any]:
    import prism_csp as pc

    for n in (10_000, LARGE_N):  # the small run keeps compilation out of the time reported
        instance = pc.generate("alternating", n, LARGE_R, rng=seed)
        _, fields = _recover(instance.constraints, instance.planted, LARGE_EPS, seed, "auto")
    return fields


def _check_by_sat(seed: int) -> dict[str, Any]:
    import prism_csp as pc

    instance = pc.generate("alternating", SMALL_N, SMALL_R, rng=seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "demo.cnf")
        pc.write_dimacs(instance.constraints, path)
        constraints = pc.read_dimacs(path)
    assignment, fields = _recover(constraints, instance.planted, SMALL_EPS, seed, "sat")
    checked = pc.check(constraints, assignment, eps=SMALL_EPS)
    solutions = pc.count_solutions(constraints)
    clusters = pc.count_clusters(constraints, eps=SMALL_EPS)
    return fields | {
        "n_clauses": len(constraints.clauses()),
        "round_trip": list(constraints.clauses()) == list(instance.constraints.clauses()),
        "n_violated": checked.n_violated,
        "distance": checked.distance,
        "within_eps": checked.within_eps,
        "solutions": {name: getattr(solutions, name) for name in ("lower", "upper", "exact")},
        "clusters": {name: getattr(clusters, name) for name in ("lower", "upper", "exact")},
    }


def _recovery_rows(fields: dict[str, Any], control: str) -> dict[str, object]:
    verdict = "certified" if fields["certified"] else "NOT certified"
    return {
        "error": f"{fields['error']:.2%} ({verdict}; upper bound {fields['error_bound']:.2%})",
        "verified": f"{fields['n_verified']:,} of {fields['n']:,} variables",
        "control": f"{control} with nothing verified is {fields['control_error']:.0%} wrong",
    }


def _describe_large(fields: dict[str, Any]) -> str:
    rows = _recovery_rows(fields, "the same method") | {
        "queries": f"{fields['n_queries']:,} ({fields['n_queries'] / LARGE_N:.1f} per variable)",
        "time": f"{fields['seconds']:.2f} s",
    }
    title = (
        f"1. Recover an 'alternating' instance: n = {LARGE_N:,}, r = {LARGE_R}, eps = {LARGE_EPS}"
    )
    return f"{title}\n{table(rows)}"


def _describe_small(fields: dict[str, Any]) -> str:
    def bracket(count: dict[str, Any]) -> str:
        return (
            f"{count['lower']:,} (exact)"
            if count["exact"]
            else "{lower} to {upper}".format(**count)
        )

    read_back = "unchanged" if fields["round_trip"] else "CHANGED"
    verdict = "within eps" if fields["within_eps"] else "NOT shown to be within eps"
    rows = {
        "DIMACS": f"{fields['n_clauses']:,} clauses written, and read back {read_back}",
        **_recovery_rows(fields, "a SAT solver"),
        "SAT check": f"distance {fields['distance']} from a solution, {verdict}",
        "solutions": bracket(fields["solutions"]),
        "clusters": bracket(fields["clusters"]),
    }
    sizes = f"n = {SMALL_N}, r = {SMALL_R}, eps = {SMALL_EPS}"
    title = f"2. Check an 'alternating' instance by SAT: {sizes}"
    return f"{title}\n{table(rows)}"
