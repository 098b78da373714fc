"""Checking and encoding what a user's oracle returns."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import NO_PATTERN, Indices, Patterns
from prism_csp.model.checks import as_bools
from prism_csp.model.errors import InputError

Forbidden: TypeAlias = Callable[[Indices], ArrayLike]


@dataclass(frozen=True)
class UserOracle:
    forbidden: Forbidden
    complete: bool

    def __call__(self, tuples: Indices) -> Patterns:
        m, r = tuples.shape
        answer = self.forbidden(tuples.copy())
        masked = answer if isinstance(answer, np.ma.MaskedArray) else None
        values = as_bools(answer if masked is None else masked.filled(0), "the oracle's answer")
        if (
            values.ndim not in (2, 3)
            or (len(values), values.shape[-1]) != (m, r)
            or not values.size
        ):
            raise InputError(
                f"the oracle was asked about {m:,} tuples and returned shape {values.shape}; "
                f"expected ({m}, {r}), or ({m}, k, {r}) for k patterns a tuple"
            )
        patterns: Patterns = values.reshape(m, -1, r) @ (1 << np.arange(r, dtype=np.int32))
        if masked is not None:
            patterns[np.ma.getmaskarray(masked).reshape(m, -1, r).any(axis=2)] = NO_PATTERN
        if patterns.shape[1] > 1:
            patterns = _without_repeats(patterns)
        if self.complete and (empty := patterns[:, 0] == NO_PATTERN).any():
            raise InputError(
                f"the oracle forbids nothing on the tuple {tuples[empty][0].tolist()}; "
                "pass complete=False if some tuples are unconstrained"
            )
        return patterns


def _without_repeats(patterns: Patterns) -> Patterns:
    descending = -np.sort(-patterns, axis=1)
    descending[:, 1:][descending[:, 1:] == descending[:, :-1]] = NO_PATTERN
    return -np.sort(-descending, axis=1)
