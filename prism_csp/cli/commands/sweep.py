"""`prism-csp sweep`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

import prism_csp as pc
from prism_csp.cli.options import Json, argument, flag, imported, takes
from prism_csp.cli.report import report, require_output, table
from prism_csp.formats.files import atomic_write, is_standard_output
from prism_csp.model.errors import InputError


def command(
    plan: Annotated[str, argument("PLAN", "A TOML file with a [grid] table.")],
    out: Annotated[str, takes("FILE", "The CSV file to start or resume; - prints one.")],
    workers: Annotated[int, typer.Option(help="How many local processes to use.")] = 1,
    scheduler: Annotated[
        str | None, takes("ADDRESS", "Run on this dask.distributed cluster.")
    ] = None,
    function: Annotated[str | None, takes("MODULE:NAME", "Import your own trial function.")] = None,
    family: Annotated[
        list[str] | None, takes("NAME=MODULE:FUNCTION", "Import your own family; repeatable.")
    ] = None,
    method: Annotated[
        list[str] | None, takes("NAME=MODULE:FUNCTION", "Import your own method; repeatable.")
    ] = None,
    retry_failed: Annotated[
        bool, flag("--retry-failed", "Run again the trials recorded as failed.")
    ] = False,
    seed: Annotated[int | None, typer.Option(min=0, help="Replaces the plan's seed.")] = None,
    as_json: Json = False,
) -> None:
    """Run a grid of trials, with one CSV row for each.

    Run it again after a kill, or after adding to the plan: only the missing trials are run.
    Exits with status 1 if a trial failed.

    \b
    Example:
      prism-csp sweep notebooks/plans/quick.toml --out results.csv --workers 2
    """

    require_output(out, inputs=[plan], as_json=as_json)
    with _as_stored_file(out) as path:
        done = pc.sweep(
            plan,
            path,
            function=None if function is None else imported(function, "--function "),
            families=_by_name(family, "--family"),
            methods=_by_name(method, "--method"),
            workers=workers,
            scheduler=scheduler,
            retry_failed=retry_failed,
            rng=seed,
        )
    failures = done.failures["failure"].value_counts().to_dict()
    fields = {"n_trials": len(done.rows), "n_run": done.n_run, "n_reused": done.n_reused}
    fields["n_failed"] = len(done.failures)
    shown = {name.removeprefix("n_"): count for name, count in fields.items()}
    lines = [table({**shown, "results": out})]
    lines += [f"{count:,} failed with {message}" for message, count in list(failures.items())[:5]]
    details = {"failures": failures, "out": out}
    report({**fields, **details}, "\n".join(lines), as_json=as_json, ok=not failures, out=out)


def _by_name(references: list[str] | None, option: str) -> dict[str, Any]:
    functions: dict[str, Any] = {}
    for reference in references or ():
        name, _, source = (part.strip() for part in reference.rpartition("="))
        name = name or source.rpartition(":")[2]
        if name in functions:
            raise InputError(f"{option} names {name!r} twice")
        functions[name] = imported(source, f"{option} NAME=")
    return functions


@contextmanager
def _as_stored_file(path: str) -> Iterator[str]:
    """A sweep rereads its output: stand in for standard output, and print what was kept."""
    if not is_standard_output(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        stored = Path(folder, "output.csv")
        try:
            yield str(stored)
        finally:
            with atomic_write(path) as file:
                file.write(stored.read_bytes() if stored.exists() else b"")
