"""Arguments and options that mean the same in every subcommand."""

from typing import Annotated

import typer

InstanceFile = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="A DIMACS CNF file (plain, .gz, .bz2, .xz), or - for standard input.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
Lenient = Annotated[
    bool, typer.Option("--lenient", help="Warn, not stop, if the header disagrees with the body.")
]
Seed = Annotated[
    int | None,
    typer.Option(
        "--seed", min=0, help="Seed for a repeatable run. Default: a fresh one, reported."
    ),
]
TimeLimit = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="Then report the bracket so far.")
]
