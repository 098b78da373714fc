"""Cluster counts: `python -m benchmarks.clusters [TABLE ...]`."""

import itertools
import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from unittest import mock

import numpy as np
from pysat.card import CardEnc, EncType
from pysat.solvers import Cadical195

import prism_csp as pc
from benchmarks.circuits import circuit
from benchmarks.timing import print_table
from prism_csp.model.checks import max_distance
from prism_csp.solutions.clusters import schedule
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


def reach() -> Iterator[list[object]]:
    """The time to find all solutions, at sizes near the reach of the default limit."""
    for n, r in [(20_000, 2), (1300, 3), (165, 4), (72, 5), (44, 6)]:
        constraints = pc.generate("alternating", n, r, rng=0).constraints
        began = time.process_time()
        count, seconds = timed(pc.count_solutions, constraints, time_limit=None)
        found = describe_bracket(count.lower, count.upper)
        yield [r, f"{n:,}", found, f"{seconds:.0f}", f"{time.process_time() - began:.0f}"]


SPARSE = [
    ("stall", 160, 2, 1280, 0.3),
    ("stall", 160, 2, 640, 0.3),
    ("random", 160, 2, 320, 0.3),
    ("stall", 80, 3, 1280, 0.3),
    ("alternating", 60, 3, 900, 0.1),
]


def sparse() -> Iterator[list[object]]:
    for family, n, r, m, eps in SPARSE:
        instances = (pc.generate(family, n, r, m=m, rng=seed) for seed in range(3))
        counts = [pc.count_clusters(i.constraints, eps=eps, time_limit=15) for i in instances]
        width = np.mean([math.log10(count.upper / count.lower) for count in counts[1:]])
        found = (describe_bracket(count.lower, count.upper) for count in counts)
        yield [f"{family}, {n}, {r}, {m}, {eps}", *found, f"{width:.1f}"]


def counting() -> Iterator[list[object]]:
    names = np.random.default_rng(0).permutation(100_000) + 1
    cases = {
        "a chain of 100,000 variables": pc.Constraints.from_clauses(np.c_[-names[:-1], names[1:]]),
        "parity, n = 100,000, m = 90,000": pc.generate("parity", 10**5, 3, m=90_000, rng=0),
        "random, n = 100, m = 250": pc.generate("random", 100, 3, m=250, rng=0),
        "random, n = 20,000, m = 80,000": pc.generate("random", 20_000, 3, m=80_000, rng=0),
    }
    for name, case in cases.items():
        count, seconds = timed(
            pc.count_solutions, getattr(case, "constraints", case), time_limit=10
        )
        bits = [
            f"2^{math.log2(bound):,.1f}" if bound else "0" for bound in (count.lower, count.upper)
        ]
        yield [name, bits[0] if count.exact else " to ".join(bits), f"{seconds:.1f}"]


def without_a_technique() -> Iterator[list[object]]:
    """Techniques on instances where they give the best bound."""
    parities = pc.generate("parity", 200, 4, m=150, rng=1).constraints
    cases = [
        ("slide_balls", "alternating, n = 250, r = 3", alternating(250, 3), 0.2),
        ("bound_a_sample", "parity, n = 200, r = 4, m = 150", parities, 0.2),
    ]
    for name, instance, constraints, eps in cases:
        others = [row for row in schedule.TABLE if row.technique.__name__ != name]
        counts = [pc.count_clusters(constraints, eps=eps, time_limit=8)]
        with mock.patch.object(schedule, "TABLE", others):
            counts += [pc.count_clusters(constraints, eps=eps, time_limit=8)]
        yield [
            name,
            f"{instance}, ε = {eps}",
            *(describe_bracket(c.lower, c.upper) for c in counts),
        ]


def with_processor_time(call: Callable, *args: object, **options: object) -> tuple:
    began = time.process_time()
    return call(*args, **options), f"{time.process_time() - began:.1f}"


def in_seconds() -> Iterator[list[object]]:
    """Each gets 6 s. The target, at r = 3 and ε = 0.2, is a ratio of at most 1.35."""
    cases = [("alternating", n, 3, 0.2) for n in (100, 125, 150, 200, 250, 317, 400)]
    cases += [
        ("alternating", 250, 3, 0.1),
        ("halfspaces", 250, 3, 0.2),
        ("alternating", 60, 4, 0.25),
    ]
    for family, n, r, eps in cases:
        constraints = pc.generate(family, n, r, rng=0).constraints
        count, seconds = with_processor_time(pc.count_clusters, constraints, eps=eps, time_limit=6)
        found = describe_bracket(count.lower, count.upper), f"{count.upper / count.lower:.2f}"
        yield [f"{family}, {n}, {r}, {eps}", f"{count.n_solutions.lower:,}", *found, seconds]


def circuits() -> Iterator[list[object]]:
    """The limit for the clusters is three times as long as counting the solutions took."""
    for shape in [
        (36, 200, 4, 14, 3),
        (34, 240, 3, 12, 6),
        (36, 220, 3, 14, 8),
        (36, 220, 3, 13, 9),
    ]:
        solutions, seconds = timed(pc.count_solutions, formula := circuit(*shape))
        count, used = with_processor_time(
            pc.count_clusters, formula, eps=0.02, time_limit=3 * seconds
        )
        powers = (f"10^{math.log10(bound):.1f}" for bound in (solutions.upper, count.upper))
        yield [", ".join(map(str, shape)), f"{seconds:.1f}", *powers, used]


def drop_and_refill(n: int, r: int, d: int, seconds: float) -> int:
    """List the cube. Drop a quarter of a separated set, and refill it while it shatters nothing."""
    rng, cube = np.random.default_rng(0), np.arange(2**n)
    tuples = np.array(list(itertools.combinations(range(n), r)))
    patterns = sum((cube[:, None] >> tuples[:, place] & 1) << place for place in range(r))
    patterns, full = (1 << patterns).astype(np.uint16), 2**2**r - 1
    best, end = [], time.perf_counter() + seconds
    while time.perf_counter() < end:
        kept = rng.permutation(best)[len(best) // 4 :].astype(int).tolist()
        options = cube[(np.bitwise_count(cube[:, None] ^ np.array(kept, int)) > d).all(axis=1)]
        seen = np.bitwise_or.reduce(patterns[kept], axis=0)
        while len(options := options[((patterns[options] | seen) != full).all(axis=1)]):
            kept.append(point := rng.choice(options))
            seen, options = seen | patterns[point], options[np.bitwise_count(options ^ point) > d]
        best = max(kept, best, key=len)
    return len(best)


def most() -> Iterator[list[object]]:
    pc.experiments.most_clusters(8, 3, eps=0.25, time_limit=0.1)
    for n, r, d in [
        (12, 2, 2),
        (10, 3, 2),
        (14, 3, 2),
        (16, 3, 3),
        (14, 4, 3),
        (40, 3, 8),
        (200, 3, 40),
    ]:
        found, seconds = with_processor_time(
            pc.experiments.most_clusters, n, r, eps=d / n, time_limit=20, rng=0
        )
        script = with_processor_time(drop_and_refill, n, r, d, 20) if n <= 16 else ("", "")
        family = pc.generate("alternating", n, r, rng=0).constraints
        built_in = len(pc.count_clusters(family, eps=d / n, time_limit=1).representatives)
        yield [f"{n}, {r}, {d}", built_in, *script, found.lower, seconds, found.upper]


TABLES = {
    "most": (
        most,
        ["n, r, d", "alternating", "script", "processor s", "search", "processor s", "bound"],
    ),
    "seconds": (in_seconds, ["family, n, r, ε", "solutions", "clusters", "ratio", "processor s"]),
    "circuits": (circuits, ["circuit", "seconds", "solutions", "clusters at most", "processor s"]),
    "without": (without_a_technique, ["technique", "instance", "bracket", "without it"]),
    "reach": (reach, ["r", "n", "solutions", "seconds", "processor seconds"]),
    "sparse": (
        sparse,
        ["family, n, r, m, eps", "seed 0", "seed 1", "seed 2", "mean width, 1 and 2"],
    ),
    "counting": (counting, ["formula", "solutions", "seconds"]),
    "scripts": (beside_scripts, ["instance", "script", "its bracket", "prism-csp", "times faster"]),
    "limits": (overruns, ["instance", "count_solutions", "check", "count_clusters"]),
    "check": (reach_of_check, ["family, n, r", "tuples", "distance", "seconds"]),
}


def main() -> None:
    warnings.simplefilter("ignore", pc.PrismWarning)  # open brackets show in the tables
    for constraints in (alternating(10, 4), alternating(60, 3, 900), tight_groups(2, 40, 400)):
        pc.count_clusters(constraints, eps=0.2, time_limit=1)  # import everything
    for name in sys.argv[1:] or TABLES:
        rows, header = TABLES[name]
        print_table(name, header, rows())


if __name__ == "__main__":
    main()
