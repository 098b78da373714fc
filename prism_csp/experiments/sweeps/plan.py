"""From a plan, as TOML or as a dict, to the list of its trials."""

import difflib
import inspect
import itertools
import json
import math
import tomllib
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

from prism_csp.experiments.sweeps.fingerprint import fingerprint, is_edited, is_fingerprint
from prism_csp.experiments.sweeps.task import Task, TrialFunction, as_plain
from prism_csp.experiments.sweeps.trials import KINDS, LATER_KEYS
from prism_csp.formats.files import FilePath
from prism_csp.formats.input_stream import input_name, read_blocks
from prism_csp.formats.results import RESERVED_COLUMNS
from prism_csp.generators.generate import family_names
from prism_csp.model.checks import as_density, as_integer, name_of
from prism_csp.model.errors import FormatError, InputError, PrismWarning, require_at_most
from prism_csp.recovery.methods import METHODS

PLAN_VERSION = 1
MAX_TRIALS = 1_000_000
MAX_PLAN_BYTES = 1 << 22

_RESERVED_KINDS = ("recovery", "reviews", "clusters", "propagation")
"""A user's function may be older than any other kind, so it takes that kind's place."""
_LATER_FAMILIES = (
    "quiet",
    "relay",
)
"""Likewise, a user's family may be older than these."""
_ROLES = {"family": "families", "method": "methods"}
"""The keys of a grid that can name a user's function, and the arguments that supply those."""

_before_running: dict[str, str] = {}
"""From a fingerprint that a sweep's own trials brought about, to the one that it started with."""


class UserCode:
    """The functions that a user brings to a sweep: a trial, families and methods."""

    def __init__(
        self, function: TrialFunction | None = None, families: object = None, methods: object = None
    ) -> None:
        self.kinds, self.default_kind = dict(KINDS), "recovery"
        self.named: dict[str, dict[str, Callable[..., Any]]] = {"function": {}}
        self._codes: dict[tuple[str, str], str] = {}
        if function is not None:
            self.default_kind = name = name_of(function)
            if not callable(function) or not name.isidentifier() or name in _RESERVED_KINDS:
                raise InputError(
                    "rows are matched to a trial function by its name, so define it with `def`, "
                    f"under a name other than {', '.join(_RESERVED_KINDS)}"
                )
            self.kinds[name] = self.named["function"][name] = function
        for role, given in zip(_ROLES, (families, methods), strict=True):
            self.named[role] = {}
            wanted = f'{_ROLES[role]} must map names to functions, such as {{"mine": mine}}'
            if not isinstance(given, Mapping | None):
                raise InputError(wanted)
            for name, own in (given or {}).items():
                if not isinstance(name, str) or not name or not callable(own):
                    raise InputError(f"{wanted}; got {name!r}: {own!r:.80}")
                self._add(role, name, own)

    def enrolled(self, role: str, axis: object) -> list[Any]:
        """Let a plan in Python list a function itself, which then goes by its own name."""
        known, names = self.named[role], as_axis(axis, f"the key {role!r}")
        for place, own in enumerate(names):
            if callable(own):
                names[place] = name = next((k for k in known if known[k] == own), name_of(own))
                if name not in known and name.isidentifier():
                    self._add(role, name, own)
                elif known.get(name) != own:
                    advice = f"name it in {_ROLES[role]}="
                    raise InputError(f"rows cannot tell a {role} by the name {name!r}; {advice}")
        return names

    def task(self, kind: str, parameters: Mapping[str, Any], plan_seed: int, trial: int) -> Task:
        used = {role: name for role, name in _names(kind, parameters) if name in self.named[role]}
        own = {role: self.named[role][name] for role, name in used.items() if role in _ROLES}
        codes = {f"{role}_code": self._code(role, name) for role, name in used.items()}
        return Task(kind, self.kinds[kind], parameters, plan_seed, trial, own, codes)

    def edits(self, row: Mapping[str, Any]) -> Iterator[str]:
        """Name the functions that are not the ones that made a stored row."""
        for role, name in _names(row["kind"], json.loads(row["parameters"])):
            own, stored = self.named[role].get(name), row.get(f"{role}_code")
            if own is not None and (
                is_edited(own, self._code(role, name), stored)
                if is_fingerprint(stored)
                else role in _ROLES  # a built-in one made the row
            ):
                yield f"the {role} {name!r}"

    def require_for(self, row: Mapping[str, Any]) -> None:
        """Refuse to put a built-in function, or none, in the place of the one that made a row."""
        for role, name in _names(row["kind"], json.loads(row["parameters"])):
            is_unknown = role == "function" and name not in KINDS
            is_own = is_unknown or is_fingerprint(row.get(f"{role}_code"))
            if is_own and name not in self.named[role]:
                where = f"in `{_ROLES[role]}`" if role in _ROLES else "as `function`"
                raise InputError(f"a stored row came from your {role} {name!r}; pass it {where}")

    def excuse_own_changes(self) -> None:
        """What changed while the trials ran is state that the fingerprint took for a constant."""
        for (role, name), before in self._codes.items():
            _before_running[fingerprint(self.named[role][name])] = before

    def _add(self, role: str, name: str, own: Callable[..., Any]) -> None:
        if name in _built_in(role):
            message = f"{name!r} is a built-in {role}; give yours another name"
            if role != "family" or name not in _LATER_FAMILIES:
                raise InputError(message)
            warnings.warn(f"{message}, as it hides that one", PrismWarning, stacklevel=4)
        self.named[role][name] = own

    def _code(self, role: str, name: str) -> str:
        if (role, name) not in self._codes:
            code = fingerprint(self.named[role][name])
            self._codes[role, name] = _before_running.get(code, code)
        return self._codes[role, name]


def _names(kind: str, parameters: Mapping[str, Any]) -> list[tuple[str, str]]:
    return [("function", kind), *((r, str(parameters[r])) for r in _ROLES if r in parameters)]


def _built_in(role: str) -> list[str]:
    return family_names() if role == "family" else ["auto", *METHODS]


def read_plan(path: FilePath) -> dict[str, Any]:
    name, text = input_name(path), bytearray()
    for block in read_blocks(path):
        text += block.text
        require_at_most(len(text), MAX_PLAN_BYTES, f"bytes of plan in {name}")
    try:
        return tomllib.loads(text.decode())
    except UnicodeDecodeError as error:
        line = text.count(b"\n", 0, error.start) + 1
        raise FormatError(f"{name}, line {line}: a plan must be saved as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{name} is not valid TOML: {error}") from None


def tasks_of(plan: Mapping[str, Any], code: UserCode, seed: int | None) -> list[Task]:
    """List the plan's trials, each once. A `seed` overrides the plan's."""
    _require_known(plan, ("format", "kind", "trials", "seed", "grid"), "key in the plan")
    if (version := plan.get("format", PLAN_VERSION)) != PLAN_VERSION:
        raise InputError(f"this release reads plans of format {PLAN_VERSION}, not {version!r}")
    grids: Any = given if isinstance(given := plan.get("grid"), list | tuple) else [given]
    if not grids or not all(isinstance(each, Mapping) for each in grids):
        raise InputError("a plan needs a [grid] table of parameters, or several [[grid]] tables")
    seed = as_integer(plan.get("seed", 0), "seed") if seed is None else seed
    default_kind = plan.get("kind", code.default_kind)

    tasks: dict[str, Task] = {}
    for grid in grids:
        axes = dict(grid)
        kind = axes.pop("kind", default_kind)
        _require_known([kind], code.kinds, "kind of trial")
        repeats = as_integer(axes.pop("trials", plan.get("trials", 1)), "trials", 1)
        axes |= {role: code.enrolled(role, axes[role]) for role in _ROLES if role in axes}
        values = _checked_axes(kind, code.kinds[kind], axes)
        if kind not in code.named["function"]:
            _check_built_in(kind, values, code)
        size = len(tasks) + repeats * math.prod(map(len, values.values()))
        require_at_most(size, MAX_TRIALS, "trials in one plan")
        for *point, trial in itertools.product(*values.values(), range(repeats)):
            task = code.task(kind, dict(zip(values, point, strict=True)), seed, trial)
            tasks.setdefault(task.key, task)
    return list(tasks.values())


def _check_built_in(kind: str, values: Mapping[str, list[Any]], code: UserCode) -> None:
    """Refuse now what would fail in every trial."""
    for role, argument in _ROLES.items():
        advice = f" (name your own with {argument}= or --{role})"
        _require_known(values.get(role, ()), [*_built_in(role), *code.named[role]], role, advice)
    for density in values.get("density", ()):
        as_density(density)
    has_m = values.get("m", [None]) != [None]
    if has_m and "density" in values:
        raise InputError("a grid takes m or density (m / n), not both")
    if kind == "propagation" and not (has_m or "density" in values):
        raise InputError("a grid of propagation trials needs the key 'm' or 'density'")


def _checked_axes(
    kind: str, function: TrialFunction, axes: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Return each parameter's values, in the function's order and with its defaults filled in."""
    declared = dict(inspect.signature(function).parameters)
    takes_any = any(item.kind is item.VAR_KEYWORD for item in declared.values())
    if declared.pop("rng", None) is None and not takes_any:
        raise InputError(f"the function {kind} must take a keyword `rng`, the trial's seed")
    for name in {*RESERVED_COLUMNS, "rng"}.intersection(axes):
        raise InputError(f"{name!r} cannot be a key in a grid: every row has a column of that name")
    if not takes_any:
        _require_known(axes, [*declared, "kind", "trials"], f"key in a grid of {kind} trials")

    values = {}
    for name, item in declared.items():
        if name in axes:
            values[name] = _listed(name, axes[name])
        elif item.default is not item.empty:
            with_plain_default = isinstance(item.default, int | float | str | None)
            is_later = name in LATER_KEYS and function in KINDS.values()
            if with_plain_default and name not in RESERVED_COLUMNS and not is_later:
                values[name] = [item.default]
        elif item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL):
            raise InputError(f"a grid of {kind} trials needs the key {name!r}")
    return values | {name: _listed(name, axis) for name, axis in axes.items() if name not in values}


def as_axis(axis: Any, what: str) -> list[Any]:
    """Return the values of one value, or of many."""
    single = isinstance(axis, str | Mapping) or not isinstance(axis, Iterable)
    if listed := [axis] if single else list(itertools.islice(axis, MAX_TRIALS + 1)):
        return listed
    raise InputError(f"{what} lists no values; give at least one value")


def _listed(name: str, axis: object) -> list[Any]:
    listed = as_axis(axis, f"the key {name!r}")
    try:
        return list(json.loads(json.dumps(listed, default=as_plain)))
    except (TypeError, ValueError) as error:
        raise InputError(f"a value of {name!r} cannot be stored: {error}") from None


def _require_known(
    names: Iterable[object], known: Collection[str], what: str, advice: str = ""
) -> None:
    for name in names:
        if not isinstance(name, str) or name not in known:
            close = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"unknown {what}: {name!r}; {hint}{advice}")
