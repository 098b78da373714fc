"""The inner loops of the panel method."""

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import NO_PATTERN, Floats, Indices, Patterns
from prism_csp.model.compiled import inlined, kernel
from prism_csp.recovery.anchored_tuples import ALREADY_IN, Places, without_bit

Votes = NDArray[np.int8]
"""One row an anchor, one column a variable: distance + 1 for true, its negative for false, or 0.

A table of weights has 2r + 1 entries and is indexed by the vote, negative ones from its end.
"""

Scores = NDArray[np.float32]

Active = tuple[NDArray[np.int32], Indices, int]
"""Indices into the scores, their variables, and the position of the first that was voted on."""


@inlined
def _count_bits(bits: int) -> int:
    bits -= bits >> 1 & 0x55555555
    bits = (bits & 0x33333333) + (bits >> 2 & 0x33333333)
    return ((bits + (bits >> 4) & 0x0F0F0F0F) * 0x01010101 & 0xFFFFFFFF) >> 24


@kernel
def read_votes(patterns: Patterns, places: Places, truths: Indices) -> Votes:
    """Turn the answers on `join`'s tuples into votes. Of several patterns, the nearest decide."""
    votes = np.empty((len(truths), len(places) // len(truths)), np.int8)
    row = 0
    for anchor in range(len(truths)):
        truth = truths[anchor]
        if patterns.shape[1] == 1:  # the usual case, in a loop simple enough to be vectorised
            single, own_places = patterns.reshape(-1)[row:], places[row:]
            for column in range(votes.shape[1]):
                pattern, place = single[column], own_places[column]
                distance = _count_bits(without_bit(pattern, place & 31) ^ truth)
                vote = (1 - 2 * (pattern >> (place & 31) & 1)) * (distance + 1)
                votes[anchor, column] = vote * ((pattern != NO_PATTERN) & (place != ALREADY_IN))
            row += votes.shape[1]
            continue
        for column in range(votes.shape[1]):
            nearest, lead = 32, 0
            for slot in range(patterns.shape[1]):
                pattern, place = patterns[row, slot], places[row]
                if pattern == NO_PATTERN or place == ALREADY_IN:
                    break
                distance = _count_bits(without_bit(pattern, place) ^ truth)
                if distance < nearest:
                    nearest, lead = distance, 0
                if distance == nearest:
                    lead += 1 - 2 * (pattern >> place & 1)
            votes[anchor, column] = np.sign(lead) * (nearest + 1)
            row += 1
    return votes


@kernel
def tally(
    votes: Votes, weights: Scores, threshold: float, scores: Scores, active: Active, kept: int
) -> int:
    """Add votes to the scores of some active variables, each until it reaches the threshold.

    Those that are still short of it are moved down to follow the `kept` before them. Returns the
    new number kept.
    """
    indices, variables, start = active
    end = np.uint64(kept)  # unsigned indices spare a test for negative ones
    last = len(votes) - 1
    for anchor in range(last):
        for column in range(votes.shape[1]):
            index = np.uint64(indices[start + column])
            if abs(scores[index]) < threshold:
                scores[index] += weights[votes[anchor, column]]
    # Usually there is just one anchor, so the last one's votes share a pass with the moving.
    by_byte = np.zeros(256, np.float32)
    for vote in range(-(len(weights) // 2), len(weights) // 2 + 1):
        by_byte[vote & 255] = weights[vote]
    final = votes[last].view(np.uint8)
    for column in range(len(final)):
        source = np.uint64(start + column)
        index = np.uint64(indices[source])
        score = scores[index]
        if last == 0 or abs(score) < threshold:
            score += by_byte[final[column]]
        scores[index] = score
        indices[end], variables[end] = index, variables[source]
        end += np.uint64(abs(score) < threshold)
    return np.int64(end)  # type: ignore[return-value]


@kernel
def count_votes(votes: Votes, signs: Indices, r: int) -> Indices:
    """Count right votes (row 0) and wrong ones (row 1) by distance, in the first columns."""
    counts = np.zeros((2, r + 1), np.int64)
    for anchor in range(len(votes)):
        for column in range(len(signs)):
            vote = votes[anchor, column] * signs[column]
            counts[int(vote < 0), abs(vote)] += 1
    return counts[:, 1:]


@kernel
def greedy_ranks(votes: Votes, weights: Scores, threshold: float, picks: int) -> Floats:
    """Rank the anchors, highest first: a greedy cover of the columns, then the rest by strength."""
    needed = np.full(votes.shape[1], threshold)
    rank = np.zeros(len(votes))
    for pick in range(picks):
        best, best_gain = -1, 0.0
        for anchor in range(len(votes)):
            if rank[anchor] > 0:
                continue
            gain = 0.0
            for column in range(len(needed)):
                gain += min(abs(weights[votes[anchor, column]]), needed[column])
            if pick == 0:
                rank[anchor] = -1 / (1 + gain)
            if gain > best_gain:
                best, best_gain = anchor, gain
        if best < 0:
            break
        rank[best] = picks - pick
        for column in range(len(needed)):
            needed[column] = max(0.0, needed[column] - abs(weights[votes[best, column]]))
    return rank


@kernel
def first_crossings(
    votes: Votes, order: Indices, weights: Scores, threshold: float
) -> tuple[Indices, Scores]:
    """Return how many anchors each column takes to reach the threshold, and its score by then.

    A column that never reaches it takes one more than there are.
    """
    taken = np.ones(votes.shape[1], np.int64)
    scores = np.zeros(votes.shape[1], np.float32)
    for anchor in order:
        still_open = 0
        for column in range(len(scores)):
            if abs(scores[column]) < threshold:
                scores[column] += weights[votes[anchor, column]]
                is_open = abs(scores[column]) < threshold
                taken[column] += is_open
                still_open += is_open
        if still_open == 0:
            break
    return taken, scores
