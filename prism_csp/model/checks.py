"""Argument checks whose errors say what came and what was expected."""

import math
import reprlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from prism_csp.model.arrays import Bools, Indices, Samples
from prism_csp.model.errors import MAX_VARIABLES, InputError, PrismWarning, counted, require_at_most


def name_of(function: Callable[..., object]) -> str:
    """What to call a user's function, partial or callable object."""
    inner = function.func if isinstance(function, partial) else function
    return str(getattr(inner, "__name__", type(inner).__name__))


def as_integer(value: object, name: str, low: int = 0, high: int | None = None) -> int:
    """Return a whole number in [low, high]. Floats such as 1e6 count as whole."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, got {reprlib.repr(value)}")
    number = int(value)
    if number < low or (high is not None and number > high):
        span = f"at least {low:,}" if high is None else f"from {low:,} to {high:,}"
        raise InputError(f"{name} must be {span}, got {number:,}")
    return number


def as_variable_count(n: object, low: int = 0) -> int:
    count = as_integer(n, "n", low)
    require_at_most(count, MAX_VARIABLES, "variables")
    return count


def as_share(value: object, name: str, *, closed: bool = False) -> float:
    """Return a number strictly between 0 and 1; with `closed`, the ends are allowed too."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        share = float(value)
        if 0 < share < 1 or (closed and share in (0, 1)):
            return share
    span = "from 0 to 1" if closed else "strictly between 0 and 1"
    raise InputError(f"{name} must be a number {span}, got {reprlib.repr(value)}")


def as_density(value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
        return float(value)
    raise InputError(f"a density (m / n) must be a number above 0, got {reprlib.repr(value)}")


def max_distance(eps: float, n: int) -> int:
    """Return floor(eps * n) for eps as it was written, not as its nearest float.

    >>> max_distance(0.29, 100), math.floor(0.29 * 100), max_distance(1 / 3, 30)
    (29, 28, 10)
    """
    share = as_share(eps, "eps", closed=True)
    if isinstance(eps, Fraction | Decimal):
        return math.floor(Fraction(eps) * n)
    written = Fraction(str(eps))
    ratio = written.limit_denominator(MAX_VARIABLES)
    return math.floor((ratio if float(ratio) == share else written) * n)


def as_array(values: Any, name: str) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array: {error}") from None
    if array.dtype == object and array.size and all(isinstance(x, Real) for x in array.flat):
        return np.array(array.tolist())
    return array


def as_bools(values: ArrayLike, name: str) -> Bools:
    """Return booleans from booleans or 0/1. Signed literals are refused, never read as true."""
    array = as_array(values, name)
    if array.dtype != np.bool_ and array.size:
        valid = np.isin(array, (0, 1)) if array.dtype.kind in "iufO" else np.zeros(1, bool)
        if not valid.all():
            culprit = reprlib.repr(array.item(int(valid.argmin())))
            raise InputError(f"{name} must hold booleans or 0/1, got {culprit}")
    return array.astype(np.bool_, copy=False)


def as_values(values: ArrayLike, n: int | None, name: str) -> Bools:
    """Return a list of booleans, such as the values of some variables."""
    _refuse_masked(values, name)
    array = as_bools(values, name)
    if array.ndim != 1 or (n is not None and len(array) != n):
        wanted = "one dimension" if n is None else f"one value for each of {n:,} variables"
        raise InputError(f"{name} must have {wanted}, got shape {array.shape}")
    return array


def as_assignment(
    values: Any,
    n: int | None = None,
    name: str = "assignment",
    needed: Callable[[], Bools] | None = None,
) -> Bools:
    """Return a value for each variable, from booleans, 0/1, or a solver's model.

    A model is signed literals in any order, perhaps with a closing 0. As it names no variable
    twice, it cannot be a list of signs or of bits. It may omit the variables that are not `needed`.

    >>> as_assignment([-2, 1, 3, 0]).tolist(), as_assignment([1, 0]).tolist()
    ([True, False, True], [True, False])
    """
    if isinstance(values, Mapping):
        raise InputError(f"{name} must list booleans or signed literals, in place of a dict")
    _refuse_masked(values, name)
    array = as_array(list(values) if isinstance(values, Set | Iterator) else values, name)
    is_whole = array.dtype.kind in "iuf" and array.ndim == 1 and np.isfinite(array).all()
    is_whole = is_whole and (array == array.round()).all()
    is_bits = is_whole and np.isin(array, (0, 1)).all()
    if not is_whole or (is_bits and (n in (None, len(array)) or len(array) > 1)):
        if not getattr(getattr(values, "index", None), "is_monotonic_increasing", True):
            message = f"{name} was read by position, though its index is not in order"
            warnings.warn(message, PrismWarning, stacklevel=3)
        return as_values(array, n, name)
    literals = array[: -1 if array[-1:].tolist() == [0] else None].astype(np.float64)
    variables = np.abs(literals) - 1
    if variables.min(initial=0) < 0 or len(np.unique(variables)) < len(variables):
        raise InputError(
            f"{name} must hold booleans or 0/1, got {array[(array < 0) | (array > 1)][0]}; "
            "a model's signed literals must name each variable once, and for signs, pass signs > 0"
        )
    largest = int(variables.max(initial=-1)) + 1
    signs = np.zeros(as_variable_count(largest if n is None else n), np.int8)
    if largest > len(signs):
        raise InputError(f"{name} names variable {largest:,}, but there are only {len(signs):,}")
    signs[variables.astype(np.int64)] = np.sign(literals)
    return filled_in(signs, needed, name, InputError)


def _refuse_masked(values: object, name: str) -> None:
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries; fill them in")


def filled_in(
    signs: NDArray[np.int8], needed: Callable[[], Bools] | None, name: str, error: type[InputError]
) -> Bools:
    """Return the assignment with these signs. A 0 is false, unless its variable is needed."""
    if (missing := signs == 0).any():
        lacking = missing & needed() if needed else missing
        if lacking.any():
            first = int(lacking.argmax())
            cause = (
                " or is cut short" if needed else " is cut short, or leaves out unused variables"
            )
            raise error(
                f"{name}: no value for {np.count_nonzero(lacking):,} of "
                f"{counted(len(signs), 'variable')}, starting at variable {first + 1:,}"
                + ("" if signs[first:].any() else f" (it is for a smaller instance,{cause})")
            )
        warnings.warn(
            f"{name} leaves out {counted(int(missing.sum()), 'variable')} that no clause "
            f"mentions, starting at variable {missing.argmax() + 1:,}; false is taken for each",
            PrismWarning,
            stacklevel=3,
        )
    return signs > 0


def as_literals(values: Any, n: int, name: str) -> tuple[Indices, Bools]:
    """Return the variables (from 0) and the values of some signed literals."""
    is_listed = isinstance(values, Iterable) and not isinstance(values, Mapping | str | bytes)
    cells = values if hasattr(values, "__array__") else list(values) if is_listed else None
    array = as_array(cells, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(
            f"{name} must be signed literals, such as [3, -7], or the samples that Verifier.draw "
            f"returns; got {reprlib.repr(values)}"
        )
    if (outside := (array == 0) | (array > n) | (array < -n)).any():
        raise InputError(
            f"a {name} literal must be from 1 to {n:,} or the negative of one, "
            f"got {array[outside][0]}"
        )
    return np.abs(array.astype(np.int64)) - 1, array > 0


def as_variables(values: ArrayLike, n: int, name: str) -> Indices:
    """Return contiguous variable indices, all from 0 to n - 1, in the shape given."""
    array = as_array(values, name)
    if array.size and array.dtype.kind not in "iu":
        raise InputError(f"{name} must hold integers, got {array.dtype}")
    indices = np.ascontiguousarray(array, dtype=np.int64)
    outside = (indices < 0) | (indices >= n)
    if outside.any():
        raise InputError(f"{name} must be from 0 to {n - 1:,}, got {array[outside].flat[0]}")
    return indices


def as_samples(samples: Any, n: int, name: str) -> Samples:
    """Return distinct ascending variables with their values.

    They come as a pair of lists, as a mapping from variables, or as signed literals.
    """
    is_table = hasattr(samples, "columns")  # whose variables could count from 0 or from 1
    if is_table or not isinstance(samples, Iterable) or isinstance(samples, str | bytes):
        raise InputError(
            f"{name} must be (variables, values) or a dict, with variables from 0, or signed "
            f"literals; got {reprlib.repr(samples)}"
        )
    if hasattr(samples, "items"):
        samples = [*zip(*samples.items(), strict=True)] or [(), ()]
    elif len(samples := list(samples)) != 2 or np.isscalar(samples[0]):
        samples = as_literals(samples, n, name)
    variables = as_variables(samples[0], n, "variables").ravel()
    values = as_values(samples[1], len(variables), "values")
    distinct, first, place = np.unique(variables, return_index=True, return_inverse=True)
    if (conflicts := values[first][place] != values).any():
        raise InputError(f"variable {variables[conflicts][0]} is listed as both true and false")
    return Samples(distinct, values[first])


def as_tuples(tuples: ArrayLike, n: int, r: int) -> Indices:
    from prism_csp.model.tuples import require_ascending  # loads numba

    rows = as_variables(tuples, n, "tuples")
    if rows.ndim != 2 or rows.shape[1] != r:
        raise InputError(f"tuples must have shape (m, {r}), got {rows.shape}")
    require_ascending(rows, n)
    return rows
