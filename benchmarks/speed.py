"""Recovery speed, as ratios from one run: against NumPy, the bare oracle, n, and CaDiCaL."""

import math
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
from pysat.solvers import Solver

import prism_csp as pc
from benchmarks.plain_numpy import plain_decide, plain_random_oracle
from benchmarks.timing import median_seconds, print_table
from prism_csp.model.compiled import map_in_threads, thread_count
from prism_csp.recovery.joining import join
from prism_csp.recovery.panel.fit import fit
from prism_csp.recovery.run import Run

PEAK_MEMORY = """
import resource, sys, prism_csp as pc
instance = pc.generate("random", 10**7, 3, rng=0)
pc.recover(instance.constraints, pc.Verifier.from_assignment(instance.planted, rng=0), rng=0)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1024 if sys.platform == "linux" else 1))
"""


def recover(instance: pc.Instance) -> pc.Recovery:
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    return pc.recover(instance.constraints, verifier, rng=0)


def fitted(instance: pc.Instance):
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    budgets = {"max_verified": 1000, "max_queries": 10**10}
    run = Run(instance.constraints, verifier, eps=0.05, delta=0.05, seed=0, **budgets)
    run.draw(100)
    return fit(run)


def bare_oracle_seconds(instance: pc.Instance, n_queries: int, *, threaded: bool) -> float:
    """Time the unchecked oracle at its best: on one ready batch that stays in cache."""
    tuples, _ = join(np.array([[400_000, 700_000]]), np.arange(1 << 15))

    def answer(count: int) -> None:
        for _ in range(count):
            instance.constraints._answer(tuples)

    threads = thread_count() if threaded else 1
    shares = [round(n_queries / len(tuples) / threads)] * threads
    return median_seconds(lambda: list(map_in_threads(answer, shares)), 15)


def kernel_rows() -> Iterator[tuple[str, str, str]]:
    instance = pc.generate("random", 10**6, 3, rng=0)
    n_queries = recover(instance).n_queries
    whole = median_seconds(lambda: recover(instance), 15)
    guess, variables = fitted(instance), np.arange(10**6)
    large = pc.generate("random", 10**7, 3, rng=0)
    timings = {
        f"`recover`, n = 10^6 ({n_queries:,} queries)": whole,
        "of which learning the stages": median_seconds(lambda: fitted(instance), 15),
        "bare oracle, as many queries, all cores": bare_oracle_seconds(
            instance, n_queries, threaded=True
        ),
        "bare oracle, as many queries, one core": bare_oracle_seconds(
            instance, n_queries, threaded=False
        ),
        "plain NumPy pass, NumPy oracle": median_seconds(
            lambda: plain_decide(plain_random_oracle(instance), guess.stages, variables), 3
        ),
        "plain NumPy pass, compiled oracle": median_seconds(
            lambda: plain_decide(instance.constraints._answer, guess.stages, variables), 3
        ),
        "`recover`, n = 10^7": median_seconds(lambda: recover(large)),
    }
    for label, seconds in timings.items():
        yield label, f"{1000 * seconds:.1f}", f"{seconds / whole:.2f}"


def solver_rows() -> Iterator[tuple[object, ...]]:
    for family in ("random", "decoys"):
        for n, r in ((2000, 2), (250, 3)):
            instance = pc.generate(family, n, r, rng=0)
            seconds, result = median_seconds(lambda: recover(instance)), recover(instance)  # noqa: B023
            clauses = list(instance.constraints.clauses())
            start = time.perf_counter()
            with Solver(name="cadical195", bootstrap_with=clauses) as solver:
                solver.solve()
                model = np.array(solver.get_model()) > 0
            solving = time.perf_counter() - start
            yield (
                f"`{family}`, r = {r}, n = {n:,}",
                f"{math.comb(n, r):,}",
                f"{1000 * seconds:.1f}",
                result.n_verified,
                f"{instance.error(result.assignment):.1%}",
                f"{1000 * solving:,.0f}",
                f"{instance.error(model):.1%}",
                f"{solving / seconds:,.0f}",
            )


def main() -> None:
    # First, because a child's peak starts from its parent's.
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY]))
    print_table("`random`, r = 3, warm", ["work", "ms", "ratio to the first row"], kernel_rows())
    print(f"\nPeak memory of a process that generates and recovers n = 10^7: {peak / 1e6:.0f} MB")
    header = [
        "instance",
        "clauses",
        "`recover` ms",
        "verified",
        "error",
        "CaDiCaL ms",
        "error",
        "ratio",
    ]
    print_table("Beside CaDiCaL 1.9.5", header, solver_rows())


if __name__ == "__main__":
    main()
