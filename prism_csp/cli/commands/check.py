"""`prism-csp check`."""

from typing import Annotated

import typer

import prism_csp as pc
from prism_csp.cli.options import InstanceFile, Json, Lenient, TimeLimit, argument, flag, takes
from prism_csp.cli.report import bracket_in_words, report, require_output, table, warn_of_projection
from prism_csp.formats.tables.options import caution


def command(
    instance: InstanceFile,
    assignment: Annotated[str, argument("ASSIGNMENT", "A file of `v` lines, from any solver.")],
    eps: Annotated[
        float, typer.Option(help="The share of variables that may differ from a solution.")
    ] = 0.05,
    nearest: Annotated[str | None, takes("FILE", "Write the nearest solution found here.")] = None,
    clusters: Annotated[
        bool, flag("--clusters", "Also count eps-clusters, and name the nearest solution's.")
    ] = False,
    verified: Annotated[
        str | None,
        takes(
            "FILE",
            "Also count the clusters that fit these true values: `v` lines, or a table "
            "with the columns variable and value.",
        ),
    ] = None,
    time_limit: TimeLimit = 60,
    lenient: Lenient = False,
    as_json: Json = False,
) -> None:
    """Check by SAT that an assignment is within eps of a solution.

    Reports the clauses that it violates and in how many variables it differs from the nearest
    solution. Exit status 0 means that it is within eps; 1 that it is not, or that time ran out
    before that was known.
    """
    from prism_csp.model.checks import max_distance
    from prism_csp.model.deadline import Deadline, result_so_far, run_search
    from prism_csp.solutions.check import measure, place
    from prism_csp.solutions.clusters.count import profile, require_clusterable

    whole = Deadline(time_limit)
    require_output(nearest, inputs=[instance, assignment, verified], as_json=as_json)
    constraints = pc.read_dimacs(instance, lenient=lenient)
    target = pc.read_assignment(assignment, constraints=constraints)
    samples = None if verified is None else pc.read_samples(verified, constraints.n)
    radius = max_distance(eps, constraints.n)
    if clusters := clusters or samples is not None:
        require_clusterable(constraints, eps)
        if constraints.projection is not None:
            warn_of_projection(instance, "clusters are never projected")

    def search(deadline: Deadline) -> tuple[pc.Check, pc.ClusterCount | None]:
        result = measure(constraints, target, radius, deadline.share(0.5 if clusters else 1))
        if not clusters:
            return result, None
        (count,) = profile(constraints, [eps], deadline.share(0.9))
        return place(result, count, samples, deadline), count

    (result, count), interrupted = result_so_far(
        lambda: run_search("checking", whole.remaining, search)
    )
    if nearest is not None and result.nearest is not None:
        pc.write_assignment(result.nearest, nearest)
    elif nearest is not None:
        caution(f"no solution was found, so {nearest} was not written")
    fields = {name: value for name, value in vars(result).items() if name != "nearest"}
    fields |= {"eps": eps, "n": constraints.n}
    if count is not None:
        fields |= {"clusters_lower": count.lower, "clusters_upper": count.upper}
    fields["interrupted"] = interrupted
    report(fields, _describe(result, count), as_json=as_json, ok=result.within_eps, out=nearest)


def _describe(result: "pc.Check", count: "pc.ClusterCount | None") -> str:
    distance = bracket_in_words(result.distance_lower, result.distance_upper)
    verdicts = {True: "yes", False: "no", None: "not known when the search stopped"}
    verdict = verdicts[result.within_eps]
    rows = {
        "violated clauses": result.n_violated,
        "distance to a solution": "there is none" if result.satisfiable is False else distance,
        "within eps": f"{verdict} (eps allows a distance of {result.max_distance:,})",
        "clusters": count and bracket_in_words(count.lower, count.upper),
        "nearest is in cluster": result.cluster,
        "clusters that fit the verified": result.n_consistent_clusters,
    }
    return table(rows)
