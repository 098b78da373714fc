"""Arguments and options that mean the same in every subcommand, and their checks."""

import importlib
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from prism_csp.model.errors import InputError


def argument(name: str, about: str) -> Any:
    return typer.Argument(metavar=name, help=about)


def takes(value: str, about: str) -> Any:
    """An option that is followed by a value, which the help calls `value`."""
    return typer.Option(metavar=value, help=about)


def flag(name: str, about: str) -> Any:
    """An option with no value, and no --no- form."""
    return typer.Option(name, help=about)


InstanceFile = Annotated[
    str,
    argument(
        "INSTANCE", "A DIMACS CNF file (plain, .gz, .bz2, .xz, .lzma), or - for standard input."
    ),
]
Json = Annotated[bool, flag("--json", "Print one JSON object instead of text.")]
Lenient = Annotated[
    bool,
    flag("--lenient", "Only warn if the `p cnf` line is missing or disagrees with the clauses."),
]
Seed = Annotated[
    int | None,
    typer.Option(min=0, help="Seed for a repeatable run. Default: a fresh one, reported."),
]
TimeLimit = Annotated[
    float, takes("SECONDS", "Stop after this long, and report what is proven so far.")
]


def imported(reference: str, lead: str) -> Any:
    """Only the command line names code to run; a file never does."""
    module, _, name = reference.rpartition(":")
    if not module or not name:
        raise InputError(f"expected {lead}MODULE:FUNCTION, such as my_file:mine; got {reference!r}")
    path = Path(module.removesuffix(".py"))
    sys.path.insert(0, str(path.parent.resolve()))
    try:
        return getattr(importlib.import_module(path.name), name)
    except Exception as error:
        raise InputError(f"cannot import {reference}: {type(error).__name__}: {error}") from None
