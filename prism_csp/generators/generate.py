"""Finding a family by name and building an instance of it."""

import importlib
import inspect
import math
import pkgutil
from collections.abc import Callable, Mapping
from types import ModuleType

import numpy as np

from prism_csp.generators import families as family_package
from prism_csp.generators.noise import Noisy
from prism_csp.generators.planting import Planting, Setting
from prism_csp.model.checks import as_integer, as_share
from prism_csp.model.constraints import (
    Constraints,
    OracleConstraints,
    StoredConstraints,
    checked_shape,
    oracle_of,
)
from prism_csp.model.errors import InputError
from prism_csp.model.hashing import draw_key
from prism_csp.model.instance import Instance
from prism_csp.model.oracle import require_room
from prism_csp.model.seeds import RngLike, as_generator, as_seed
from prism_csp.model.tuples import sample_tuples


def families() -> dict[str, str]:
    """Return each family's name with a one-line description."""
    return {name: str(_module(name).__doc__).splitlines()[0] for name in _names()}


def generate(
    family: str,
    n: int,
    r: int = 2,
    *,
    m: int | None = None,
    noise: float = 0.0,
    rng: RngLike = None,
    **options: float,
) -> Instance:
    """Build an instance with a planted assignment.

    Parameters
    ----------
    family
        A name from `families()`.
    n, r
        The number of variables, and the size of the constrained tuples.
    m
        If given, only m distinct random tuples are constrained, and they are stored as clauses.
        Otherwise all are, by an oracle that takes O(n) memory.
    noise
        The share of tuples that break the promise by forbidding the planted pattern.
    rng
        A seed, a NumPy Generator or None. The seed used is kept in `constraints.metadata`.
    **options
        The family's own options, such as `j` for "distance".

    Examples
    --------
    >>> generate("distance", n=1000, r=3, j=2, rng=0).constraints
    <Constraints: n=1,000, r=3, complete oracle>
    >>> generate("random", n=1000, r=3, m=5000, rng=0).constraints
    <Constraints: n=1,000, r=3, 5,000 clauses>
    """
    plant = _planter(family, options)
    n, r = checked_shape(n, r, least_r=2)
    noise = as_share(noise, "noise", closed=True)
    seed = as_seed(rng)
    tuples = None
    if m is not None:
        m = as_integer(m, f"m, a number of distinct {r}-tuples,", 0, math.comb(n, r))
        require_room(m, r)
        tuples = sample_tuples(n, r, m, draw_key(as_generator(seed, "tuples")))

    planting = plant(Setting(n, r, tuples, as_generator(seed, "family")), **options)
    forbid = planting.forbid
    if noise:
        forbid = Noisy(planting, noise, draw_key(as_generator(seed, "noise")))

    recipe = {"family": family, "n": n, "r": r, "m": m, "noise": noise or None, "seed": seed}
    recipe |= {f"option-{name}": value for name, value in sorted(options.items())}
    metadata = {key: str(value) for key, value in recipe.items() if value is not None}
    constraints: Constraints = OracleConstraints(n, r, forbid, metadata=metadata)
    if tuples is not None:
        oracle = oracle_of(constraints)
        oracle.require_room_for(len(tuples))
        batches = np.split(tuples, range(oracle.batch_rows, len(tuples), oracle.batch_rows))
        clauses = oracle.clauses_on(batches, len(tuples))
        constraints = StoredConstraints(clauses, n, r=r, metadata=metadata)
    # The oracle keeps its own copy, so editing `planted` cannot change the constraints.
    return Instance(constraints, planting.planted.copy())


def _names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(family_package.__path__))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{family_package.__name__}.{name}")


def _planter(family: str, options: Mapping[str, object]) -> Callable[..., Planting]:
    if family not in _names():
        raise InputError(f"unknown family {family!r}; choose from {', '.join(_names())}")
    plant: Callable[..., Planting] = _module(family).plant
    known = list(inspect.signature(plant).parameters)[1:]
    for name in options:
        if name not in known:
            offer = f"its options are: {', '.join(known)}" if known else "it takes none"
            raise InputError(f"the family {family!r} has no option {name!r}; {offer}")
    return plant
