"""Formulas that are systems of XORs, which elimination solves and counts at any size.

An equation with a variable of its own is set aside first. The rest go through lazy Gaussian
elimination (Genuzio, Ottaviano and Vigna, 2016), which leaves a dense system on few variables.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from prism_csp.model.arrays import Bools
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Deadline, OutOfTime

_PROBES = 4
_MOST_CLAUSES = 4_000_000
_MOST_BITS = 1 << 33


class Equation(NamedTuple):
    variables: tuple[int, ...]
    is_odd: bool


def as_equations(clauses: Clauses, deadline: Deadline) -> list[Equation] | None:
    """Return the system that the clauses spell out, in any order; or None if they say more."""
    if not 0 < len(clauses) <= _MOST_CLAUSES:
        return None
    # The clauses on one variable are a system too, so most formulas are turned away at once.
    for literal in clauses.literals[:: len(clauses.literals) // _PROBES + 1]:
        deadline.check()
        places = np.flatnonzero((clauses.literals == literal) | (clauses.literals == -literal))
        around = np.searchsorted(clauses.offsets, places, side="right")
        spans = (clauses.literals[clauses.offsets[i - 1] : clauses.offsets[i]] for i in around)
        if _group((span.tolist() for span in spans), deadline) is None:
            return None
    return _group(clauses, deadline)


def _group(clauses: Iterable[list[int]], deadline: Deadline) -> list[Equation] | None:
    """An XOR of w variables is the 2^(w - 1) clauses that forbid the other parity."""
    patterns: dict[Equation, set[int]] = {}
    for number, clause in enumerate(clauses):
        if number % 1000 == 0:
            deadline.check()
        literals = sorted(set(clause), key=abs)
        variables = tuple([abs(literal) - 1 for literal in literals])
        if len(set(variables)) == len(variables):  # or else it always holds
            if not 0 < len(variables) <= _MOST_CLAUSES.bit_length():
                return None
            pattern = sum([1 << place for place, literal in enumerate(literals) if literal < 0])
            equation = Equation(variables, pattern.bit_count() % 2 == 0)
            patterns.setdefault(equation, set()).add(pattern)
    is_system = all(2 * len(seen) == 1 << len(key.variables) for key, seen in patterns.items())
    return list(patterns) if is_system else None


def count_by_rank(equations: list[Equation], counted: Bools, deadline: Deadline) -> int:
    """Return the number of assignments of the counted variables that extend to solutions."""
    rank, solution = eliminate(equations, len(counted), deadline)
    if solution is None:
        return 0
    if not counted.all():  # what the other variables can absorb constrains nothing
        is_counted = counted.tolist()
        others = (tuple(v for v in variables if not is_counted[v]) for variables, _ in equations)
        rank -= eliminate((Equation(own, False) for own in others), len(counted), deadline)[0]
    return 1 << (int(counted.sum()) - rank)


def eliminate(
    equations: Iterable[Equation], n: int, deadline: Deadline
) -> tuple[int, Bools | None]:
    """Return the rank and a solution, or None if there is none."""
    # An equation is its `idle` variables, and `bits`: its parity, then the active variables.
    idle: list[set[int]] = []
    bits: list[int] = []
    holders: list[set[int]] = [set() for _ in range(n)]
    for row, (variables, is_odd) in enumerate(equations):
        deadline.check()
        idle.append(set(variables))
        bits.append(int(is_odd))
        for variable in variables:
            holders[variable].add(row)
    aside = _set_aside(idle, holders, deadline)
    active, solved = _activate(idle, bits, holders, deadline)
    basis: dict[int, int] = {}
    for row in set(range(len(bits))) - aside.keys() - solved.keys():
        deadline.check()
        dense = bits[row]
        while dense > 1 and (top := dense.bit_length()) in basis:
            dense ^= basis[top]
        if dense == 1:
            return 0, None
        if dense:
            basis[dense.bit_length()] = dense
    known, values = 1, [False] * n
    for top in sorted(basis):
        values[active[top - 2]] = is_true = (basis[top] & known).bit_count() % 2 == 1
        known |= is_true << (top - 1)
    for row, variable in [*solved.items(), *reversed(aside.items())]:
        deadline.check()
        ones = (bits[row] & known).bit_count() + sum(values[other] for other in idle[row])
        values[variable] = ones % 2 == 1
    return len(aside) + len(solved) + len(basis), np.array(values, bool)


def _set_aside(idle: list[set[int]], holders: list[set[int]], deadline: Deadline) -> dict[int, int]:
    """Remove each equation that is alone in holding some variable. Return those variables."""
    aside, pending = {}, [variable for variable, rows in enumerate(holders) if len(rows) == 1]
    while pending:
        deadline.check()
        if len(holders[variable := pending.pop()]) == 1:
            (row,) = holders[variable]
            aside[row] = variable
            for other in idle[row]:
                holders[other].remove(row)
                pending.append(other)
    return aside


def _activate(
    idle: list[set[int]], bits: list[int], holders: list[set[int]], deadline: Deadline
) -> tuple[list[int], dict[int, int]]:
    """Solve for each last idle variable; when there is none, make the commonest one active."""
    active: list[int] = []
    solved: dict[int, int] = {}
    pending = [row for row, own in enumerate(idle) if len(own) == 1 and row in holders[min(own)]]

    def substitute(variable: int, value: int) -> None:
        deadline.check()
        for row in holders[variable]:
            idle[row].remove(variable)
            if row not in solved:
                bits[row] ^= value
                pending.append(row)
        holders[variable].clear()

    for commonest in sorted(range(len(holders)), key=lambda variable: -len(holders[variable])):
        while pending:
            if len(idle[row := pending.pop()]) == 1:
                (solved[row],) = idle[row]
                substitute(solved[row], bits[row])
        if holders[commonest]:
            active.append(commonest)
            if len(active) * len(bits) > _MOST_BITS:
                raise OutOfTime
            substitute(commonest, 1 << len(active))
    return active, solved
