"""The paper's open questions, measured. Run: python -m benchmarks.sparse_questions TABLE

exponents: how each method's threshold grows with n. clusters: brackets by m / n. free: the share
of variables that the stalling adversary leaves free. coverage: what propagation reaches by hop.
"""

import argparse
import math

import numpy as np

import prism_csp as pc
from benchmarks.timing import print_table
from prism_csp.generators.families.stall import _hidden_order
from prism_csp.generators.planting import Setting
from prism_csp.model.tuples import sample_tuples


def exponents(arguments: argparse.Namespace) -> None:
    def cell(family: str, method: str) -> str:
        options = {name: getattr(arguments, name) for name in ("r", "sizes", "repeats", "max_m")}
        runs = pc.experiments.success_thresholds(
            family, method, time_limit=arguments.time_limit, rng=0, **options
        )
        fit = pc.experiments.fit_exponents(runs).iloc[0]
        if math.isnan(fit["exponent"]):
            below, above = runs[["m_failed", "m_succeeded"]].isna().sum()
            return f"no fit: {below} below, {above} above"
        return (
            f"{fit['exponent']:.2f} ± {fit['high'] - fit['exponent']:.2f} "
            f"({fit['density']:.3g} at {fit['n_max']:,.0f})"
        )

    print_table(
        f"Exponent (m / n at the largest n), r = {arguments.r}, n in {arguments.sizes}",
        ["family", *arguments.methods],
        (
            [family, *(cell(family, method) for method in arguments.methods)]
            for family in arguments.families
        ),
    )


def clusters(arguments: argparse.Namespace) -> None:
    options = {name: getattr(arguments, name) for name in ("r", "densities", "eps", "time_limit")}

    def row(family: str, n: int) -> list[object]:
        counts = pc.experiments.clusters_by_density(family, sizes=n, rng=0, **options)
        cells = {
            run.density: f"{run.lower:g}" if run.exact else f"{run.lower:.3g} to {run.upper:.3g}"
            for run in counts.itertuples()
        }
        return [family, n, *(cells.get(density, "") for density in arguments.densities)]

    print_table(
        f"Clusters by m / n, r = {arguments.r}, eps = {arguments.eps}",
        ["family", "n", *(f"{density:g}" for density in arguments.densities)],
        (row(family, n) for family in arguments.families for n in arguments.sizes),
    )


def free(arguments: argparse.Namespace) -> None:
    def share(n: int, density: float) -> str:
        tuples = sample_tuples(n, arguments.r, round(density * n), np.uint64(0))
        setting = Setting(n, arguments.r, tuples, np.random.default_rng(0))
        _, start, stop = _hidden_order(setting, cut=0)
        return f"{(stop - start) / n:.3f}"

    print_table(
        f"Free share by m / n, r = {arguments.r}",
        ["n", *(f"{density:g}" for density in arguments.densities)],
        ([n, *(share(n, density) for density in arguments.densities)] for n in arguments.sizes),
    )


def coverage(arguments: argparse.Namespace) -> None:
    frame = pc.experiments.coverage_by_hop(arguments.families, repeats=arguments.repeats, rng=0)
    means = frame.pivot_table("coverage", "family", "hop")
    print_table(
        "Coverage from 100 draws, n = 10,000, m = n^1.5",
        ["family", "1 hop", "2 hops", "closure"],
        (
            [family, *(f"{shares.iloc[min(hop, len(shares) - 1)]:.0%}" for hop in (1, 2, math.inf))]
            for family, shares in means.iterrows()
        ),
    )


def main() -> None:
    tables = {table.__name__: table for table in (exponents, clusters, free, coverage)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=list(tables))
    parser.add_argument("--families", nargs="+", default=list(pc.families()))
    parser.add_argument("--methods", nargs="+", default=["multihop", "spectral", "sat"])
    parser.add_argument("--r", type=int, default=2)
    parser.add_argument("--sizes", nargs="+", type=int, default=[4000, 8000, 16_000])
    parser.add_argument("--densities", nargs="+", type=float, default=[2, 4, 8, 16])
    parser.add_argument("--eps", type=float, default=0.3, help="for clusters")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--max-m", type=int, default=1_000_000)
    parser.add_argument("--time-limit", type=float, default=1)
    arguments = parser.parse_args()
    tables[arguments.table](arguments)


if __name__ == "__main__":
    main()
