"""Success on sparse pairs, by family. Run: python -m benchmarks.sparse_recovery TABLE

claim: m = n^1.5 at n = 10,000, by hop limit. log: m = 5 n ln n. linear: the least m / n.
"""

import argparse
import math
import statistics
from collections.abc import Iterator
from typing import NamedTuple

import prism_csp as pc
from benchmarks.timing import print_table

EPS, MAX_VERIFIED = 0.1, 600
DENSITIES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)


class Outcome(NamedTuple):
    succeeded: bool
    error: float
    n_verified: int


def attempt(instance: pc.Instance, seed: int, method: str, hops: int | None = None) -> Outcome:
    verifier = pc.Verifier.from_assignment(instance.planted, rng=seed)
    options = {"method": method, "hops": hops, "max_verified": MAX_VERIFIED}
    result = pc.recover(instance.constraints, verifier, EPS, rng=seed, **options)
    error = instance.error(result.assignment)
    return Outcome(result.certified and error <= EPS, error, result.n_verified)


def summary(outcomes: list[Outcome]) -> str:
    successes, errors, verified = zip(*outcomes, strict=True)
    medians = f"{statistics.median(errors):.3f}, {statistics.median(verified):.0f}"
    return f"{sum(successes)}/{len(outcomes)} ({medians})"


def by_hops(family: str, n: int, m: int, limits: list[int | None], seeds: int) -> Iterator[str]:
    outcomes = {hops: [] for hops in limits}
    for seed in range(seeds):
        instance = pc.generate(family, n, 2, m=m, rng=seed)
        for hops in limits:
            outcomes[hops].append(attempt(instance, seed, "multihop", hops))
    return map(summary, outcomes.values())


def least_density(family: str, n: int, method: str, seeds: int) -> str:
    """The first density at which 90% of the seeds succeed."""

    def is_enough(density: int) -> bool:
        failures = 0
        for seed in range(seeds):
            instance = pc.generate(family, n, 2, m=density * n, rng=seed)
            failures += not attempt(instance, seed, method).succeeded
            if failures > seeds // 10:
                return False
        return True

    return next((str(density) for density in DENSITIES if is_enough(density)), f"> {DENSITIES[-1]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=["claim", "log", "linear"])
    parser.add_argument("--families", nargs="+", default=list(pc.families()))
    parser.add_argument("--n", type=int, default=20_000, help="for log and linear")
    parser.add_argument("--methods", nargs="+", default=["multihop"], help="for linear")
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    n, seeds, methods = arguments.n, arguments.seeds, arguments.methods
    legend = "successes (median error, median verified)"
    title, header, cells = {
        "claim": (
            f"m = n^1.5, n = 10,000: {legend}",
            ["1 hop", "2 hops"],
            lambda family: by_hops(family, 10_000, 10**6, [1, 2], seeds),
        ),
        "log": (
            f"m = 5 n ln n, n = {n:,}: {legend}",
            ["no hop limit"],
            lambda family: by_hops(family, n, round(5 * n * math.log(n)), [None], seeds),
        ),
        "linear": (
            f"Least m / n, n = {n:,}",
            methods,
            lambda family: (least_density(family, n, method, seeds) for method in methods),
        ),
    }[arguments.table]
    print_table(title, ["family", *header], ([name, *cells(name)] for name in arguments.families))


if __name__ == "__main__":
    main()
