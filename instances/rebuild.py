"""Rebuild the instances here, and the table of their counts: `make instances`."""

import sys
from pathlib import Path

import prism_csp as pc

EPS = 0.2
RECIPES = {
    "alternating-r2-n40": ("alternating", 40, 2, {}),
    "alternating-r3-n10": ("alternating", 10, 3, {}),
    "alternating-r4-n10": ("alternating", 10, 4, {}),
    "alternating-r2-n20-m100": ("alternating", 20, 2, {"m": 100}),
    "decoys-r2-n60": ("decoys", 60, 2, {}),
    "decoys-r3-n18": ("decoys", 18, 3, {}),
    "distance-r3-n16": ("distance", 16, 3, {"j": 3}),
    "example1-r2-n20": ("example1", 20, 2, {}),
    "example2-r3-n20": ("example2", 20, 3, {}),
    "parity-r4-n10": ("parity", 10, 4, {}),
    "random-r2-n60": ("random", 60, 2, {}),
    "random-r3-n18-m100": ("random", 18, 3, {"m": 100}),
}
INTRODUCTION = f"""\
# Instances

Each `.cnf` file comes with its planted assignment in a `.sol` file, and its header holds the
command that makes it. `make instances` rebuilds them all, and this table. Every count is exact.
They are small enough to read; a recovery on so few variables verifies most of them, and so shows
nothing about a method.

| file | variables | clauses | solutions | clusters at ε = {EPS} |
| --- | --- | --- | --- | --- |
"""


def rebuild(folder: Path) -> None:
    rows = []
    for name, (family, n, r, options) in RECIPES.items():
        instance = pc.generate(family, n, r, rng=0, **options)
        pc.write_dimacs(instance.constraints, folder / f"{name}.cnf")
        pc.write_assignment(instance.planted, folder / f"{name}.sol")
        solutions = pc.count_solutions(instance.constraints, time_limit=None)
        clusters = pc.count_clusters(instance.constraints, eps=EPS, time_limit=None)
        cells = (
            f"`{name}.cnf`",
            n,
            len(instance.constraints.clauses()),
            solutions.lower,
            clusters.lower,
        )
        rows.append(f"| {' | '.join(map(str, cells))} |\n")
    (folder / "README.md").write_text(INTRODUCTION + "".join(rows), encoding="utf-8")


if __name__ == "__main__":
    rebuild(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
