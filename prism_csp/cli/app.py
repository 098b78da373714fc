"""Assembling the subcommands, and turning errors into messages and exit statuses."""

import importlib
import inspect
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from prism_csp import __version__
from prism_csp.cli import commands
from prism_csp.model.compile_time import announce_compiling
from prism_csp.model.errors import PrismError, PrismWarning
from prism_csp.model.progress import show_progress

BAD_INPUT = 2


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Always ends by raising SystemExit."""
    try:
        with (
            warnings.catch_warnings(),
            show_progress(sys.stderr.isatty()),
            announce_compiling(arguments is None),  # a calling program owns its standard error
        ):
            warnings.simplefilter("always", PrismWarning)
            warnings.showwarning = _show_warning
            build_app()(args=arguments, prog_name="prism-csp")
    except PrismError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{os.fsdecode(error.filename)}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        _fail("this machine does not have enough memory for an input of this size")


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_top_level)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        summary = inspect.cleandoc(command.__doc__).partition("\n")[0]  # else cut to fit a line
        app.command(module.name.replace("_", "-"), short_help=summary)(command)
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"prism-csp {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Recover planted assignments from a few verified values, and check the results by SAT.

    Start with `prism-csp demo`. Exit status: 0 done, 1 a negative verdict, 2 bad input.
    """


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise SystemExit(BAD_INPUT)
