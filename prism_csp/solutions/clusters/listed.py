"""Techniques on a list of solutions: greedy ones, and those on the islands of its near graph."""

from collections.abc import Callable
from contextlib import suppress
from functools import wraps

import numpy as np

from prism_csp.model.arrays import Indices, Packed
from prism_csp.model.compiled import draw_key
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions.bounds import require_uncrossed
from prism_csp.solutions.clusters.balls import MAX_BALLS, Balls
from prism_csp.solutions.clusters.flips import cover_by_matching
from prism_csp.solutions.clusters.highs import BRIEF_SECONDS, solve_cover
from prism_csp.solutions.clusters.local_search import anneal, shrink_cover
from prism_csp.solutions.clusters.near_graph import CliquePool, Sets, find_islands
from prism_csp.solutions.clusters.packed import FirstFit, from_the_edge, greedy_separated, regrouped
from prism_csp.solutions.clusters.proofs import MAX_CLUSTERS, Proof, cover_with, weigh_all_cliques
from prism_csp.solutions.clusters.result import Bracket, Group, LowerWitness
from prism_csp.solutions.clusters.search import ClusterSearch, Technique
from prism_csp.solutions.dense import Rows

# A round's work at effort 1. These keep the paced techniques about equally long.
_SLIDING_WORK_A_POINT, _MOST_SLIDING_WORK = 10**4, 5 * 10**7
_COVER_STEPS = 500
_CLIQUES_LISTED = 2000
_CLIQUES_GROWN = 25
_EFFORT_ON_REPRESENTATIVES = 16
_EFFORT_BEFORE_BRANCHING = 32
_CLOSE_GAP = 5
_MOST_SHARES = 8


def match_flips(search: ClusterSearch, deadline: Deadline) -> bool:
    if search.bracket.d == 1:
        separated, labels = cover_by_matching(search.points, deadline)
        search.bracket.offer_separated(search.rows[separated])
        search.bracket.offer_labels(labels)
    return True


def fit_greedily(search: ClusterSearch, deadline: Deadline) -> bool:
    """Make a separated set and a cover in one pass each, from the edge inwards.

    A later pass starts from another edge, and takes the clusters of the best cover in a new order.
    """
    points, bracket, is_first = search.points, search.bracket, not len(search.separated)
    if search.fit is None:
        order = from_the_edge(points, 0 if is_first else int(search.rng.integers(len(points))))
        search.offer_separated(greedy_separated(points, order, bracket.d, deadline.share(0.5)))
        if search.fitted is not None and bracket.labels is not None:
            order = regrouped(min(search.fitted, bracket.labels, key=np.max), search.rng)
        search.fit = FirstFit(points, order, bracket.d)
    search.fitted, search.fit = search.fit.finish(deadline), None
    bracket.offer_labels(search.fitted)
    return True


def fit_again(search: ClusterSearch, deadline: Deadline) -> None:
    """Repeat the greedy choices in other orders. Where balls can slide, they seldom do worse."""
    share = deadline.share(0.3 if search.balls else 1)
    while not search.bracket.exact:
        fit_greedily(search, share)


def anneal_list(search: ClusterSearch, deadline: Deadline) -> None:
    start, key = search.separated, draw_key(search.rng)
    found = anneal(search.points, search.bracket.d, start, search.effort, key, deadline.share(0.3))
    search.offer_separated(found)


def first_balls(search: ClusterSearch) -> int:
    """As many as the best cover has or, where that is far too many, a guess."""
    return min(search.bracket.upper, 2 * search.effort * search.bracket.lower)


def slide_balls(search: ClusterSearch, deadline: Deadline) -> None:
    """Cover with one ball fewer, for as long as that goes quickly."""
    points, bracket, deadline = search.points, search.bracket, deadline.share(0.5)
    if search.balls is None or search.balls.fewest < bracket.upper:  # it has yet to find a cover
        labels = bracket.labels
        if labels is None or bracket.upper > MAX_BALLS:
            labels = np.arange(len(points)) % first_balls(search)
        search.balls = Balls(points, bracket.d, labels, search.rng)
    work = search.effort * min(_SLIDING_WORK_A_POINT * len(points), _MOST_SLIDING_WORK)
    if search.balls.fewest > bracket.upper:  # other shapes suit these points better
        work //= 8
    while not bracket.exact:
        if (labels := search.balls.cover(bracket.upper - 1, work, deadline)) is None:
            return
        bracket.offer_labels(labels)


class Island:
    """A connected component of the near graph. No cluster reaches into two, so bounds add up."""

    def __init__(self, points: Packed, d: int, labels: Indices, deadline: Deadline) -> None:
        deadline.check()
        self.points, self.d = points, d
        self.separated = np.arange(len(points))
        if len(points) > 1:
            self.separated = greedy_separated(points, self.separated, d, deadline)
        names, self.labels = np.unique(labels, return_inverse=True)
        self.lower, self.upper = len(self.separated), len(names)
        self.proof, self.is_weighed = Proof(self.separated, self.lower), False
        self.improved_at = 0
        self._pool: CliquePool | None = None

    @property
    def exact(self) -> bool:
        require_uncrossed(self.lower, self.upper)
        return self.lower == self.upper

    def pool(self, deadline: Deadline) -> CliquePool:
        if self._pool is None:
            self._pool = CliquePool(self.points, self.d, deadline)
        return self._pool

    def offer_proof(self, proof: Proof) -> None:
        self.proof = max(proof, self.proof, key=lambda each: each.needs)
        self.lower = max(self.lower, proof.needs)

    def offer_labels(self, labels: Indices) -> None:
        names, renamed = np.unique(labels, return_inverse=True)
        if names[0] >= 0 and len(names) < self.upper:
            self.labels, self.upper = renamed, len(names)

    def witness(self, rows: Rows, members: Indices) -> Group | None:
        """Return the best proof of a lower bound that beats the separated set, if there is one."""
        points, needs, weights = self.proof
        return Group(rows[members[points]], needs, weights) if needs > len(self.separated) else None


class Islands:
    """The islands that are left when dominated points are dropped, and the members of each."""

    def __init__(self, search: ClusterSearch, deadline: Deadline) -> None:
        points, d, labels = search.points, search.bracket.d, search.bracket.labels
        assert labels is not None
        self._rows, order = search.rows, from_the_edge(points)
        found, hosts = find_islands(points[order], d, deadline)
        self._hosts = order[hosts][np.argsort(order)]
        sets = (order[own] for own in found)
        self.members = {Island(points[own], d, labels[own], deadline): own for own in sets}

    def report_to(self, bracket: Bracket) -> None:
        far = {island: own[island.separated] for island, own in self.members.items()}
        bracket.offer_separated(self._rows[np.concatenate(list(far.values()))])
        bracket.offer_lower(sum(island.lower for island in far))
        groups = {island: island.witness(self._rows, own) for island, own in self.members.items()}
        if stronger := tuple(filter(None, groups.values())):
            lone = [point for island in far if groups[island] is None for point in far[island]]
            bracket.offer_witness(LowerWitness(self._rows[lone], stronger))
        if sum(island.upper for island in far) < bracket.upper:
            labels, used = np.empty(len(self._hosts), np.int64), 0
            for island, own in self.members.items():
                labels[own], used = used + island.labels, used + island.upper
            bracket.offer_labels(labels[self._hosts])


def _on_open_islands(improve: Callable[[Island, ClusterSearch, Deadline], None]) -> Technique:
    @wraps(improve)
    def technique(search: ClusterSearch, deadline: Deadline) -> None:
        islands = search.islands = search.islands or Islands(search, deadline)
        unsettled = [island for island in islands.members if not island.exact]
        for done, island in enumerate(unsettled):
            # No island may take the time of all that follow.
            share = deadline.share(1 / min(len(unsettled) - done, _MOST_SHARES))
            with suppress(OutOfTime):
                share.check()
                assert search.bracket.labels is not None
                island.offer_labels(search.bracket.labels[islands.members[island]])
                if not island.exact:
                    improve(island, search, share)
        islands.report_to(search.bracket)

    return technique


def _anneal(island: Island, search: ClusterSearch, deadline: Deadline, effort: int = 0) -> None:
    effort, key = effort or search.effort, draw_key(search.rng)
    island.separated = anneal(island.points, island.d, island.separated, effort, key, deadline)
    island.lower = max(island.lower, len(island.separated))


anneal_separated = _on_open_islands(_anneal)


def polish_separated(islands: Islands, search: ClusterSearch, deadline: Deadline) -> None:
    """Anneal where a proof closed the gap before the separated set did."""
    for island in islands.members:
        if len(island.separated) < island.upper and not deadline.expired:
            _anneal(island, search, deadline, _EFFORT_ON_REPRESENTATIVES)
    islands.report_to(search.bracket)


@_on_open_islands
def search_covers(island: Island, search: ClusterSearch, deadline: Deadline) -> None:
    n_points, upper, effort, rng = len(island.points), island.upper, search.effort, search.rng
    pool = island.pool(deadline := deadline.share(0.5))  # large cliques make every step dear
    for _ in range(effort):
        fit = FirstFit(island.points, regrouped(island.labels, rng), island.d)
        island.offer_labels(fit.finish(deadline))
        if island.exact:
            return
    pool.list_more(_CLIQUES_LISTED * effort, deadline)
    if not pool.complete:
        size, disorder = (n_points, 1) if effort <= 2 else (_CLIQUES_GROWN * effort, island.d)
        if size > 4 * n_points:  # the ball-like cliques are all known, and may not be enough
            disorder *= 8
        pool.grow_around(rng.permutation(n_points)[:size], disorder, rng, deadline)
    sets = pool.led_by(pool.enlarge(island.labels, rng, deadline))
    steps = _COVER_STEPS * effort
    chosen = shrink_cover(sets, n_points, island.upper, steps, draw_key(rng), deadline)
    island.offer_labels(sets.labels(chosen, n_points))
    if island.upper < upper:
        island.improved_at = effort


@_on_open_islands
def weigh_cliques(island: Island, _: ClusterSearch, deadline: Deadline) -> None:
    """Solve the linear relaxation, if every maximal clique is known."""
    is_due = (pool := island.pool(deadline)).complete and not island.is_weighed
    if is_due and (proof := weigh_all_cliques(Sets.of(pool.listed), deadline)):
        island.is_weighed = True
        island.offer_proof(proof)


@_on_open_islands
def colour_by_sat(island: Island, _: ClusterSearch, deadline: Deadline) -> None:
    while not island.exact and island.lower <= MAX_CLUSTERS:
        attempt = cover_with(island.lower, island.points, island.d, island.separated, deadline)
        if attempt is None:
            return
        labels, core = attempt
        if labels is None:
            island.offer_proof(Proof(core, island.lower + 1))
        else:
            island.offer_labels(labels)


@_on_open_islands
def branch_and_bound(island: Island, search: ClusterSearch, deadline: Deadline) -> None:
    """Solve the integer program: briefly at first, and at length once the cover has stalled.

    HiGHS cannot resume, so one long run is worth more than several of growing length.
    """
    if not island.is_weighed:  # which also takes every maximal clique
        return
    if search.effort == 2:
        share = deadline.share(at_most=BRIEF_SECONDS)
    elif search.effort >= max(_EFFORT_BEFORE_BRANCHING, 8 * island.improved_at):
        is_close = island.upper - island.lower <= _CLOSE_GAP
        share = deadline.share(0.9 if is_close else 0.3, at_most=4 * search.effort)
        island.improved_at = search.effort
    else:
        return
    cliques = Sets.of(island.pool(deadline).listed)
    found = solve_cover(*cliques, island.upper, share)
    island.offer_labels(cliques.labels(np.flatnonzero(found.values > 0.5), len(island.labels)))
    island.lower = max(island.lower, found.lower)
