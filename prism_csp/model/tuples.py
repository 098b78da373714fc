"""Listing and sampling ascending tuples of variables."""

import math
from collections.abc import Iterator

import numpy as np

from prism_csp.model.arrays import Indices, Word
from prism_csp.model.compiled import below, kernel, substream
from prism_csp.model.errors import InputError


def all_tuples(n: int, r: int, batch: int) -> Iterator[Indices]:
    """Yield every ascending r-tuple of n variables in lexicographic order, `batch` at a time.

    >>> [rows.tolist() for rows in all_tuples(3, 2, batch=2)]
    [[[0, 1], [0, 2]], [[1, 2]]]
    """
    upcoming = np.arange(r, dtype=np.int64)
    total = math.comb(n, r)
    for start in range(0, total, batch):
        yield _next_tuples(upcoming, n, min(batch, total - start))


def sample_tuples(n: int, r: int, m: int, key: Word) -> Indices:
    """Return a uniform set of m distinct ascending r-tuples, in lexicographic order."""
    total = math.comb(n, r)
    if 2 * m > total:
        everything = next(all_tuples(n, r, total))
        left_out = sample_tuples(n, r, total - m, key)
        return everything[~np.isin(row_keys(everything, n), row_keys(left_out, n))]
    rows = np.empty((0, r), np.int64)
    drawn = 0
    while missing := m - len(rows):
        rows = np.concatenate([rows, random_tuples(n, r, missing, key, drawn)])
        drawn += missing
        rows = rows[np.unique(row_keys(rows, n), return_index=True)[1]]
    return rows


def row_keys(rows: Indices, n: int) -> np.ndarray:
    """Return one value a row that sorts as the rows do: an integer if it fits, else bytes."""
    r = rows.shape[1]
    if n**r < 2**63:
        keys = np.zeros(len(rows), np.int64)
        for column in rows.T:
            keys *= n
            keys += column
        return keys
    return np.ascontiguousarray(rows, dtype=">u4").view(f"S{4 * r}").ravel()


def require_ascending(rows: Indices, n: int) -> None:
    """Refuse the rows that are no tuples. This is quick enough to precede every query."""
    if (row := _first_invalid(rows, n)) >= 0:
        raise InputError(
            f"tuples must be strictly ascending, from 0 to {n - 1:,}, got {rows[row].tolist()}"
        )


@kernel
def _first_invalid(rows: Indices, n: int) -> int:
    """Return the first row that does not ascend strictly from 0 to n - 1, or else -1."""
    for row in range(len(rows)):
        before = -1
        for variable in rows[row]:
            if not before < variable < n:
                return row
            before = variable
    return -1


@kernel
def random_tuples(n: int, r: int, count: int, key: Word, start: int) -> Indices:
    """Return rows `start` onward of the key's endless list of independent ascending r-tuples."""
    rows = np.empty((count, r), np.int64)
    for row in range(count):
        word = substream(key, start + row)
        for size in range(r):
            # Pick among the variables not yet taken, stepping over those that are.
            variable = below(substream(word, size), n - size)
            place = 0
            while place < size and rows[row, place] <= variable:
                variable += 1
                place += 1
            for column in range(size, place, -1):
                rows[row, column] = rows[row, column - 1]
            rows[row, place] = variable
    return rows


@kernel
def _next_tuples(upcoming: Indices, n: int, count: int) -> Indices:
    r = len(upcoming)
    rows = np.empty((count, r), np.int64)
    for row in range(count if r else 0):  # the empty tuple has no successor
        for column in range(r):
            rows[row, column] = upcoming[column]
        place = r - 1
        while place > 0 and upcoming[place] == n - r + place:
            place -= 1
        upcoming[place] += 1
        for column in range(place + 1, r):
            upcoming[column] = upcoming[column - 1] + 1
    return rows
