"""The number of tuples at which a method starts to succeed, and how it grows with n."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from prism_csp.experiments.sparse_arguments import (
    Names,
    as_families,
    as_names,
    as_sizes,
    trial_seed,
)
from prism_csp.generators.generate import generate
from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.errors import InputError
from prism_csp.model.progress import progress
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.model.verifier import Verifier
from prism_csp.recovery.recover import recover

_METHODS = ("auto", "multihop", "spectral", "sat")
_FIRST_DENSITY = 0.25
_BISECTIONS = 2
_SERIES = ["family", "method", "r"]


def success_thresholds(
    families: Names | None = None,
    methods: Names = "multihop",
    *,
    r: int = 2,
    sizes: Iterable[int] = (2000, 4000, 8000),
    eps: float = 0.1,
    max_verified: int = 400,
    max_m: int = 1_000_000,
    repeats: int = 3,
    time_limit: float | None = 1,
    rng: RngLike = None,
) -> pd.DataFrame:
    """Search for the least number of tuples m at which `recover` is certified and right.

    Each search doubles m from n / 4 until a run succeeds, then bisects twice. Success is random,
    so the result is too; repeats show by how much. Keep n well above `max_verified`.

    Returns
    -------
    A row for each family, method, n and repeat. `m_failed` and `m_succeeded` bracket the
    threshold, and `m` is their geometric mean. It is NaN if the first run succeeded, or if none
    did up to `max_m`. `time_limit` is for each run's SAT solver.

    Examples
    --------
    >>> frame = success_thresholds("parity", sizes=[3000], repeats=1, rng=0)
    >>> bool(1 < frame["m"][0] / 3000 < 3)
    True
    """
    names = as_families(families), as_names(methods, "methods", _METHODS)
    trials = list(product(*names, as_sizes(sizes, r), range(as_integer(repeats, "repeats", 1))))
    eps, max_m, seed = as_share(eps, "eps"), as_integer(max_m, "max_m", 1), as_seed(rng)

    def succeeds(family: str, method: str, n: int, own: int, m: int) -> bool:
        instance = generate(family, n, r, m=m, rng=own)
        # New draws for each m: one unlucky sample would otherwise fail the whole search.
        verifier = Verifier.from_assignment(instance.planted, rng=own + m)
        result = recover(
            instance.constraints,
            verifier,
            eps,
            method=method,
            max_verified=max_verified,
            time_limit=time_limit,
            rng=own,
        )
        return result.certified and instance.error(result.assignment) <= eps

    rows = []
    with progress("searching", len(trials), "thresholds") as advance:
        for family, method, n, repeat in trials:
            own, most = trial_seed(seed, family, n, repeat), min(max_m, math.comb(n, r))
            first = min(math.ceil(_FIRST_DENSITY * n), most)
            low, high = _bracket(partial(succeeds, family, method, n, own), first, most)
            rows.append((family, method, r, n, own, low, high, math.sqrt(low * high)))
            advance(1)
    return pd.DataFrame(rows, columns=[*_SERIES, "n", "seed", "m_failed", "m_succeeded", "m"])


def _bracket(succeeds: Callable[[int], bool], first: int, most: int) -> tuple[float, float]:
    low, high = 0, first
    while not succeeds(high):
        if high == most:
            return high, math.nan
        low, high = high, min(2 * high, most)
    if not low:
        return math.nan, high
    for _ in range(_BISECTIONS):
        middle = math.isqrt(low * high)
        if middle > low:
            low, high = (low, middle) if succeeds(middle) else (middle, high)
    return low, high


def fit_exponents(thresholds: pd.DataFrame, *, confidence: float = 0.95) -> pd.DataFrame:
    """Fit m = c n^exponent to each family and method of `success_thresholds`.

    `low` and `high` are Student's interval for the least-squares slope of log m on log n. It
    covers the noise between runs, not the bend of the curve beyond the sizes measured.

    A size at which any search found no threshold is left out whole, as the rest would be biased.
    `n_min` and `n_max` are the sizes used, and `density` is the geometric mean of m / n at `n_max`.
    With fewer than two sizes or three thresholds, the exponent is NaN.

    >>> runs = pd.DataFrame({"n": [100, 400, 1600], "m": [1000, 8000, 64000]})
    >>> fits = fit_exponents(runs.assign(family="parity", method="spectral", r=3))
    >>> fits[["exponent", "density"]].round(6).values.tolist()
    [[1.5, 40.0]]
    """
    confidence = as_share(confidence, "confidence")
    if not isinstance(thresholds, pd.DataFrame) or {*_SERIES, "n", "m"} - {*thresholds.columns}:
        raise InputError(
            "expected the frame of success_thresholds, with the columns family, method, r, n and m"
        )
    rows = [
        dict(zip(_SERIES, series, strict=True)) | _fit(runs, confidence)
        for series, runs in thresholds.groupby(_SERIES, sort=False)
    ]
    fitted = ["exponent", "low", "high", "n_min", "n_max", "density"]
    return pd.DataFrame(rows, columns=[*_SERIES, *fitted])


def _fit(runs: pd.DataFrame, confidence: float) -> dict[str, float]:
    runs = runs[~runs["n"].isin(runs.loc[runs["m"].isna(), "n"])]
    log_n, log_m = (np.log(runs[column].to_numpy(float)) for column in ("n", "m"))
    if not len(runs):
        return {}
    density = math.exp((log_m - log_n)[log_n == log_n.max()].mean())
    fields = {"n_min": runs["n"].min(), "n_max": runs["n"].max(), "density": density}
    if len(runs) < 3 or runs["n"].nunique() < 2:
        return fields
    line = stats.linregress(log_n, log_m)
    error = max(line.stderr, _rounding_noise(runs) / math.sqrt(log_n.var() * len(runs)))
    margin = stats.t.ppf((1 + confidence) / 2, len(runs) - 2) * error
    return fields | {
        "exponent": line.slope,
        "low": line.slope - margin,
        "high": line.slope + margin,
    }


def _rounding_noise(runs: pd.DataFrame) -> float:
    """Thresholds lie on a grid, and can fall exactly on a line; their brackets still have width."""
    if not {"m_failed", "m_succeeded"} <= {*runs.columns}:
        return 0.0
    return math.sqrt((np.log(runs["m_succeeded"] / runs["m_failed"]) ** 2).mean() / 12)
