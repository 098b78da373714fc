"""A user's function as a family, and the spot check that finds its author's mistakes."""

import inspect
import math
import reprlib
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.generators.planting import Planting, Setting
from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns
from prism_csp.model.checks import as_assignment
from prism_csp.model.errors import InputError, PrismWarning
from prism_csp.model.oracle import Forbidden, UserOracle
from prism_csp.model.tuples import sample_tuples

FamilyFunction: TypeAlias = Callable[..., tuple[ArrayLike, Forbidden]]

_MOST_SPOTS = 2048


def name_of(family: Callable[..., object]) -> str:
    function = family.func if isinstance(family, partial) else family
    return str(getattr(function, "__name__", type(function).__name__))


def options_of(family: FamilyFunction, given: Iterable[str]) -> list[str]:
    """Name the options that the function takes, after checking that those given are enough."""
    declared = list(inspect.signature(family).parameters.values())
    if any(item.kind is item.VAR_POSITIONAL for item in declared):  # a wrapper: cannot tell
        return list(given)
    named = [item for item in declared if item.kind is not item.VAR_KEYWORD]
    if len(named) < 3:
        raise InputError(
            f"the family {name_of(family)!r} must take (n, r, rng) and return (planted, forbidden)"
        )
    names = [item.name for item in named]
    options = [item for item in named[2:] if item.name != ("rng" if "rng" in names else names[2])]
    for item in options:
        if item.default is item.empty and item.name not in given:
            raise InputError(f"the family {name_of(family)!r} needs the option {item.name!r}")
    return [item.name for item in options] if named == declared else list(given)


def plant(family: FamilyFunction, setting: Setting, /, **options: Any) -> Planting:
    name, n, r = name_of(family), setting.n, setting.r
    before = _global_state()
    if "rng" in inspect.signature(family).parameters:
        made: object = family(n, r, rng=setting.rng, **options)
    else:
        made = family(n, r, setting.rng, **options)
    if not (isinstance(made, tuple | list) and len(made) == 2 and callable(made[1])):
        raise InputError(
            f"the family {name!r} must return (planted, forbidden): an array of n values, and a "
            f"function of tuples; got {reprlib.repr(made)}"
        )
    if _global_state() != before:
        warnings.warn(
            f"the family {name!r} used np.random and not its rng, so a seed may not rebuild it",
            PrismWarning,
            stacklevel=3,
        )
    planted = as_assignment(made[0], n, f"the planted assignment of {name!r}").copy()
    lenient = UserOracle(made[1], complete=False)
    complete = _spot_check(name, lenient, planted, r)
    if setting.tuples is not None:  # they are all written out, so all can be checked
        return Planting(planted, partial(_sparing, name, lenient, planted), complete)
    return Planting(planted, UserOracle(made[1], complete), complete)


def _spot_check(name: str, oracle: UserOracle, planted: Bools, r: int) -> bool:
    """Ask about some tuples twice, in other batches. Return whether each forbade something."""
    n = len(planted)
    count = min(math.comb(n, r), _MOST_SPOTS, max(16, 2**20 >> r))
    # Hand-written cases tend to lie at the ends, where a random tuple seldom falls.
    ends = np.array([0, 1, n - r - 1, n - r]).clip(0, n - r)[:, None] + np.arange(r)
    tuples = np.unique(np.vstack([sample_tuples(n, r, count, np.uint64(0)), ends]), axis=0)
    first = _sparing(name, oracle, planted, tuples)
    for rows in np.split(np.arange(len(tuples))[::-1], [1, 1 + len(tuples) // 2]):
        if not len(rows):
            continue
        before, again = first[rows], oracle(tuples[rows])
        width = min(before.shape[1], again.shape[1])
        differs = (before[:, :width] != again[:, :width]).any(axis=1)
        differs |= (np.hstack([before[:, width:], again[:, width:]]) != NO_PATTERN).any(axis=1)
        if differs.any():
            raise InputError(
                f"the family {name!r} answered differently twice on the tuple "
                f"{tuples[rows][differs][0].tolist()}; `forbidden` must depend on the tuple alone, "
                "so draw its randomness beforehand, or hash the tuple"
            )
    return bool((first[:, 0] != NO_PATTERN).all())


def _sparing(name: str, oracle: UserOracle, planted: Bools, tuples: Indices) -> Patterns:
    patterns = oracle(tuples)
    truth = planted[tuples] @ (1 << np.arange(tuples.shape[1]))
    if (broken := (patterns == truth[:, None]).any(axis=1)).any():
        culprit = tuples[broken][0]
        raise InputError(
            f"the family {name!r} forbids its own planted assignment on the tuple "
            f"{culprit.tolist()}, whose planted values are {planted[culprit].tolist()}; "
            "to break the promise on purpose, use noise="
        )
    return patterns


def _global_state() -> tuple[bytes, int]:
    state: Any = np.random.get_state()  # noqa: NPY002
    return state[1].tobytes(), state[2]
