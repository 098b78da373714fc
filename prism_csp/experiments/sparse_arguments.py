"""Checks shared by the experiments on sparse instances, made before any long work starts."""

import reprlib
import zlib
from collections.abc import Callable, Collection, Iterable
from typing import TypeAlias, TypeVar

import numpy as np

from prism_csp.generators.generate import families as all_families
from prism_csp.model.constraints import checked_shape
from prism_csp.model.errors import InputError

T = TypeVar("T")
Names: TypeAlias = str | Iterable[str]


def as_list(values: object, name: str, check: Callable[[object], T]) -> list[T]:
    """Return the distinct checked values of one value or of many."""
    many = isinstance(values, Iterable) and not isinstance(values, str)
    listed = list(values) if many else [values]  # type: ignore[call-overload]
    if not listed:
        raise InputError(f"{name} must list at least one value")
    return list(dict.fromkeys(map(check, listed)))


def as_names(values: Names, name: str, known: Collection[str]) -> list[str]:
    def check(value: object) -> str:
        if not isinstance(value, str) or value not in known:
            raise InputError(f"{name} must be among {', '.join(known)}; got {reprlib.repr(value)}")
        return value

    return as_list(values, name, check)


def as_families(families: Names | None) -> list[str]:
    known = all_families()
    return as_names(known if families is None else families, "families", known)


def as_sizes(sizes: Iterable[int], r: int) -> list[int]:
    return as_list(sizes, "sizes", lambda n: checked_shape(n, r, least_r=2)[0])


def trial_seed(seed: int, family: str, n: int, repeat: int) -> int:
    """A seed that does not depend on which other trials the experiment runs."""
    sequence = np.random.SeedSequence(seed, spawn_key=(zlib.crc32(family.encode()), n, repeat))
    return int(sequence.generate_state(1)[0])
