"""Ready-made sweeps on sparse instances.

Each sweep takes `families` as names, as functions, or as a dict from names to functions; None
means all the built-in ones. `out`, `workers` and `scheduler` are as for `sweep`.
"""

import json
import math
import reprlib
import sys
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from prism_csp.experiments.sweeps.plan import UserCode, as_axis
from prism_csp.experiments.sweeps.sweep import replay, sweep
from prism_csp.experiments.sweeps.trials import Family, MethodLike
from prism_csp.experiments.sweeps.workers import WORKER_DIED
from prism_csp.formats.files import FilePath
from prism_csp.generators.generate import FamilyFunction, family_names
from prism_csp.model.checks import as_density, as_integer
from prism_csp.model.constraints import checked_shape
from prism_csp.model.errors import InputError, PrismError, PrismWarning
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.recovery.methods import METHODS

Families: TypeAlias = Family | Iterable[Family] | Mapping[str, FamilyFunction] | None


def success_thresholds(
    families: Families = None,
    methods: MethodLike | Iterable[MethodLike] | Mapping[str, MethodLike] = "multihop",
    *,
    r: int = 2,
    options: Mapping[str, Any] | None = None,
    sizes: Iterable[int] = (2000, 4000, 8000),
    eps: float = 0.1,
    max_verified: int = 400,
    max_m: int = 1_000_000,
    repeats: int = 3,
    time_limit: float | None = 1,
    out: FilePath | None = None,
    workers: int = 1,
    scheduler: Any = None,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Search for the least number of tuples m at which `recover` succeeds: a sweep of `least_m`.

    Each search doubles m from n / 4 until the error on unrevealed variables is at most eps, then
    bisects twice. Success is random, so the result is too; repeats show by how much.

    Parameters
    ----------
    families
        Names from `families()`, functions as for `generate`, or a dict from names to such
        functions. None means all the built-in ones.
    methods
        "auto", or names of methods that take any clauses, such as "multihop" and "vote"; or
        functions as for `recover`, or a dict from names to such functions.
    r
        The size of the tuples.
    options
        The family's own, as for `generate`. `{"flipped": 0.05}` makes "parity" noisy.
    sizes
        The numbers of variables, n. Each combination of a family, a method and an n is searched.
    eps, max_verified
        As for `recover`.
    max_m
        A search gives up here.
    repeats
        Searches for each combination, each on its own instances.
    time_limit
        Seconds for each run's SAT solver, or None for no limit.
    out, workers, scheduler, rng
        As for `sweep`.

    Returns
    -------
    pandas.DataFrame
        A row for each family, method, n and repeat. The threshold lies between `m_failed` and
        `m_succeeded`, and `m` is their geometric mean. It is NaN if the first run succeeded, or if
        none did up to `max_m`. The last column repeats `eps`.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 4, which asks how few tuples are
    enough.

    Examples
    --------
    >>> import prism_csp as pc
    >>> frame = pc.experiments.success_thresholds("parity", sizes=[3000], repeats=1, rng=0)
    >>> frame[["n", "m_failed", "m_succeeded"]]
          n  m_failed  m_succeeded
    0  3000    3000.0       3567.0
    """
    code = UserCode(methods=methods if isinstance(methods, Mapping) else None)
    own = code.named["method"]
    names = list(own) or code.enrolled("method", as_axis(methods, "methods"))
    sparse = ["auto", *(name for name, method in METHODS.items() if method.needs == "any")]
    if unknown := [name for name in names if name not in [*sparse, *own]]:
        raise InputError(f"methods must be among {', '.join(sparse)}; got {reprlib.repr(unknown)}")
    grid = {"n": _sizes(sizes, r), "r": r, "method": names, "eps": eps, "max_m": max_m}
    grid |= {"max_verified": max_verified, "time_limit": time_limit}
    family_options = {} if options is None else {"options": options}
    grid |= family_options
    rows = _swept("least_m", families, [grid], repeats, out, workers, scheduler, rng, own)
    found = rows[["m_failed", "m_succeeded", "m"]].astype(float)
    return rows[["family", *family_options, "method", "r", "n", "seed"]].join(found).assign(eps=eps)


def coverage_by_hop(
    families: Families = None,
    *,
    n: int = 10_000,
    r: int = 2,
    m: int | None = None,
    n_draws: int = 100,
    repeats: int = 3,
    out: FilePath | None = None,
    workers: int = 1,
    scheduler: Any = None,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Measure the share of variables that a few verified values fix, hop by hop.

    It is a sweep of the kind `propagation`. A hop is one round of `graphs.propagate`.

    Parameters
    ----------
    families
        Names from `families()`, functions as for `generate`, or a dict from names to such
        functions. None means all the built-in ones.
    n
        The number of variables.
    r
        The size of the tuples.
    m
        How many random tuples are constrained. By default n^1.5, or all if they are fewer.
    n_draws
        How many verified values are drawn, with replacement.
    repeats
        Runs for each family, each on its own instance.
    out, workers, scheduler, rng
        As for `sweep`.

    Returns
    -------
    pandas.DataFrame
        A row for each family, repeat and `hop`, with the share fixed so far in `coverage`. Every
        run goes up to the last hop that any needed, so means by hop are over all runs.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 4, which says that on the order
    of n^1.5 tuples are enough at r = 2.

    Examples
    --------
    >>> import prism_csp as pc
    >>> frame = pc.experiments.coverage_by_hop("example1", n=1000, m=10_000, repeats=1, rng=0)
    >>> frame.columns.tolist()
    ['family', 'r', 'n', 'm', 'seed', 'hop', 'coverage']
    >>> float(frame["coverage"].iloc[-1])
    1.0
    """
    n, r = checked_shape(n, r, least_r=2)
    m = min(round(n**1.5), math.comb(n, r)) if m is None else as_integer(m, "m")
    grid = {"n": n, "r": r, "m": m, "verified": as_integer(n_draws, "n_draws")}
    rows = _swept("propagation", families, [grid], repeats, out, workers, scheduler, rng)
    cells = rows.reindex(columns=["reached_by_hop"])["reached_by_hop"]
    # Rows from the first format lack the column, and are run again for it.
    curves = [
        json.loads(cell if isinstance(cell, str) else replay(rows.loc[index])["reached_by_hop"])
        for index, cell in cells.items()
    ]
    length = max(map(len, curves))
    frame = rows.loc[rows.index.repeat(length), ["family", "r", "n", "m", "seed"]]
    frame["hop"] = np.tile(np.arange(length), len(rows))
    frame["coverage"] = (
        np.concatenate([np.pad(c, (0, length - len(c)), "edge") for c in curves]) / n
    )
    return frame.reset_index(drop=True)


def clusters_by_density(
    families: Families = ("random", "stall"),
    *,
    r: int = 2,
    sizes: Iterable[int] = (20, 40, 80),
    densities: Iterable[float] = (1, 2, 4, 8),
    eps: float = 0.2,
    repeats: int = 1,
    time_limit: float | None = 1,
    out: FilePath | None = None,
    workers: int = 1,
    scheduler: Any = None,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Bound the number of ε-clusters with m = density × n tuples: a sweep of `clusters`.

    If linearly many tuples make the count constant, it stops growing with n at a fixed density. If
    that takes n^(r/2), then for r > 2 it grows at every density.

    Parameters
    ----------
    families
        Names from `families()`, functions as for `generate`, or a dict from names to such
        functions. None means all the built-in ones.
    r
        The size of the tuples.
    sizes
        The numbers of variables, n.
    densities
        The numbers of constrained tuples a variable, m / n.
    eps
        As for `count_clusters`.
    repeats
        Counts for each combination, each on its own instance.
    time_limit
        Seconds for each count, or None for no limit.
    out, workers, scheduler, rng
        As for `sweep`.

    Returns
    -------
    pandas.DataFrame
        A row for each family, n, density and repeat, with the proven `lower` and `upper` of
        `count_clusters`, as floats. An m past the number of tuples has no row.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 4, which asks whether n^(r/2)
    tuples are the threshold for a constant count.

    Examples
    --------
    >>> import prism_csp as pc
    >>> frame = pc.experiments.clusters_by_density("example1", sizes=[20], densities=[8], rng=0)
    >>> frame[["m", "lower", "upper"]].values.tolist()
    [[160.0, 2.0, 2.0]]
    """
    columns = ["family", "r", "n", "m", "density", "eps", "seed", "lower", "upper", "exact"]
    densities = [as_density(density) for density in as_axis(densities, "densities")]
    grids = [
        {"n": n, "r": r, "density": possible, "eps": eps, "time_limit": time_limit}
        for n in _sizes(sizes, r)
        if (possible := [density for density in densities if density * n <= math.comb(n, r)])
    ]
    if not grids:
        return pd.DataFrame(columns=columns)
    rows = _swept("clusters", families, grids, repeats, out, workers, scheduler, rng)
    most = sys.float_info.max
    rows["lower"] = [float(min(lower, most)) for lower in rows["lower"]]
    rows["upper"] = [math.inf if pd.isna(up) or up > most else float(up) for up in rows["upper"]]
    return rows[columns]


def _sizes(sizes: Iterable[int], r: int) -> list[int]:
    return [checked_shape(n, r, least_r=2)[0] for n in as_axis(sizes, "sizes")]


def _swept(
    kind: str,
    families: Families,
    grids: list[dict[str, Any]],
    repeats: int,
    out: FilePath | None,
    workers: int,
    scheduler: Any,
    rng: RngLike,
    methods: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Run the grids for each family. A failure is raised, since a frame with gaps would mislead."""
    listed = as_axis(family_names() if families is None else families, "families")
    code = UserCode(families=families if isinstance(families, Mapping) else None)
    own = code.named["family"]
    names = list(own) or code.enrolled("family", listed)
    plan: dict[str, Any] = {"kind": kind, "trials": as_integer(repeats, "repeats", 1)}
    plan["grid"] = [grid | {"family": name} for name in names for grid in grids]
    # Only a fixed seed can resume.
    seed = None if rng is None and out is not None else as_seed(rng)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*trials failed", PrismWarning)
        done = sweep(
            plan,
            out,
            families=own,
            methods=methods,
            retry_failed=True,
            workers=workers,
            scheduler=scheduler,
            rng=seed,
        )
    for _, row in done.failures.head(1).iterrows():
        if row["failure"] != WORKER_DIED:
            replay(row, families=own, methods=methods)
        raise PrismError(f"a trial failed: {row['failure']}")
    return done.rows
