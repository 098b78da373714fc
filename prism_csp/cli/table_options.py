"""Arguments and options of the subcommands that read a table of answers."""

from typing import Annotated

from prism_csp.cli.options import argument, flag, takes

OUT = ".csv, .tsv, .xlsx or .parquet; - for standard output."

ReviewsFile = Annotated[
    str,
    argument(
        "REVIEWS",
        "Columns worker, task, label, or a matrix: CSV, TSV (plain or .gz), xlsx or Parquet.",
    ),
]
Worker = Annotated[str | None, takes("HEADER", "The column of worker ids.")]
TaskColumns = Annotated[
    list[str] | None, takes("HEADER", "The column of task ids; repeat it with each --label.")
]
Label = Annotated[
    list[str] | None,
    takes("HEADER", "The column of labels; repeat it if a row holds several answers."),
]
Abstain = Annotated[list[str] | None, takes("VALUE", "A value that means no answer; repeatable.")]
Positive = Annotated[
    list[str] | None,
    takes(
        "VALUE",
        "Set this value against the rest, or against blanks if there is no other; repeatable.",
    ),
]
Ignore = Annotated[
    list[str] | None, takes("HEADER", "Leave out this column; * matches any text; repeatable.")
]
Classes = Annotated[
    int | None, takes("N", "There are this many classes, so no third label is a typo.")
]
NoHeader = Annotated[
    bool, flag("--no-header", "The first row holds answers: worker, task, label by position.")
]
MatrixRows = Annotated[
    str | None, takes("workers|tasks", "Read a matrix, and say what each of its rows is.")
]
Sheet = Annotated[str | None, takes("NAME", "The workbook's sheet of answers.")]
Encoding = Annotated[
    str | None, takes("NAME", "Code page of text that is not Unicode. Default: cp1252.")
]
