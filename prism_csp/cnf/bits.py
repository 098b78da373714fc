"""Rows of bits in 64-bit words."""

import numpy as np

from prism_csp.model.arrays import Bools, Indices, Packed
from prism_csp.model.compiled import inlined, kernel


def as_bits(values: Bools) -> Packed:
    """Pack the last axis, into at least one word."""
    as_bytes = np.packbits(values, axis=-1, bitorder="little")
    words = np.zeros((*values.shape[:-1], max(1, -(-values.shape[-1] // 64))), np.uint64)
    words.view(np.uint8)[..., : as_bytes.shape[-1]] = as_bytes
    return words


def as_rows(words: Packed, n: int) -> Bools:
    as_bytes = np.ascontiguousarray(words).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=n, bitorder="little").view(bool)


@inlined
def has_bit(bits: Packed, index: int) -> bool:
    return bool(bits[index >> 6] >> np.uint64(index & 63) & np.uint64(1))


@inlined
def clear_bit(bits: Packed, index: int) -> None:
    bits[index >> 6] &= ~(np.uint64(1) << np.uint64(index & 63))


@inlined
def flip_bit(bits: Packed, index: int) -> None:
    bits[index >> 6] ^= np.uint64(1) << np.uint64(index & 63)


@kernel
def popcount(word: np.uint64) -> int:
    """The compiler turns this into one instruction."""
    word = word - (word >> np.uint64(1) & np.uint64(0x5555555555555555))
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + (word >> np.uint64(2) & pairs)
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56)))


@kernel
def lowest_bit(word: np.uint64) -> int:
    return popcount(~word & (word - np.uint64(1)))


@inlined
def measure_columns(columns: Packed, size: int, point: Packed, gaps: Indices) -> None:
    """Write the distances from a point to the first `size` columns. This order vectorises."""
    for word in range(len(point)):
        bits, keeps = point[word], np.int64(word > 0)
        for place in range(size):
            gaps[place] = (gaps[place] & -keeps) + popcount(bits ^ columns[word, place])
