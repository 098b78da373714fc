"""Solving a dense instance with no solver, by extending prefixes one variable at a time.

In a complete instance the first k variables form a complete instance too, so by Sauer and Shelah
few prefixes survive. Each clause is looked at once, for 64 prefixes a machine word, and an oracle
is never written out.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices, Literals
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import call_kernel, in_slices, kernel
from prism_csp.model.constraints import Constraints, OracleConstraints, oracle_of
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.formula import answers_around

_MOST_BITS = 1 << 30


@dataclass
class Prefixes:
    columns: NDArray[np.uint64]
    """Bit s of row v is the value of variable v in slot s."""
    alive: Bools
    """Which slots hold a prefix that no clause so far forbids."""

    def __len__(self) -> int:
        return int(self.alive.sum())

    def rows(self, most: int) -> Bools:
        slots = np.flatnonzero(self.alive)[:most]
        as_bytes = self.columns.view(np.uint8).T
        bits = as_bytes[slots >> 3] >> (slots & 7).astype(np.uint8)[:, None] & 1
        return np.ascontiguousarray(bits).view(bool)


def extend_prefixes(constraints: Constraints, deadline: Deadline) -> Prefixes | None:
    """Return all the solutions, or None if the prefixes outgrow their memory."""
    prefixes = Prefixes(np.zeros((constraints.n, 1), np.uint64), np.arange(64) == 0)
    for variable, batches in enumerate(_clauses_by_last_variable(constraints, deadline)):
        banned = np.zeros((2, prefixes.columns.shape[1]), np.uint64)
        for literals, offsets, chosen in batches:
            arguments = literals, offsets, chosen, prefixes.columns, variable, banned
            in_slices(deadline, _ban, len(chosen), *arguments, most=1 << 18)
        allowed = prefixes.alive & ~np.unpackbits(
            banned.view(np.uint8), axis=1, bitorder="little"
        ).view(bool)
        if not _extend(prefixes, variable, allowed, deadline):
            return None
        if not prefixes.alive.any():
            break
    return prefixes


def _extend(prefixes: Prefixes, variable: int, allowed: Bools, deadline: Deadline) -> bool:
    """Give each prefix its allowed value; one that allows both is copied to a vacant slot."""
    may_be_false, may_be_true = allowed
    alive = may_be_false | may_be_true
    forks = np.flatnonzero(may_be_false & may_be_true)
    if (missing := len(forks) - int((~alive).sum())) > 0:
        words = max(missing // 64 + 1, prefixes.columns.shape[1] // 4)
        if len(prefixes.columns) * (len(alive) + 64 * words) > _MOST_BITS:
            return False
        prefixes.columns = np.pad(prefixes.columns, [(0, 0), (0, words)])
        alive, may_be_false = np.pad([alive, may_be_false], [(0, 0), (0, 64 * words)])
    vacant = np.flatnonzero(~alive)[: len(forks)]
    if len(forks):
        call_kernel(deadline, _copy_slots, prefixes.columns[:variable], forks, vacant)
    alive[vacant] = True
    prefixes.columns[variable] = np.packbits(~may_be_false, bitorder="little").view(np.uint64)
    prefixes.alive = alive
    return True


def _clauses_by_last_variable(
    constraints: Constraints, deadline: Deadline
) -> Iterator[Iterable[tuple[Literals, Indices, Indices]]]:
    """For each variable, yield batches of packed clauses with the numbers of those it ends."""
    if isinstance(constraints, OracleConstraints):
        for variable in range(constraints.n):
            answers = answers_around(oracle_of(constraints), variable, among=variable)
            batches = (Clauses.from_patterns([answer]) for answer in answers)
            yield ((part.literals, part.offsets, np.arange(len(part))) for part in batches)
        return
    clauses = constraints.clauses()
    # Writable copies have the type that the kernels are compiled for.
    literals, offsets = clauses.literals.copy(), clauses.offsets.copy()
    order, starts = call_kernel(deadline, _sort_by_last_variable, literals, offsets, constraints.n)
    for variable in range(constraints.n):
        yield [(literals, offsets, order[starts[variable] : starts[variable + 1]])]


@kernel
def _sort_by_last_variable(literals: Literals, offsets: Indices, n: int) -> tuple[Indices, Indices]:
    """Return the clause numbers in order, and where each variable's start. Empty ones go first."""
    last = np.zeros(len(offsets) - 1, np.int32)
    starts = np.zeros(n + 2, np.int64)
    for clause in range(len(last)):
        for position in range(offsets[clause], offsets[clause + 1]):
            last[clause] = max(last[clause], abs(literals[position]) - 1)
        starts[last[clause] + 2] += 1
    for variable in range(n + 1):
        starts[variable + 1] += starts[variable]
    order = np.empty(len(last), np.int64)
    for clause in range(len(last)):
        order[starts[last[clause] + 1]] = clause
        starts[last[clause] + 1] += 1
    return order, starts


@kernel
def _ban(
    literals: Literals,
    offsets: Indices,
    chosen: Indices,
    columns: NDArray[np.uint64],
    variable: int,
    banned: NDArray[np.uint64],
    start: int,
    stop: int,
) -> None:
    """Mark in `banned[value]` the slots in which that value of `variable` falsifies a clause."""
    ones = ~np.uint64(0)
    falsified = np.empty(columns.shape[1], np.uint64)
    for clause in chosen[start:stop]:
        bans_false = bans_true = True
        for word in range(len(falsified)):
            falsified[word] = ones
        for position in range(offsets[clause], offsets[clause + 1]):
            literal = literals[position]
            other = abs(literal) - 1
            if other == variable:
                bans_false &= literal > 0
                bans_true &= literal < 0
            else:
                flip = ones if literal > 0 else np.uint64(0)
                for word in range(len(falsified)):
                    falsified[word] &= columns[other, word] ^ flip
        for value in range(1 - bans_false, 1 + bans_true):
            for word in range(len(falsified)):
                banned[value, word] |= falsified[word]


@kernel
def _copy_slots(columns: NDArray[np.uint64], sources: Indices, targets: Indices) -> None:
    one = np.uint64(1)
    for row in range(len(columns)):
        for index in range(len(sources)):
            source, target = sources[index], targets[index]
            bit = columns[row, source >> 6] >> np.uint64(source & 63) & one
            place = np.uint64(target & 63)
            columns[row, target >> 6] = columns[row, target >> 6] & ~(one << place) | bit << place
