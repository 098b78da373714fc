"""Literals as array indices: "variable v has value b" is node 2v + b, and `node ^ 1` negates it."""

import reprlib
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from prism_csp.model.arrays import Bools, Indices
from prism_csp.model.checks import as_array, as_assignment, as_variables
from prism_csp.model.errors import InputError
from prism_csp.model.verifier import Samples

Nodes: TypeAlias = NDArray[np.int32]
Given: TypeAlias = Samples | Iterable[int]
"""Values to start from: what `Verifier.draw` returns, or signed literals."""


def nodes_of(literals: NDArray[np.integer]) -> Nodes:
    return np.asarray(2 * (np.abs(literals) - 1) + (literals > 0), np.int32)


def nodes_at(variables: Indices, values: Bools) -> Nodes:
    return np.asarray(2 * variables + values, np.int32)


def signed(nodes: NDArray[np.integer]) -> Indices:
    """Return the DIMACS literals of nodes.

    >>> signed(np.arange(4)).tolist()
    [-1, 1, -2, 2]
    """
    return np.where(nodes & 1, 1, -1) * ((nodes >> 1) + 1)


def given_nodes(given: Given, n: int) -> Nodes:
    """Check values to start from, and return their distinct nodes, ascending."""
    if isinstance(given, Samples):
        variables = as_variables(given.variables, n, "the given variables")
        nodes = nodes_at(variables, as_assignment(given.values, len(variables), "the given values"))
    else:
        nodes = nodes_of(_as_literals(given, n))
    distinct = np.unique(nodes)
    if (clash := np.diff(distinct >> 1) == 0).any():
        variable = (distinct[1:][clash][0] >> 1) + 1
        raise InputError(f"the literals {variable} and -{variable} are both given")
    return distinct


def _as_literals(given: object, n: int) -> Indices:
    # A dict would be read as its keys, and an assignment's booleans as the literals 0 and 1.
    listed = isinstance(given, Iterable) and not isinstance(given, dict | str | bytes)
    array = as_array(list(given), "given") if listed else None  # type: ignore[call-overload]
    if array is None or array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            "given must be signed literals, such as [3, -7], or the samples that Verifier.draw "
            f"returns; got {reprlib.repr(given)}"
        )
    literals = array.astype(np.int64)
    if (outside := (literals == 0) | (literals > n) | (literals < -n)).any():
        raise InputError(
            f"a given literal must be from 1 to {n:,} or the negative of one, "
            f"got {array[outside][0]}"
        )
    return literals
