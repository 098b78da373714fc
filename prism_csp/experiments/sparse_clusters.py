"""How the number of clusters falls as tuples are added."""

import math
import reprlib
import sys
from collections.abc import Iterable
from itertools import product
from numbers import Real

import pandas as pd

from prism_csp.experiments.sparse_arguments import (
    Names,
    as_families,
    as_list,
    as_sizes,
    trial_seed,
)
from prism_csp.generators.generate import generate
from prism_csp.model.checks import as_integer
from prism_csp.model.errors import InputError
from prism_csp.model.progress import progress
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.solutions.clusters.count import count_clusters

_COLUMNS = ["family", "r", "n", "m", "density", "eps", "seed", "lower", "upper", "exact"]


def clusters_by_density(
    families: Names | None = ("random", "stall"),
    *,
    r: int = 2,
    sizes: Iterable[int] = (20, 40, 80),
    densities: Iterable[float] = (1, 2, 4, 8),
    eps: float = 0.2,
    repeats: int = 1,
    time_limit: float | None = 1,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Bracket the number of ε-clusters at m = density × n tuples, for each n.

    If linearly many tuples make the count constant, it stops growing with n at a fixed density.
    If that takes n^(r/2), then for r > 2 it grows at every density.

    Returns
    -------
    A row for each family, n, density and repeat, with the proven `lower` and `upper` of
    `count_clusters` after `time_limit` seconds, as floats. An m past the number of tuples has no
    row.

    Examples
    --------
    >>> frame = clusters_by_density("example1", sizes=[20], densities=[8, 100], rng=0)
    >>> frame[["m", "lower", "upper"]].values.tolist()
    [[160.0, 2.0, 2.0]]
    """
    grid = product(
        as_families(families),
        as_sizes(sizes, r),
        as_list(densities, "densities", _as_density),
        range(as_integer(repeats, "repeats", 1)),
    )
    trials = [trial for trial in grid if trial[1] * trial[2] <= math.comb(trial[1], r)]
    seed, rows = as_seed(rng), []
    with progress("counting clusters", len(trials), "instances") as advance:
        for family, n, density, repeat in trials:
            m, own = round(density * n), trial_seed(seed, family, n, repeat)
            constraints = generate(family, n, r, m=m, rng=own).constraints
            count = count_clusters(constraints, eps=eps, time_limit=time_limit)
            bounds = _as_floats(count.lower, count.upper)
            rows.append((family, r, n, m, density, eps, own, *bounds, count.exact))
            advance(1)
    return pd.DataFrame(rows, columns=_COLUMNS)


def _as_density(value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
        return float(value)
    raise InputError(f"a density must be a number above 0, got {reprlib.repr(value)}")


def _as_floats(lower: int, upper: int | None) -> tuple[float, float]:
    most = sys.float_info.max
    return float(min(lower, most)), math.inf if upper is None or upper > most else float(upper)
