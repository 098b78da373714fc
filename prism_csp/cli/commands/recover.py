"""`prism-csp recover`."""

from functools import partial
from typing import Annotated

import typer

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, Seed, flag, imported, takes
from prism_csp.cli.report import report, require_output, table
from prism_csp.model.errors import InputError


def command(
    instance: InstanceFile,
    planted: Annotated[
        str | None, takes("FILE", "The true assignment; only random draws of it are used.")
    ] = None,
    verified: Annotated[
        str | None, takes("FILE", "True values of random variables: `pick`'s table, or v lines.")
    ] = None,
    known: Annotated[
        str | None, takes("FILE", "True values of any origin: learnt from, not tested on.")
    ] = None,
    eps: Annotated[float, typer.Option(help="The share of variables that may be wrong.")] = 0.05,
    delta: Annotated[
        float, typer.Option(help="The greatest chance of certifying a result with more errors.")
    ] = 0.05,
    method: Annotated[
        str,
        takes(
            "NAME",
            "auto, boosting (or panel), inclusion, multihop, calibration (or spectral), "
            "belief, elimination, sat, or the paper's: efficient, basic, pairwise, cover. vote is "
            "a baseline that uses no verified value. MODULE:FUNCTION runs your own.",
        ),
    ] = "auto",
    constants: Annotated[
        str,
        takes("KIND", "For the paper's methods: practical, or paper for the printed constants."),
    ] = "practical",
    assume_promise: Annotated[
        bool,
        flag(
            "--assume-promise",
            "Trust that no clause forbids the truth, and skip the test on fresh values if "
            "implications alone fix enough variables (auto and boosting, on dense instances).",
        ),
    ] = False,
    first_verified: Annotated[
        int | None, typer.Option(help="How many values the method's first guess is made from.")
    ] = None,
    max_verified: Annotated[
        int | None, typer.Option(help="The most verified values to draw. Default: 10,000 or more.")
    ] = None,
    max_queries: Annotated[
        int | None, typer.Option(help="The most tuples to ask about. Default: 10^9 or more.")
    ] = None,
    hops: Annotated[
        int | None, typer.Option(help="Run multihop, with at most this many rounds of implication.")
    ] = None,
    time_limit: Annotated[
        float,
        takes(
            "SECONDS", "Time in all for elimination and SAT; auto gives each SAT call a twentieth."
        ),
    ] = 60,
    out: Annotated[str | None, takes("FILE", "Write the assignment here, as v lines.")] = None,
    seed: Seed = None,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Recover the planted assignment from a few verified values.

    Give the true values with one of --planted and --verified. The result is certified if a
    test on fresh values shows that its error is at most eps. If not, the exit status is 1, and the
    best assignment is still written.

    With a table as --verified, the default seed comes from its first rows, so a rerun repeats.

    \b
    Examples:
      prism-csp recover a.cnf --planted a.sol --eps 0.1 --out found.sol
      prism-csp recover a.cnf --verified todo.csv
      prism-csp recover a.cnf --planted a.sol --method my_file:my_method
    """
    from prism_csp.formats.assignments import read_listed_samples
    from prism_csp.model.seeds import as_seed
    from prism_csp.recovery.by_hand import recover_from_table, table_seed
    from prism_csp.recovery.result import facts_of
    from prism_csp.recovery.run import NO_SAMPLES

    if (planted is None) == (verified is None):
        raise InputError("give the true values with exactly one of --planted and --verified")
    require_output(out, inputs=[instance, planted, verified, known], as_json=as_json)
    chosen = imported(method, "--method ") if ":" in method else method
    constraints = pc.read_dimacs(instance, lenient=lenient)
    n, truth, samples, listed = constraints.n, None, NO_SAMPLES, None
    if planted is not None:
        truth = pc.read_assignment(planted, constraints=constraints)
    else:
        samples, listed = read_listed_samples(str(verified), n)
    given = NO_SAMPLES if known is None else pc.read_samples(known, n)
    seed = table_seed(listed) if seed is None and listed is not None else as_seed(seed)
    run = partial(
        pc.recover,
        constraints,
        eps=eps,
        delta=delta,
        method=chosen,
        constants=constants,
        known=given,
        assume_promise=assume_promise,
        first_verified=first_verified,
        max_verified=max_verified,
        max_queries=max_queries,
        hops=hops,
        time_limit=time_limit,
        rng=seed,
    )
    if truth is not None:
        result = run(pc.Verifier.from_assignment(truth, rng=seed))
    elif listed is None:
        result = run(pc.Verifier.from_samples(n, *samples, rng=seed))
    else:
        result = recover_from_table(constraints, listed, samples, given, run)
    if out is not None:
        pc.write_assignment(result.assignment, out)

    fields = {name: value for name, value in vars(result).items() if name != "trace"}
    fields |= {
        "n": n,
        "error": None if truth is None else float((result.assignment != truth).mean()),
    }
    rows = facts_of(result) | {"true error": fields["error"], "seed": str(seed), "written to": out}
    if verified is not None and result.n_more:
        n_blank = 0 if listed is None else len(set(listed) - set(samples.variables))
        rows["next"] = _next_step(result.n_more, n_blank, verified)
    report(fields, table(rows), as_json=as_json, ok=result.certified, out=out)


def _next_step(n_more: int, n_blank: int, verified: str) -> str:
    advice = f"verify about {n_more:,} more variables"
    if n_more <= n_blank:
        return f"{advice}, in the next blank rows of {verified}, and run this again"
    first = f"fill in the {n_blank:,} blank rows and run this again; if that fails, " * (
        n_blank > 0
    )
    return f"{advice}: {first}`pick` a new table for --verified, and pass {verified} as --known"
