"""Checking each claim of a certificate. To trust a verdict, read this file.

It uses plain Python and NumPy, and none of the code that found the witnesses. With the search it
shares the SAT solver and its counter, and the formula `cube_cover`.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from prism_csp.cnf.solver import Solver, counter_variables
from prism_csp.model.arrays import Bools
from prism_csp.model.checks import max_distance
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Deadline
from prism_csp.model.errors import require_at_most
from prism_csp.solutions.bounds import cube_cover
from prism_csp.solutions.certificates.format import Certificate, as_rows, fingerprint
from prism_csp.solutions.formula import locality_ranks
from prism_csp.solutions.numerals import abbreviate

_VALUES_AT_ONCE = 1 << 22
# These bound the checker's memory, whatever a certificate asks for.
_MOST_COUNTER_VARIABLES = 2_000_000
_MOST_SOLVER_VARIABLES = 2_000_000
_MOST_CORE_CLAUSES = 25_000_000
_MOST_WEIGHED = 60_000


class FalseClaim(Exception):
    """The certificate is wrong, for the reason given."""


def require(holds: object, reason: str) -> None:
    if not holds:
        raise FalseClaim(reason)


def check_subject(certificate: Certificate, n: int, clauses: Clauses, deadline: Deadline) -> None:
    require_at_most(n, _MOST_SOLVER_VARIABLES, "variables to verify a certificate on")
    is_same = certificate.n == n and certificate.instance == fingerprint(clauses, deadline)
    require(is_same, "it is for another instance")
    is_floor = certificate.eps <= 1 and certificate.d == max_distance(certificate.eps, n)
    require(is_floor, "d is not floor(eps * n)")


def check_lower(certificate: Certificate, clauses: Clauses, deadline: Deadline) -> None:
    """No cluster holds two far witnesses, or witnesses of two groups, so their needs add up."""
    n, d = certificate.n, certificate.d
    weighed = list(certificate.groups.values())
    groups = [[bits] for bits in certificate.far] + list(certificate.cores.values())
    groups += [[bits for _, bits in group] for group in weighed]
    rows = as_rows([bits for group in groups for bits in group], n)
    require(_all_satisfy(rows, clauses, deadline), "a witness is not a solution")
    _require_apart(rows, [len(group) for group in groups], d, deadline)
    shown = len(certificate.far) + sum(_needed_by(group, n, d, deadline) for group in weighed)
    for (label, needs), core in certificate.cores.items():
        fits = needs > len(core) or _fits_in(needs - 1, as_rows(core, n), d, deadline)
        require(not fits, f"core {label} fits in fewer than {needs} clusters")
        shown += needs
    require(shown >= certificate.lower, f"the witnesses show a lower bound of only {shown:,}")


def check_cover_is_narrow(certificate: Certificate, deadline: Deadline) -> None:
    n, d = certificate.n, certificate.d
    size = len(certificate.clusters) + len(certificate.regions)
    size += sum(count for count, _ in certificate.cubes)
    require(size == (certificate.upper or 0), f"the cover has {abbreviate(size)} clusters")
    for label, members in certificate.clusters.items():
        deadline.check()
        rows = as_rows(members, n)
        rows = rows[:, (rows != rows[0]).any(axis=0)]
        is_narrow = rows.shape[1] <= d or all(
            near.all() for _, near in _near_blocks(rows, d, deadline)
        )
        require(is_narrow, f"cluster {label} has a diameter above {d}")
    for radius, bits in certificate.regions:
        require(2 * radius + bits.count("*") <= d, f"a region has a diameter above {d}")
    for count, bits in certificate.cubes:
        deadline.check()
        require(
            count >= cube_cover(bits.count("*"), d), "a cube may need more clusters than it has"
        )


def check_cover_is_whole(certificate: Certificate, clauses: Clauses, deadline: Deadline) -> None:
    """Counters give short proofs. Where they are too large, the solver counts natively."""
    room = _MOST_COUNTER_VARIABLES
    with Solver(certificate.n, deadline) as solver:
        solver.add_clauses(clauses)
        for literals, k in outside_the_cover(certificate, clauses, deadline):
            if 0 < (size := counter_variables(len(literals), k)) <= room:
                solver.add_counter_for_at_least(literals, k, when=None)
                room -= size
            else:
                solver.add_at_least(literals, k)
        require(solver.solve() is None, "the cover leaves a solution out")


def outside_the_cover(
    certificate: Certificate, clauses: Clauses, deadline: Deadline
) -> Iterator[tuple[list[int], int]]:
    """Yield literals and a k: outside the cover, at least k of each list are true."""
    points = (bits for members in certificate.clusters.values() for bits in members)
    for bits in chain(points, (bits for _, bits in certificate.cubes)):
        deadline.check()
        yield _disagreements(bits), 1
    has_counters = certificate.n and any(radius for radius, _ in certificate.regions)
    ranks = (
        locality_ranks(clauses, certificate.n).tolist() if has_counters else range(certificate.n)
    )
    for radius, bits in certificate.regions:
        deadline.check()
        # Any order gives the same claim; a good one gives it a shorter proof.
        yield sorted(_disagreements(bits), key=lambda literal: ranks[abs(literal) - 1]), radius + 1


def _disagreements(bits: str) -> list[int]:
    return [-v if bit == "1" else v for v, bit in enumerate(bits, 1) if bit != "*"]


def _all_satisfy(rows: Bools, clauses: Clauses, deadline: Deadline) -> bool:
    """Each literal is an integer with one bit for each row that makes it true."""
    if not len(rows):
        return True
    everyone = (1 << len(rows)) - 1
    true_in, is_used = {}, np.zeros(rows.shape[1] + 1, bool)
    is_used[np.abs(clauses.literals)] = True
    for variable in np.flatnonzero(is_used).tolist():
        deadline.check()
        true_in[variable] = _as_integer(rows[:, variable - 1])
        true_in[-variable] = everyone ^ true_in[variable]
    for index, clause in enumerate(clauses):
        if index % 1000 == 0:
            deadline.check()
        satisfied = 0
        for literal in clause:
            satisfied |= true_in[literal]
        if satisfied != everyone:
            return False
    return True


def _require_apart(rows: Bools, group_sizes: list[int], d: int, deadline: Deadline) -> None:
    if d == 0 and len({row.tobytes() for row in rows}) == len(rows):
        return  # the same test, in linear time
    owners = np.repeat(np.arange(len(group_sizes)), np.array(group_sizes, int))
    for first, near in _near_blocks(rows, d, deadline):
        same_owner = owners[first : first + len(near), None] == owners
        require(same_owner[near].all(), f"two witnesses are within {d} of each other")


def _fits_in(k: int, rows: Bools, d: int, deadline: Deadline) -> bool:
    """Ask SAT for a cluster for each row, numbered in the order of their first use."""
    k = max(0, k)
    require_at_most(len(rows) ** 2 * k // 2, _MOST_CORE_CLAUSES, "clauses to check a core with")
    takes = np.arange(1, len(rows) * k + 1).reshape(len(rows), k).tolist()
    with Solver(len(rows) * k, deadline) as solver:
        for row, own in enumerate(takes):
            solver.add_clause(own)
            for far in np.flatnonzero((rows[:row] != rows[row]).sum(axis=1) > d):
                solver.add_clauses([-own[label], -takes[far][label]] for label in range(k))
            solver.add_clauses(
                [-own[label], *(other[label - 1] for other in takes[:row])] for label in range(1, k)
            )
        return solver.solve() is not None


def _near_blocks(rows: Bools, d: int, deadline: Deadline) -> Iterator[tuple[int, Bools]]:
    """Yield, for blocks of rows, the first index and which of all the rows are within d of each."""
    words = np.packbits(np.pad(rows, [(0, 0), (0, -rows.shape[1] % 64)]), axis=1)
    words = np.ascontiguousarray(words).view(np.uint64)
    step = max(1, _VALUES_AT_ONCE // max(1, words.size))
    for first in range(0, len(rows), step):
        deadline.check()
        yield first, np.bitwise_count(words[first : first + step, None] ^ words).sum(axis=2) <= d


def _needed_by(group: list[tuple[int, str]], n: int, d: int, deadline: Deadline) -> int:
    """Covering the group takes its whole weight, and no cluster takes more than the heaviest."""
    require_at_most(len(group), _MOST_WEIGHED, "witnesses in a weighed group")
    weights = [weight for weight, _ in group]
    neighbours = [
        _as_integer(row)
        for _, near in _near_blocks(as_rows([bits for _, bits in group], n), d, deadline)
        for row in near
    ]
    heaviest = 1
    stack = [(sum(weights), 0, (1 << len(group)) - 1)]
    while stack:
        deadline.check()
        at_most, carried, candidates = stack.pop()
        heaviest = max(heaviest, carried)
        if at_most > heaviest:
            earlier = 0
            for member, bound in _peel(candidates, weights, neighbours):
                deadline.check()
                stack.append(
                    (carried + bound, carried + weights[member], earlier & neighbours[member])
                )
                earlier |= 1 << member
    return -(-sum(weights) // heaviest)


def _peel(members: int, weights: list[int], neighbours: list[int]) -> Iterator[tuple[int, int]]:
    """Yield each member with a bound on the weight of a cluster of it and those yielded before.

    Equal weight is peeled off sets of mutually far members, and a cluster meets each set only once.
    """
    left: dict[int, int] = {}
    bound = 0
    while members:
        layer, allowed = [], members
        while allowed:
            layer.append((allowed & -allowed).bit_length() - 1)
            allowed &= ~neighbours[layer[-1]]
        thinnest = min(left.setdefault(member, weights[member]) for member in layer)
        bound += thinnest
        for member in layer:
            left[member] -= thinnest
            if left[member] == 0:
                members ^= 1 << member
                yield member, bound


def _as_integer(bits: Bools) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")
