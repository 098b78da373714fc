"""The side of constraints that the package's own methods use: answers without argument checks."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import NO_PATTERN, Indices, Patterns
from prism_csp.model.checks import as_bools
from prism_csp.model.clauses import Clauses
from prism_csp.model.errors import MAX_CLAUSES, MAX_LITERALS, InputError, require_at_most
from prism_csp.model.progress import progress

Forbidden: TypeAlias = Callable[[Indices], ArrayLike]

_PATTERNS_PER_BATCH = 1 << 18


@dataclass(frozen=True, eq=False)
class Oracle:
    """A pure function from tuples to forbidden patterns. Get one with `oracle_of(constraints)`.

    It holds no metadata, so a method that is given one cannot learn a family's name or seed.
    """

    n: int
    r: int
    answer: Callable[[Indices], Patterns]
    """`Constraints.query` for one or more contiguous int64 rows that are known to ascend."""
    from_user: bool = False
    """Whether `answer` runs a user's Python code, which is called from one thread at a time."""

    @property
    def n_tuples(self) -> int:
        return math.comb(self.n, self.r)

    @cached_property
    def batch_rows(self) -> int:
        """How many tuples to ask at once, so that the answer stays small."""
        if self.from_user:
            # Users count their calls, so allow for the widest answer rather than ask to see one.
            return min(max((2**27 >> self.r) // self.r, 2**12), 2**17)
        return max(1, _PATTERNS_PER_BATCH // self.answer(np.arange(self.r)[None]).shape[1])

    @property
    def timed_rows(self) -> int:
        """Like `batch_rows`, but few enough to ask between two looks at a deadline."""
        return min(self.batch_rows, 1 << 16)

    def require_room_for(self, n_tuples: int) -> None:
        """Refuse early to write tuples out, taking the first one's patterns as typical."""
        first = self.answer(np.arange(self.r)[None])
        require_room(n_tuples * max(1, int((first != NO_PATTERN).sum())), self.r)

    def clauses_on(self, batches: Iterable[Indices], n_tuples: int) -> Clauses:
        def answered() -> Iterator[tuple[Indices, Patterns]]:
            n_clauses = 0
            with progress("listing clauses", n_tuples, "tuples") as advance:
                for tuples in batches:
                    patterns = self.answer(tuples)
                    n_clauses += int((patterns != NO_PATTERN).sum())
                    require_room(n_clauses, self.r)
                    yield tuples, patterns
                    advance(len(tuples))

        self.require_room_for(n_tuples)
        return Clauses.from_patterns(answered())


def require_room(n_clauses: int, width: int) -> None:
    advice = "use fewer variables, or a sparse instance with fewer tuples (m)"
    require_at_most(n_clauses, MAX_CLAUSES, "clauses to write out", advice)
    require_at_most(n_clauses * width, MAX_LITERALS, "literals to write out", advice)


@dataclass(frozen=True)
class UserOracle:
    """Checks and encodes what a user's function returns."""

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
                "if some tuples are unconstrained, use Constraints.from_function(complete=False)"
            )
        return patterns


def _without_repeats(patterns: Patterns) -> Patterns:
    descending = -np.sort(-patterns, axis=1)
    descending[:, 1:][descending[:, 1:] == descending[:, :-1]] = NO_PATTERN
    return -np.sort(-descending, axis=1)
