"""`prism-csp recover`."""

from typing import Annotated

import typer

from prism_csp.cli.options import InstanceFile, Json, Lenient, Seed
from prism_csp.cli.report import report, table
from prism_csp.model.errors import InputError


def command(
    instance: InstanceFile,
    planted: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The true assignment; only random draws of it are used."),
    ] = None,
    verified: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="True values of some random variables, as v lines."),
    ] = None,
    known: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="True values of any origin: learnt from, not tested on."),
    ] = None,
    eps: Annotated[float, typer.Option(help="The share of variables that may be wrong.")] = 0.05,
    delta: Annotated[float, typer.Option(help="The chance that a certificate is false.")] = 0.05,
    method: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="auto, panel, inclusion, multihop, spectral, belief, elimination, sat, or the "
            "paper's: efficient, basic, pairwise, cover.",
        ),
    ] = "auto",
    constants: Annotated[
        str, typer.Option(metavar="KIND", help="For the paper's methods: practical or paper.")
    ] = "practical",
    assume_promise: Annotated[
        bool, typer.Option("--assume-promise", help="Skip the test where logic alone suffices.")
    ] = False,
    max_verified: Annotated[int | None, typer.Option(help="Budget of verified samples.")] = None,
    max_queries: Annotated[int | None, typer.Option(help="Budget of tuples asked about.")] = None,
    hops: Annotated[int | None, typer.Option(help="Run multihop with this hop limit.")] = None,
    time_limit: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="For the SAT solver; auto gives it a twentieth."),
    ] = 60,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write the assignment here, as v lines.")
    ] = None,
    seed: Seed = None,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Recover the planted assignment from a few verified values.

    Give the true values with one of --planted and --verified. Exits with status 1 if the result
    is not certified; the best assignment is still written.

    \b
    Example:
      prism-csp recover a.cnf --planted a.sol --eps 0.1 --out found.sol
    """
    import prism_csp as pc
    from prism_csp.cli.outputs import require_output
    from prism_csp.model.seeds import as_seed
    from prism_csp.recovery.result import facts_of

    if (planted is None) == (verified is None):
        raise InputError("give the true values with exactly one of --planted and --verified")
    require_output(out, inputs=[instance, planted, verified, known])
    seed = as_seed(seed)
    constraints = pc.read_dimacs(instance, lenient=lenient)
    truth = None if planted is None else pc.read_assignment(planted, constraints.n)
    if truth is None:
        samples = pc.read_samples(str(verified), constraints.n)
        verifier = pc.Verifier.from_samples(constraints.n, *samples, rng=seed)
    else:
        verifier = pc.Verifier.from_assignment(truth, rng=seed)
    result = pc.recover(
        constraints,
        verifier,
        eps,
        delta,
        method=method,
        constants=constants,
        known=None if known is None else pc.read_samples(known, constraints.n),
        assume_promise=assume_promise,
        max_verified=max_verified,
        max_queries=max_queries,
        hops=hops,
        time_limit=time_limit,
        rng=seed,
    )
    if out is not None:
        pc.write_assignment(result.assignment, out)

    fields = {name: value for name, value in vars(result).items() if name != "trace"}
    fields |= {
        "n": constraints.n,
        "error": None if truth is None else float((result.assignment != truth).mean()),
    }
    rows = facts_of(result) | {"true error": fields["error"], "seed": str(seed), "written to": out}
    report(fields, table(rows), as_json=as_json, ok=result.certified)
