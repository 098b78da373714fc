"""`prism-csp propagate`."""

from collections.abc import Sequence
from typing import Annotated

import typer

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, Seed, takes
from prism_csp.cli.report import report, table
from prism_csp.model.errors import InputError

_DEFAULT_DRAWS = 100
_HOPS_SHOWN = 12


def command(
    instance: InstanceFile,
    verified: Annotated[
        str | None, takes("FILE", "The values to start from: v lines, or a table.")
    ] = None,
    planted: Annotated[
        str | None, takes("FILE", "The true assignment, to compare with and draw from.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(
            min=0, help=f"Random values to draw from --planted. Default: {_DEFAULT_DRAWS}."
        ),
    ] = None,
    hops: Annotated[int | None, typer.Option(min=0, help="Stop after this many hops.")] = None,
    explain: Annotated[
        int | None,
        typer.Option(metavar="VARIABLE", min=1, help="Show the clauses that force this variable."),
    ] = None,
    seed: Seed = None,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Find the values that follow from a few verified ones, hop by hop.

    In each hop, a clause whose other literals are all false forces its last one. It starts from
    --verified, or else from random values of --planted, or else from the unit clauses alone. Exits
    with status 1 on a conflict: no solution has the starting values.

    \b
    Example:
      prism-csp propagate a.cnf --planted a.sol --draws 20 --seed 0 --explain 7
    """
    from prism_csp.formats.files import require_distinct
    from prism_csp.graphs.propagation import Given, Inference
    from prism_csp.model.seeds import as_seed

    if draws is not None and (planted is None or verified is not None):
        raise InputError("--draws goes with --planted, and not with --verified")
    require_distinct(inputs=[instance, verified, planted])
    constraints = pc.read_dimacs(instance, lenient=lenient)
    if explain is not None and explain > constraints.n:
        raise InputError(f"--explain takes a variable from 1 to {constraints.n:,}, got {explain}")
    truth = None if planted is None else pc.read_assignment(planted, constraints=constraints)
    given: Given = () if verified is None else pc.read_samples(verified, constraints.n)
    seed = as_seed(seed) if verified is None and truth is not None else None
    if seed is not None and truth is not None:
        verifier = pc.Verifier.from_assignment(truth, rng=seed)
        given = verifier.draw(_DEFAULT_DRAWS if draws is None else draws)
    found = pc.graphs.propagate(constraints, given, hops=hops)

    steps: list[Inference] | None = None if explain is None else []
    if explain is not None and found.reached[explain - 1]:
        steps = found.explain(explain if found.values[explain - 1] else -explain)
    coverage, conflict = found.coverage, next(iter(found.conflicts), None)
    fields = {
        "n": constraints.n,
        "n_verified": int((found.hop == 0).sum()),
        "n_reached": int(found.reached.sum()),
        "coverage": coverage,
        "n_conflicts": len(found.conflicts),
        "conflict": conflict,
        "layers": found.layers,
        "n_wrong": None if truth is None else int((found.values != truth)[found.reached].sum()),
        "seed": seed,
        "explanation": None if steps is None else [step._asdict() for step in steps],
    }
    reached = f"{fields['n_reached']:,} of {constraints.n:,} variables"
    rows = {
        "verified": fields["n_verified"],
        **{f"by hop {hop}": f"{x:.1%}" for hop, x in enumerate(coverage[1 : 1 + _HOPS_SHOWN], 1)},
        "reached": f"{reached}, by hop {len(coverage) - 1:,}",
        "wrong": fields["n_wrong"],
        "conflicts": fields["n_conflicts"],
        "first conflict": None if conflict is None else _as_line(conflict),
        "seed": None if seed is None else str(seed),
    }
    text = table(rows)
    if steps is not None:
        text += "\n\n" + ("\n".join(_in_words(*s) for s in steps) or f"nothing forces {explain}")
    report(fields, text, as_json=as_json, ok=conflict is None)


def _in_words(hop: int, literal: int, clause: Sequence[int] | None) -> str:
    reason = "is verified" if clause is None else f"by the clause {_as_line(clause)}"
    return f"hop {hop}: {literal} {reason}"


def _as_line(clause: Sequence[int]) -> str:
    return " ".join(map(str, [*clause, 0]))
