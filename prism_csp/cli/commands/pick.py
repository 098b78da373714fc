"""`prism-csp pick`: the tasks or the variables to verify."""

from pathlib import Path
from typing import Annotated

import typer

import prism_csp as pc
from prism_csp.cli import table_options as tables
from prism_csp.cli.options import Json, Lenient, Seed, argument, takes
from prism_csp.cli.report import report, require_output, table
from prism_csp.formats.files import STANDARD_STREAM, as_path, is_standard_output
from prism_csp.formats.tables.columns import columns_in_words
from prism_csp.formats.tables.options import Layout, caution
from prism_csp.model.errors import InputError

_TASKS = 50
_SPARE = 3
"""Rows left blank cost nothing, and a table that runs out has to be followed by a new test."""
_COUNT = (
    f"How many to draw. Default: {_TASKS} tasks, or {_SPARE} times the variables likely needed."
)


def command(
    reviews: Annotated[str, argument("INPUT", "A table of answers, or a DIMACS CNF file.")],
    count: Annotated[int | None, typer.Option(min=1, help=_COUNT)] = None,
    out: Annotated[str | None, takes("FILE", f"Write a new table to fill in: {tables.OUT}")] = None,
    worker: tables.Worker = None,
    task: tables.TaskColumns = None,
    label: tables.Label = None,
    rows: tables.MatrixRows = None,
    abstain: tables.Abstain = None,
    positive: tables.Positive = None,
    ignore: tables.Ignore = None,
    classes: tables.Classes = None,
    no_header: tables.NoHeader = False,
    sheet: tables.Sheet = None,
    encoding: tables.Encoding = None,
    eps: Annotated[float, typer.Option(help="For CNF: the eps that `recover` will get.")] = 0.05,
    delta: Annotated[float, typer.Option(help="For CNF: the delta that it will get.")] = 0.05,
    lenient: Lenient = False,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Draw random tasks or variables to verify, as a table to fill in.

    Fill it in from the top, as far as you like, and pass it to `aggregate` or `recover` as
    --verified. A variable's value is 1 or 0, or true or false.

    \b
    Examples:
      prism-csp pick reviews.csv --out gold.xlsx
      prism-csp pick a.cnf --count 300 --out todo.csv
    """
    import pandas as pd

    from prism_csp.formats.dimacs_reader import looks_like_dimacs, read_dimacs
    from prism_csp.formats.tables.reader import read_answers
    from prism_csp.formats.tables.writer import write_table
    from prism_csp.model.seeds import as_seed

    if out is None and not as_json:
        out = STANDARD_STREAM
    if out is not None and not is_standard_output(out) and Path(as_path(out)).is_file():
        raise InputError(f"{out} exists, and may hold labels filled in by hand; choose a new name")
    require_output(out, inputs=[reviews], as_json=as_json)
    seed = as_seed(seed)
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, not no_header, classes)
    facts: dict[str, object]
    if lenient or looks_like_dimacs(reviews):
        from prism_csp.recovery.by_hand import likely_needed, pick_variables

        if layout != Layout() or sheet:
            raise InputError(f"{reviews} is a formula, so the options for tables do not apply")
        constraints = read_dimacs(reviews, lenient=lenient)
        if not constraints.n:
            raise InputError(f"{reviews} has no variables")
        needed = likely_needed(constraints, eps, delta)
        count = count or min(_SPARE * needed, constraints.n)
        variables = pick_variables(constraints.n, count, seed) + 1
        todo = pd.DataFrame({"variable": variables, "value": ""})
        fields: dict[str, object] = {"variables": variables, "n_needed": needed}
        likely = f"about {needed:,} at eps {eps:g}, if the first guess passes; else more"
        facts = {"variables": count, "likely needed": likely}
        if count < needed:
            caution(f"{count:,} values are likely too few: a run needs about {needed:,}")
    else:
        answers = read_answers(reviews, layout, sheet, encoding)
        tasks = pc.pick_tasks(answers.to_frame(), count or _TASKS, rng=seed)
        todo = pd.DataFrame({"task": tasks, "label": ""})
        fields = {"tasks": list(map(str, tasks)), "columns": answers.headers}
        facts = {"columns": columns_in_words(answers.headers), "tasks": len(tasks)}
    if out is not None:
        write_table(todo, out)
    own = {"seed": str(seed)}  # scripts look for it at the start of standard error
    text = table(own | facts if is_standard_output(out) else facts | own | {"written to": out})
    report(fields | {"seed": seed, "out": out}, text, as_json=as_json, out=out)
