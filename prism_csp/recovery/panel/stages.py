"""A decision list of votes, and applying it to variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from prism_csp.model.arrays import Indices
from prism_csp.recovery.guess import Outcome, QueriedGuess
from prism_csp.recovery.panel.anchors import Anchors
from prism_csp.recovery.panel.kernels import Scores, tally
from prism_csp.recovery.run import Run

_LEAST_BATCH = 1 << 11
"""When fewer variables are left, several anchors are asked at once, at a few wasted queries."""


@dataclass(frozen=True, eq=False)
class Stage:
    """Ask the anchors in order, adding up weighted votes, until the score reaches the threshold."""

    anchors: Anchors
    weights: Scores
    threshold: float


def decide(run: Run, stages: Sequence[Stage], variables: Indices, budget: int) -> Outcome:
    """Pass variables down the stages, on at most `budget` queries, which the caller charges.

    An undecided variable keeps its last non-zero score.
    """
    scores = np.zeros(len(variables), np.float32)
    indices, variables = np.arange(len(variables), dtype=np.int32), variables.copy()
    batch = run.cached_rows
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


@dataclass(frozen=True, eq=False)
class PanelGuess(QueriedGuess):
    stages: tuple[Stage, ...] = ()
    method: str = "panel"

    def decide(self, variables: Indices, budget: int) -> Outcome:
        return decide(self.run, self.stages, variables, budget)


def decide_metered(run: Run, stages: Sequence[Stage], variables: Indices) -> Outcome:
    return PanelGuess(run, False, stages=tuple(stages)).metered(variables)
