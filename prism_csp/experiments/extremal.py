"""The complete instance with the most separated solutions.

Assignments are all solutions of some complete instance just when they *shatter* no r variables,
that is, when they lack a pattern on every r-tuple. So the search is over sets of assignments. It
never lets them shatter a tuple, and anneals their *overlap*: by how much their distances fall short
of d + 1. Once there is none, a copy of one of them joins the set.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from prism_csp.cnf.bits import as_bits, as_rows, flip_bit, has_bit, measure_columns
from prism_csp.generators.generate import generate
from prism_csp.model.arrays import Bools, Indices, Packed, Patterns, Word
from prism_csp.model.checks import max_distance
from prism_csp.model.compiled import below, draw_key, in_slices, kernel, substream, unit
from prism_csp.model.constraints import Constraints, OracleConstraints, checked_shape
from prism_csp.model.deadline import DEFAULT_TIME_LIMIT, Deadline, OutOfTime, run_search
from prism_csp.model.errors import require_at_most
from prism_csp.model.seeds import RngLike, as_generator
from prism_csp.solutions.bounds import packing_bound, sauer_shelah_bound
from prism_csp.solutions.clusters.count import profile
from prism_csp.solutions.clusters.result import ClusterCount
from prism_csp.solutions.formula import MAX_ORACLE_TUPLES
from prism_csp.solutions.numerals import describe_bracket, exactly

_MOST_PATTERNS, _MOST_VALUES = 10**8, 10**7
_SECONDS_TO_COUNT = 1
_STEPS = 100_000
_SMALL = 180
"""The search scales n down to between this over r^2 and twice that."""
_COLD, _HOTTEST = 0.15, 0.7
_SIZE, _BEST, _OVERLAP = range(3)


@dataclass(frozen=True, eq=False, repr=False)
class MostClusters:
    """What `most_clusters` returns: the best instance found, and a bound on every instance.

    Attributes
    ----------
    constraints
        The instance. Every r-tuple forbids one pattern.
    representatives
        Its solutions that are pairwise more than floor(εn) apart, as booleans, one a row.
    lower
        Their number.
    upper
        No complete instance with this n and r has more such solutions. This is proven.
    clusters
        A brief `ClusterCount` of this instance that starts from the representatives. Pass it to
        `write_certificate`.
    """

    constraints: Constraints
    representatives: Bools
    lower: int
    upper: int
    clusters: ClusterCount

    @property
    def exact(self) -> bool:
        """Whether the bounds meet, so that no instance does better."""
        return self.lower == self.upper

    def __repr__(self) -> str:
        found, d = describe_bracket(self.lower, self.upper), self.clusters.max_distance
        return f"<MostClusters: {found} separated at eps={exactly(self.clusters.eps)} (d={d:,})>"


def most_clusters(
    n: int,
    r: int,
    *,
    eps: float,
    time_limit: float | None = DEFAULT_TIME_LIMIT,
    rng: RngLike = None,
) -> MostClusters:
    """Search for the complete instance with the most solutions pairwise more than εn apart.

    No two of those share an ε-cluster, so the instance has at least as many clusters.

    Parameters
    ----------
    n
        The number of variables: up to about 3,900 at r = 3, 330 at r = 4 and 90 at r = 5.
    r
        The size of the tuples.
    eps
        ε, from 0 to 1.
    time_limit
        Seconds, or None for no limit. The search ends sooner only if the bounds meet, as they do
        at once for r = 2. Ctrl-C raises `Interrupted`, which holds the best so far.
    rng
        A seed or a generator. The result also depends on how far the search gets in its time.

    Returns
    -------
    MostClusters
        The instance, its separated solutions, and a proven upper bound on their number in any
        complete instance of this n and r.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 1.2, which asks how the number
    of separated solutions can grow as ε falls.

    Examples
    --------
    >>> import prism_csp as pc
    >>> found = pc.experiments.most_clusters(n=12, r=2, eps=0.2, rng=0)
    >>> found
    <MostClusters: 6 separated at eps=0.2 (d=2)>
    >>> pc.write_dimacs(found.constraints, "most.cnf")
    >>> pc.write_certificate(found.clusters, "most.cert")
    >>> pc.verify_certificate(pc.read_dimacs("most.cnf"), "most.cert").lower
    6
    """
    n, r = checked_shape(n, r)
    d, generator = max_distance(eps, n), as_generator(rng, "most clusters")
    require_at_most(math.comb(n, r), MAX_ORACLE_TUPLES, "tuples", "lower n or r")
    patterns = math.comb(n - 1, r - 1) << r
    require_at_most(patterns, _MOST_PATTERNS, "patterns around one variable", "lower n or r")
    values = n * sauer_shelah_bound(max(0, (n + 1 - d % 2) // (d // 2 + 1) - 1), r)
    require_at_most(values, _MOST_VALUES, "values in the solutions", "lower n or r, or raise eps")

    def search(deadline: Deadline) -> MostClusters:
        seconds = max(0.75 * deadline.remaining, deadline.remaining - _SECONDS_TO_COUNT)
        rows = _search(n, r, d, generator, deadline.share(at_most=seconds))
        # Copies fill the last word, where zeros would stand for another assignment.
        columns = as_bits(np.pad(rows, [(0, -len(rows) % 64), (0, 0)], "edge").T)
        constraints = OracleConstraints(n, r, partial(_lacking, columns))
        (count,) = profile(constraints, [eps], deadline.share(at_most=_SECONDS_TO_COUNT), rows)
        far = count.representatives
        return MostClusters(constraints, far, len(far), packing_bound(n, r, d), count)

    return run_search("searching", time_limit, search)


def in_blocks(n: int, r: int, d: int) -> Bools:
    """Return the assignments that are true on r - 1, r - 3, ... whole blocks of variables.

    Any two differ on two blocks. At even d that is one variable more than is needed, so the last
    block may lack one.
    """
    width = d // 2 + 1
    names, sizes = range((n + 1 - d % 2) // width), range(r - 1, -1, -2)
    sets = [chosen for size in sizes for chosen in combinations(names, size)] or [()]
    return np.array([np.isin(np.arange(n) // width, chosen) for chosen in sets])


def _search(n: int, r: int, d: int, rng: np.random.Generator, deadline: Deadline) -> Bools:
    best, most = in_blocks(n, r, d), packing_bound(n, r, d)
    if len(best) < most and r > 3:  # blocks do worse as r grows
        spread = generate("alternating", n, r, rng=rng).constraints
        (count,) = profile(spread, [d / n], deadline.share(0.1, at_most=5))
        best = max(best, count.representatives, key=len)
    least = max(r, _SMALL // r**2)
    if len(best) < most and (top := min(n // least, (d + 1) // 3)) > 1:
        # A set on fewer variables is found far sooner. Take the scale that rounding costs least.
        scales = range(min(top, max(2, 1 + n // (2 * least + 1))), top + 1)
        scale = max(scales, key=lambda t: n // t / (d // t + 1))
        small = _search(n // scale, r, d // scale, rng, deadline.share(0.6, at_most=60))
        best = max(best, np.pad(small.repeat(scale, axis=1), [(0, 0), (0, n % scale)]), key=len)
    # No one heat suits every size, so each is kept only while the set grows. Runs get longer.
    n_stalled = 0
    while len(best) < most and not deadline.expired:
        heat = _COLD * (_HOTTEST / _COLD) ** (-0.382 * n_stalled % 1)  # golden steps spread evenly
        found = _anneal(best, r, d, heat, _STEPS * (1 + n_stalled), draw_key(rng), deadline)
        best, n_stalled = found, n_stalled + (len(found) == len(best))
    return best


class _Set(NamedTuple):
    members: Packed
    """One assignment a column."""
    best: Packed
    columns: Packed
    """The same bits as `members`, with a row for each variable."""
    cells: Packed
    """Row 1 has a bit for each member. Rows 2 i and 2 i + 1 split row i by one more variable."""
    blockers: Indices
    """For each member and variable, another variable of the tuple that last forbade that flip."""
    overlaps: Indices
    tally: Indices


def _anneal(
    start: Bools, r: int, d: int, heat: float, steps: int, key: Word, deadline: Deadline
) -> Bools:
    """Return the largest separated set met in one run, and the latest among equals."""
    size, n = start.shape
    rows = np.pad(start, [(0, 64 - size % 64), (0, 0)])
    members, cells = as_bits(rows).T.copy(), as_bits(np.arange(len(rows)) < size)
    tally, overlaps = np.array([size, size, 0]), np.zeros(len(rows), np.int64)
    cells = np.tile(cells, (2 << r, 1))
    blockers = np.zeros(rows.shape, np.int64)
    state = _Set(members, members.copy(), as_bits(rows.T), cells, blockers, overlaps, tally)
    most = 1 + 10**8 // (math.comb(n, r - 1) * cells.shape[1])
    with suppress(OutOfTime):
        in_slices(deadline, _walk, steps, state, r, d, heat, key, steps, most=most)
    return as_rows(state.best.T[: tally[_BEST]], n)


@kernel
def _walk(
    state: _Set, r: int, d: int, heat: float, key: Word, steps: int, start: int, stop: int
) -> None:
    members, best, columns, cells, blockers, overlaps, tally = state
    rises, chosen = np.empty(len(overlaps), np.int64), np.empty(r + 1, np.int64)
    for step in range(start, stop):
        draw, size = substream(key, step), tally[_SIZE]
        mover, variable = below(draw, size), below(substream(draw, 0), len(columns))
        if tally[_OVERLAP] == 0:
            best[:], tally[_BEST] = members, size
            if size == len(overlaps):
                return
            members[:, size] = members[:, mover]
            for column in columns:
                if has_bit(column, mover):
                    flip_bit(column, size)
            flip_bit(cells[1], size)
            overlaps[mover] = overlaps[size] = tally[_OVERLAP] = d + 1
            size = tally[_SIZE] = size + 1
        while step % 2 and overlaps[mover] == 0:
            mover = (mover + 1) % size
        measure_columns(members, size, members[:, mover], rises)
        row, mask = members[variable >> 6], np.uint64(1) << np.uint64(variable & 63)
        own, rises[mover], rise = row[mover], d + 2, 0
        for other in range(size):
            gap = rises[other]
            rises[other] = gap <= d + 1 if (row[other] ^ own) & mask else -(gap <= d)
            rise += rises[other]
        if rise > -math.log(unit(substream(draw, 1))) * heat * (1 - step / (2 * steps)):
            continue
        flip_bit(columns[variable], mover)
        flip_bit(cells[1], mover)
        first = blockers[mover, variable]
        if _shatters(columns, cells, mover, variable, first, chosen):
            blockers[mover, variable] = (first + chosen[1]) % len(columns)
            flip_bit(columns[variable], mover)
        else:
            row[mover] ^= mask
            overlaps[:size] += rises[:size]
            overlaps[mover] += rise
            tally[_OVERLAP] += rise
        flip_bit(cells[1], mover)


@kernel
def _shatters(
    columns: Packed, cells: Packed, mover: int, variable: int, first: int, chosen: Indices
) -> bool:
    """Whether, on some tuple with this variable, the others lack the mover's pattern and no other.

    It searches depth first, from the variable `first` round to the one before it, and leaves a
    part of a tuple on which they lack any pattern already.
    """
    r, depth, chosen[0] = len(chosen) - 1, 0, -1
    while True:
        flip, goes_on = np.uint64(0) - np.uint64(has_bit(columns[variable], mover)), True
        for cell in range(1 << depth, 2 << depth):
            agreeing = differing = np.uint64(0)
            for word in range(cells.shape[1]):
                differs = cells[cell, word] & (columns[variable, word] ^ flip)
                cells[2 * cell, word], cells[2 * cell + 1, word] = (
                    cells[cell, word] ^ differs,
                    differs,
                )
                agreeing, differing = agreeing | cells[2 * cell, word], differing | differs
            if not differing or (agreeing == 0) != (cell == 1 << (r - 1)):
                goes_on = False
                break
        if goes_on and depth == r - 1:
            return True
        if goes_on:
            chosen[depth + 1], depth = chosen[depth], depth + 1
        while depth and chosen[depth] >= len(columns) - r + depth:
            depth -= 1
        if depth == 0:
            return False
        chosen[depth] += 1
        variable = first + chosen[depth]
        variable -= len(columns) * (variable >= len(columns))


@kernel
def _lacking(columns: Packed, tuples: Indices) -> Patterns:
    """Forbid on each tuple the first pattern that no assignment has."""
    patterns = np.zeros((len(tuples), 1), np.int32)
    for row in range(len(tuples)):
        word = 0
        while word < columns.shape[1]:
            having = ~np.uint64(0)
            for place in range(tuples.shape[1]):
                bits = columns[tuples[row, place], word]
                having &= bits if patterns[row, 0] >> place & 1 else ~bits
            patterns[row, 0] += having != 0
            if patterns[row, 0] >> tuples.shape[1]:
                raise AssertionError("the solutions shatter a tuple, which is a fault in prism_csp")
            word = 0 if having else word + 1
    return patterns
