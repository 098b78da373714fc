"""The work on clauses that recovery and its witness share."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.cnf import bits, xors
from prism_csp.cnf.index import NO_LITERAL, index, propagate, slot_of
from prism_csp.cnf.network import WIDE, Network
from prism_csp.cnf.prefixes import Tour, bans_in_clauses
from prism_csp.model.clauses import Clauses
from prism_csp.model.deadline import Deadline, OutOfTime

N = 6
POINTS = np.array(list(itertools.product([False, True], repeat=N)))
LITERALS = [sign * v for v in range(1, N + 1) for sign in (1, -1)]
CLAUSES = st.lists(st.lists(st.sampled_from(LITERALS), max_size=4), max_size=12)


def solutions_of(lists):
    return [
        p for p in POINTS.tolist() if all(any(p[abs(x) - 1] == (x > 0) for x in c) for c in lists)
    ]


def equations_of(rows, sums):
    variables = np.array([v for row in rows for v in row], np.int32)
    return xors.Equations(variables, np.cumsum([0, *map(len, rows)]), np.array(sums, bool))


@pytest.mark.parametrize("n", [0, 1, 63, 64, 65, 130])
def test_rows_of_bits(n):
    rows = np.random.default_rng(n).random((3, n)) < 0.5
    words = bits.as_bits(rows)
    assert words.shape == (3, max(1, -(-n // 64)))
    assert np.array_equal(bits.as_rows(words, n), rows)
    assert [bits.has_bit(words[0], place) for place in range(n)] == rows[0].tolist()
    for place in range(0, n, 2):
        bits.clear_bit(words[1], place)
    assert np.array_equal(bits.as_rows(words[1], n), rows[1] & (np.arange(n) % 2 == 1))


@given(st.integers(0, 2**64 - 1), st.integers(0, 63))
def test_counting_and_finding_bits(number, lowest):
    assert bits.popcount(np.uint64(number)) == number.bit_count()
    assert bits.lowest_bit(np.uint64((number | 1) << lowest & 2**64 - 1)) == lowest


@given(CLAUSES)
def test_the_index_lists_each_literals_clauses(lists):
    _, _, holders, starts, falsifiable = index(Clauses.from_lists(lists), N, Deadline())
    for literal in [NO_LITERAL, *LITERALS]:
        times = [clause.count(literal) if literal else len(clause) <= 1 for clause in lists]
        expected = [i for i, count in enumerate(times) for _ in range(count)]
        assert holders[starts[slot_of(literal)] : starts[slot_of(literal) + 1]].tolist() == expected
    assert falsifiable.tolist() == [i for i, c in enumerate(lists) if all(-x not in c for x in c)]


@given(CLAUSES)
def test_links_are_the_clauses_that_a_node_shortens(lists):
    kept = [{2 * (abs(x) - 1) + (x > 0) for x in c} for c in lists if all(-x not in c for x in c)]
    starts, clauses, implied = Network.from_clauses(Clauses.from_lists(lists), N).links
    for node in range(2 * N):
        own = slice(starts[node], starts[node + 1])
        assert list(zip(clauses[own], implied[own], strict=True)) == [
            (i, WIDE if len(c) > 2 else min(c - {node ^ 1} or c))
            for i, c in enumerate(kept)
            if node ^ 1 in c
        ]


@given(CLAUSES)
def test_propagation_forces_what_repeated_scans_force(lists):
    lists, true = [sorted(set(clause)) for clause in lists], set()
    for clause in lists * N:
        if len(left := {x for x in clause if -x not in true}) == 1:
            true |= left
    values, trail = np.zeros(N, np.int8), np.empty(N + 1, np.int64)
    formula = index(Clauses.from_lists(lists), N, Deadline())
    length, holds, _ = propagate(formula, values, trail, 0, NO_LITERAL)
    assert holds == all(any(-x not in true for x in clause) for clause in lists)
    assert not holds or set(trail[:length].tolist()) == true


@given(CLAUSES, st.integers(1, 4))
def test_the_tour_ends_with_every_solution_once(lists, r):
    lists = [clause[:r] for clause in lists]
    clauses, tour = pc.Constraints.from_clauses(lists, n=N).clauses(), Tour(N, r, Deadline())
    for bans in bans_in_clauses(clauses, N, r, Deadline()):
        tour.extend(tour.banned(bans))
    assert sorted(bits.as_rows(tour.prefixes, N).tolist()) == solutions_of(lists)


@given(st.lists(st.tuples(st.sets(st.integers(0, N - 1)), st.booleans()), max_size=8), st.data())
def test_xors_are_solved_and_counted(system, data):
    equations = equations_of([row for row, _ in system], [total for _, total in system])
    truth = [p for p in POINTS.tolist() if all(sum(p[v] for v in r) % 2 == t for r, t in system)]
    solution = xors.solve(equations, N, Deadline())
    assert solution.tolist() in truth if truth else solution is None
    for counted in (POINTS[-1], data.draw(st.sampled_from(list(POINTS)))):
        distinct = {tuple(np.compress(counted, point)) for point in truth}
        assert xors.count_by_rank(equations, counted, Deadline()) == len(distinct)


def test_the_rank_needs_no_luck():
    class Unlucky:
        """Its solutions are all zero, and so meet every equation."""

        def integers(self, *_, size, **__):
            return np.zeros(size, np.uint64)

    ring = equations_of([(0, 1, 2), (1, 2, 3), (2, 3, 0), (3, 0, 1), (0, 1, 2)], [0] * 5)
    assert xors.System(ring, 4, Unlucky(), Deadline()).rank(Deadline()) == 4


@pytest.mark.parametrize(
    ("clauses", "count"),
    [
        ([[1, 2], [-1, -2]], 2),
        ([[1, 2], [-1, -2], [1, -2], [-1, 2]], 0),
        ([[1, 2], [-1, -2], [1, -2]], None),
        ([[1, 2], [1, -2]], None),
    ],
)
def test_only_whole_xors_make_a_system(clauses, count):
    found = xors.as_equations(Clauses.from_lists(clauses), 2, Deadline())
    assert (found and xors.count_by_rank(found, np.ones(2, bool), Deadline())) == count


def test_the_dense_part_keeps_to_its_room_and_time(monkeypatch):
    clauses = pc.generate("parity", 2000, 4, m=4000, rng=0).constraints.clauses()
    equations = xors.as_equations(clauses, 2000, Deadline())
    system = xors.System(equations, 2000, np.random.default_rng(0), Deadline())
    monkeypatch.setattr(xors, "MOST_DENSE_BITS", system.n_columns**2 - 1)
    with pytest.raises(xors.TooDense):
        system.reduce(Deadline())
    monkeypatch.setattr(xors, "MOST_DENSE_BITS", system.n_columns**2)
    deadline, insert = Deadline(), xors._insert
    monkeypatch.setattr(xors, "_insert", lambda *args: (deadline.cancel(), insert(*args))[1])
    with pytest.raises(OutOfTime):
        system.reduce(deadline)
    assert not clauses.violated_by(system.reduce(Deadline())).any()


@given(CLAUSES)
def test_a_clause_pulls_its_literals_by_two_to_the_minus_width(lists):
    kept = [set(c) for c in lists if all(-x not in c for x in c)]
    pulls = [sum(((v in c) - (-v in c)) / 2 ** len(c) for c in kept) for v in range(1, N + 1)]
    assert Network.from_clauses(Clauses.from_lists(lists), N).pull.tolist() == pulls
