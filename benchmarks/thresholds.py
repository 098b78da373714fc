"""Recovery against the flattening adversary, above Theorem 1's threshold and exactly at it.

python -m benchmarks.thresholds {grid,abstract}
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np

import prism_csp as pc
from benchmarks.timing import print_table

COLUMNS = ("r", "p", "alpha / threshold", "reviewers a tuple", "certified", "mean error")
COSTS = ("least and greatest error", "verified", "queries an item", "reviewers", "seconds")
MAX_QUERIES_AN_ITEM = 200
"""At the threshold a run goes on until its budget ends. Runs above it get the same budget."""


def trial(survey: pc.Survey, rule: str) -> tuple[float, ...]:
    """Score only the items never revealed: a long run reveals enough to seem to beat chance."""
    hidden = np.ones(survey.n, bool)

    def reveal(items: np.ndarray) -> np.ndarray:
        hidden[items] = False
        return survey.planted[items]

    start = time.perf_counter()
    verifier = pc.Verifier.from_function(survey.n, reveal, rng=survey.seed)
    budget = MAX_QUERIES_AN_ITEM * survey.n
    result = pc.recover(survey.to_constraints(rule), verifier, max_queries=budget, rng=survey.seed)
    seconds = time.perf_counter() - start
    error = np.mean((result.assignment != survey.planted)[hidden])
    costs = result.n_verified, result.n_queries / survey.n, survey.n_reviewers, seconds
    return survey.per_tuple, result.certified, error, *costs


def row(r: int, p: float, ratio: float, options: argparse.Namespace) -> list[object]:
    alpha = ratio * pc.alpha_threshold(r, p)
    # The flattened histograms depend on p only through the ratio, so each p gets its own seeds.
    seeds = round(1000 * p) + np.arange(options.seeds)
    surveys = (pc.simulate_survey(options.n, r, alpha, p, options.strategy, rng=s) for s in seeds)
    trials = np.array([trial(survey, options.rule) for survey in surveys])
    per_tuple, certified, errors = trials.T[:3]
    verified, queries, reviewers, seconds = np.median(trials[:, 3:], axis=0)
    return [
        *(r, p, f"{ratio:.4g}", f"{per_tuple[0]:,.0f}", f"{certified.sum():.0f} of {len(seeds)}"),
        *(f"{errors.mean():.3f}", f"{errors.min():.3f}, {errors.max():.3f}", f"{verified:,.0f}"),
        *(f"{queries:.1f}", f"{reviewers:.1e}", f"{seconds:.1f}"),
    ]


def settings(suite: str) -> Iterator[tuple[int, float, float]]:
    if suite == "abstract":
        yield from ((10, 0.0, 1024 / denominator) for denominator in (1000, 1020))
    else:
        yield from ((r, p, ratio) for r in range(2, 7) for p in (0.0, 0.1) for ratio in (1.25, 1.0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suite", choices=("grid", "abstract"))
    parser.add_argument("--n", type=int, default=10_000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rule", default="paper")
    parser.add_argument("--strategy", default="flatten")
    parser.add_argument("--ratio", type=float, help="run only this multiple of the threshold")
    options = parser.parse_args()
    trial(pc.simulate_survey(100, 2, 0.5, rng=0), options.rule)  # compile
    print_table(
        f"{options.strategy}, {options.rule} rule, n = {options.n:,}; costs are medians",
        COLUMNS + COSTS,
        (
            row(*each, options)
            for each in settings(options.suite)
            if options.ratio in (None, each[2])
        ),
    )


if __name__ == "__main__":
    main()
