"""From a plan, as TOML or as a dict, to the list of its trials."""

import difflib
import inspect
import itertools
import json
import math
import tomllib
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

from prism_csp.experiments.sweeps.task import Task, TrialFunction, as_plain
from prism_csp.experiments.sweeps.trials import KINDS
from prism_csp.formats.files import FilePath, read_blocks
from prism_csp.formats.results import RESERVED_COLUMNS
from prism_csp.generators.generate import families
from prism_csp.model.checks import as_integer
from prism_csp.model.errors import FormatError, InputError
from prism_csp.model.limits import require_at_most
from prism_csp.recovery.methods import METHODS

PLAN_VERSION = 1
MAX_TRIALS = 1_000_000
MAX_PLAN_BYTES = 1 << 22


def read_plan(path: FilePath) -> dict[str, Any]:
    text = bytearray()
    for block in read_blocks(path):
        text += block.text
        require_at_most(len(text), MAX_PLAN_BYTES, f"bytes of plan in {block.name}")
    try:
        return tomllib.loads(text.decode())
    except UnicodeDecodeError as error:
        line = text.count(b"\n", 0, error.start) + 1
        raise FormatError(f"{path}, line {line}: a plan must be saved as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path} is not valid TOML: {error}") from None


def tasks_of(
    plan: Mapping[str, Any], function: TrialFunction | None, seed: int | None
) -> list[Task]:
    """List the plan's trials, each once. A `seed` overrides the plan's."""
    _require_known(plan, ("format", "kind", "trials", "seed", "grid"), "key in the plan")
    if plan.get("format", PLAN_VERSION) != PLAN_VERSION:
        raise InputError(
            f"this release reads plans of format {PLAN_VERSION}, not {plan['format']!r}"
        )
    grids = plan.get("grid")
    grids = [grids] if isinstance(grids, Mapping) else grids
    if not (
        isinstance(grids, list | tuple) and grids and all(isinstance(g, Mapping) for g in grids)
    ):
        raise InputError("a plan needs a [grid] table of parameters, or several [[grid]] tables")
    seed = as_integer(plan.get("seed", 0), "seed") if seed is None else seed
    kinds = kinds_with(function)
    default_kind = plan.get("kind", list(kinds)[-1] if function else "recovery")

    tasks: dict[str, Task] = {}
    for grid in grids:
        axes = dict(grid)
        kind = axes.pop("kind", default_kind)
        _require_known([kind], kinds, "kind of trial")
        repeats = as_integer(axes.pop("trials", plan.get("trials", 1)), "trials", 1)
        values = _checked_axes(kind, kinds[kind], axes)
        size = len(tasks) + repeats * math.prod(map(len, values.values()))
        require_at_most(size, MAX_TRIALS, "trials in one plan")
        for parameters, trial in itertools.product(_points(values), range(repeats)):
            task = Task(kind, kinds[kind], parameters, seed, trial)
            tasks.setdefault(task.key, task)
    return list(tasks.values())


def kinds_with(function: TrialFunction | None) -> dict[str, TrialFunction]:
    """The built-in kinds, then the user's function under its name."""
    if function is None:
        return KINDS
    name = getattr(function, "__name__", "")
    if not callable(function) or not name.isidentifier() or name in KINDS:
        raise InputError(
            "rows are matched to a trial function by its name, so define it with `def`, "
            f"under a name other than {', '.join(KINDS)}"
        )
    return KINDS | {name: function}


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
            if with_plain_default and name not in RESERVED_COLUMNS:
                values[name] = [item.default]
        elif item.kind not in (item.VAR_KEYWORD, item.VAR_POSITIONAL):
            raise InputError(f"a grid of {kind} trials needs the key {name!r}")
    values |= {name: _listed(name, axis) for name, axis in axes.items() if name not in values}
    if kind in KINDS:
        _require_known(values.get("family", ()), families(), "family")
        _require_known(values.get("method", ()), ["auto", *METHODS], "method")
    return values


def _listed(name: str, axis: object) -> list[Any]:
    single = isinstance(axis, str | Mapping) or not isinstance(axis, Iterable)
    listed = [axis] if single else list(itertools.islice(axis, MAX_TRIALS + 1))  # type: ignore[call-overload]
    if not listed:
        raise InputError(f"the key {name!r} lists no values")
    try:
        return list(json.loads(json.dumps(listed, default=as_plain)))
    except (TypeError, ValueError) as error:
        raise InputError(f"a value of {name!r} cannot be stored: {error}") from None


def _points(values: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    for point in itertools.product(*values.values()):
        yield dict(zip(values, point, strict=True))


def _require_known(names: Iterable[object], known: Collection[str], what: str) -> None:
    for name in names:
        if not isinstance(name, str) or name not in known:
            close = difflib.get_close_matches(str(name).lower(), known, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
            raise InputError(f"unknown {what}: {name!r}; {hint}")
