"""`prism-csp demo`. Each part gives its fields for programs, and its text for people."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import typer

import prism_csp as pc
from prism_csp.cli.options import Json
from prism_csp.cli.report import bracket_in_words, report, table

_Part: TypeAlias = tuple[dict[str, Any], str]


def command(
    seed: Annotated[int, typer.Option(min=0, help="Seed for instances and recoveries.")] = 0,
    as_json: Json = False,
) -> None:
    """Run the whole job once: generate, recover, check by SAT, count clusters.

    It leaves no files behind.
    """
    if not as_json:
        print("Working. The first run also compiles the kernels.", file=sys.stderr)
    (large, first), (small, second) = _recover_a_million(seed), _check_by_sat(seed)
    ok = large["certified"] and small["round_trip"] and small["within_eps"]
    fields = {"seed": seed, "large": large, "small": small}
    report(fields, f"{first}\n\n{second}", as_json=as_json, ok=ok)


def _recover_a_million(seed: int, r: int = 3, eps: float = 0.05) -> _Part:
    for n in (10_000, 1_000_000):  # the small run keeps compilation out of the time reported
        instance = pc.generate("alternating", n, r, rng=seed)
        result = _recover(instance.constraints, instance.planted, eps, seed)
    # With one seed, `changes` plants other solutions of the same constraints.
    others = (pc.generate("alternating", n, r, changes=c, rng=seed).planted for c in (0, 1))
    other = max(others, key=instance.error)
    found = _recover(instance.constraints, other, eps, seed).assignment
    from_this, from_other = instance.error(found), _distance(found, other)
    fields, rows = _outcome(result, instance)
    fields |= {"control_error": from_this, "other_error": from_other}
    rows |= {
        "queries": f"{result.n_queries:,} ({result.n_queries / n:.1f} per variable)",
        "time": f"{result.seconds:.2f} s",
        "control": f"given another solution's verifier, it ends {from_other:.2%} from "
        f"that one and {from_this:.0%} from this",
    }
    title = f"1. Recover an 'alternating' instance: n = {n:,}, r = {r}, eps = {eps}"
    return fields, f"{title}\n{table(rows)}"


def _check_by_sat(seed: int, n: int = 600, r: int = 2, eps: float = 0.2) -> _Part:
    instance = pc.generate("alternating", n, r, rng=seed)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "demo.cnf")
        pc.write_dimacs(instance.constraints, path)
        constraints = pc.read_dimacs(path)
    clauses = list(constraints.clauses())
    round_trip = clauses == list(instance.constraints.clauses())
    result = _recover(constraints, instance.planted, eps, seed)
    checked = pc.check(constraints, result.assignment, eps=eps)
    solutions, clusters = pc.count_solutions(constraints), pc.count_clusters(constraints, eps=eps)
    truths = instance.planted, max(clusters.representatives, key=instance.error)
    control, control_text = _control(constraints, truths, eps, seed)

    fields, rows = _outcome(result, instance)
    fields |= {"control": control, "control_error": control["sat"][0]}
    fields |= {"n_clauses": len(clauses), "round_trip": round_trip}
    fields |= _named(checked, "n_violated", "distance", "within_eps")
    read_back = "unchanged" if round_trip else "CHANGED"
    verdict = "within eps" if checked.within_eps else "NOT shown to be within eps"
    rows = {"DIMACS": f"{len(clauses):,} clauses written, and read back {read_back}"} | rows
    rows["SAT check"] = f"distance {checked.distance} from a solution, {verdict}"
    for name, count in (("solutions", solutions), ("clusters", clusters)):
        fields[name] = _named(count, "lower", "upper", "exact")
        rows[name] = bracket_in_words(count.lower, count.upper) + " (exact)" * count.exact
    title = f"2. Check an 'alternating' instance by SAT: n = {n}, r = {r}, eps = {eps}"
    return fields, f"{title}\n{table(rows)}\n\n{control_text}"


def _control(constraints: Any, truths: tuple[Any, Any], eps: float, seed: int) -> _Part:
    """Each method's error on two solutions of the same constraints."""
    labels = {"auto": "with each one's verifier", "vote": "a vote, alone", "sat": "a solver, alone"}
    apart, errors, rows = _distance(*truths), {}, {}
    for method, label in labels.items():
        options = {"method": method, "max_verified": None if method == "auto" else 0}
        errors[method] = [
            _distance(_recover(constraints, truth, eps, seed, **options).assignment, truth)
            for truth in truths
        ]
        rows[label] = "{:.1%} and {:.1%} wrong".format(*errors[method])
    rows["any method, alone"] = f"at least {apart / 2:.1%} wrong on one of them"
    title = f"3. The control: two truths, {apart:.0%} apart, fit those same constraints"
    return {"apart": apart, **errors}, f"{title}\n{table(rows)}"


def _recover(constraints: Any, truth: Any, eps: float, seed: int, **options: Any) -> Any:
    verifier = pc.Verifier.from_assignment(truth, rng=seed)
    return pc.recover(constraints, verifier, eps, rng=seed, **options)


def _outcome(result: Any, instance: Any) -> tuple[dict[str, Any], dict[str, str]]:
    """Return the fields and the rows that both recoveries have."""
    error = instance.error(result.assignment)
    names = ("eps", "certified", "error_bound", "n_verified", "n_queries", "seconds")
    fields = _named(instance.constraints, "n", "r") | {"error": error} | _named(result, *names)
    verdict = "certified" if result.certified else "NOT certified"
    return fields, {
        "error": f"{error:.2%} ({verdict}; upper bound {result.error_bound:.2%})",
        "verified": f"{result.n_verified:,} of {fields['n']:,} variables",
    }


def _named(result: object, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def _distance(one: Any, other: Any) -> float:
    return float((one != other).mean())
