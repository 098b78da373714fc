"""Accuracy, verified counts and certificates of the recovery methods, over many seeds.

Name the tables to print, or none for all: families, efficient, wide, lies.
"""

import sys
from collections.abc import Iterator

import numpy as np
import pandas as pd

import prism_csp as pc
from benchmarks.timing import print_table


def recoveries(trials: int, **grid: object) -> pd.DataFrame:
    return pc.sweep({"trials": trials, "grid": grid}).rows


def by_r(rows: pd.DataFrame, column: str, digits: int = 0) -> str:
    return " / ".join(f"{value:,.{digits}f}" for value in rows.groupby("r")[column].median())


def family_rows() -> Iterator[list[object]]:
    for family in pc.families():
        rows = recoveries(100, family=family, r=[2, 3, 4], n=[10**4, 10**6])
        small, large = rows[rows["n"] == 10**4], rows[rows["n"] == 10**6]
        yield [
            f"`{family}`",
            rows.groupby(["n", "r"])["success"].sum().min(),
            by_r(small, "n_verified"),
            by_r(large, "n_verified"),
            by_r(large.assign(each=large["n_queries"] / 10**6), "each", 1),
        ]


def families() -> None:
    header = ["family", "within ε, worst cell", "verified, n = 10^4", "verified, n = 10^6"]
    print_table("auto, r = 2 / 3 / 4, 100 seeds", [*header, "queries / n"], family_rows())


def summary(label: str, rows: pd.DataFrame) -> list[object]:
    return [
        label,
        f"{rows['success'].sum()} of {len(rows)}",
        f"{rows['error'].max():.1%}",
        f"{rows['n_verified'].median():,.0f} / {rows['n_verified'].max():,}",
        f"{(rows['n_queries'] / rows['n']).median():,.1f}",
    ]


SUMMARY = ["case", "within ε", "worst error", "verified, median / most", "queries / n"]


def efficient() -> None:
    grid = {"family": list(pc.families()), "n": 10**5, "eps": 0.1, "method": "efficient"}
    rows = (summary(f"every family, r = {r}", recoveries(20, r=r, **grid)) for r in (2, 3))
    print_table("efficient, n = 10^5, eps = 0.1", SUMMARY, rows)


def wide() -> None:
    cases = {
        "`random`, r = 10": (20, {"r": 10}),
        "the same, `assume_promise=True`": (5, {"r": 10, "settings": {"assume_promise": True}}),
        "`random`, r = 3, 1% of tuples forbid the truth": (100, {"r": 3, "noise": 0.01}),
        "every family, the same": (10, {"r": 3, "noise": 0.01, "family": list(pc.families())}),
        "every family, r = 6": (3, {"r": 6, "family": list(pc.families())}),
    }
    rows = (summary(name, recoveries(k, n=10**5, **grid)) for name, (k, grid) in cases.items())
    print_table("auto, n = 10^5", SUMMARY, rows)


def lied_to(*, away: float, rng: int) -> dict[str, object]:
    """Recover an assignment that is a share `away` from the one that the constraints protect."""
    n = 100_000
    instance = pc.generate("random", n, 3, rng=rng)
    truth = instance.planted ^ (np.random.default_rng(rng).permutation(n) < away * n)
    result = pc.recover(instance.constraints, pc.Verifier.from_assignment(truth, rng=rng), rng=rng)
    return {
        "certified": result.certified,
        "false": result.certified and np.mean(result.assignment != truth) > result.eps,
        "n_verified": result.n_verified,
    }


def lie_rows() -> Iterator[list[object]]:
    cases = {"unrelated to the truth": 0.5, "8% away": 0.08}
    for name, away in cases.items():
        plan = {"trials": 500, "grid": {"away": away}}
        rows = pc.sweep(plan, function=lied_to).rows
        yield [name, rows["certified"].sum(), rows["false"].sum(), f"{rows['n_verified'].max():,}"]


def lies() -> None:
    header = ["planted assignment", "certified", "falsely", "most verified"]
    print_table("auto, r = 3, n = 10^5, 500 seeds", header, lie_rows())


if __name__ == "__main__":
    tables = {table.__name__: table for table in (families, efficient, wide, lies)}
    for name in sys.argv[1:] or tables:
        tables[name]()
