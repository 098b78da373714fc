"""Which values of the next variable each prefix forbids: the inner loops of `prefixes.py`.

A *setting* 2v + b says that variable v has the value b. A *ban* is a row of a value and some
settings: where they all hold, the next variable may not take that value. Short rows are filled up
with the setting that the next variable is 0, which holds in every prefix.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.compiled import call_kernel, in_slices, kernel, map_in_threads, thread_count
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.bits import Packed, lowest_bit, popcount

Bans: TypeAlias = NDArray[np.int32]
Banned: TypeAlias = NDArray[np.uint8]
"""For each prefix, bit b says that the value b is banned."""

_BLOCK_WORDS = 32
_BLOCK = 64 * _BLOCK_WORDS
_LEAST_WORK_FOR_THREADS = 1 << 18


def banned_values(
    prefixes: Packed, variable: int, r: int, batches: Iterable[Bans], deadline: Deadline
) -> Banned:
    banned, width = np.zeros(len(prefixes), np.uint8), prefixes.shape[1]
    if r > 3:
        for bans in batches:
            work = len(bans) * (len(prefixes) // 256 + 1)
            _on_blocks(_test_wide, work, prefixes, bans, banned, deadline)
        return banned
    table = np.zeros((2 * variable + 2 if r == 3 else 1, 2, 2, width), np.uint64)
    for bans in batches:
        call_kernel(deadline, _tabulate, bans, table)
    test = _test_pairs if r == 3 else _test_singles
    _on_blocks(test, prefixes.size * (8 if r == 3 else 1) // 4, prefixes, table, banned, deadline)
    return banned


def _on_blocks(
    test: Callable[..., None],
    work: int,
    prefixes: Packed,
    bans: Bans | Packed,
    banned: Banned,
    deadline: Deadline,
) -> None:
    n_blocks = -(-len(prefixes) // _BLOCK)
    n_threads = thread_count() if work > _LEAST_WORK_FOR_THREADS else 1
    step = _BLOCK * -(-n_blocks // n_threads)

    def test_from(first: int) -> None:
        own, marks = prefixes[first : first + step], banned[first : first + step]
        in_slices(deadline, test, -(-len(own) // _BLOCK), own, bans, marks, most=64)

    list(map_in_threads(test_from, range(0, len(prefixes), step)))


@kernel
def _tabulate(bans: Bans, table: Packed) -> None:
    """Bit v of `table[s, value, b]` says that setting s and v = b ban the value together."""
    for row in range(len(bans)):
        for column in range(1, bans.shape[1]):
            own = bans[row, column]
            other = bans[row, 3 - column] if bans.shape[1] == 3 else 0
            table[other, bans[row, 0], own & 1, own >> 7] |= np.uint64(1) << np.uint64(
                own >> 1 & 63
            )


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
