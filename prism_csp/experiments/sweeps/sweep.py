"""Running the trials of a plan that a results file does not hold yet."""

import json
import warnings
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from typing import Any

import pandas as pd

from prism_csp import __version__
from prism_csp.experiments.sweeps.plan import UserCode, read_plan, tasks_of
from prism_csp.experiments.sweeps.result import Sweep, as_frame
from prism_csp.experiments.sweeps.task import TrialFunction, key_of_row, outcome_of
from prism_csp.experiments.sweeps.workers import run_all
from prism_csp.formats.files import FilePath
from prism_csp.formats.results import ResultsWriter
from prism_csp.generators.generate import FamilyFunction
from prism_csp.model.checks import as_integer
from prism_csp.model.errors import InputError, PrismWarning
from prism_csp.model.progress import progress, show_progress
from prism_csp.model.seeds import RngLike, as_seed
from prism_csp.recovery.own_method import MethodFunction
from prism_csp.recovery.recover import MOSTLY_VERIFIED

MAX_WORKERS = 1024


def sweep(
    plan: Mapping[str, Any] | FilePath,
    out: FilePath | None = None,
    *,
    function: TrialFunction | None = None,
    families: Mapping[str, FamilyFunction] | None = None,
    methods: Mapping[str, MethodFunction] | None = None,
    workers: int = 1,
    scheduler: Any = None,
    retry_failed: bool = False,
    rng: RngLike = None,
) -> Sweep:
    """Run trials at each point of a grid of parameters.

    Parameters
    ----------
    plan
        A TOML file, or a dict of the same shape. `grid` gives each parameter a value or a list of
        them, and every combination is run. Optionally, `trials` is the number of trials for each,
        `seed` their seed, and `kind` one of "recovery" (the default), "reviews", "clusters",
        "propagation" and "least_m". The manual's page on sweeps has their parameters.
    out
        A CSV file. Each row is appended as its trial ends, and rows already there are reused.
    function
        Your own trial: it takes the grid's keys and `rng` as keywords, and returns a dict.
    families
        Your own families, as for `generate`, under the names that the plan's `family` uses.
    methods
        Your own methods, as for `recover`, under the names that the plan's `method` uses. A dict
        plan may also list a family's or a method's function itself.
    workers
        How many local processes to use. With 1, trials run in this process.
    scheduler
        The address of a dask.distributed scheduler, or a Client.
    retry_failed
        Run again the trials that `out` records as failed.
    rng
        Replaces the plan's seed. With neither, the seed is 0, so that a sweep can resume.

    Returns
    -------
    Sweep
        One row a trial. A trial that raises an error is recorded as failed, with a warning.

    Warns
    -----
    PrismWarning
        If one of your functions was edited since it made rows of `out`, or if reused rows come from
        another release.

    Examples
    --------
    >>> import prism_csp as pc
    >>> grid = {"family": "decoys", "n": 10_000, "r": 2}
    >>> done = pc.sweep({"trials": 2, "grid": grid}, "results.csv")
    >>> done.rows[["trial", "n_verified", "success"]]
       trial  n_verified  success
    0      0         115     True
    1      1         114     True
    >>> pc.sweep({"trials": 2, "grid": grid | {"r": [2, 3]}}, "results.csv")
    <Sweep: 2 run, 2 reused, 0 failed>
    """
    workers = as_integer(workers, "workers", 1, MAX_WORKERS)
    if workers > 1 and scheduler is not None:
        raise InputError("give either workers or a scheduler, not both")
    contents = plan if isinstance(plan, Mapping) else read_plan(plan)
    seed = None if rng is None else as_seed(rng)
    code = UserCode(function, families, methods)
    tasks = {task.key: task for task in tasks_of(contents, code, seed)}

    with ExitStack() as stack:
        file = None if out is None else stack.enter_context(ResultsWriter(out))
        rows = {key_of_row(row): row for row in file.rows} if file else {}
        if file and retry_failed:
            rows = {k: row for k, row in rows.items() if row["status"] == "ok" or k not in tasks}
            file.replace(list(rows.values()))
        reused = [rows[key] for key in tasks if key in rows]
        for row in reused:
            code.require_for(row)
        _warn_of_mixing(code, rows.values(), reused, "they are kept; a new file runs all anew")
        stack.callback(code.excuse_own_changes)
        missing = [task for key, task in tasks.items() if key not in rows]
        with (
            progress("sweep", len(missing), "trials") as advance,
            show_progress(False),
            closing(run_all(missing, workers, scheduler)) as finished,
        ):
            for row in finished:
                rows[key_of_row(row)] = row
                if file:
                    file.append(row)
                advance(1)

    result = Sweep(as_frame([rows[key] for key in tasks]), len(missing), len(tasks) - len(missing))
    if len(failures := result.failures):
        first = failures["failure"].iloc[0]
        message = f"{len(failures):,} of {len(tasks):,} trials failed; the first with {first}"
        warnings.warn(message, PrismWarning, stacklevel=2)
    if {"success", "n", "n_verified"} <= {*result.rows.columns}:
        n, verified = (pd.to_numeric(result.rows[name], "coerce") for name in ("n", "n_verified"))
        if read := int((2 * verified > n).sum()):
            message = f"in {read:,} of {len(tasks):,} trials over half of the {MOSTLY_VERIFIED}"
            advice = "raise n, or set settings = {max_verified = ...}"
            warnings.warn(f"{message}; {advice}", PrismWarning, stacklevel=2)
    return result


def replay(
    row: Mapping[str, Any],
    *,
    function: TrialFunction | None = None,
    families: Mapping[str, FamilyFunction] | None = None,
    methods: Mapping[str, MethodFunction] | None = None,
) -> dict[str, Any]:
    """Run one row's trial again. A failure is raised, for debugging.

    Parameters
    ----------
    row
        A whole row of `Sweep.rows` or of `read_results`.
    function, families, methods
        Those that `sweep` was given, if any.

    Returns
    -------
    dict
        The trial's outcomes, by column.

    Examples
    --------
    >>> import prism_csp as pc
    >>> row = pc.sweep({"grid": {"family": "decoys", "n": 10_000}}).rows.iloc[0]
    >>> print(f"{row['n_verified']} verified, and {pc.replay(row)['n_verified']} on replay")
    115 verified, and 115 on replay
    """
    try:
        kind, parameters = row["kind"], json.loads(row["parameters"])
        plan_seed, trial = int(row["plan_seed"]), int(row["trial"])
    except (LookupError, TypeError, ValueError):
        raise InputError("replay takes one whole row of a sweep, such as rows.iloc[0]") from None
    code = UserCode(function, families, methods)
    code.require_for(row)
    _warn_of_mixing(code, [row], [row], "the outcome may differ")
    try:
        return outcome_of(code.task(kind, parameters, plan_seed, trial))
    finally:
        code.excuse_own_changes()


def _warn_of_mixing(
    code: UserCode,
    stored: Collection[Mapping[str, Any]],
    reused: Collection[Mapping[str, Any]],
    advice: str,
) -> None:
    """Rows are matched by names and parameters, which an edit or an upgrade leaves as they were."""
    edited = sorted({name for row in stored for name in code.edits(row)})
    messages = [f"{name} was edited since some stored rows were made" for name in edited]
    if others := {str(row.get("version", __version__)) for row in reused} - {__version__}:
        releases = ", ".join(sorted(others))
        messages.append(f"stored rows come from release {releases}, and this is {__version__}")
    for message in messages:
        warnings.warn(f"{message}; {advice}", PrismWarning, stacklevel=3)
