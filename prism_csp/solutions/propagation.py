"""Clauses indexed by literal, and unit propagation on them."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Indices, Literals
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import in_slices, inlined, kernel
from prism_csp.model.deadline import Deadline

Values: TypeAlias = NDArray[np.int8]
"""1 for true, -1 for false and 0 for unassigned."""

NO_LITERAL = 0
"""Assumed at the root, where only the unit clauses propagate."""


class Indexed(NamedTuple):
    literals: Literals
    offsets: Indices
    holders: Indices
    """The clauses of each literal. Empty and unit clauses are also listed under NO_LITERAL."""
    starts: Indices
    """Where each literal's slot starts in `holders`."""
    falsifiable: Indices
    """The clauses that can be false. The others would only hold components together."""


def index(clauses: Clauses, n: int, deadline: Deadline) -> Indexed:
    # Read-only views, since kernels would be compiled again for writable arrays.
    literals, offsets = packed = clauses.literals.view(), clauses.offsets.view()
    literals.flags.writeable = offsets.flags.writeable = False
    starts, last_seen_in = np.zeros(2 * n + 4, np.int64), np.full(2 * n + 2, -1)
    can_be_false = np.ones(len(clauses), bool)
    arguments = *packed, starts, last_seen_in, can_be_false
    in_slices(deadline, _count_holders, len(clauses), *arguments, most=1 << 20)
    starts = starts.cumsum()
    holders = np.empty(starts[-1], np.int64)
    in_slices(deadline, _list_holders, len(clauses), *packed, starts, holders, most=1 << 20)
    return Indexed(*packed, holders, starts, np.flatnonzero(can_be_false))


@inlined
def slot_of(literal: int) -> int:
    return 2 * abs(literal) + (literal < 0)


@kernel
def propagate(
    formula: Indexed, values: Values, trail: Indices, length: int, assumed: int
) -> tuple[int, bool, int]:
    """Assume a literal, and add it and what follows to the first `length` of `trail`.

    Return the new length, whether there was no conflict, and how many clauses were looked at.
    """
    literals, offsets, holders, starts, _ = formula
    if assumed:
        values[abs(assumed) - 1], trail[length] = 1 if assumed > 0 else -1, assumed
        length += 1
    done, slot, visited = length, slot_of(-assumed), 0
    while True:
        visited += starts[slot + 1] - starts[slot]
        for place in range(starts[slot], starts[slot + 1]):
            clause, last_open, is_unit = holders[place], 0, True
            for position in range(offsets[clause], offsets[clause + 1]):
                literal = literals[position]
                truth = values[abs(literal) - 1] * literal
                if truth > 0 or (truth == 0 and last_open != 0 and last_open != literal):
                    is_unit = False
                    break
                if truth == 0:
                    last_open = literal
            if is_unit:
                if last_open == 0:
                    return length, False, visited
                values[abs(last_open) - 1], trail[length] = 1 if last_open > 0 else -1, last_open
                length += 1
        if done == length:
            return length, True, visited
        slot, done = slot_of(-trail[done]), done + 1


@kernel
def _count_holders(
    literals: Literals,
    offsets: Indices,
    starts: Indices,
    last_seen_in: Indices,
    can_be_false: NDArray[np.bool_],
    start: int,
    stop: int,
) -> None:
    for clause in range(start, stop):
        starts[2] += offsets[clause + 1] - offsets[clause] <= 1
        for position in range(offsets[clause], offsets[clause + 1]):
            starts[slot_of(literals[position]) + 2] += 1
            last_seen_in[slot_of(literals[position])] = clause
            can_be_false[clause] &= last_seen_in[slot_of(-literals[position])] != clause


@kernel
def _list_holders(
    literals: Literals, offsets: Indices, starts: Indices, holders: Indices, start: int, stop: int
) -> None:
    for clause in range(start, stop):
        if offsets[clause + 1] - offsets[clause] <= 1:
            holders[starts[1]] = clause
            starts[1] += 1
        for position in range(offsets[clause], offsets[clause + 1]):
            slot = slot_of(literals[position]) + 1
            holders[starts[slot]] = clause
            starts[slot] += 1
