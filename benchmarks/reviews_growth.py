"""How the reviewers that `aggregate` needs grow with n, against each strategy.

python -m benchmarks.reviews_growth

Rows are kept in benchmarks/results/reviews-growth.csv, so a run resumes.
"""

import argparse
import math
import warnings
from pathlib import Path

import pandas as pd

import prism_csp as pc
from benchmarks.reviews_data import Table
from benchmarks.timing import print_table

RATIO, VERIFIED, EPS, MOST_REVIEWERS = 2, 50, 0.1, 2_100_000
SIZES = [500, 1000, 2000, 4000]
GRIDS = [
    {"strategy": ["uniform", "wrong", "flatten", "rival", "cohorts"], "r": [3, 4], "n": SIZES},
    {"strategy": "parity", "r": 3, "n": [2 * n for n in SIZES]},
    {"strategy": "parity", "r": 4, "n": [n // 2 for n in SIZES]},
]


def least_reviewers(*, strategy: str, r: int, n: int, rng: int) -> dict[str, object]:
    """Double m until the error on unverified tasks is under EPS, then bisect twice."""
    alpha = RATIO * pc.alpha_threshold(r)
    cohorts = round(1 / alpha) - 1 if strategy == "cohorts" else None  # all of one size
    survey = pc.simulate_survey(n, r, alpha, strategy=strategy, cohorts=cohorts, rng=rng)

    def succeeds(m: int) -> bool:
        table = Table(survey.table(m), pd.Series(survey.planted))
        verified = table.truth[pc.pick_tasks(table.reviews, VERIFIED + 1, rng=rng + m)]
        with warnings.catch_warnings(action="ignore", category=pc.PrismWarning):
            # Holding one label out saves the ten fits of the error estimate.
            result = pc.aggregate(table.reviews, verified, holdout=1, rng=rng)
        return table.error(result.labels, verified) < EPS

    low, high = n // 8, n // 4  # too few to touch nine tasks in ten
    while not succeeds(high):
        low, high = high, 2 * high
        if high > MOST_REVIEWERS:
            return {"m_failed": low, "m_succeeded": None, "m": None}
    for _ in range(2):
        middle = math.isqrt(low * high)
        low, high = (low, middle) if succeeds(middle) else (middle, high)
    return {"m_failed": low, "m_succeeded": high, "m": math.sqrt(low * high)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=5)
    out = Path(__file__).parent / "results" / "reviews-growth.csv"
    out.parent.mkdir(exist_ok=True)
    plan = {"trials": parser.parse_args().trials, "grid": GRIDS}
    with pc.show_progress():
        rows = pc.sweep(plan, out, function=least_reviewers).rows
    fits = pc.experiments.fit_exponents(rows.assign(family=rows["strategy"], method="auto"))
    print_table(
        f"Reviewers for under {EPS:.0%} error from {VERIFIED} verified tasks",
        ["strategy", "r", "n", "exponent (95% interval)", "reviewers / n at the largest"],
        (
            [
                fit.family,
                fit.r,
                f"{fit.n_min:,.0f} to {fit.n_max:,.0f}",
                f"{fit.exponent:.2f} ({fit.low:.2f} to {fit.high:.2f})",
                f"{fit.density:.3g}",
            ]
            for fit in fits.itertuples()
        ),
    )


if __name__ == "__main__":
    main()
