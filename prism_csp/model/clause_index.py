"""Looking up stored clauses by the tuple of variables that they constrain."""

import numpy as np

from prism_csp.model.arrays import NO_PATTERN, Indices, Literals, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import kernel
from prism_csp.model.tuples import row_keys


class ClauseIndex:
    """The patterns forbidden by the clauses on exactly r distinct variables."""

    def __init__(self, clauses: Clauses, n: int, r: int) -> None:
        tuples, patterns = _as_patterns(clauses.literals, clauses.offsets, r)
        keys = row_keys(tuples, n)
        order = np.lexsort((patterns, keys))
        keys, patterns = keys[order], patterns[order]
        is_new = np.ones(len(keys), bool)
        is_new[1:] = (keys[1:] != keys[:-1]) | (patterns[1:] != patterns[:-1])
        self._n = n
        self._patterns = patterns[is_new]
        self._keys, starts = np.unique(keys[is_new], return_index=True)
        self._starts = np.append(starts, len(self._patterns))
        self.n_tuples = len(self._keys)
        self.max_patterns = int(np.diff(self._starts).max(initial=1))

    def lookup(self, tuples: Indices) -> Patterns:
        found = np.full((len(tuples), self.max_patterns), NO_PATTERN, np.int32)
        if self.n_tuples:
            keys = row_keys(tuples, self._n)
            places = np.minimum(np.searchsorted(self._keys, keys), self.n_tuples - 1)
            slots = self._starts[places, None] + np.arange(self.max_patterns)
            present = (self._keys[places] == keys)[:, None] & (
                slots < self._starts[places + 1, None]
            )
            found[present] = self._patterns[slots[present]]
        return found


@kernel
def _as_patterns(literals: Literals, offsets: Indices, r: int) -> tuple[Indices, Patterns]:
    """Merge repeated literals, drop tautologies, and keep the clauses left with r variables."""
    capacity = min(len(offsets) - 1, len(literals) // r) + 1
    tuples = np.empty((capacity, r), np.int64)
    patterns = np.empty(capacity, np.int32)
    distinct = np.empty(r, np.int32)
    kept = 0
    for clause in range(len(offsets) - 1):
        size = 0
        for position in range(offsets[clause], offsets[clause + 1]):
            literal = literals[position]
            place = 0
            while place < size and abs(distinct[place]) < abs(literal):
                place += 1
            if place < size and distinct[place] == literal:
                continue
            if size == r or (place < size and distinct[place] == -literal):
                size = 0
                break
            for column in range(size, place, -1):
                distinct[column] = distinct[column - 1]
            distinct[place] = literal
            size += 1
        if size == r:
            pattern = 0
            for column in range(r):
                tuples[kept, column] = abs(distinct[column]) - 1
                pattern |= (distinct[column] < 0) << column
            patterns[kept] = pattern
            kept += 1
    return tuples[:kept], patterns[:kept]
