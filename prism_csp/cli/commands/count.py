"""`prism-csp count`."""

from typing import Annotated

from prism_csp.cli.options import InstanceFile, Json, Lenient, TimeLimit, flag
from prism_csp.cli.report import (
    PROJECTION_LINES,
    bracket_in_words,
    report,
    table,
    warn_of_projection,
)
from prism_csp.model.errors import InputError

_ADVICE = "raise --time-limit, or try a dedicated model counter such as Ganak"


def command(
    instance: InstanceFile,
    project: Annotated[
        bool,
        flag("--project", "Count only over the variables of `c ind`, `c p show` or `vp` lines."),
    ] = False,
    time_limit: TimeLimit = 60,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Count the solutions of a CNF file, over all declared variables.

    The count is exact, or a proven lower and upper bound if the time limit or Ctrl-C comes first.
    If the bounds stay apart, try a dedicated model counter such as Ganak on the same file.
    """
    from prism_csp import count_solutions, read_dimacs
    from prism_csp.model.deadline import Deadline, result_so_far

    deadline = Deadline(time_limit)
    constraints = read_dimacs(instance, lenient=lenient)
    if project and constraints.projection is None:
        raise InputError(f"--project needs a {PROJECTION_LINES} line, and {instance} has none")
    if constraints.projection is not None and not project:
        warn_of_projection(instance, "pass --project to apply it")
    projection = constraints.projection if project else None
    count, interrupted = result_so_far(
        lambda: count_solutions(constraints, time_limit=deadline.remaining, projection=projection)
    )
    n_counted = constraints.n if projection is None else len(set(projection))
    fields = {
        "lower": count.lower,
        "upper": count.upper,
        "exact": count.exact,
        "n": constraints.n,
        "projected": project,
        "n_counted": n_counted,
    }
    rows = {
        "solutions": bracket_in_words(count.lower, count.upper),
        "variables": f"{n_counted:,} of {constraints.n:,}" if project else f"all {n_counted:,}",
        "to close the gap": None if count.exact or interrupted else _ADVICE,
    }
    report(fields | {"interrupted": interrupted}, table(rows), as_json=as_json)
