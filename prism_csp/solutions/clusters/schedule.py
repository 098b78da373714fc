"""Which technique runs when, and for how long."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from prism_csp.model.compile_time import clock
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.clusters import listed, unlisted
from prism_csp.solutions.clusters.bracket import Bracket
from prism_csp.solutions.clusters.near_graph import MAX_POINTS
from prism_csp.solutions.clusters.search import Search, Technique

PACED = 0
"""In place of a share: the technique does a set amount of work, however long that takes."""
_SAMPLE_SIZE = 8000
_LEAST_UNIT, _UNIT_AN_EFFORT = 0.05, 0.005


class Row(NamedTuple):
    technique: Technique
    applies: Callable[[Search], bool]
    share: float
    once: bool = False
    """Whether it leaves the table after a turn in which its time did not run out."""


def any_list(search: Search) -> bool:
    return len(search.points) > 0


def short_list(search: Search) -> bool:
    return 0 < len(search.points) <= MAX_POINTS


def long_list(search: Search) -> bool:
    return len(search.points) > MAX_POINTS


def formula(search: Search) -> bool:
    return not any_list(search) and search.known.has_formula


def few_clusters(search: Search) -> bool:
    """Whether a formula's clusters may be few enough to find one at a time."""
    return formula(search) and search.bracket.d > 0 and search.bracket.lower < search.known.capacity


def beyond_a_graph(search: Search) -> bool:
    if formula(search):
        return few_clusters(search)
    return not short_list(search) and search.bracket.lower < min(
        _SAMPLE_SIZE, len(search.known.some)
    )


def bound_a_sample(search: Search, deadline: Deadline) -> None:
    """All the solutions need at least as many clusters as some of them."""
    bracket, rows = search.bracket, search.known.sample()
    drawn = rows[search.rng.permutation(len(rows))[:_SAMPLE_SIZE]]
    sample = np.array(list({row.tobytes(): row for row in (*bracket.separated, *drawn)}.values()))
    inner = Bracket(bracket.d, 0, len(sample), sample[:0])
    narrow(Search(search.known, inner, sample), deadline)
    bracket.offer_lower(inner.lower)
    bracket.offer_separated(inner.separated)
    bracket.offer_evidence(inner.evidence)


# fmt: off
TABLE = (
    #   technique                     when             share
    Row(listed.match_flips,           any_list,        PACED, once=True),
    Row(listed.fit_greedily,          any_list,        PACED, once=True),
    Row(listed.fit_again,             long_list,       PACED),
    Row(listed.anneal_separated,      short_list,      PACED),
    Row(listed.search_covers,         short_list,      PACED),
    Row(listed.weigh_cliques,         short_list,      8),
    Row(listed.generate_columns,      short_list,      4),
    Row(listed.colour_by_sat,         short_list,      1),
    Row(listed.branch_and_bound,      short_list,      PACED),
    Row(unlisted.take_out_regions,    few_clusters,    8),
    Row(unlisted.separate_by_sat,     few_clusters,    4),
    Row(bound_a_sample,               beyond_a_graph,  2),
    Row(unlisted.count_projections,   formula,         6, once=True),
    Row(unlisted.list_subcubes,       few_clusters,    1),
)
# fmt: on


def narrow(search: Search, deadline: Deadline) -> None:
    """Go down the table in rounds of doubling effort, until the bounds meet or time runs out."""
    rows = list(TABLE)
    while not (search.bracket.exact or deadline.expired):
        if not (due := [row for row in rows if row.applies(search)]):
            return
        # A share is a multiple of the time that this round's paced techniques took.
        paced_seconds, shares_left = 0.0, sum(row.share for row in due)
        for row in due:
            began, turn = clock(), deadline
            if row.share != PACED:
                unit = max(paced_seconds, _LEAST_UNIT, _UNIT_AN_EFFORT * search.effort)
                turn = deadline.share(row.share / shares_left, at_most=row.share * unit)
                shares_left -= row.share
            with suppress(OutOfTime):
                turn.check()
                row.technique(search, turn)
                if row.once and not turn.expired:
                    rows.remove(row)
            if search.bracket.exact:
                return
            paced_seconds += (clock() - began) * (row.share == PACED)
        search.effort = min(2 * search.effort, 1 << 30)


def find_witnesses(search: Search, deadline: Deadline) -> None:
    """Once a count is settled, a moment's search often finds better witnesses of it."""
    bracket = search.bracket
    with suppress(OutOfTime):
        if listed.Islands in search.states:
            listed.polish_separated(search, deadline)
        elif few_clusters(search):
            witnessed = Bracket(bracket.d, len(bracket.separated), bracket.upper, bracket.separated)
            narrow(Search(search.known, witnessed), deadline.share(0.5, at_most=2))
            bracket.learn_from(witnessed)
            unlisted.list_subcubes(search, deadline.share(at_most=10))
