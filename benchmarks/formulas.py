"""`auto` beside its members, from short lists of values: `python -m benchmarks.formulas`.

Most of the formulas are ones that no family makes, with their clauses and literals shuffled. Rows
are kept in benchmarks/results/formulas.csv, so a run resumes.
"""

import itertools
import random
from collections.abc import Callable
from pathlib import Path

import numpy as np

import prism_csp as pc
from benchmarks.timing import print_table
from prism_csp.recovery.methods import SPARSE_METHODS

MEMBERS = [name for name in SPARSE_METHODS if name != "spectral"]
Clause = list[int]


def _tuples(n: int, width: int, count: int, rng: np.random.Generator) -> np.ndarray:
    rows = rng.integers(n, size=(count, width))
    return rows[(np.diff(np.sort(rows)) > 0).all(axis=1)]


def _forbidding(
    truth: np.ndarray, rows: np.ndarray, is_banned: Callable[[tuple[bool, ...]], bool]
) -> list[Clause]:
    """Forbid on each row the patterns whose flips from the truth are banned."""
    every = itertools.product([False, True], repeat=rows.shape[1])
    return [
        clause
        for flips in filter(is_banned, every)
        for clause in np.where(truth[rows] ^ flips, -rows - 1, rows + 1).tolist()
    ]


def xors(truth: np.ndarray, width: int, density: float, rng: np.random.Generator) -> list[Clause]:
    rows = _tuples(len(truth), width, round(density * len(truth)), rng)
    return _forbidding(truth, rows, lambda flips: sum(flips) % 2 == 1)


def planted_sat(
    truth: np.ndarray, width: int, density: float, rng: np.random.Generator, q: float = 1.0
) -> list[Clause]:
    """A clause with t true literals has the weight q^t. At 0.618, 3-SAT has balanced signs."""
    rows = _tuples(len(truth), width, round(density * len(truth)), rng)
    options = np.array(list(itertools.product([False, True], repeat=width))[1:])
    weights = q ** options.sum(axis=1)
    is_true = rng.choice(options, len(rows), p=weights / weights.sum())
    return np.where(truth[rows] == is_true, rows + 1, -rows - 1).tolist()


def not_all_equal(truth: np.ndarray, density: float, rng: np.random.Generator) -> list[Clause]:
    clauses = np.array(planted_sat(truth, 3, density * 7 / 6, rng))
    clauses = clauses[(truth[np.abs(clauses) - 1] != (clauses > 0)).any(axis=1)]
    return np.concatenate([clauses, -clauses]).tolist()


FORMULAS: dict[str, Callable[[np.ndarray, np.random.Generator], list[Clause]]] = {
    "3-SAT, 10 n": lambda truth, rng: planted_sat(truth, 3, 10, rng),
    "3-SAT, 5 n": lambda truth, rng: planted_sat(truth, 3, 5, rng),
    "3-SAT with balanced signs, 7 n": lambda truth, rng: planted_sat(truth, 3, 7, rng, 0.618),
    "3-SAT with deceptive signs, 10 n": lambda truth, rng: planted_sat(truth, 3, 10, rng, 0.35),
    "not-all-equal, 3 n": lambda truth, rng: not_all_equal(truth, 3, rng),
    "XORs of widths 2 to 6, 1.1 n": lambda truth, rng: [
        clause for width in range(2, 7) for clause in xors(truth, width, 0.22, rng)
    ],
    "4-XORs, 1.1 n, twice over, and 3-SAT, 1 n": lambda truth, rng: (
        2 * xors(truth, 4, 1.1, rng) + planted_sat(truth, 3, 1, rng)
    ),
    "3-XORs, 0.7 n, and 3-SAT, 3 n": lambda truth, rng: (
        xors(truth, 3, 0.7, rng) + planted_sat(truth, 3, 3, rng)
    ),
    "3-XORs, 0.85 n, and 3-SAT, 1 n": lambda truth, rng: (
        xors(truth, 3, 0.85, rng) + planted_sat(truth, 3, 1, rng)
    ),
}
FAMILIES = {
    "decoys, r = 2, 6 n": ("decoys", 2, 6),
    "stall, r = 2, 30 n": ("stall", 2, 30),
    "decoys, r = 3, 20 n": ("decoys", 3, 20),
    "tiers, r = 3, 10 n": ("tiers", 3, 10),
    "alternating, r = 3, 20 n": ("alternating", 3, 20),
}
PLAN = {"trials": 6, "grid": {"name": [*FORMULAS, *FAMILIES], "n": 3000, "listed": [20, 100]}}


def formula(name: str, n: int, seed: int) -> tuple[pc.Constraints, np.ndarray]:
    if name in FAMILIES:
        family, r, density = FAMILIES[name]
        instance = pc.generate(family, n, r, m=density * n, rng=seed)
        return instance.constraints, instance.planted
    rng = np.random.default_rng([seed, 1])
    truth = rng.random(n) < 0.5
    clauses = FORMULAS[name](truth, rng)
    shuffled, shuffle = [list(clause) for clause in clauses], random.Random(seed).shuffle
    for items in (*shuffled, shuffled):
        shuffle(items)
    return pc.Constraints.from_clauses(shuffled, n=n), truth


def each_method(*, name: str, n: int, listed: int, rng: int) -> dict[str, float]:
    """Each method's error on the variables not listed, from one formula and one list."""
    constraints, truth = formula(name, n, rng)
    shown, hidden = np.split(np.random.default_rng([rng, 2]).permutation(n), [listed])
    errors = {}
    for method in ("auto", *MEMBERS):
        verifier = pc.Verifier.from_samples(n, shown, truth[shown], rng=rng)
        result = pc.recover(constraints, verifier, 0.1, method=method, time_limit=1, rng=rng)
        errors[method] = np.mean((result.assignment != truth)[hidden])
    return errors


def main() -> None:
    out = Path(__file__).parent / "results" / "formulas.csv"
    out.parent.mkdir(exist_ok=True)
    with pc.show_progress():
        rows = pc.sweep(PLAN, out, function=each_method).rows
    rows["gap"] = rows["auto"] - rows[MEMBERS].min(axis=1)
    for listed, part in rows.groupby("listed"):
        groups = part.groupby("name", sort=False)
        shown = groups[["auto", *MEMBERS]].mean().assign(worst=groups["gap"].max())
        title = f"Mean errors from {listed} values, and auto's worst gap to the best member"
        print_table(title, ["formula", *shown], shown.map("{:.3f}".format).itertuples())
        print(f"\nThe gap was over 0.03 in {(part['gap'] > 0.03).sum()} of {len(part)} runs.")


if __name__ == "__main__":
    main()
