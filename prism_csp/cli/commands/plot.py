"""`prism-csp plot`."""

from pathlib import Path
from typing import Annotated

from prism_csp.cli.options import Json, argument, takes
from prism_csp.cli.report import report, require_output
from prism_csp.model.errors import InputError

_PICTURE_FORMATS = ("png", "pdf", "svg")


def command(
    results: Annotated[str, argument("RESULTS", "A CSV file from `sweep`.")],
    out: Annotated[str, takes("FILE", "The figure: .png, .pdf or .svg; - prints SVG.")],
    style: Annotated[
        str,
        takes(
            "NAME",
            "success (a rate), scaling (a median), phase (success over two parameters), "
            "clusters (bounds on their number), methods (against families), or auto "
            "to choose from the columns.",
        ),
    ] = "auto",
    x: Annotated[
        str | None, takes("COLUMN", "The horizontal axis. Default: a parameter that varies.")
    ] = None,
    y: Annotated[
        str | None,
        takes("COLUMN", "The vertical axis; for --style success, the true-or-false outcome."),
    ] = None,
    by: Annotated[
        list[str] | None, takes("COLUMN", "Draw a series for each of its values; repeatable.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Draw a sweep's results, with one panel for each kind of trial.

    \b
    Examples:
      prism-csp plot results.csv --out figure.png
      prism-csp plot results.csv --x n --y n_verified --by family --out verified.pdf
    """
    from prism_csp.experiments.sweeps.result import read_by_line
    from prism_csp.formats.files import atomic_write, is_standard_output
    from prism_csp.plots.overview import overview
    from prism_csp.plots.style import unless_set

    picture_format = "svg" if is_standard_output(out) else Path(out).suffix.lower()[1:]
    if picture_format not in _PICTURE_FORMATS:
        raise InputError(f"--out must end in .png, .pdf or .svg, got {out!r}")
    require_output(out, inputs=[results], as_json=as_json)
    rows = read_by_line(results)
    figure = overview(rows, style, x, y, by or None)
    with atomic_write(out) as file:
        figure.savefig(file, format=picture_format, dpi=unless_set("savefig.dpi", 150))
    n_failed = int((rows["status"] != "ok").sum())
    left_out = f"; {n_failed:,} failed trials are left out" if n_failed else ""
    fields = {"out": out, "n_trials": len(rows), "n_failed": n_failed}
    report(fields, f"read {len(rows):,} trials and wrote {out}{left_out}", as_json=as_json, out=out)
