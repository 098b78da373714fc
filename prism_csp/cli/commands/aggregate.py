"""`prism-csp aggregate`: a cohort's label for every task."""

from dataclasses import replace
from typing import Annotated

import typer

from prism_csp.cli import table_options as tables
from prism_csp.cli.options import Json, Seed, takes
from prism_csp.cli.report import report, require_output, table

_METHODS = (
    "auto weighs all that suit the table. Or one of majority, signed, exponential, prism, "
    "dawid-skene, ebcc, whole-reviews, cohorts, factors and constant."
)
_HOLDOUT = "Keep this many verified tasks out of the fit, for an exact error interval."
_DIGITS = 4


def command(
    reviews: tables.ReviewsFile,
    verified: Annotated[str, takes("FILE", "True labels of random tasks: columns task, label.")],
    out: Annotated[
        str | None, takes("FILE", f"Write task, label and confidence here: {tables.OUT}")
    ] = None,
    method: Annotated[str, takes("NAME", _METHODS)] = "auto",
    r: Annotated[int | None, typer.Option("--r", help="Tuple size, for --method prism.")] = None,
    holdout: Annotated[int, typer.Option(min=0, help=_HOLDOUT)] = 0,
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
    verified_task: Annotated[
        str | None, takes("HEADER", "As --task, for the verified file alone.")
    ] = None,
    verified_label: Annotated[
        str | None, takes("HEADER", "As --label, for the verified file alone.")
    ] = None,
    verified_sheet: Annotated[str | None, takes("NAME", "The verified workbook's sheet.")] = None,
    encoding: tables.Encoding = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Label every task from anonymous answers and a few verified labels."""
    from prism_csp.formats.files import is_same_file
    from prism_csp.formats.tables.labels import with_classes_of
    from prism_csp.formats.tables.options import Layout, caution, collected_cautions
    from prism_csp.formats.tables.reader import read_answers, read_truths
    from prism_csp.formats.tables.writer import write_table
    from prism_csp.reviews.aggregation import aggregate, summary
    from prism_csp.reviews.estimators.catalogue import check_method

    check_method(method, r)
    require_output(out, inputs=[reviews, verified], as_json=as_json)
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, not no_header, classes)
    own = Layout.of(task=verified_task, label=verified_label)
    is_shared = is_same_file(reviews, verified) and sheet == verified_sheet
    with collected_cautions() as cautions:
        truths = read_truths(verified, layout, own, verified_sheet, encoding, is_shared)
        if is_shared:
            header = truths.headers["label"]
            caution(f"the column {header!r} holds the verified labels, so it does not vote")
            layout = replace(layout, ignore=(*layout.ignore, header))
            truths = replace(truths, frame=truths.frame.dropna(subset="label"))
        answers = read_answers(reviews, with_classes_of(truths, layout), sheet, encoding)
    for text in cautions:
        caution(text)
    result = aggregate(
        answers.to_frame(), truths.to_frame(), method=method, r=r, holdout=holdout, rng=seed
    )
    result = replace(result, warnings=(*cautions, *result.warnings))
    if out is not None:
        write_table(result.to_frame().round({"confidence": _DIGITS}), out)
    fields: dict[str, object] = vars(result) | {"n_tasks": len(result.labels), "out": out}
    for name in ("labels", "confidence"):
        fields[name] = dict(zip(map(str, result.labels.index), vars(result)[name], strict=True))
    written = out or "nowhere; pass --out FILE to keep the labels"
    report(fields, table(summary(result) | {"written to": written}), as_json=as_json, out=out)
