"""Binomial variates as a pure function of a random word, in time that does not grow with n.

NumPy's samplers need a generator object for each tuple, and may change between its versions.
"""

import math

from prism_csp.model.compiled import kernel
from prism_csp.model.hashing import Word, substream, unit

_SMALL_MEAN = 10


@kernel
def binomial(word: Word, n: int, chance: float) -> int:
    rarer = min(chance, 1 - chance)
    if n == 0 or rarer <= 0:
        count = 0
    elif n * rarer < _SMALL_MEAN:
        count = _by_inversion(word, n, rarer)
    else:
        count = _by_rejection(word, n, rarer)
    return count if chance <= 0.5 else n - count


@kernel
def _by_inversion(word: Word, n: int, p: float) -> int:
    left, mass, count = unit(word), math.exp(n * math.log1p(-p)), 0
    while left >= mass > 0 and count < n:
        left -= mass
        count += 1
        mass *= p / (1 - p) * (n - count + 1) / count
    return count


@kernel
def _by_rejection(word: Word, n: int, p: float) -> int:
    """Hörmann's transformed rejection with squeeze (BTRS), under its usual letters."""
    spread = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * spread
    a = -0.0873 + 0.0248 * b + 0.01 * p
    mode = math.floor((n + 1) * p)
    attempt = 0
    while True:
        u, v = unit(substream(word, attempt)) - 0.5, unit(substream(word, attempt + 1))
        attempt += 2
        edge = 0.5 - abs(u)
        point = (2 * a / edge + b) * u + n * p + 0.5
        if not 0 <= point < n + 1:
            continue
        count = int(point)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return count
        height = v * (2.83 + 5.1 / b) * spread / (a / edge**2 + b)
        log_ratio = (
            (math.lgamma(mode + 1) - math.lgamma(count + 1))
            + (math.lgamma(n - mode + 1) - math.lgamma(n - count + 1))
            + (count - mode) * math.log(p / (1 - p))
        )
        if height <= math.exp(log_ratio):
            return count
