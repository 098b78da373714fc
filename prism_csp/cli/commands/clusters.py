"""`prism-csp clusters`."""

from typing import Annotated

import typer

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, TimeLimit, takes
from prism_csp.cli.report import bracket_in_words, report, require_output, table, warn_of_projection
from prism_csp.solutions.numerals import exactly

_MOST_SIZES_IN_TEXT = 12


def command(
    instance: InstanceFile,
    eps: Annotated[
        float, typer.Option(help="A cluster's greatest diameter, as a share of the variables.")
    ],
    certificate: Annotated[
        str | None, takes("FILE", "Write the evidence for both bounds, for `verify`.")
    ] = None,
    time_limit: TimeLimit = 60,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Count the eps-clusters of the solutions of a CNF file.

    A cluster is a set of solutions that differ pairwise in at most floor(eps * n) of the n declared
    variables. The count is the fewest clusters that cover all solutions. It is exact, or a proven
    lower and upper bound if the time limit or Ctrl-C comes first.
    """
    from prism_csp.model.deadline import Deadline, result_so_far
    from prism_csp.solutions.clusters.result import is_of_complete_instance

    deadline = Deadline(time_limit)
    require_output(certificate, inputs=[instance], as_json=as_json)
    constraints = pc.read_dimacs(instance, lenient=lenient)
    if constraints.projection is not None:
        warn_of_projection(instance, "clusters are never projected")
    count, interrupted = result_so_far(
        lambda: pc.count_clusters(constraints, eps=eps, time_limit=deadline.remaining)
    )
    bounds = _paper_bounds(constraints, eps) if is_of_complete_instance(count) else {}
    if certificate is not None:
        pc.write_certificate(count, certificate)
    fields = (_fields(count) if as_json else {}) | bounds | {"interrupted": interrupted}
    report(fields, _describe(count, bounds), as_json=as_json, out=certificate)


def _paper_bounds(constraints: "pc.Constraints", eps: float) -> dict[str, int]:
    """They hold only where every r-tuple forbids something."""
    if not (0 < eps < 1):
        return {}
    return {
        "sauer_shelah_bound": pc.sauer_shelah_bound(constraints.n, constraints.r),
        "haussler_bound": pc.haussler_bound(constraints.r, eps=eps),
        "proposition1_sample_size": pc.proposition1_sample_size(constraints.r, eps=eps, delta=0.05),
    }


def _fields(count: "pc.ClusterCount") -> dict[str, object]:
    return {
        "lower": count.lower,
        "upper": count.upper,
        "exact": count.exact,
        "eps": count.eps,
        "max_distance": count.max_distance,
        "n": count.representatives.shape[1],
        "n_solutions_lower": count.n_solutions.lower,
        "n_solutions_upper": count.n_solutions.upper,
        "n_components": count.n_components,
        "sizes": None if count.sizes is None else count.sizes.tolist(),
        "representatives": count.representatives.tolist(),
    }


def _describe(count: "pc.ClusterCount", bounds: dict[str, int]) -> str:
    sizes = [] if count.sizes is None else [f"{size:,}" for size in count.sizes.tolist()]
    if len(sizes) > _MOST_SIZES_IN_TEXT:
        sizes[_MOST_SIZES_IN_TEXT - 1 : -1] = ["..."]
    rows = {
        "clusters": bracket_in_words(count.lower, count.upper),
        "diameter": f"at most d = {count.max_distance:,} (eps {exactly(count.eps)})",
        "largest separated set found": len(count.representatives),
        "solutions": bracket_in_words(count.n_solutions.lower, count.n_solutions.upper),
        "cluster sizes": " ".join(sizes) or None,
        "components under single flips": count.n_components,
        "Sauer-Shelah bound on solutions": bounds.get("sauer_shelah_bound"),
        "Haussler bound on clusters": bounds.get("haussler_bound"),
        "Proposition 1 draws (delta 0.05)": bounds.get("proposition1_sample_size"),
    }
    return table(rows)
