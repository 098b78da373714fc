"""Clauses indexed by literal, and unit propagation on them, one assumption at a time."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices, Int32s, Literals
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
    holders: Int32s
    """The clauses of each literal. Empty and unit clauses are also listed under NO_LITERAL."""
    starts: Indices
    """Where each literal's slot starts in `holders`."""
    falsifiable: Indices
    """The clauses that can be false. The others would only hold components together."""


def holders_of(
    members: Int32s, offsets: Indices, n_members: int, deadline: Deadline
) -> tuple[Indices, Int32s]:
    """Invert the lists `members[offsets[i]:offsets[i + 1]]`, in linear time.

    The lists that hold u are `holders[starts[u]:starts[u + 1]]`, ascending.

    >>> starts, holders = holders_of(np.int32([0, 2, 2]), np.array([0, 2, 3]), 3, Deadline())
    >>> starts.tolist(), holders.tolist()
    ([0, 1, 1, 3], [0, 0, 1])
    """
    members, offsets = _read_only(members), _read_only(offsets)
    starts, holders = np.zeros(n_members + 2, np.int64), np.empty(len(members), np.int32)
    in_slices(deadline, _count_holders, len(members), members, starts, most=1 << 22)
    arguments = members, offsets, starts.cumsum(out=starts), holders
    in_slices(deadline, _list_holders, len(offsets) - 1, *arguments, most=1 << 20)
    return starts[:-1], holders


def index(clauses: Clauses, n: int, deadline: Deadline) -> Indexed:
    literals, offsets = _read_only(clauses.literals), _read_only(clauses.offsets)
    slots, can_be_false = np.empty(len(literals), np.int32), np.ones(len(clauses), bool)
    arguments = literals, offsets, slots, np.full(2 * n + 2, -1), can_be_false
    in_slices(deadline, _find_slots, len(clauses), *arguments, most=1 << 20)
    starts, holders = holders_of(slots, offsets, 2 * n + 2, deadline)
    short = np.flatnonzero(clauses.widths <= 1).astype(np.int32)
    starts[1:] += len(short)
    holders = np.append(short, holders)
    return Indexed(literals, offsets, holders, starts, np.flatnonzero(can_be_false))


def _read_only(array: np.ndarray) -> np.ndarray:
    """Stored clauses are read-only, and kernels would be compiled again for writable arrays."""
    view = array.view()
    view.flags.writeable = False
    return view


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
def _find_slots(
    literals: Literals,
    offsets: Indices,
    slots: Int32s,
    last_seen_in: Indices,
    can_be_false: Bools,
    start: int,
    stop: int,
) -> None:
    for clause in range(start, stop):
        for position in range(offsets[clause], offsets[clause + 1]):
            slot = slots[position] = slot_of(literals[position])
            last_seen_in[slot] = clause
            can_be_false[clause] &= last_seen_in[slot ^ 1] != clause


@kernel
def _count_holders(members: Int32s, starts: Indices, start: int, stop: int) -> None:
    for position in range(start, stop):
        starts[members[position] + 2] += 1


@kernel
def _list_holders(
    members: Int32s, offsets: Indices, starts: Indices, holders: Int32s, start: int, stop: int
) -> None:
    for holder in range(start, stop):
        for position in range(offsets[holder], offsets[holder + 1]):
            holders[starts[members[position] + 1]] = holder
            starts[members[position] + 1] += 1
