"""One step of a search tree: assume a literal, propagate, and split the rest into components.

A component is a slice of an array of variables and a slice of an array of clauses. Splitting it
only permutes those slices, so a search of any depth needs memory for one copy of the formula.
"""

import hashlib
from typing import NamedTuple, TypeAlias

import numpy as np

from prism_csp.cnf.bits import popcount
from prism_csp.cnf.index import Indexed, Values, index, propagate
from prism_csp.model.arrays import Bools, Floats, Indices
from prism_csp.model.compiled import call_kernel, inlined, kernel
from prism_csp.model.deadline import Deadline
from prism_csp.solutions.formula import Formula

_Scratch: TypeAlias = tuple[Indices, Floats]
"""For each variable, its parent in a union-find forest, and its score for branching."""

_MOST_TABULATED = 16
_COLUMNS = np.array([sum((row >> v & 1) << row for row in range(64)) for v in range(6)], np.uint64)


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
    def __init__(self, formula: Formula, deadline: Deadline) -> None:
        self.values = np.zeros(formula.n, np.int8)
        """1 for true, -1 for false and 0 for unassigned, along the current branch."""
        self._deadline = deadline
        self._counted = formula.counted
        self._formula = index(formula.clauses, formula.n, deadline)
        self._variables, self._clauses = np.arange(formula.n), self._formula.falsifiable
        self._trail = np.empty(formula.n + 1, np.int64)
        self.root = Component(0, formula.n, 0, len(self._clauses), int(self._counted.sum()), 0)
        self._scratch = np.zeros(formula.n, np.int64), np.zeros(formula.n)

    def assume(self, component: Component, literal: int, *, apart: bool = True) -> Split | None:
        """Return what is left, as one component unless `apart`; or None after a conflict."""
        variables, clauses = self._members(component)
        state = self._formula, self.values, variables
        if not call_kernel(self._deadline, _assume, *state, self._trail, literal):
            return None
        arguments = *state, clauses, self._counted, self._scratch, apart
        table, n_free = call_kernel(self._deadline, _split, *arguments)
        v, c = component.first_variable, component.first_clause
        parts = [Component(v + a, v + b, c + i, c + j, k, x) for a, b, i, j, k, x in table.tolist()]
        return Split(parts, n_free)

    def still_solves(self, component: Component, model: Bools) -> bool:
        """Whether `model`, overruled by the current branch, satisfies the component."""
        state = self._formula, self.values, self._members(component)[1]
        return call_kernel(self._deadline, _still_solves, *state, model)

    def count_if_small(self, component: Component) -> int | None:
        size = component.end_variable - component.first_variable
        if size > _MOST_TABULATED or size != component.n_counted:
            return None
        state = self._formula, self.values, *self._members(component), self._trail
        return call_kernel(self._deadline, _truth_table_count, *state)

    def key(self, component: Component) -> bytes:
        """Return the same bytes for components that are the same formula."""
        variables, clauses = self._members(component)
        members = np.concatenate([variables, ~clauses])
        members.sort()
        return hashlib.sha256(members.data).digest()

    def _members(self, component: Component) -> tuple[Indices, Indices]:
        variables = self._variables[component.first_variable : component.end_variable]
        return variables, self._clauses[component.first_clause : component.end_clause]


@kernel
def _assume(
    formula: Indexed, values: Values, variables: Indices, trail: Indices, literal: int
) -> bool:
    for variable in variables:
        values[variable] = 0
    return propagate(formula, values, trail, 0, literal)[1]


@kernel
def _still_solves(formula: Indexed, values: Values, clauses: Indices, model: Bools) -> bool:
    for clause in clauses:
        holds = False
        for position in range(formula.offsets[clause], formula.offsets[clause + 1]):
            literal = formula.literals[position]
            value = values[abs(literal) - 1]
            holds |= (value > 0 if value else model[abs(literal) - 1]) == (literal > 0)
        if not holds:
            return False
    return True


@kernel
def _truth_table_count(
    formula: Indexed, values: Values, variables: Indices, clauses: Indices, places: Indices
) -> int:
    """Try every assignment. Six variables run through a word, and the others choose the word."""
    for place, variable in enumerate(variables):
        places[variable] = place
    table = np.empty(1 << max(0, len(variables) - 6), np.uint64)
    table.fill(~np.uint64(0) >> np.uint64(64 - (1 << min(6, len(variables)))))
    for clause in clauses:
        satisfied, chosen, falsifying = np.uint64(0), 0, 0
        for position in range(formula.offsets[clause], formula.offsets[clause + 1]):
            literal = formula.literals[position]
            if values[abs(literal) - 1] == 0:
                place = places[abs(literal) - 1]
                if place < 6:
                    satisfied |= _COLUMNS[place] if literal > 0 else ~_COLUMNS[place]
                else:
                    chosen |= 1 << (place - 6)
                    falsifying |= (literal < 0) << (place - 6)
        for word in range(len(table)):
            table[word] &= satisfied if word & chosen == falsifying else ~np.uint64(0)
    total = 0
    for word in range(len(table)):
        total += popcount(table[word])
    return total


@inlined
def _root(parents: Indices, variable: int) -> int:
    while parents[variable] != variable:
        parents[variable] = parents[parents[variable]]
        variable = parents[variable]
    return variable


@kernel
def _split(
    formula: Indexed,
    values: Values,
    variables: Indices,
    clauses: Indices,
    counted: Bools,
    scratch: _Scratch,
    apart: bool,
) -> tuple[Indices, int]:
    """Return a `Component` a row, with positions inside these slices, and the free count."""
    parents, scores = scratch
    anchors = _join_open_clauses(formula, values, variables, clauses, scratch)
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
    formula: Indexed, values: Values, variables: Indices, clauses: Indices, scratch: _Scratch
) -> Indices:
    """Unite and score the variables of open clauses. Return one of each clause's, or -1."""
    literals, offsets = formula.literals, formula.offsets
    parents, scores = scratch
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
