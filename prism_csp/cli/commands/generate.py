"""`prism-csp generate`: write an instance and its planted assignment."""

import ast
import inspect
import textwrap
from contextlib import suppress
from importlib import resources
from typing import Annotated, Any

import typer

from prism_csp.cli.options import Json, Seed, argument, imported, takes
from prism_csp.cli.report import report, table
from prism_csp.model.errors import InputError


def command(
    family: Annotated[
        str, argument("FAMILY", "One of those above, or your own as MODULE:FUNCTION.")
    ],
    n: Annotated[int, typer.Option("--n", help="The number of variables.")],
    r: Annotated[int, typer.Option("--r", help="The size of the constrained tuples.")] = 2,
    m: Annotated[
        int | None, typer.Option("--m", help="Constrain this many random tuples. Default: all.")
    ] = None,
    noise: Annotated[
        float, typer.Option(help="The share of tuples that forbid the planted pattern.")
    ] = 0.0,
    option: Annotated[
        list[str] | None, takes("NAME=VALUE", "A family's own option; repeatable.")
    ] = None,
    seed: Seed = None,
    out: Annotated[
        str,
        takes(
            "FILE", "The CNF file to write (.gz, .bz2 and .xz compress), or - for standard output."
        ),
    ] = "-",
    planted: Annotated[
        str | None, takes("FILE", "Also write the planted assignment, as v lines.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write an instance with a planted assignment as DIMACS CNF.

    The file's header holds the seed, so anyone who has the file can rebuild the planted assignment.
    """
    from prism_csp.formats import files
    from prism_csp.formats.assignments import dump_assignment
    from prism_csp.formats.dimacs_writer import dump_dimacs
    from prism_csp.formats.header import generate_command
    from prism_csp.generators.generate import generate

    paths = [out] if planted is None else [out, planted]
    fills_stdout = any(map(files.is_standard_output, paths))
    if as_json and fills_stdout:
        raise InputError("--json needs standard output for itself; name files with --out FILE")
    files.require_distinct(outputs=paths)
    for path in paths:
        files.require_writable(path)

    options = _parse_options(option or [])
    chosen = imported(family, "") if ":" in family else family
    instance = generate(chosen, n, r, m=m, noise=noise, rng=seed, **options)
    constraints, clauses = instance.constraints, instance.constraints.clauses()
    with files.atomic_write_all(paths) as opened:
        dump_dimacs(constraints, clauses, opened[0])
        if planted is not None:
            dump_assignment(instance.planted, opened[1])

    if not fills_stdout:
        seed = int(constraints.metadata["seed"])
        fields = {"family": family, "n": n, "r": r, "m": m, "noise": noise, "options": options}
        fields |= {"seed": seed, "n_clauses": len(clauses), "out": out, "planted": planted}
        fields["command"] = generate_command(constraints.metadata)
        shown = {"family": family, "variables": n, "clauses": len(clauses), "seed": str(seed)}
        report(fields, table(shown | {"instance": out, "planted": planted}), as_json=as_json)


def _parse_options(settings: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for setting in settings:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value:
            raise InputError(f"--option takes NAME=VALUE, such as j=2; got {setting!r}")
        if name in ("family", "n", "r", "m", "noise", "planted", "rng", "seed"):
            raise InputError(f"{name!r} is not a family's option; see prism-csp generate --help")
        if name in options:
            raise InputError(f"the option {name!r} is given twice")
        options[name] = _number_or_text(value)
    return options


def _number_or_text(value: str) -> float | str:
    with suppress(ValueError):
        return int(value)
    with suppress(ValueError):
        return float(value)
    return value


def _family_help() -> str:
    """Describe the families from their source, since importing them would load numba."""
    lines = ["\b", "Families, and the options that they take with --option:"]
    for source in sorted(resources.files("prism_csp.generators.families").iterdir(), key=str):
        name = source.name.removesuffix(".py")
        if name == source.name or name == "__init__":
            continue
        module = ast.parse(source.read_bytes())
        summary = (ast.get_docstring(module) or "").partition("\n")[0]
        lines += textwrap.wrap(f"  {name:<12} {summary}", 78, subsequent_indent=" " * 15)
        for node in module.body:
            if isinstance(node, ast.FunctionDef) and node.name == "plant":
                options = (node.args.args + node.args.kwonlyargs)[1:]
                lines += [f"{'':15}--option {option.arg}=..." for option in options]
    return "\n".join(lines)


command.__doc__ = f"{inspect.cleandoc(command.__doc__ or '')}\n\n{_family_help()}"
