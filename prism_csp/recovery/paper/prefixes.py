"""Listing a complete instance's solutions by extending prefixes, with no SAT solver.

The first v variables form a complete instance too, so by Sauer-Shelah no prefix has more than
polynomially many solutions.
"""

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns
from prism_csp.model.compiled import kernel
from prism_csp.model.progress import progress
from prism_csp.model.tuples import all_tuples
from prism_csp.recovery.run import Run, Stop

MAX_VALUES = 2**29
"""The most solutions times variables that are held at once."""

Bits = NDArray[np.uint64]


def list_solutions(run: Run) -> Bools:
    """Return every solution, one a row."""
    # bits[v] holds variable v's value in each of the slots; `alive` marks the slots in use.
    bits, alive = np.zeros((run.n, 1), np.uint64), np.arange(64) == 0
    with progress("listing solutions", run.n, "variables") as advance:
        for variable in range(run.n):
            may_be_false, may_be_true = alive & ~_unpack(_banned(run, bits, variable))
            forks = np.flatnonzero(may_be_false & may_be_true)
            alive = may_be_false | may_be_true
            bits[variable] = np.packbits(may_be_true & ~may_be_false, bitorder="little").view("<u8")
            while len(free := np.flatnonzero(~alive)) < len(forks):
                if 2 * len(alive) * run.n > MAX_VALUES:
                    raise Stop(f"FAIL: the solutions need more than {MAX_VALUES:,} values")
                bits = np.hstack([bits, np.zeros_like(bits)])
                alive = np.append(alive, np.zeros_like(alive))
            _fork(bits, variable, forks, free)
            alive[free[: len(forks)]] = True
            advance(1)
    return np.compress(alive, _unpack(bits).T, axis=0)


def _banned(run: Run, bits: Bits, variable: int) -> Bits:
    """Mark the slots whose prefix rules out false (row 0) and true (row 1) for the variable."""
    banned = np.zeros((2, bits.shape[1]), np.uint64)
    for earlier in all_tuples(variable, run.r - 1, run.batch_rows):
        patterns = run.ask(np.column_stack([earlier, np.full(len(earlier), variable)]))
        _mark_matches(banned, bits, earlier, patterns)
    return banned


def _unpack(bits: Bits) -> Bools:
    return np.unpackbits(bits.astype("<u8").view(np.uint8), axis=1, bitorder="little").view(bool)


@kernel
def _mark_matches(banned: Bits, bits: Bits, earlier: Indices, patterns: Patterns) -> None:
    size = earlier.shape[1]
    for row in range(len(earlier)):
        for pattern in patterns[row]:
            if pattern == NO_PATTERN:
                break
            for word in range(bits.shape[1]):
                matching = ~np.uint64(0)
                for column in range(size):
                    values = bits[earlier[row, column], word]
                    matching &= values if pattern >> column & 1 else ~values
                banned[pattern >> size, word] |= matching


@kernel
def _fork(bits: Bits, variable: int, sources: Indices, targets: Indices) -> None:
    """Copy each source slot's prefix into a target slot, where the variable is then true."""
    for index in range(len(sources)):
        source, target = sources[index], targets[index]
        source_bit = np.uint64(1) << np.uint64(source & 63)
        target_bit = np.uint64(1) << np.uint64(target & 63)
        for earlier in range(variable + 1):
            if earlier == variable or bits[earlier, source >> 6] & source_bit:
                bits[earlier, target >> 6] |= target_bit
            else:
                bits[earlier, target >> 6] &= ~target_bit
