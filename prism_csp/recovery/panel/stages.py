"""A decision list of votes, and applying it to variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.compiled import map_in_threads
from prism_csp.model.progress import progress
from prism_csp.recovery.panel.anchors import Anchors
from prism_csp.recovery.panel.kernels import Scores, tally
from prism_csp.recovery.run import Run, Stop

_LEAST_BLOCK, _MOST_BLOCK, _BLOCKS = 1 << 14, 1 << 16, 8
"""A thread decides one block of variables at a time. The blocks depend on n alone."""
_CACHED_VALUES = 1 << 16
"""A built-in oracle is asked about few enough tuples at once for them to stay in cache."""
_LEAST_BATCH = 1 << 11
"""When fewer variables are left, several anchors are asked at once, at a few wasted queries."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Ask the anchors in order, adding up weighted votes, until the score reaches the threshold."""

    anchors: Anchors
    weights: Scores
    threshold: float


class Outcome(NamedTuple):
    scores: Scores
    """Positive for true. An undecided variable keeps its last non-zero score."""
    undecided: Indices
    """Indices into the variables that were asked about."""
    n_queries: int
    finished: bool


def decide(run: Run, stages: Sequence[Stage], variables: Indices, budget: int) -> Outcome:
    """Pass variables down the stages, on at most `budget` queries, which the caller charges."""
    scores = np.zeros(len(variables), np.float32)
    indices, variables = np.arange(len(variables), dtype=np.int32), variables.copy()
    batch = min(_CACHED_VALUES // run.r, run.batch_rows) if run.thread_safe else run.batch_rows
    spent, finished = 0, True
    for stage in stages:
        leaning = indices.copy() if spent else indices[:0]
        earlier, scores[leaning] = scores[leaning], 0
        asked = 0
        while len(indices) and asked < len(stage.anchors) and finished:
            group = max(1, min(_LEAST_BATCH, batch) // len(indices))
            anchors = stage.anchors[asked : asked + min(group, (budget - spent) // len(indices))]
            if finished := len(anchors) > 0:
                kept = 0
                for start in range(0, len(indices), batch):
                    votes = anchors.votes(run.ask_unmetered, variables[start : start + batch])
                    active = indices, variables, start
                    kept = tally(votes, stage.weights, stage.threshold, scores, active, kept)
                asked, spent = asked + len(anchors), spent + len(anchors) * len(indices)
                indices, variables = indices[:kept], variables[:kept]
        scores[leaning] = np.where(scores[leaning] == 0, earlier, scores[leaning])
    return Outcome(scores, indices.astype(np.int64), spent, finished)


def decide_metered(run: Run, stages: Sequence[Stage], variables: Indices) -> Outcome:
    order = np.argsort(variables, kind="stable")  # `join` is quicker in order
    outcome = decide(run, stages, variables[order], run.queries_left)
    run.charge(outcome.n_queries)
    if not outcome.finished:
        raise Stop(run.out_of_queries)
    scores, undecided = outcome.scores[np.argsort(order)], np.sort(order[outcome.undecided])
    return outcome._replace(scores=scores, undecided=undecided)


@dataclass(frozen=True, eq=False)
class PanelGuess:
    run: Run
    stages: tuple[Stage, ...]
    default: bool
    """The value of a variable that no stage has an opinion on."""
    trouble: str | None = None
    method: str = "panel"

    def at(self, variables: Indices) -> Bools:
        return self._values(decide_metered(self.run, self.stages, variables).scores)

    def everywhere(self) -> tuple[Bools, bool]:
        values, _, finished = self.full_pass()
        return values, finished

    def full_pass(self) -> tuple[Bools, int, bool]:
        """Return all the values, how many no stage decided, and whether the queries sufficed."""
        run = self.run
        size = max(_LEAST_BLOCK, -(-run.n // _BLOCKS)) if run.thread_safe else _MOST_BLOCK
        n_blocks = -(-run.n // min(size, _MOST_BLOCK))
        blocks = [
            range(run.n * block // n_blocks, run.n * (block + 1) // n_blocks)
            for block in range(n_blocks)
        ]
        values = np.empty(run.n, bool)
        # Each block has its own share of the budget, so that threads cannot change the result.
        work = partial(self._fill, values, run.queries_left)
        undecided, finished = 0, True
        with progress("assigning", run.n, "variables") as advance:
            outcomes = map_in_threads(work, blocks) if run.thread_safe else map(work, blocks)
            for outcome in outcomes:
                run.charge(outcome.n_queries)
                undecided += len(outcome.undecided)
                finished &= outcome.finished
                advance(len(outcome.scores))
        return values, undecided, finished

    def _fill(self, values: Bools, budget: int, block: range) -> Outcome:
        share = budget * len(block) // len(values)
        outcome = decide(self.run, self.stages, np.arange(block.start, block.stop), share)
        values[block.start : block.stop] = self._values(outcome.scores)
        return outcome

    def _values(self, scores: Scores) -> Bools:
        return scores >= 0 if self.default else scores > 0
