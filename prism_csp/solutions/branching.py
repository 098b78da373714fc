"""One step of a search tree: assume a literal, propagate, and split the rest into components.

A component is a slice of an array of variables and a slice of an array of clauses. Splitting it
only permutes those slices, so a search of any depth needs memory for one copy of the formula.
"""

import hashlib
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Floats, Indices, Literals
from prism_csp.model.compiled import call_kernel, inlined, kernel
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.formula import Formula

NO_LITERAL = 0
"""Assumed at the root, where only the unit clauses propagate."""


class Component(NamedTuple):
    first_variable: int
    end_variable: int
    first_clause: int
    end_clause: int
    n_counted: int
    branch: int
    """The DIMACS variable to branch on, or 0 if none of the component's variables is counted."""


class Split(NamedTuple):
    components: list[Component]
    n_free: int
    """How many counted variables are unassigned and in no open clause."""


class Brancher:
    def __init__(self, formula: Formula, counted: Bools, deadline: Deadline) -> None:
        self.values = np.zeros(formula.n, np.int8)
        """1 for true, -1 for false and 0 for unassigned, along the current branch."""
        self._deadline = deadline
        self._counted = counted
        self._packed = formula.clauses.literals, formula.clauses.offsets
        self._occurrences = call_kernel(deadline, _index_occurrences, self._packed, formula.n)
        self._variables = np.arange(formula.n)
        self._clauses = call_kernel(deadline, _without_tautologies, self._packed, formula.n)
        self.root = Component(0, formula.n, 0, len(self._clauses), int(counted.sum()), 0)
        self._scratch = np.zeros(formula.n, np.int64), np.zeros(formula.n)

    def assume(self, component: Component, literal: int, *, apart: bool = True) -> Split | None:
        """Return what is left, as one component unless `apart`; or None after a conflict."""
        variables, clauses = self._members(component)
        state = self._packed, self.values, variables
        if not call_kernel(self._deadline, _propagate, *state, self._occurrences, literal):
            return None
        table, n_free = call_kernel(
            self._deadline, _split, *state, clauses, self._counted, self._scratch, apart
        )
        v, c = component.first_variable, component.first_clause
        rows = table.tolist()
        return Split(
            [Component(v + a, v + b, c + i, c + j, k, x) for a, b, i, j, k, x in rows], n_free
        )

    def key(self, component: Component) -> bytes:
        """Return the same bytes for components that are the same formula."""
        variables, clauses = self._members(component)
        members = np.concatenate([variables, ~clauses])
        members.sort()
        return hashlib.sha256(members.data).digest()

    def _members(self, component: Component) -> tuple[Indices, Indices]:
        return (
            self._variables[component.first_variable : component.end_variable],
            self._clauses[component.first_clause : component.end_clause],
        )


@inlined
def _slot(literal: int) -> int:
    return 2 * abs(literal) + (literal < 0)


@kernel
def _index_occurrences(packed: tuple[Literals, Indices], n: int) -> tuple[Indices, Indices]:
    """List the clauses of each literal. Unit clauses are also listed under NO_LITERAL."""
    literals, offsets = packed
    starts = np.zeros(2 * n + 4, np.int64)
    for clause in range(len(offsets) - 1):
        starts[2] += offsets[clause + 1] - offsets[clause] == 1
    for literal in literals:
        starts[_slot(literal) + 2] += 1
    for slot in range(1, len(starts)):
        starts[slot] += starts[slot - 1]
    clauses = np.empty(starts[-1], np.int64)
    for clause in range(len(offsets) - 1):
        if offsets[clause + 1] - offsets[clause] == 1:
            clauses[starts[1]] = clause
            starts[1] += 1
        for position in range(offsets[clause], offsets[clause + 1]):
            slot = _slot(literals[position]) + 1
            clauses[starts[slot]] = clause
            starts[slot] += 1
    return clauses, starts


@kernel
def _without_tautologies(packed: tuple[Literals, Indices], n: int) -> Indices:
    """Return the clauses that can be false. The others would only hold components together."""
    literals, offsets = packed
    last_seen_in = np.full(2 * n + 2, -1)
    kept, size = np.empty(len(offsets) - 1, np.int64), 0
    for clause in range(len(kept)):
        can_be_false = True
        for literal in literals[offsets[clause] : offsets[clause + 1]]:
            last_seen_in[_slot(literal)] = clause
            can_be_false &= last_seen_in[_slot(-literal)] != clause
        kept[size] = clause
        size += can_be_false
    return kept[:size]


@kernel
def _propagate(
    packed: tuple[Literals, Indices],
    values: NDArray[np.int8],
    variables: Indices,
    occurrences: tuple[Indices, Indices],
    assumed: int,
) -> bool:
    """Clear `variables`, assume a literal and assign what follows. Return False on a conflict."""
    literals, offsets = packed
    clauses, starts = occurrences
    for variable in variables:
        values[variable] = 0
    if assumed:
        values[abs(assumed) - 1] = 1 if assumed > 0 else -1
    pending = np.empty(len(variables) + 1, np.int64)
    pending[0], size = assumed, 1
    while size:
        size -= 1
        slot = _slot(-pending[size])
        for clause in clauses[starts[slot] : starts[slot + 1]]:
            last_open, is_unit = 0, True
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
                    return False
                values[abs(last_open) - 1] = 1 if last_open > 0 else -1
                pending[size] = last_open
                size += 1
    return True


@inlined
def _root(parents: Indices, variable: int) -> int:
    while parents[variable] != variable:
        parents[variable] = parents[parents[variable]]
        variable = parents[variable]
    return variable


@kernel
def _split(
    packed: tuple[Literals, Indices],
    values: NDArray[np.int8],
    variables: Indices,
    clauses: Indices,
    counted: Bools,
    scratch: tuple[Indices, Floats],
    apart: bool,
) -> tuple[Indices, int]:
    """Return a `Component` a row, with positions inside these slices, and the free count."""
    parents, scores = scratch
    anchors = _join_open_clauses(packed, values, variables, clauses, parents, scores)
    groups = np.empty(len(variables), np.int64)
    n_free = n_groups = 0
    for place, variable in enumerate(variables):
        groups[place] = _root(parents, variable) if scores[variable] else -1
        n_free += values[variable] == 0 and scores[variable] == 0 and counted[variable]
    for place, variable in enumerate(variables):  # from here on, `parents` holds group numbers
        if groups[place] == variable:
            parents[variable] = n_groups if apart else 0
            n_groups = n_groups + 1 if apart else 1
    table = np.zeros((n_groups, 6), np.int64)
    for place, variable in enumerate(variables):
        if groups[place] >= 0:
            group = groups[place] = parents[variable] = parents[groups[place]]
            if counted[variable]:
                table[group, 4] += 1
                if table[group, 5] == 0 or scores[variable] > scores[table[group, 5] - 1]:
                    table[group, 5] = variable + 1
    for place, anchor in enumerate(anchors):
        anchors[place] = parents[anchor] if anchor >= 0 else -1
    _gather(variables, groups, table[:, 0:2])
    _gather(clauses, anchors, table[:, 2:4])
    return table, n_free


@kernel
def _join_open_clauses(
    packed: tuple[Literals, Indices],
    values: NDArray[np.int8],
    variables: Indices,
    clauses: Indices,
    parents: Indices,
    scores: Floats,
) -> Indices:
    """Unite and score the variables of open clauses. Return one of each clause's, or -1."""
    literals, offsets = packed
    for variable in variables:
        parents[variable], scores[variable] = variable, 0.0
    anchors = np.empty(len(clauses), np.int64)
    for place, clause in enumerate(clauses):
        anchor, n_open = -1, 0
        for position in range(offsets[clause], offsets[clause + 1]):
            variable = abs(literals[position]) - 1
            if values[variable] * literals[position] > 0:
                anchor = -1
                break
            if values[variable] == 0:
                anchor, n_open = variable, n_open + 1
        anchors[place] = anchor
        if anchor >= 0:
            for position in range(offsets[clause], offsets[clause + 1]):
                variable = abs(literals[position]) - 1
                if values[variable] == 0:
                    parents[_root(parents, variable)] = _root(parents, anchor)
                    # Short clauses come first. Ties go to round numbers, which halve a long chain.
                    scores[variable] += (1 + 1e-10 * (variable & -variable)) / n_open
    return anchors


@kernel
def _gather(items: Indices, groups: Indices, spans: Indices) -> None:
    """Sort `items` by group, with group -1 last, and write each group's start and end."""
    for group in groups:
        if group >= 0:
            spans[group, 1] += 1
    end = 0
    for group in range(len(spans)):
        size = spans[group, 1]
        spans[group, 0] = spans[group, 1] = end
        end += size
    for place, item in enumerate(items.copy()):
        if groups[place] >= 0:
            items[spans[groups[place], 1]] = item
            spans[groups[place], 1] += 1
        else:
            items[end] = item
            end += 1
