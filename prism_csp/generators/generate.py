"""Building an instance of a family, which is a built-in's name or a user's function.

A user's function is also spot-checked for its author's mistakes.
"""

import importlib
import inspect
import math
import pkgutil
import reprlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from prism_csp.generators import families as family_package
from prism_csp.generators.planting import Planting, Setting, moved_to, with_noise
from prism_csp.model.arrays import NO_PATTERN, Bools, Indices, Patterns
from prism_csp.model.checks import as_assignment, as_bools, as_integer, as_share, name_of
from prism_csp.model.compiled import draw_key
from prism_csp.model.constraints import OracleConstraints, StoredConstraints, checked_shape
from prism_csp.model.errors import InputError, PrismWarning
from prism_csp.model.instance import Instance
from prism_csp.model.oracle import Forbidden, Oracle, UserOracle, require_room
from prism_csp.model.seeds import RngLike, as_generator, as_seed
from prism_csp.model.tuples import row_keys, sample_tuples

FamilyFunction: TypeAlias = Callable[..., tuple[ArrayLike, Forbidden | ArrayLike]]

_MOST_SPOTS = 2048


def families() -> dict[str, str]:
    """List the built-in families: the ways to plant an assignment and choose what tuples forbid.

    Returns
    -------
    dict
        Each name that `generate` takes, with a one-line description.

    Examples
    --------
    >>> import prism_csp as pc
    >>> sorted(pc.families())[:4]
    ['alternating', 'blocks', 'code', 'decoys']
    """
    return {name: str(_module(name).__doc__).splitlines()[0] for name in family_names()}


def generate(
    family: str | FamilyFunction,
    n: int,
    r: int = 2,
    *,
    m: int | None = None,
    noise: float = 0.0,
    planted: ArrayLike | None = None,
    rng: RngLike = None,
    **options: Any,
) -> Instance:
    """Build constraints around a hidden true assignment, which is called planted.

    Parameters
    ----------
    family
        A name from `families()`, or your own function `(n, r, rng, **options)` that returns
        `planted, forbidden`. Its `rng` is a NumPy Generator, and `forbidden` is as for
        `Constraints.from_function`. A function with the keyword `tuples=None` is adaptive: with
        `m`, it gets the sampled tuples, of shape (m, r), before it plants, and its `forbidden` may
        also be a bool array with a row for each.
    n
        The number of variables.
    r
        The size of the constrained tuples, from 2 to 20.
    m
        If given, only m distinct random tuples are constrained, and they are stored as clauses.
        Otherwise all are, by an oracle that takes O(n) memory.
    noise
        The share of tuples that forbid the planted pattern. Above 0 this breaks the paper's promise
        that the truth is never forbidden.
    planted
        The assignment to plant. Variables are negated wherever the family's own differs from it,
        which keeps the number of solutions and the distances between them.
    rng
        A seed, a NumPy Generator or None. The seed used is kept in `constraints.metadata`.
    **options
        The family's own options, such as `j` for "distance".

    Returns
    -------
    Instance
        The constraints and the planted assignment. The same arguments and seed give the same one.

    Raises
    ------
    InputError
        If a spot check finds a tuple on which your family forbids its own planted assignment, or
        answers differently when asked again.

    Examples
    --------
    >>> import prism_csp as pc
    >>> pc.generate("distance", n=1000, r=3, j=2, rng=0).constraints
    <Constraints: n=1,000, r=3, complete oracle>
    >>> def complement(n, r, rng):
    ...     truth = rng.random(n) < 0.5
    ...     return truth, lambda tuples: ~truth[tuples]
    >>> pc.generate(complement, n=1000, r=3, m=5000, rng=0).constraints
    <Constraints: n=1,000, r=3, 5,000 clauses>
    """
    name, plant = _planter(family, options)
    n, r = checked_shape(n, r, least_r=2)
    noise = as_share(noise, "noise", closed=True)
    wanted = None if planted is None else as_assignment(planted, n, "planted").copy()
    seed = as_seed(rng)
    tuples = None
    if m is not None:
        m = as_integer(m, f"m, a number of distinct {r}-tuples,", 0, math.comb(n, r))
        require_room(m, r)
        tuples = sample_tuples(n, r, m, draw_key(as_generator(seed, "tuples")))

    planting = plant(Setting(n, r, tuples, as_generator(seed, "family")), **options)
    if wanted is not None:
        planting = moved_to(planting, wanted)
    if noise:
        planting = with_noise(planting, noise, draw_key(as_generator(seed, "noise")))

    recipe = {"family": name, "n": n, "r": r, "m": m, "noise": noise or None, "seed": seed}
    recipe |= {f"option-{key}": value for key, value in sorted(options.items())}
    # What the recipe lacks, so that no file claims a command that would build something else.
    needs = ["the family's function"] * callable(family) + ["planted="] * (wanted is not None)
    recipe["needs"] = " and ".join(needs) or None
    metadata = {key: _brief(value) for key, value in recipe.items() if value is not None}
    truth, forbid, complete = planting
    # The oracle keeps its own copy, so editing `planted` cannot change the constraints.
    truth, is_own = truth.copy(), callable(family)
    if tuples is None:
        on_demand = OracleConstraints(
            n, r, forbid, complete=complete, from_user=is_own, metadata=metadata
        )
        return Instance(on_demand, truth)
    oracle = Oracle(n, r, forbid, is_own)
    step = oracle.batch_rows
    batches = (tuples[start : start + step] for start in range(0, len(tuples), step))
    clauses = oracle.clauses_on(batches, len(tuples))
    return Instance(StoredConstraints(clauses, n, r=r, metadata=metadata), truth)


def family_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(family_package.__path__))


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"{family_package.__name__}.{name}")


def _planter(family: object, options: Mapping[str, Any]) -> tuple[str, Callable[..., Planting]]:
    if callable(family):
        name, plant = name_of(family), partial(_plant_own, family)
        known = _options_of(family, options)
    elif isinstance(family, str) and family in family_names():
        name, plant = family, _module(family).plant
        known = list(inspect.signature(plant).parameters)[1:]
    else:
        raise InputError(
            f"unknown family {reprlib.repr(family)}; choose from {', '.join(family_names())}, "
            "or pass a function"
        )
    for option in options:
        if option not in known:
            offer = f"its options are: {', '.join(known)}" if known else "it takes none"
            raise InputError(f"the family {name!r} has no option {option!r}; {offer}")
    return name, plant


def _options_of(family: FamilyFunction, given: Iterable[str]) -> list[str]:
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
        if item.default is item.empty and item.name not in (*given, "tuples"):
            raise InputError(f"the family {name_of(family)!r} needs the option {item.name!r}")
    return [item.name for item in options] if named == declared else list(given)


def _plant_own(family: FamilyFunction, setting: Setting, /, **options: Any) -> Planting:
    name, n, r, tuples = name_of(family), setting.n, setting.r, setting.tuples
    declared, before = inspect.signature(family).parameters, _global_state()
    # An option of the user's own may have this name: then it has a value or another default.
    is_adaptive = (
        "tuples" in declared
        and "tuples" not in (*options, *getattr(family, "keywords", ()))
        and any(declared["tuples"].default is unset for unset in (None, inspect.Parameter.empty))
    )
    if is_adaptive and tuples is not None:
        options["tuples"] = tuples.copy()
    elif is_adaptive and declared["tuples"].default is not None:
        raise InputError(f"the family {name!r} needs the option 'tuples', or m= to sample them")
    try:
        if "rng" in declared:
            made: object = family(n, r, rng=setting.rng, **options)
        else:
            made = family(n, r, setting.rng, **options)
    except (TypeError, AttributeError, IndexError, ValueError) as error:
        if is_adaptive and tuples is None and not isinstance(error, InputError):
            message = f"the family {name!r} failed with tuples=None ({error}); m= samples them"
            raise InputError(message) from error
        raise
    shown = tuples if is_adaptive else None
    if not (isinstance(made, tuple | list) and len(made) == 2) or (
        shown is None and not callable(made[1])
    ):
        raise InputError(
            f"the family {name!r} must return (planted, forbidden): an array of n values, and a "
            "function of tuples, for which an array can stand only if the family takes the "
            f"keyword tuples=None and m= is given; got {reprlib.repr(made)}"
        )
    if _global_state() != before:
        warnings.warn(
            f"the family {name!r} used np.random and not its rng, so a seed may not rebuild it",
            PrismWarning,
            stacklevel=3,
        )
    planted = as_assignment(made[0], n, f"the planted assignment of {name!r}").copy()
    if shown is not None:
        return Planting(planted, _adaptive(name, made[1], planted, shown, options["tuples"]), False)
    lenient = UserOracle(made[1], complete=False)
    # Hand-written cases tend to lie at the ends, where a random tuple seldom falls.
    ends = np.array([0, 1, n - r - 1, n - r]).clip(0, n - r)[:, None] + np.arange(r)
    spots = sample_tuples(n, r, min(math.comb(n, r), _spot_count(r)), np.uint64(0))
    complete = _spot_check(name, lenient, planted, np.unique(np.vstack([spots, ends]), axis=0))
    if tuples is not None:  # they are all written out, so all can be checked
        return Planting(planted, partial(_sparing, name, lenient, planted), complete)
    return Planting(planted, UserOracle(made[1], complete), complete)


def _adaptive(
    name: str, forbidden: Any, planted: Bools, tuples: Indices, users_copy: Indices
) -> Callable[[Indices], Patterns]:
    """Answer for a family that saw the sampled tuples, and may know of no others."""
    (m, r), n = tuples.shape, len(planted)
    keys = row_keys(tuples, n)
    if callable(forbidden):
        oracle = UserOracle(forbidden, complete=False)
        if m:
            _spot_check(name, oracle, planted, tuples[:: -(-m // _spot_count(r))])
    else:
        values = as_bools(forbidden, f"what the family {name!r} forbids")
        if values.ndim not in (2, 3) or (len(values), values.shape[-1]) != (m, r):
            raise InputError(
                f"the family {name!r} was shown {m:,} tuples and forbids an array of shape "
                f"{values.shape}; expected ({m}, {r}), or ({m}, k, {r}) for k patterns a tuple"
            )
        if not np.array_equal(users_copy, tuples):
            raise InputError(f"the family {name!r} changed `tuples` in place; work on a copy")
        table = np.ma.array(values, mask=np.ma.getmask(forbidden))
        oracle = UserOracle(lambda asked: table[keys.searchsorted(row_keys(asked, n))], False)

    def forbid(asked: Indices) -> Patterns:
        # Before clauses are written out, their size is judged by the first of all tuples.
        if not m or row_keys(asked[:1], n) < keys[0]:
            return np.full((len(asked), 1), NO_PATTERN, np.int32)
        return _sparing(name, oracle, planted, asked)

    return forbid


def _spot_count(r: int) -> int:
    return min(_MOST_SPOTS, max(16, 2**20 >> r))


def _spot_check(name: str, oracle: UserOracle, planted: Bools, tuples: Indices) -> bool:
    """Ask about some tuples twice, in other batches. Return whether each forbade something."""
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


def _brief(value: object) -> str:
    return str(value) if np.isscalar(value) else reprlib.repr(value)
