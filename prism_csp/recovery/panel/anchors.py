"""Choosing anchors among the verified variables, and collecting their votes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from prism_csp.model.arrays import Indices, Patterns
from prism_csp.model.hashing import draw_key
from prism_csp.model.tuples import random_tuples, row_keys
from prism_csp.model.verifier import Samples
from prism_csp.recovery.anchored_tuples import join
from prism_csp.recovery.panel.kernels import Votes, read_votes
from prism_csp.recovery.run import Run


@dataclass(frozen=True, eq=False)
class Anchors:
    members: Indices
    """One ascending row of r - 1 verified variables for each anchor."""
    truths: Indices
    """The pattern of each anchor's verified values."""

    @classmethod
    def from_rows(cls, known: Samples, rows: Indices) -> Anchors:
        """Make anchors of rows of known variables, dropping repeated rows and repeated members."""
        rows = np.sort(rows, axis=1)
        rows = rows[(np.diff(rows) > 0).all(axis=1)]
        first = np.unique(row_keys(rows, int(known.variables[-1]) + 1), return_index=True)[1]
        rows = rows[np.sort(first)]
        values = known.values[np.searchsorted(known.variables, rows)]
        return cls(rows, values @ (1 << np.arange(rows.shape[1])))

    def __len__(self) -> int:
        return len(self.truths)

    def __getitem__(self, which: slice | Indices) -> Anchors:
        return Anchors(self.members[which], self.truths[which])

    def votes(self, ask: Callable[[Indices], Patterns], variables: Indices) -> Votes:
        tuples, places = join(self.members, variables)
        return read_votes(ask(tuples), places, self.truths)

    def all_votes(self, run: Run, variables: Indices) -> Votes:
        """Like `votes`, metered and in batches."""
        step = max(1, run.batch_rows // len(variables))
        variables, back = np.unique(variables, return_inverse=True)  # `join` is quicker in order
        starts = range(0, len(self), step)
        parts = [self[start : start + step].votes(run.ask, variables) for start in starts]
        return np.vstack(parts).take(back, axis=1)


def random_rows(run: Run, variables: Indices, count: int) -> Indices:
    """Return `count` independent choices of r - 1 of the variables."""
    return variables.take(random_tuples(len(variables), run.r - 1, count, draw_key(run.rng), 0))


def mutated(run: Run, rows: Indices, newcomers: Indices, rate: float = 0.0) -> Indices:
    """Swap a newcomer in for one member of each row, and for each other with probability `rate`."""
    swapped = run.rng.random(rows.shape) < rate
    swapped[np.arange(len(rows)), run.rng.integers(rows.shape[1], size=len(rows))] = True
    return np.where(swapped, run.rng.choice(newcomers, rows.shape), rows)
