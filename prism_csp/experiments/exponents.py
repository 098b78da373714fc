"""How the number of tuples at which a method starts to succeed grows with n."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from prism_csp.model.checks import as_share
from prism_csp.model.errors import InputError

_SERIES = ["family", "method", "r"]
_SETTINGS = ["options", "noise", "eps", "max_verified"]
_FITTED = ["exponent", "low", "high", "n_min", "n_max", "density"]


def fit_exponents(thresholds: pd.DataFrame, *, confidence: float = 0.95) -> pd.DataFrame:
    """Fit m = c n^exponent to each family and method of `success_thresholds`.

    Parameters
    ----------
    thresholds
        That frame, or the rows of a `least_m` sweep. Rows that differ in `options`, `noise`, `eps`
        or `max_verified` are fitted apart. A size at which any search found no threshold is left
        out whole, as the rest would be biased.
    confidence
        The level of the intervals.

    Returns
    -------
    pandas.DataFrame
        A row for each fit. `exponent` is the least-squares slope of log m on log n, or NaN with
        fewer than two sizes or three thresholds. `low` and `high` are Student's interval for it,
        which covers the noise between runs, not the bend of the curve beyond the sizes measured.
        `n_min` and `n_max` are the sizes used, and `density` is the geometric mean of m / n at
        `n_max`.

    Examples
    --------
    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> runs = pd.DataFrame({"n": [100, 400, 1600], "m": [1000, 8000, 64000]})
    >>> fits = pc.experiments.fit_exponents(runs.assign(family="parity", method="spectral", r=3))
    >>> fits[["exponent", "density"]].round(6).values.tolist()
    [[1.5, 40.0]]
    """
    confidence = as_share(confidence, "confidence")
    if not isinstance(thresholds, pd.DataFrame) or {*_SERIES, "n", "m"} - {*thresholds.columns}:
        raise InputError(
            "expected the frame of success_thresholds, with the columns family, method, r, n and m"
        )
    names = series_names(thresholds)
    rows = [
        dict(zip(names, series, strict=True)) | _fit(runs, confidence)
        for series, runs in thresholds.groupby(names, sort=False, dropna=False)
    ]
    return pd.DataFrame(rows, columns=[*names, *_FITTED])


def series_names(frame: pd.DataFrame) -> list[str]:
    """Name the columns that tell one fit from another."""
    held = [name for name in _SETTINGS if name in frame]
    return _SERIES + [name for name in held if frame[name].nunique(dropna=False) > 1]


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
