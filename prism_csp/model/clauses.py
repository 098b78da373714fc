"""Clauses of any widths, packed into two flat arrays."""

import reprlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Literals, Patterns
from prism_csp.model.errors import (
    MAX_CLAUSES,
    MAX_LITERALS,
    MAX_VARIABLES,
    InputError,
    require_at_most,
)

_ABSENT = ("None", "nan", "<NA>")


@dataclass(frozen=True, eq=False, repr=False)
class Clauses:
    """Clause i is `literals[offsets[i]:offsets[i + 1]]`, exactly as it was given.

    Iterating yields lists of Python integers, which is what PySAT takes.

    >>> list(Clauses.from_lists([[1, -2], [], [3]]))
    [[1, -2], [], [3]]
    """

    literals: Literals
    offsets: Indices

    @classmethod
    def from_lists(cls, clauses: Iterable[Iterable[int]] | ArrayLike) -> Self:
        """Pack and check a user's clauses: lists, or the rows of an array or a frame."""
        literals, offsets = _flatten(clauses)
        require_at_most(len(offsets) - 1, MAX_CLAUSES, "clauses")
        largest = max(int(literals.max(initial=0)), -int(literals.min(initial=0)))
        require_at_most(largest, MAX_VARIABLES, "variables")
        if not literals.all():
            literals, offsets = _without_closing_zeros(literals, offsets)
        return cls(literals.astype(np.int32), offsets)

    @classmethod
    def from_patterns(cls, batches: Iterable[tuple[Indices, Patterns]]) -> Self:
        """Write one clause for each forbidden pattern, from batches of tuples of one width."""
        parts = [np.empty(0, np.int32)]
        width = 1
        for tuples, patterns in batches:
            width = tuples.shape[1]
            rows, slots = np.nonzero(patterns != NO_PATTERN)
            values = (patterns[rows, slots, None] >> np.arange(width, dtype=np.int32)) & 1
            parts.append(((tuples.astype(np.int32)[rows] + 1) * (1 - 2 * values)).ravel())
        literals = np.concatenate(parts)
        return cls(literals, np.arange(0, len(literals) + 1, width))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __iter__(self) -> Iterator[list[int]]:
        for batch in in_batches(self, 1 << 14):
            flat = batch.literals.tolist()
            for start, stop in pairwise(batch.offsets.tolist()):
                yield flat[start:stop]

    def __repr__(self) -> str:
        return f"<{len(self):,} clauses>"

    @property
    def widths(self) -> Indices:
        return np.diff(self.offsets)

    @property
    def largest_variable(self) -> int:
        """The highest DIMACS variable in any clause, or 0."""
        return max(int(self.literals.max(initial=0)), -int(self.literals.min(initial=0)))

    def violated_by(self, assignment: Bools) -> Bools:
        """Return, for each clause, whether the assignment makes none of its literals true."""
        is_true = assignment[np.abs(self.literals) - 1] == (self.literals > 0)
        return np.logical_not(count_by_clause(is_true, self.offsets))


def subset(clauses: Clauses, is_kept: Bools) -> Clauses:
    widths = clauses.widths
    return Clauses(clauses.literals[is_kept.repeat(widths)], np.append(0, widths[is_kept].cumsum()))


def in_batches(clauses: Clauses, size: int) -> Iterator[Clauses]:
    for first in range(0, len(clauses), size):
        offsets = clauses.offsets[first : first + size + 1]
        yield Clauses(clauses.literals[offsets[0] : offsets[-1]], offsets - offsets[0])


def count_by_clause(is_marked: Bools, offsets: Indices) -> Indices:
    """Given a mark for each literal, return how many each clause has."""
    return np.diff(np.concatenate([[0], np.cumsum(is_marked, dtype=np.int32)])[offsets])


def _flatten(clauses: Any) -> tuple[np.ndarray, Indices]:
    if hasattr(clauses, "to_pylist") and not hasattr(clauses, "columns"):  # Arrow's lists
        clauses = clauses.to_pylist()
    if hasattr(clauses, "columns") or getattr(clauses, "ndim", 0) == 2:  # frames iterate by column
        rows, absent = np.asarray(clauses), np.ma.getmask(clauses)
        if rows.ndim == 2 and rows.dtype.kind in "iuf":
            return _flatten_array(rows, absent | np.isnan(rows))
        # A frame may hold its clauses as one column of lists, or pad its rows with None or NA.
        if rows.ndim == 2 and rows.size and rows.shape[1] == 1 and np.ndim(rows[0, 0]):
            clauses = rows[:, 0]
        elif rows.ndim == 2:
            clauses = ([cell for cell in row if str(cell) not in _ABSENT] for row in rows)
    if not isinstance(clauses, Iterable) or isinstance(clauses, str | bytes | Mapping):
        raise InputError(f"clauses must be lists of signed literals, got {reprlib.repr(clauses)}")
    flat: list[int] = []
    offsets = [0]
    for index, clause in enumerate(clauses):
        literals: list[Any] = list(clause) if isinstance(clause, Iterable) else [None]
        if not all(type(literal) is int or _is_whole(literal) for literal in literals):
            raise InputError(f"clause {index} must list integers, got {reprlib.repr(clause)}")
        flat.extend(literals)
        offsets.append(len(flat))
        require_at_most(len(flat), MAX_LITERALS, "literals")
    try:
        return np.array(flat, np.int64), np.array(offsets)
    except OverflowError:
        return np.array(flat, object), np.array(offsets)


def _is_whole(cell: object) -> bool:
    """One missing cell makes floats of a frame's whole column."""
    return float(cell).is_integer() if isinstance(cell, float) else isinstance(cell, np.integer)


def _flatten_array(rows: np.ndarray, absent: Bools) -> tuple[np.ndarray, Indices]:
    """Masked and NaN cells pad the shorter clauses."""
    require_at_most(rows.size, MAX_LITERALS, "literals")
    is_float = rows.dtype.kind == "f"
    if is_float and (broken := ~absent & (np.isinf(rows) | (rows != rows.round()))).any():
        index = broken.any(axis=1).argmax()
        raise InputError(f"clause {index} must list integers, got {rows[index].tolist()}")
    if not absent.any():
        return rows.ravel(), np.arange(len(rows) + 1) * rows.shape[1]
    return rows[~absent], np.append(0, np.cumsum((~absent).sum(axis=1)))


def _without_closing_zeros(literals: np.ndarray, offsets: Indices) -> tuple[np.ndarray, Indices]:
    """Read DIMACS rows. Only if every clause ends in 0 is that surely not a variable."""
    kept = np.append(0, np.cumsum(literals != 0))
    widths = np.diff(kept[offsets])
    is_closed = (widths < np.diff(offsets)) & (kept[offsets[:-1] + widths] == kept[offsets[1:]])
    if not is_closed.all():
        clause = np.argmax(widths < np.diff(offsets))
        raise InputError(
            f"clause {clause} holds the literal 0; if that ends or pads a clause, drop it (for an "
            "array, with numpy.ma.masked_equal(rows, 0)); if it is a variable, literals start at "
            "1, so write variable v as v + 1 or -(v + 1)"
        )
    return literals[literals != 0], kept[offsets]
