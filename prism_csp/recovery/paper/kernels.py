"""The inner loops of the paper's algorithms."""

import numpy as np

from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns, Word
from prism_csp.model.compiled import below, hash_row, inlined, kernel, substream
from prism_csp.recovery.anchored_tuples import ALREADY_IN, Places, without_bit


@kernel
def extend_by_samples(tuples: Indices, n: int, s: int, key: Word) -> tuple[Indices, Places]:
    """Extend each tuple by s variables outside it, chosen by a hash of the tuple."""
    larger = np.empty((len(tuples) * s, tuples.shape[1] + 1), np.int64)
    places = np.empty(len(larger), np.int8)
    for row in range(len(tuples)):
        word = hash_row(key, tuples, row)
        for sample in range(s):
            rank = below(substream(word, sample), n - tuples.shape[1])
            places[row * s + sample] = _insert(tuples, row, rank, larger, row * s + sample)
    return larger, places


@kernel
def extend_by_all(tuples: Indices, n: int) -> tuple[Indices, Places]:
    """Extend each tuple by every variable outside it."""
    s = n - tuples.shape[1]
    larger = np.empty((len(tuples) * s, tuples.shape[1] + 1), np.int64)
    places = np.empty(len(larger), np.int8)
    for row in range(len(tuples)):
        for rank in range(s):
            places[row * s + rank] = _insert(tuples, row, rank, larger, row * s + rank)
    return larger, places


@inlined
def _insert(tuples: Indices, row: int, rank: int, larger: Indices, target: int) -> int:
    """Copy a tuple with the `rank`-th variable outside it added, and return that one's column."""
    place = 0
    for column in range(tuples.shape[1]):
        member = tuples[row, column]
        before = member <= rank + place
        place += before
        larger[target, column + 1 - before] = member
    larger[target, place] = rank + place
    return place


@kernel
def most_implying(patterns: Patterns, places: Places, size: int, s: int, enough: int) -> Patterns:
    """For each tuple of `size` variables, pick an assignment that implies many of s extensions.

    It is the lexicographically first to imply `enough` of them or, if none does, the most.
    """
    picks = np.empty((len(patterns) // s, 1), np.int32)
    counts = np.zeros(1 << size, np.int64)
    last_counted = np.full(1 << size, -1)
    seen = np.empty(1 << size, np.int64)
    for index in range(len(picks)):
        n_seen = 0
        for row in range(index * s, (index + 1) * s):
            for slot in range(patterns.shape[1]):
                if patterns[row, slot] == NO_PATTERN:
                    break
                assignment = without_bit(patterns[row, slot], places[row])
                if last_counted[assignment] != row:
                    last_counted[assignment] = row
                    if counts[assignment] == 0:
                        seen[n_seen] = assignment
                        n_seen += 1
                    counts[assignment] += 1
        best, best_count = 0, 0
        for position in range(n_seen):
            assignment = seen[position]
            count = min(counts[assignment], enough)
            counts[assignment] = 0
            differing = assignment ^ best
            comes_first = best & differing & -differing != 0
            if count > best_count or (count == best_count and comes_first):
                best, best_count = assignment, count
        picks[index, 0] = best
    return picks


@kernel
def forbidden_values(patterns: Patterns, places: Places, truth: int) -> Bools:
    """Mark which of (false, true) each added variable may not take, given the others' `truth`."""
    banned = np.zeros((len(patterns), 2), np.bool_)
    for row in range(len(patterns)):
        if places[row] != ALREADY_IN:
            for slot in range(patterns.shape[1]):
                pattern = patterns[row, slot]
                if pattern != NO_PATTERN and without_bit(pattern, places[row]) == truth:
                    banned[row, pattern >> places[row] & 1] = True
    return banned
