"""`prism-csp verify`."""

from typing import Annotated

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, TimeLimit, argument, takes
from prism_csp.cli.report import bracket_in_words, report, require_output, table


def command(
    instance: InstanceFile,
    certificate: Annotated[str, argument("CERTIFICATE", "A file from `clusters --certificate`.")],
    export_cnf: Annotated[
        str | None,
        takes("FILE", "Write a CNF that is unsatisfiable if the clusters miss no solution."),
    ] = None,
    time_limit: TimeLimit = 60,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Verify a certificate of a cluster count, without trusting the search that found it.

    The checker runs none of the search. The two share the file reader, the SAT solver with its
    encoding of counters, and one formula for covering a cube. --export-cnf lets another solver
    confirm that the certificate's clusters miss no solution.

    Exit status 0 means that every claim holds; 1 that one is false, or that time ran out first;
    130 that Ctrl-C came first.
    """
    from prism_csp.model.deadline import Deadline, result_so_far
    from prism_csp.solutions.numerals import exactly

    deadline = Deadline(time_limit)
    require_output(export_cnf, inputs=[instance, certificate], as_json=as_json)
    constraints = pc.read_dimacs(instance, lenient=lenient)
    verdict, interrupted = result_so_far(
        lambda: pc.verify_certificate(
            constraints, certificate, time_limit=deadline.remaining, export_cnf=export_cnf
        )
    )
    rows = {
        "certificate": {True: "valid", False: "invalid", None: "undecided"}[verdict.valid],
        "reason": verdict.reason,
    }
    if verdict.valid is not False:
        rows["clusters"] = bracket_in_words(verdict.lower, verdict.upper, in_full=True)
        rows["diameter"] = f"at most d = {verdict.max_distance:,} (eps {exactly(verdict.eps)})"
    fields = vars(verdict) | {"exact": verdict.exact, "interrupted": interrupted}
    report(fields, table(rows), as_json=as_json, ok=verdict.valid, out=export_cnf)
