"""Anchors, weighted votes, and applying a list of them to variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from prism_csp.model.arrays import Floats, Indices, Patterns, Samples
from prism_csp.model.compiled import draw_key
from prism_csp.model.tuples import row_keys
from prism_csp.recovery.anchored_tuples import join
from prism_csp.recovery.boosting.kernels import Scores, Votes, draw_rows, read_votes, tally
from prism_csp.recovery.guess import Outcome, QueriedGuess
from prism_csp.recovery.run import Run

_POWERS = (2, 1, 0.5)
_LEAST_BATCH = 1 << 11
"""When fewer variables are left, several anchors are asked at once, at a few wasted queries."""


@dataclass(frozen=True, eq=False)
class Anchors:
    members: Indices
    """One ascending row of r - 1 variables for each anchor."""
    truths: Indices
    """The pattern of each anchor's values."""

    @classmethod
    def at(cls, valued: Samples, rows: Indices) -> Self:
        """Make anchors of rows of places among some ascending variables, dropping repeats."""
        rows = np.sort(rows, axis=1)
        first = np.unique(row_keys(rows, len(valued.values)), return_index=True)[1]
        rows = rows[np.sort(first)]
        return cls(valued.variables[rows], valued.values[rows] @ (1 << np.arange(rows.shape[1])))

    @classmethod
    def drawn(
        cls, run: Run, valued: Samples, weights: Floats, count: int, shares: Floats | float = 1.0
    ) -> Self:
        """Draw members in proportion to `shares`, times a sharp, a plain or a flat weighting."""
        totals = ((shares * weights**power).cumsum() for power in _POWERS)
        size, count = run.r - 1, -(-count // len(_POWERS))
        rows = [draw_rows(each, count, size, draw_key(run.rng)) for each in totals]
        return cls.at(valued, np.vstack(rows))

    def __len__(self) -> int:
        return len(self.truths)

    def __getitem__(self, which: slice | Indices) -> Self:
        return type(self)(self.members[which], self.truths[which])

    def votes(self, ask: Callable[[Indices], Patterns], variables: Indices) -> Votes:
        tuples, places = join(self.members, variables)
        return read_votes(ask(tuples), places, self.truths)

    def all_votes(self, run: Run, variables: Indices) -> Votes:
        """Like `votes`, metered and in batches."""
        run.charge(len(self) * len(variables))
        step = max(1, run.batch_rows // len(variables))
        parts = (self[start : start + step] for start in range(0, len(self), step))
        return np.vstack([part.votes(run.ask_unmetered, variables) for part in parts])


class Rule(NamedTuple):
    """Anchors whose votes add to a variable's score, in order, until it reaches 1 or -1."""

    anchors: Anchors
    weights: Scores


def weight_table(by_distance: Floats) -> Scores:
    return np.concatenate([[0], by_distance, -by_distance[::-1]]).astype(np.float32)


def implications(anchors: Anchors) -> Rule:
    return Rule(anchors, weight_table(np.eye(anchors.members.shape[1] + 1)[0]))


def tallied(votes: Votes, weights: Scores) -> Scores:
    """Score the columns from votes that are at hand."""
    scores, columns = np.zeros(votes.shape[1], np.float32), np.arange(votes.shape[1])
    tally(votes, weights, scores, (columns.astype(np.int32), columns, 0), 0)
    return scores


def decide(
    run: Run, rules: Sequence[Rule], variables: Indices, budget: int, start: Scores | None = None
) -> Outcome:
    """Score variables, from 0 or `start`, on at most `budget` queries, which the caller charges."""
    scores = np.zeros(len(variables), np.float32) if start is None else start.copy()
    indices, variables = np.arange(len(variables), dtype=np.int32), variables.copy()
    batch, spent = run.cached_rows, 0
    for all_anchors, weights in rules:
        asked = 0
        while len(indices) and asked < len(all_anchors):
            group = max(1, min(_LEAST_BATCH, batch) // len(indices))
            anchors = all_anchors[asked : asked + min(group, (budget - spent) // len(indices))]
            if not len(anchors):
                return Outcome(scores, indices.astype(np.int64), spent, False)
            kept = 0
            for first in range(0, len(indices), batch):
                votes = anchors.votes(run.ask_unmetered, variables[first : first + batch])
                kept = tally(votes, weights, scores, (indices, variables, first), kept)
            asked, spent = asked + len(anchors), spent + len(anchors) * len(indices)
            indices, variables = indices[:kept], variables[:kept]
    return Outcome(scores, indices.astype(np.int64), spent, True)


@dataclass(frozen=True, eq=False)
class RuleList(QueriedGuess):
    rules: tuple[Rule, ...] = ()
    method: str = "boosting"

    @property
    def is_blind(self) -> bool:
        return not self.rules

    def decide(self, variables: Indices, budget: int) -> Outcome:
        return decide(self.run, self.rules, variables, budget)
