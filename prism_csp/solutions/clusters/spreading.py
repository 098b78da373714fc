"""A large separated set of unlisted solutions, by letting them push each other apart.

Two solutions *overlap* by as much as their distance falls short of d + 1. One that overlaps others
moves to nearby solutions that overlap less. Once none overlaps, one more joins them.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import as_bits, as_rows, flip_bit, has_bit, measure_columns
from prism_csp.cnf.index import Indexed, index, slot_of
from prism_csp.model.arrays import Bools, Indices, Packed, Word
from prism_csp.model.compiled import below, in_slices, inlined, kernel, substream
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters.search import ClusterSearch, SolutionSet

_MOVES_A_TURN = 64
_TURNS_BEFORE_A_JUMP = 200
_UPHILL_ODDS = 200
_MOST_SEEDS = 2000
_SIZE, _BEST, _HEAD, _QUEUED, _TURN = range(5)


class Crowd(NamedTuple):
    members: Packed
    """One solution a column."""
    best: Packed
    queue: Indices
    """A ring that holds at least one of every two members that overlap."""
    is_queued: Bools
    tally: Indices
    gaps: Indices
    """Each member's distance from the last one that was measured."""


def push_apart(search: ClusterSearch, deadline: Deadline) -> None:
    known, bracket = search.known, search.bracket
    formula, crowd = search.crowd = search.crowd or _start(known, deadline)
    if len(bracket.separated) > crowd.tally[_BEST]:
        size = len(bracket.separated)
        crowd.members[:, :size] = as_bits(bracket.separated).T
        crowd.tally[[_SIZE, _QUEUED]], crowd.is_queued[:] = (size, 0), False
    seeds = as_bits(known.sample(_MOST_SEEDS))
    movable = np.flatnonzero(known.structure.varying)
    most = min(bracket.upper, len(crowd.queue))
    arguments = formula, crowd, seeds, movable, bracket.d, most
    with suppress(OutOfTime):
        while crowd.tally[_BEST] < most and len(movable):
            in_slices(deadline, _push, 256, *arguments, most=64)
    if crowd.tally[_BEST] > len(bracket.separated):
        bracket.offer_separated(as_rows(crowd.best[:, : crowd.tally[_BEST]].T, known.n))


def _start(known: SolutionSet, deadline: Deadline) -> tuple[Indexed, Crowd]:
    members, best = np.zeros((2, max(1, -(-known.n // 64)), known.capacity), np.uint64)
    queue, gaps = np.zeros((2, known.capacity), np.int64)
    crowd = Crowd(members, best, queue, np.zeros(len(queue), bool), np.zeros(5, np.int64), gaps)
    return index(known.clauses, known.n, deadline), crowd


@kernel
def _push(
    formula: Indexed,
    crowd: Crowd,
    seeds: Packed,
    movable: Indices,
    d: int,
    most: int,
    start: int,
    stop: int,
) -> None:
    members, best, queue, is_queued, tally, gaps = crowd
    width = len(members)
    own, moved = np.empty(width, np.uint64), np.empty(width, np.uint64)
    flipped = np.empty(256, np.int64)
    for _ in range(start, stop):
        tally[_TURN] += 1
        key = substream(np.uint64(0), tally[_TURN])
        jumps = below(key, _TURNS_BEFORE_A_JUMP) == 0
        if tally[_QUEUED] == 0:
            for word in range(width):
                for member in range(tally[_SIZE]):
                    best[word, member] = members[word, member]
            tally[_BEST] = tally[_SIZE]
            if tally[_SIZE] >= most:
                return
            _enqueue(crowd, tally[_SIZE])
            tally[_SIZE], jumps = tally[_SIZE] + 1, True
        mover = queue[tally[_HEAD]]
        tally[_HEAD], tally[_QUEUED] = (tally[_HEAD] + 1) % len(queue), tally[_QUEUED] - 1
        is_queued[mover] = False
        seed = below(substream(key, 0), len(seeds))
        for word in range(width):
            own[word] = seeds[seed, word] if jumps else members[word, mover]
        overlap = _overlap(crowd, mover, own, d)
        for move in range(1, _MOVES_A_TURN + 1):
            if overlap == 0:
                break
            draw = substream(key, move)
            for word in range(width):
                moved[word] = own[word]
            if _move(formula, moved, movable[below(draw, len(movable))], flipped, draw):
                after = _overlap(crowd, mover, moved, d)
                if after <= overlap + (below(substream(draw, 0), _UPHILL_ODDS) == 0):
                    own, moved, overlap = moved, own, after
        for word in range(width):
            members[word, mover] = own[word]
        if overlap:
            _overlap(crowd, mover, own, d)
            for member in range(tally[_SIZE]):
                if gaps[member] <= d:
                    _enqueue(crowd, member)
            _enqueue(crowd, mover)


@inlined
def _enqueue(crowd: Crowd, member: int) -> None:
    if not crowd.is_queued[member]:
        crowd.queue[(crowd.tally[_HEAD] + crowd.tally[_QUEUED]) % len(crowd.queue)] = member
        crowd.is_queued[member] = True
        crowd.tally[_QUEUED] += 1


@kernel
def _overlap(crowd: Crowd, mover: int, point: Packed, d: int) -> int:
    gaps, size = crowd.gaps, crowd.tally[_SIZE]
    measure_columns(crowd.members, size, point, gaps)
    gaps[mover], total = d + 1, 0
    for member in range(size):
        total += max(0, d + 1 - gaps[member])
    return total


@kernel
def _move(formula: Indexed, point: Packed, variable: int, flipped: Indices, key: Word) -> bool:
    """Flip a variable of a solution, and others to mend what breaks. Say if that came to an end."""
    literals, offsets, holders, starts, _ = formula
    most = len(flipped) if below(substream(key, 1), 16) == 0 else 8
    flipped[0], size, done = variable, 1, 0
    flip_bit(point, variable)
    while done < size:
        variable, done = flipped[done], done + 1
        slot = slot_of(-variable - 1 if has_bit(point, variable) else variable + 1)
        for place in range(starts[slot], starts[slot + 1]):
            first, end = offsets[holders[place]], offsets[holders[place] + 1]
            holds = False
            for position in range(first, end):
                holds |= has_bit(point, abs(literals[position]) - 1) == (literals[position] > 0)
            if holds:
                continue
            # No variable flips twice, so a mended clause stays mended.
            shift, is_new = below(substream(key, place + 2), end - first), False
            for step in range(end - first):
                variable, is_new = abs(literals[first + (step + shift) % (end - first)]) - 1, True
                for earlier in range(size):
                    is_new &= flipped[earlier] != variable
                if is_new:
                    break
            if size == most or not is_new:
                return False
            flip_bit(point, variable)
            flipped[size], size = variable, size + 1
    return True
