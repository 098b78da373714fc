"""`prism-csp pick`: the tasks to verify."""

from typing import Annotated

import typer

from prism_csp.cli import table_options as tables
from prism_csp.cli.options import Json, Seed
from prism_csp.cli.report import report, table


def command(
    reviews: tables.ReviewsFile,
    count: Annotated[int, typer.Option(min=1, help="How many tasks to draw.")] = 50,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE", help=f"Write a new table to fill in: {tables.OUT}"),
    ] = None,
    worker: tables.Worker = None,
    task: tables.Task = None,
    label: tables.Label = None,
    rows: tables.Rows = None,
    abstain: tables.Abstain = None,
    positive: tables.Positive = None,
    ignore: tables.Ignore = None,
    no_header: tables.NoHeader = False,
    sheet: tables.Sheet = None,
    encoding: tables.Encoding = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Draw random tasks to verify, as a table to fill in for `aggregate --verified`."""
    import sys
    from pathlib import Path

    import pandas as pd

    from prism_csp.formats.files import is_standard_output, require_writable
    from prism_csp.formats.paths import STANDARD_STREAM, as_path
    from prism_csp.formats.tables.options import Layout
    from prism_csp.formats.tables.reader import read_answers
    from prism_csp.formats.tables.writer import write_table
    from prism_csp.model.errors import InputError
    from prism_csp.model.seeds import as_seed
    from prism_csp.reviews.picking import pick_tasks

    tables.require_one_use_of_stdout(out, as_json)
    if out is None and not as_json:
        out = STANDARD_STREAM
    if out is not None and not is_standard_output(out) and Path(as_path(out)).is_file():
        raise InputError(f"{out} exists, and may hold labels filled in by hand; choose a new name")
    require_writable(out)
    seed = as_seed(seed)
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, not no_header)
    answers = read_answers(reviews, layout, sheet, encoding)
    tasks = pick_tasks(answers, count, rng=seed)
    if out is not None:
        write_table(pd.DataFrame({"task": tasks, "label": ""}), out)
    if is_standard_output(out):
        print(f"seed {seed}", file=sys.stderr)
    else:
        text = table({"tasks": count, "seed": str(seed), "written to": out})
        report({"tasks": list(map(str, tasks)), "seed": seed, "out": out}, text, as_json=as_json)
