"""Turning a table of votes into candidate stages, and judging each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.verifier import Samples
from prism_csp.recovery.panel.anchors import Anchors
from prism_csp.recovery.panel.kernels import (
    Scores,
    Votes,
    count_votes,
    first_crossings,
    greedy_ranks,
)
from prism_csp.recovery.panel.stages import Stage

UNSEEN_ERRORS = 0.2
"""The errors charged to a rule that is not pure logic, on top of those seen."""
DOUBLING_PRICE = 0.02
"""The share of its worth that a stage loses when its queries double."""
GREEDY_PICKS = 32
THRESHOLD_STEPS = (1, 2, 4, 8, 16)


@dataclass(frozen=True, eq=False)
class Poll:
    """Some anchors' votes on the labelled variables, then on unlabelled probes.

    Half of the probes order the anchors, and the other half measure what that order achieves.
    """

    anchors: Anchors
    votes: Votes
    labelled: Samples

    @property
    def signs(self) -> Indices:
        return np.where(self.labelled.values, 1, -1)

    @cached_property
    def counts(self) -> Indices:
        """Right votes (row 0) and wrong ones (row 1), by distance."""
        return count_votes(self.votes, self.signs, self.anchors.members.shape[1] + 1)

    @property
    def ordering(self) -> slice:
        n_labelled = len(self.labelled.values)
        return slice(n_labelled, (n_labelled + self.votes.shape[1] + 1) // 2)

    @property
    def measuring(self) -> slice:
        return slice(min(self.ordering.stop, self.votes.shape[1] - 1), None)


@dataclass(frozen=True, eq=False)
class Candidate:
    stage: Stage
    gain: float
    """The share of variables decided, discounted for the queries that it takes."""
    risk: float
    """The estimated share decided wrongly."""
    accuracy: float
    """Right minus wrong, as a share of the labelled variables, were this the last stage."""
    counterexamples: Indices
    """The labelled variables decided wrongly."""


def log_odds(counts: Indices) -> Floats:
    """Weigh a vote at each distance by how often it was right; 0 if that could be chance."""
    right, wrong = counts
    weights = np.log((right + 0.5) / (wrong + 0.5))
    return np.where(np.abs(right - wrong) > 3 * np.sqrt(right + wrong), weights, 0.0)


def weight_table(by_distance: Floats) -> Scores:
    return np.concatenate([[0], by_distance, -by_distance[::-1]]).astype(np.float32)


def candidates(poll: Poll, eps: float, trust_logic: bool) -> Iterator[Candidate]:
    """Yield a stage for each greatest distance heeded, and each threshold worth trying."""
    least = math.log(20 / eps)  # the log-odds at which independent votes err with chance eps / 20
    by_distance = log_odds(poll.counts)
    if trust_logic:
        by_distance[0] = 2 * least * THRESHOLD_STEPS[-1]
    ordering_votes = np.ascontiguousarray(poll.votes[:, poll.ordering])
    for greatest in np.flatnonzero(by_distance):
        weights = weight_table(by_distance * (np.arange(len(by_distance)) <= greatest))
        for step in THRESHOLD_STEPS:
            ranks = greedy_ranks(ordering_votes, weights, least * step, GREEDY_PICKS)
            stage = Stage(poll.anchors, weights, least * step)
            is_logic = trust_logic and greatest == 0
            candidate = _judge(poll, stage, np.argsort(-ranks, kind="stable"), is_logic)
            yield candidate
            if not len(candidate.counterexamples):
                break


def _judge(poll: Poll, stage: Stage, order: Indices, is_logic: bool) -> Candidate:
    taken, scores = first_crossings(poll.votes, order, stage.weights, stage.threshold)
    length, gain = _best_length(taken[poll.measuring], len(order))
    if length < len(order):
        taken, scores = first_crossings(poll.votes, order[:length], stage.weights, stage.threshold)
    n_labelled = len(poll.labelled.values)
    agreement = np.sign(scores[:n_labelled]) * poll.signs
    wrong = poll.labelled.variables[(agreement < 0) & (taken[:n_labelled] <= length)]
    return Candidate(
        Stage(poll.anchors[order[:length]], stage.weights, stage.threshold),
        gain,
        risk=0 if is_logic else (len(wrong) + UNSEEN_ERRORS * gain) / (n_labelled + 1),
        accuracy=agreement.sum() / (n_labelled + 1),
        counterexamples=wrong,
    )


def _best_length(taken: Indices, n_anchors: int) -> tuple[int, float]:
    """Return how many anchors to keep, and their gain."""
    lengths = np.sort(taken)
    n_decided = int(np.searchsorted(lengths, n_anchors, side="right"))
    if not n_decided:
        return n_anchors, 0.0
    decided = np.arange(1, len(lengths) + 1)
    queries = (np.cumsum(lengths) + lengths * (len(lengths) - decided)) / len(lengths)
    gains = (decided / len(lengths) / (1 + DOUBLING_PRICE * np.log2(queries)))[:n_decided]
    return int(lengths[gains.argmax()]), float(gains.max())
