"""The normal form of stored clauses, and looking them up by the tuple that they constrain."""

import numpy as np

from prism_csp.model.arrays import NO_PATTERN, Indices, Int32s, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import kernel
from prism_csp.model.tuples import row_keys


class ClauseIndex:
    """The patterns forbidden by the clauses on exactly r distinct variables."""

    def __init__(self, clauses: Clauses, n: int, r: int) -> None:
        rows = rows_of_width(clauses, r)
        keys, patterns = row_keys(rows >> 1, n), (~rows & 1) @ (1 << np.arange(r, dtype=np.int32))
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
            is_own = (self._keys[places] == keys)[:, None]
            present = is_own & (slots < self._starts[places + 1, None])
            found[present] = self._patterns[slots[present]]
        return found


def rows_of_width(clauses: Clauses, r: int) -> Int32s:
    """Return the normal form of the clauses that have exactly r variables, one a row."""
    nodes, offsets = normal_form(clauses)
    widths = np.diff(offsets)
    return np.asarray(nodes[np.repeat(widths == r, widths)].reshape(-1, r))


def normal_form(clauses: Clauses) -> tuple[Int32s, Indices]:
    """Sort each clause, merge its repeats, and drop the tautologies. Return nodes and offsets.

    The *node* 2v + b is the literal that says that variable v has the value b.

    >>> [part.tolist() for part in normal_form(Clauses.from_lists([[2, -1, 2], [1, -1]]))]
    [[0, 3], [0, 2]]
    """
    nodes = np.asarray(2 * (np.abs(clauses.literals) - 1) + (clauses.literals > 0), np.int32)
    return _normalise(nodes, clauses.offsets.copy())


@kernel
def _normalise(nodes: Int32s, offsets: Indices) -> tuple[Int32s, Indices]:
    """Works in place: the write position never passes the read position."""
    size = kept = start = 0
    for clause in range(len(offsets) - 1):
        stop, first = offsets[clause + 1], size
        if stop - start > 32:
            nodes[start:stop] = nodes[start:stop][np.argsort(nodes[start:stop], kind="mergesort")]
        for position in range(start + 1, stop):
            while position > start and nodes[position - 1] > nodes[position]:
                nodes[position - 1], nodes[position] = nodes[position], nodes[position - 1]
                position -= 1
        tautology = False
        for position in range(start, stop):
            if size == first or nodes[position] != nodes[size - 1]:
                tautology |= size > first and nodes[position] == nodes[size - 1] ^ 1
                nodes[size] = nodes[position]
                size += 1
        if tautology:
            size = first
        else:
            kept += 1
            offsets[kept] = size
        start = stop
    return nodes[:size], offsets[: kept + 1]
