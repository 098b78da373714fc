"""`prism-csp graph`."""

from typing import Annotated

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, flag, takes
from prism_csp.cli.report import report, require_output, table
from prism_csp.model.errors import InputError


def command(
    instance: InstanceFile,
    verified: Annotated[
        str | None, takes("FILE", "Fix these values first: v lines, or a table.")
    ] = None,
    planted: Annotated[
        str | None, takes("FILE", "The true assignment, to mark each literal by.")
    ] = None,
    out: Annotated[
        str | None, takes("FILE", "Write the graph here: .graphml, .gexf or .dot.")
    ] = None,
    condense: Annotated[
        bool, flag("--condense", "Write each strong component as one node.")
    ] = False,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Describe the implication graph, and export it.

    The clause (a or b) gives the edges -a -> b and -b -> a. Wider clauses give edges only once
    --verified has shortened them. A strong component is a largest set of literals that imply one
    another. A contradictory variable has both of its values in one, so there is no solution. In
    the file, a literal that the values force has its hop.

    \b
    Example:
      prism-csp graph a.cnf --out a.graphml
    """
    from prism_csp.graphs.implications import summarise

    if (condense or planted) and out is None:
        raise InputError("--condense and --planted change what --out writes; add --out FILE")
    require_output(out, inputs=[instance, verified, planted], as_json=as_json)
    constraints = pc.read_dimacs(instance, lenient=lenient)
    given = () if verified is None else pc.read_samples(verified, constraints.n)
    if out is not None:
        build = pc.graphs.condensation if condense else pc.implication_graph
        truth = None if planted is None else pc.read_assignment(planted, constraints=constraints)
        pc.graphs.write_graph(build(constraints, given=given, planted=truth), out)
    counts = summarise(constraints, given)
    rows = {name.removeprefix("n_").replace("_", " "): size for name, size in counts.items()}
    fields = {"n": constraints.n, **counts, "out": out}
    report(fields, table({**rows, "written to": out}), as_json=as_json, out=out)
