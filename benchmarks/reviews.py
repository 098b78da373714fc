"""The error of `aggregate`, and the honesty of its estimate, with 50 random verified tasks.

python -m benchmarks.reviews FOLDER {crowds,public,short,other,simulated,parity}

FOLDER has a folder for each table, with reviews.csv.gz and truth.csv: rte, product, zencrowd and
sentiment_amt for `crowds`; europarl_left, un_eu and bluebirds for `public` and `short`.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import prism_csp as pc
from benchmarks import reviews_data
from benchmarks.reviews_data import Table
from benchmarks.timing import print_table

SUITES = {
    "crowds": reviews_data.paid_crowds,
    "public": reviews_data.as_they_are,
    "short": reviews_data.short_workers,
    "other": reviews_data.other_real_tables,
    "simulated": reviews_data.simulated_crowds,
    "parity": reviews_data.parity_surveys,
}
RIVALS = ("majority", "exponential", "dawid-skene", "ebcc")
MEASURES = ("default", "s.e.", "estimated", "confidence implies", "covered", "above")
MEASURES += ("warned", "wrongly")


def majority_error(table: Table, verified: pd.Series) -> float:
    return table.error(pc.aggregate(table.reviews, verified, method="majority").labels, verified)


def measure_default(table: Table, seeds: int) -> list[str]:
    runs = []
    for seed in range(seeds):
        verified = table.verified(seed)
        result = pc.aggregate(table.reviews, verified, rng=seed)
        error, (lower, upper) = table.error(result.labels, verified), result.error_interval
        doubt = 1 - result.confidence.drop(verified.index).mean()
        warned = any("no better than the majority" in text for text in result.warnings)
        covered = lower <= error <= upper
        wrongly = warned and error < majority_error(table, verified)
        runs.append((error, result.error_estimate, doubt, covered, error > upper, warned, wrongly))
    errors, estimates, doubts, *flags = np.array(runs).T
    shares = errors.mean(), pd.Series(errors).sem(), estimates.mean(), doubts.mean()
    return [f"{100 * share:.1f}" for share in shares] + [f"{flag.sum():.0f}" for flag in flags]


def measure_method(table: Table, seeds: int, method: str) -> str:
    errors = []
    for seed in range(seeds):
        verified = table.verified(seed)
        result = pc.aggregate(table.reviews, verified, method=method, rng=seed)
        errors.append(table.error(result.labels, verified))
    return f"{100 * np.mean(errors):.1f}"


def measure(name: str, table: Table, seeds: int, methods: list[str]) -> list[str]:
    size = f"{len(table.reviews):,} / {len(table.truth):,}"
    rivals = [measure_method(table, seeds, method) for method in methods]
    return [name, size, *rivals, *measure_default(table, seeds)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("suite", choices=SUITES)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--methods", nargs="*", default=RIVALS, help="to show beside the default")
    parser.add_argument("--only", default="", help="run the tables whose name holds this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pc.PrismWarning)
    print_table(
        f"Error in percent on unverified tasks, {options.seeds} seeds",
        ["table", "answers / tasks", *options.methods, *MEASURES],
        (
            measure(name, make(), options.seeds, options.methods)
            for name, make in SUITES[options.suite](options.folder).items()
            if options.only in name
        ),
    )


if __name__ == "__main__":
    main()
