"""The inner loops of boosting."""

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import NO_PATTERN, Floats, Indices, Patterns, Word
from prism_csp.model.compiled import below, inlined, kernel, substream, unit
from prism_csp.recovery.anchored_tuples import ALREADY_IN, Places, without_bit

Votes = NDArray[np.int8]
"""One row an anchor, one column a variable: distance + 1 for true, its negative for false, or 0.

A table of weights has 2r + 1 entries and is indexed by the vote, negative ones from its end.
"""

Scores = NDArray[np.float32]

Active = tuple[NDArray[np.int32], Indices, int]
"""Indices into the scores, their variables, and the position of the first that was voted on."""

_MOST_MISSES = 8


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
def tally(votes: Votes, weights: Scores, scores: Scores, active: Active, kept: int) -> int:
    """Add votes to the scores of some active variables, each until it reaches 1 or -1.

    Those that are still short of that are moved down to follow the `kept` before them. Returns the
    new number kept.
    """
    indices, variables, start = active
    end = np.uint64(kept)  # unsigned indices spare a test for negative ones
    last = len(votes) - 1
    for anchor in range(last):
        for column in range(votes.shape[1]):
            index = np.uint64(indices[start + column])
            if abs(scores[index]) < 1:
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
        if last == 0 or abs(score) < 1:
            score += by_byte[final[column]]
        scores[index] = score
        indices[end], variables[end] = index, variables[source]
        end += np.uint64(abs(score) < 1)
    return np.int64(end)  # type: ignore[return-value]


@kernel
def draw_rows(totals: Floats, count: int, size: int, key: Word) -> Indices:
    """Draw rows of distinct indices, by the weights that have these running totals."""
    rows = np.empty((count, size), np.int64)
    for row in range(count):
        word, filled, misses = substream(key, row), 0, 0
        while filled < size:
            word = substream(word, 0)
            pick = np.searchsorted(totals[:-1], unit(word) * totals[-1], side="right")
            if misses > _MOST_MISSES:  # the weight is all on those taken
                pick = below(word, len(totals))
            is_new = True
            for column in range(filled):
                is_new &= rows[row, column] != pick
            rows[row, filled] = pick
            filled, misses = filled + is_new, 0 if is_new else misses + 1
    return rows


@kernel
def weigh_votes(votes: Votes, signs: Floats, r: int) -> Floats:
    """For each row and distance, add up |signs| where the vote is right, and where it is wrong."""
    mass = np.zeros((2, len(votes), r + 1))
    for row in range(len(votes)):
        for column in range(len(signs)):
            vote = votes[row, column]
            mass[int(vote * signs[column] < 0), row, abs(vote)] += abs(signs[column])
    return mass[:, :, 1:]


@kernel
def count_votes(votes: Votes, r: int) -> Floats:
    """For each column and distance, count the votes for true, and those for false."""
    counts = np.zeros((2, votes.shape[1], r + 1))
    for row in range(len(votes)):
        for column in range(votes.shape[1]):
            vote = votes[row, column]
            counts[int(vote < 0), column, abs(vote)] += 1
    return counts[:, :, 1:]
