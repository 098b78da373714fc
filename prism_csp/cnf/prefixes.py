"""Listing solutions with no solver, by extending prefixes one variable at a time.

In a complete instance the first k variables form a complete instance too, so by Sauer and Shelah
few prefixes survive. Each tuple is asked about once, and an oracle is never written out. The
prefixes are kept in a *tour*, in which neighbours differ little.

A *setting* 2v + b says that variable v has the value b. A *ban* is a row of a value and some
settings: where they all hold, the next variable may not take that value. Short rows are filled up
with the setting that the next variable is 0, which holds in every prefix.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.cnf.bits import lowest_bit, popcount
from prism_csp.cnf.index import holders_of
from prism_csp.model.arrays import NO_PATTERN, Indices, Int32s, Literals, Packed, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import call_kernel, in_slices, kernel, map_in_threads, thread_count
from prism_csp.model.deadline import Deadline
from prism_csp.model.oracle import Oracle
from prism_csp.model.tuples import all_tuples

Bans: TypeAlias = NDArray[np.int32]
Banned: TypeAlias = NDArray[np.uint8]
"""For each prefix, bit b says that the value b is banned."""
_BOTH_BANNED = 3

_CLAUSES_AT_ONCE = 1 << 16
_BLOCK_WORDS = 32
_BLOCK = 64 * _BLOCK_WORDS
_LEAST_WORK_FOR_THREADS = 1 << 18


class Tour:
    """The allowed assignments to the first `length` variables, a row of `prefixes` each.

    A step is `extend(banned(bans))`, for the bans of the next variable. Between the two, a caller
    may ban more.
    """

    def __init__(self, n: int, r: int, deadline: Deadline) -> None:
        self._n, self._r, self._deadline = n, r, deadline
        self.prefixes, self.length = np.zeros((1, 1), np.uint64), 0
        # Two spaces take turns, since fresh memory costs more than the copy into it.
        self._spaces = [np.empty(0, np.uint64)] * 2

    def banned(self, batches: Iterable[Bans]) -> Banned:
        r, (size, width) = self._r, self.prefixes.shape
        banned = np.zeros(size, np.uint8)
        if r > 3:
            for bans in batches:
                self._on_blocks(_test_wide, len(bans) * (size // 256 + 1), bans, banned)
            return banned
        table = np.zeros((2 * self.length + 2 if r == 3 else 1, 2, 2, width), np.uint64)
        for bans in batches:
            call_kernel(self._deadline, _tabulate, bans, table)
        test, cost = (_test_pairs, 8) if r == 3 else (_test_singles, 1)
        self._on_blocks(test, size * width * cost // 4, table, banned)
        return banned

    def extend(self, banned: Banned) -> None:
        """Replace each prefix, in place in the tour, by its allowed extensions."""
        size, width = n_allowed(banned), min(self.length + 1, self._n - 1) // 64 + 1
        if len(self._spaces[turn := self.length % 2]) < size * width:
            self._spaces[turn] = np.empty(size * width * 5 // 4, np.uint64)
        extended = self._spaces[turn][: size * width].reshape(size, width)
        call_kernel(self._deadline, _extend, self.prefixes, banned, self.length, extended)
        self.prefixes, self.length = extended, self.length + 1

    def _on_blocks(
        self, test: Callable[..., None], work: int, bans: Bans | Packed, banned: Banned
    ) -> None:
        n_threads = thread_count() if work > _LEAST_WORK_FOR_THREADS else 1
        step = _BLOCK * max(1, -(-len(banned) // (_BLOCK * n_threads)))

        def test_from(first: int) -> None:
            own, marks = self.prefixes[first : first + step], banned[first : first + step]
            in_slices(self._deadline, test, -(-len(own) // _BLOCK), own, bans, marks, most=64)

        list(map_in_threads(test_from, range(0, len(banned), step)))


def n_allowed(banned: Banned) -> int:
    return int(2 * len(banned) - np.bitwise_count(banned).sum())


def thin(banned: Banned, size: int) -> None:
    """Ban both values for all but `size` of the prefixes that have one, evenly along the tour."""
    alive = np.flatnonzero(banned != _BOTH_BANNED)
    kept = np.linspace(0, len(alive) - 1, min(len(alive), size), dtype=int)
    banned[np.delete(alive, kept)] = _BOTH_BANNED


def bans_in_clauses(
    clauses: Clauses, n: int, r: int, deadline: Deadline
) -> Iterator[Iterator[Bans]]:
    """For each variable, yield batches of the clauses in which it is the last."""
    packed, width = (clauses.literals, clauses.offsets), max(2, r)
    last = np.zeros(len(clauses), np.int32)
    in_slices(deadline, _find_last, len(last), *packed, last, most=1 << 20)
    starts, order = holders_of(last, np.arange(len(last) + 1), n, deadline)
    for variable in range(n):
        own = order[starts[variable] : starts[variable + 1]]
        batches = np.array_split(own, len(own) // _CLAUSES_AT_ONCE + 1)
        yield (call_kernel(deadline, _from_clauses, *packed, b, variable, width) for b in batches)


def bans_from_oracle(oracle: Oracle, variable: int, deadline: Deadline) -> Iterator[Bans]:
    """Ask about the tuples in which the variable is the last."""

    def answer(others: Indices) -> Bans:
        tuples = _with_last(others, variable)
        return _from_answers(tuples, oracle.answer(tuples))

    batches = all_tuples(variable, oracle.r - 1, oracle.timed_rows)
    while group := list(islice(batches, 1 if oracle.from_user else 4 * thread_count())):
        deadline.check()
        yield from list(map_in_threads(answer, group))


@kernel
def _find_last(literals: Literals, offsets: Indices, last: Int32s, start: int, stop: int) -> None:
    """An empty clause counts for the first variable."""
    for clause in range(start, stop):
        for position in range(offsets[clause], offsets[clause + 1]):
            last[clause] = max(last[clause], abs(literals[position]) - 1)


@kernel
def _with_last(others: Indices, variable: int) -> Indices:
    tuples = np.empty((len(others), others.shape[1] + 1), np.int64)
    for row in range(len(others)):
        for column in range(others.shape[1]):
            tuples[row, column] = others[row, column]
        tuples[row, -1] = variable
    return tuples


@kernel
def _from_answers(tuples: Indices, patterns: Patterns) -> Bans:
    last = tuples.shape[1] - 1
    bans, size = np.empty((patterns.size, max(2, last + 1)), np.int32), 0
    for row in range(len(tuples)):
        for slot in range(patterns.shape[1]):
            pattern = patterns[row, slot]
            if pattern != NO_PATTERN:
                bans[size, 0], bans[size, 1] = pattern >> last, 2 * tuples[row, last]
                for column in range(last):
                    bans[size, column + 1] = 2 * tuples[row, column] + (pattern >> column & 1)
                size += 1
    return bans[:size]


@kernel
def _from_clauses(
    literals: Literals, offsets: Indices, chosen: Int32s, variable: int, width: int
) -> Bans:
    bans, size = np.empty((2 * len(chosen), width), np.int32), 0
    for clause in chosen:
        for value in range(2):
            for column in range(width):
                bans[size, column] = 2 * variable if column else value
            column, is_satisfied = 1, False
            for position in range(offsets[clause], offsets[clause + 1]):
                literal = literals[position]
                if abs(literal) - 1 == variable:
                    is_satisfied |= (literal > 0) == value
                else:
                    bans[size, column] = 2 * (abs(literal) - 1) + (literal < 0)
                    column += 1
            size += not is_satisfied
    return bans[:size]


@kernel
def _extend(prefixes: Packed, banned: Banned, variable: int, extended: Packed) -> None:
    """Give each prefix its allowed values, first the one that the tour has just had."""
    size = value = 0
    for row in range(len(prefixes)):
        first = value
        for other in range(2):
            if not banned[row] >> (first ^ other) & 1:
                value = first ^ other
                extended[size, -1] = 0
                for word in range(prefixes.shape[1]):
                    extended[size, word] = prefixes[row, word]
                extended[size, variable >> 6] |= np.uint64(value) << np.uint64(variable & 63)
                size += 1


@kernel
def _tabulate(bans: Bans, table: Packed) -> None:
    """Bit v of `table[s, value, b]` says that setting s and v = b ban the value together."""
    for row in range(len(bans)):
        for column in range(1, bans.shape[1]):
            own = bans[row, column]
            other = bans[row, 3 - column] if bans.shape[1] == 3 else 0
            bit = np.uint64(1) << np.uint64(own >> 1 & 63)
            table[other, bans[row, 0], own & 1, own >> 7] |= bit


@kernel
def _test_singles(prefixes: Packed, table: Packed, banned: Banned, start: int, stop: int) -> None:
    for row in range(start * _BLOCK, min(stop * _BLOCK, len(prefixes))):
        on_false = on_true = np.uint64(0)
        for word in range(prefixes.shape[1]):
            bits = prefixes[row, word]
            on_false |= table[0, 0, 0, word] & ~bits | table[0, 0, 1, word] & bits
            on_true |= table[0, 1, 0, word] & ~bits | table[0, 1, 1, word] & bits
        banned[row] = (on_false != 0) + 2 * (on_true != 0)


@kernel
def _test_pairs(prefixes: Packed, table: Packed, banned: Banned, start: int, stop: int) -> None:
    """Walk the tour a flip at a time, and keep count of the bans that hold on each value."""
    width, first = prefixes.shape[1], start * _BLOCK
    # Laid out as a row of the table: for each value, the settings that hold.
    holding, flat = np.zeros(4 * width, np.uint64), table.reshape(len(table), 4 * width)
    on_false = on_true = 0
    for row in range(first, min(stop * _BLOCK, len(prefixes))):
        for word in range(width):
            bits = prefixes[row, word]
            changed = ~(holding[word] & ~bits | holding[width + word] & bits)
            while changed:
                place = lowest_bit(changed)
                bit = np.uint64(1) << np.uint64(place)
                changed ^= bit
                new = 2 * (64 * word + place) + (bits & bit != 0)
                if new >= len(table):
                    break
                for is_added in range(row == first, 2):
                    setting = new ^ 1 ^ is_added
                    if is_added:
                        holding[(new & 1) * width + word] |= bit
                    falses = trues = 0
                    for index in range(2 * width):
                        falses += popcount(flat[setting, index] & holding[index])
                        trues += popcount(flat[setting, 2 * width + index] & holding[index])
                    on_false += falses if is_added else -falses
                    on_true += trues if is_added else -trues
                    if not is_added:
                        holding[(setting & 1) * width + word] ^= bit
        banned[row] = (on_false != 0) + 2 * (on_true != 0)


@kernel
def _test_wide(prefixes: Packed, bans: Bans, banned: Banned, start: int, stop: int) -> None:
    """Test a block at once, with a bit a prefix. Neighbours agree, so most bans miss it whole."""
    holders = np.empty((128 * prefixes.shape[1], _BLOCK_WORDS), np.uint64)
    is_held = np.empty(len(holders), np.bool_)
    hit, marks = np.empty(_BLOCK_WORDS, np.uint64), np.empty((2, _BLOCK_WORDS), np.uint64)
    for first in range(start * _BLOCK, stop * _BLOCK, _BLOCK):
        size = min(_BLOCK, len(prefixes) - first)
        n_words = (size + 63) >> 6
        _transpose(prefixes[first : first + size], holders, is_held)
        marks.fill(0)
        for row in range(len(bans)):
            may_hold = True
            for column in range(1, bans.shape[1]):
                may_hold &= is_held[bans[row, column]]
            if may_hold:
                value, one, other = bans[row, 0], bans[row, 1], bans[row, 2]
                for word in range(n_words):
                    hit[word] = holders[one, word] & holders[other, word]
                for column in range(3, bans.shape[1] - 1):
                    one = bans[row, column]
                    for word in range(n_words):
                        hit[word] &= holders[one, word]
                one = bans[row, -1]
                for word in range(n_words):
                    marks[value, word] |= hit[word] & holders[one, word]
        for row in range(size):
            for value in range(2):
                if marks[value, row >> 6] >> np.uint64(row & 63) & np.uint64(1):
                    banned[first + row] |= 1 << value


@kernel
def _transpose(block: Packed, holders: Packed, is_held: NDArray[np.bool_]) -> None:
    """Mark for each setting the prefixes that have it, going by where the tour changes it."""
    holders.fill(0)
    for row in range(len(block)):
        for word in range(block.shape[1]):
            changed = block[row, word] ^ block[row - 1, word] if row else block[row, word]
            while changed:
                setting = 2 * (64 * word + lowest_bit(changed)) + 1
                holders[setting, row >> 6] ^= ~np.uint64(0) << np.uint64(row & 63)
                changed &= changed - np.uint64(1)
    for setting in range(0, len(holders), 2):
        carry = ones = zeros = np.uint64(0)
        for word in range(_BLOCK_WORDS):
            bits = holders[setting + 1, word] ^ carry
            holders[setting, word], holders[setting + 1, word] = ~bits, bits
            carry = np.uint64(0) - (bits >> np.uint64(63))
            ones, zeros = ones | bits, zeros | ~bits
        is_held[setting], is_held[setting + 1] = zeros != 0, ones != 0
