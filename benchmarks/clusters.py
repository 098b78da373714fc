"""Cluster counts: `python -m benchmarks.clusters [scripts] [brackets] [limits] [check]`."""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator

import numpy as np
from pysat.card import CardEnc, EncType
from pysat.solvers import Cadical195

import prism_csp as pc
from benchmarks.timing import print_table
from prism_csp.model.checks import max_distance
from prism_csp.solutions.numerals import describe_bracket

SCRIPT_SECONDS = 30


def timed(call: Callable, *args: object, **options: object) -> tuple:
    start = time.perf_counter()
    return call(*args, **options), time.perf_counter() - start


def alternating(n: int, r: int, m: int | None = None) -> pc.Constraints:
    """As stored clauses, so that every contender starts from the same data."""
    clauses = pc.generate("alternating", n, r, m=m, rng=0).constraints.clauses()
    return pc.Constraints.from_clauses(clauses.literals.reshape(-1, r), n=n)


def tight_groups(k: int, n_free: int, n: int) -> pc.Constraints:
    """Exactly one of k selectors is true, and each fixes all but its own free variables."""
    rng = np.random.default_rng(0)
    selectors = range(1, k + 1)
    clauses = [list(selectors), *([-a, -b] for a, b in itertools.combinations(selectors, 2))]
    for selector in selectors:
        fixed = rng.permutation(np.arange(k + 1, n + 1))[n_free:]
        clauses += [[-selector, x] for x in (fixed * rng.choice([-1, 1], len(fixed))).tolist()]
    return pc.Constraints.from_clauses(clauses, n=n)


def enumerate_then_greedy(constraints: pc.Constraints, d: int) -> tuple[int, int]:
    """List the models with PySAT, then take a greedy separated set and a first-fit cover."""
    with Cadical195(bootstrap_with=constraints.clauses()) as solver:
        models = np.packbits(np.array(list(solver.enum_models())) > 0, axis=1)
    labels, separated = np.zeros(len(models), int), np.zeros(len(models), bool)
    for index, model in enumerate(models):
        far = np.bitwise_count(models[:index] ^ model).sum(axis=1) > d
        separated[index] = far[separated[:index]].all()
        labels[index] = np.bincount(labels[:index][far], minlength=index + 1).argmin()
    return int(separated.sum()), int(labels.max()) + 1


def block_balls(constraints: pc.Constraints, d: int) -> tuple[int, int | None]:
    """Block a ball around each model with a sequential counter: radius d, then radius d / 2."""
    bounds = []
    for radius in (d, d // 2):
        end, top, count = time.perf_counter() + SCRIPT_SECONDS / 2, constraints.n, 0
        with Cadical195(bootstrap_with=constraints.clauses()) as solver:
            while (status := _solve_until(solver, end)) is True:
                away = [-literal for literal in solver.get_model()[: constraints.n]]
                counter = CardEnc.atleast(away, radius + 1, top_id=top, encoding=EncType.seqcounter)
                solver.append_formula(counter.clauses)
                top, count = counter.nv, count + 1
        bounds.append(count if radius == d or status is False else None)
    return bounds[0], bounds[1]


def _solve_until(solver: Cadical195, end: float) -> bool | None:
    while time.perf_counter() < end:
        solver.conf_budget(2000)
        if (status := solver.solve_limited()) is not None:
            return status
    return None


def beside_scripts() -> Iterator[list[object]]:
    """Raise our time limit by half until the bracket is as good as the script's at both ends."""
    cases = [
        ("alternating, n = 120, r = 3", alternating(120, 3), enumerate_then_greedy),
        ("alternating, n = 40, r = 4", alternating(40, 4), enumerate_then_greedy),
        ("chain, n = 1,000", alternating(1000, 2), enumerate_then_greedy),
        ("5 groups of 2^40, n = 400", tight_groups(5, 40, 400), block_balls),
        ("alternating, n = 60, r = 3, m = 900", alternating(60, 3, 900), block_balls),
    ]
    for name, constraints, script in cases:
        (lower, upper), theirs = timed(script, constraints, max_distance(0.1, constraints.n))
        for step in range(15):
            count, ours = timed(
                pc.count_clusters, constraints, eps=0.1, time_limit=0.05 * 1.5**step
            )
            if count.lower >= lower and count.upper <= (upper or count.upper):
                speed_up = f"{theirs / ours:.0f}"
                break
        else:
            speed_up = "not matched"
        yield [
            name,
            script.__name__,
            f"{describe_bracket(lower, upper)} in {theirs:.1f} s",
            f"{describe_bracket(count.lower, count.upper)} in {ours:.2f} s",
            speed_up,
        ]


def brackets() -> Iterator[list[object]]:
    cases = [
        (10, 3, 2),
        (12, 3, 3),
        (20, 3, 2),
        (10, 4, 2),
        (1000, 2, 1),
        (1000, 2, 100),
        (120, 3, 12),
    ]
    for n, r, d in cases:
        constraints = pc.generate("alternating", n, r, rng=0).constraints
        count, seconds = timed(
            pc.count_clusters, constraints, eps=d / n, time_limit=30 if n == 20 else 60
        )
        found = describe_bracket(count.lower, count.upper), len(count.representatives)
        bound = f"{pc.haussler_bound(r, eps=d / n):,}"
        yield [f"{n}, {r}, {d}", count.n_solutions.lower, *found, bound, f"{seconds:.2f}"]
    count, seconds = timed(pc.count_clusters, tight_groups(5, 40, 400), eps=0.1)
    found = describe_bracket(count.lower, count.upper), len(count.representatives)
    yield ["5 groups, n = 400, d = 40", count.n_solutions.lower, *found, "", f"{seconds:.2f}"]


def overruns() -> Iterator[list[object]]:
    cases = {
        "45,151 solutions, from an oracle": pc.generate("alternating", 300, 3, rng=0).constraints,
        "211 solutions, with HiGHS at work": alternating(20, 3),
        "too many solutions to list": alternating(60, 3, 900),
        "5,000,000 clauses": pc.generate("random", 10**5, 3, m=5 * 10**6, rng=0).constraints,
        "200,000 variables, loosely held": alternating(200_000, 3, 200_000),
    }
    for name, constraints in cases.items():
        target = np.zeros(constraints.n, bool)
        calls = [
            (pc.count_solutions, [constraints], {}),
            (pc.check, [constraints, target], {}),
            (pc.count_clusters, [constraints], {"eps": 0.1}),
        ]
        worst = [
            max(timed(call, *args, **options, time_limit=limit)[1] - limit for limit in (0.3, 4))
            for call, args, options in calls
        ]
        yield [name, *(f"{max(0, seconds):.2f}" for seconds in worst)]


def reach_of_check() -> Iterator[list[object]]:
    cases = [
        ("random", 30_000, 2),
        ("random", 1500, 3),
        ("alternating", 1000, 3),
        ("random", 300, 4),
    ]
    for family, n, r in cases:
        instance = pc.generate(family, n, r, rng=0)
        target = instance.planted ^ (np.random.default_rng(0).random(n) < 0.03)
        result, seconds = timed(pc.check, instance.constraints, target)
        distance = describe_bracket(result.distance_lower, result.distance_upper)
        yield [f"{family}, {n:,}, {r}", f"{math.comb(n, r):.1e}", distance, f"{seconds:.1f}"]


TABLES = {
    "scripts": (beside_scripts, ["instance", "script", "its bracket", "prism-csp", "times faster"]),
    "brackets": (
        brackets,
        ["n, r, d", "solutions", "clusters", "separated", "Haussler", "seconds"],
    ),
    "limits": (overruns, ["instance", "count_solutions", "check", "count_clusters"]),
    "check": (reach_of_check, ["family, n, r", "tuples", "distance", "seconds"]),
}


def main() -> None:
    for constraints in (alternating(10, 4), alternating(60, 3, 900), tight_groups(2, 40, 400)):
        pc.count_clusters(constraints, eps=0.2, time_limit=3)  # compile and import everything
    for name in sys.argv[1:] or TABLES:
        rows, header = TABLES[name]
        print_table(name, header, rows())


if __name__ == "__main__":
    main()
