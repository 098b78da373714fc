"""Formulas with many solutions: the tree of subcubes, covers of cubes, XORs and local search."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.cnf.solver import Solver
from prism_csp.cnf.xors import as_equations
from prism_csp.model.deadline import Deadline, OutOfTime
from prism_csp.solutions import bounds, count, subcubes
from prism_csp.solutions.clusters import search, unlisted
from prism_csp.solutions.clusters.result import Bracket
from prism_csp.solutions.first import free_around
from prism_csp.solutions.formula import Formula
from prism_csp.solutions.subcubes import SubcubeTree


def xor_clauses(variables, is_odd):
    signs = itertools.product([1, -1], repeat=len(variables))
    wrong = (own for own in signs if own.count(-1) % 2 != is_odd)
    return [[sign * (v + 1) for sign, v in zip(own, variables, strict=True)] for own in wrong]


@given(st.data())
def test_the_subcubes_hold_each_solution_once(brute, data):
    constraints, d = data.draw(brute.formulas(9)), data.draw(st.integers(0, 4))
    tree = SubcubeTree(constraints.clauses(), np.ones(constraints.n, bool), Deadline())
    assert tree.grow(data.draw(st.integers(0, 6)), Deadline())
    total, cut = tree.cheapest_cut(lambda size: bounds.cube_cover(size, d), Deadline())
    cubes, signs = list(tree.subcubes(cut, Deadline())), 2 * brute.solutions(constraints) - 1
    assert np.all(sum((cube * signs >= 0).all(axis=1) for cube in cubes) == 1) or not len(signs)
    assert total == sum(bounds.cube_cover(int((cube == 0).sum()), d) for cube in cubes)


@pytest.mark.parametrize("seed", range(10))
def test_the_tree_bounds_a_count_at_every_depth(brute, seed):
    constraints = brute.random_formula(seed, 15, 8 + 4 * seed, width=2 + (seed > 2))
    counted = np.random.default_rng(seed).random(15) < (0.7 if seed % 2 else 1)
    truth = len(np.unique(brute.solutions(constraints)[:, counted], axis=0))
    tree, uppers = SubcubeTree(constraints.clauses(), counted, Deadline(), by_points=True), []
    for least in range(15, -1, -1):
        tree.grow(least, Deadline())
        uppers.append(tree.cheapest_cut(lambda size: 1 << size, Deadline())[0])
    assert truth <= uppers[-1] < uppers[0]
    assert uppers == sorted(uppers, reverse=True)


def test_savings_never_exceed_what_a_clause_rules_out():
    for width, saving in enumerate(subcubes._SAVINGS.tolist()[1:], 1):
        assert (2**width - 1) ** 1024 << saving <= 1 << (1024 * width)


def test_a_count_that_is_cut_short_has_a_useful_upper_bound(brute, monkeypatch):
    monkeypatch.setattr(count, "_count_models", lambda *_: (0, 2**100))
    monkeypatch.setattr(subcubes, "_MOST_NODES", 2000)
    assert pc.count_solutions(brute.random_formula(0, 100, 300), time_limit=None).upper < 2**80


def covers(words, length, radius):
    points = np.arange(2**length)[:, None]
    return (np.bitwise_count(points ^ np.array(words)) <= radius).any(axis=1).all()


@pytest.mark.parametrize(("length", "radius", "size"), bounds.COVERING_CODES)
def test_each_covering_code_exists(length, radius, size):
    small = {5: [0, 1, 2, 15, 23, 27, 28], 6: [1, 6, 15, 23, 24, 26, 33, 35, 44, 52, 58, 61]}
    if length in small:
        assert len(small[length]) == size
        assert covers(small[length], length, radius)
        return
    # A linear code covers if every syndrome is that of at most `radius` places.
    columns = list(range(1, length + 1)) if radius == 1 else [1]
    while len(columns) < length:  # powers of x, modulo the polynomial of Golay's code
        columns.append(2 * columns[-1] ^ 0b110001110101 * (columns[-1] >> 10))
    errors = itertools.combinations([0] * radius + columns, radius)
    assert {np.bitwise_xor.reduce(error) for error in errors} == set(range(2**length // size))


@pytest.mark.parametrize(("k", "d"), [(9, 2), (10, 4), (11, 5), (11, 6)])
def test_greedy_translates_need_no_more_than_lovasz_and_stein_say(monkeypatch, k, d):
    monkeypatch.setattr(bounds, "_cover_by_codes", lambda *_: 2**k)
    points = np.arange(2**k)
    shape = points[np.bitwise_count(points >> d % 2) <= d // 2]
    left, used = np.ones(2**k, bool), 0
    while left.any():
        left[shape ^ left[points[:, None] ^ shape].sum(axis=1).argmax()], used = False, used + 1
    assert used <= bounds.cube_cover.__wrapped__(k, d) < 2**k


def test_cube_covers_lie_between_the_volume_bound_and_subcubes(brute):
    for k, d in [*itertools.product(range(70), range(40)), (300, 2), (5000, 2500), (9000, 4001)]:
        cover = bounds.cube_cover(k, d)
        assert 2**k <= cover * bounds.largest_cluster(k, d)
        assert cover <= 2 ** max(0, k - d)
    assert all(bounds._under_binomial(500, t) <= math.comb(500, t) for t in range(251))


@given(st.data())
def test_xor_systems_match_brute_force(brute, data):
    equation = st.tuples(st.sets(st.integers(0, 9), min_size=1, max_size=4), st.booleans())
    equations = data.draw(st.lists(equation, min_size=1, max_size=11))
    clauses = [c for variables, odd in equations for c in xor_clauses(sorted(variables), odd)]
    clauses = data.draw(st.permutations([*clauses, clauses[0] * 2, [1, -1, 2]]))
    constraints = pc.Constraints.from_clauses(clauses, n=11)
    assert as_equations(constraints.clauses(), 11, Deadline()) is not None
    shown = sorted(data.draw(st.sets(st.integers(0, 10), min_size=1)))
    truth = brute.solutions(constraints)
    assert pc.count_solutions(constraints) == pc.SolutionCount(len(truth), len(truth))
    projected = pc.count_solutions(constraints, projection=shown)
    assert projected.lower == projected.upper == len(np.unique(truth[:, shown], axis=0))
    fewer = pc.Constraints.from_clauses(clauses[1:], n=11)
    assert pc.count_solutions(fewer).upper == len(brute.solutions(fewer))


@pytest.fixture
def no_solver(monkeypatch):
    def never_ends(*_):
        raise OutOfTime

    monkeypatch.setattr(Solver, "solve", never_ends)


@pytest.mark.parametrize("m", [500, 950, 1500])
def test_large_xor_systems_are_counted_and_solved_without_sat(no_solver, m):
    constraints = pc.generate("parity", 1000, 3, m=m, rng=0).constraints
    basis = []
    for row in {sum(1 << abs(literal) for literal in c) for c in constraints.clauses()}:
        for other in basis:
            row = min(row, row ^ other)
        basis += [row] * (row > 0)
    assert pc.count_solutions(constraints) == pc.SolutionCount(*[2 ** (1000 - len(basis))] * 2)
    solution = pc.enumerate_solutions(constraints, limit=1).solutions[0]
    assert not constraints.clauses().violated_by(solution).any()


@pytest.mark.parametrize(("r", "m"), [(3, 3500), (4, 7000)])
def test_local_search_finds_a_first_solution(no_solver, r, m):
    constraints = pc.generate("random", 1000, r, m=m, rng=0).constraints
    solution = pc.enumerate_solutions(constraints, limit=1).solutions[0]
    assert not constraints.clauses().violated_by(solution).any()


def test_a_long_chain_needs_the_solver_once(monkeypatch):
    calls, solve = itertools.count(), Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda *args: (next(calls), solve(*args))[1])
    names = np.random.default_rng(0).permutation(5000) + 1
    chain = pc.Constraints.from_clauses(np.column_stack([-names[:-1], names[1:]]))
    assert pc.count_solutions(chain, time_limit=None) == pc.SolutionCount(5001, 5001)
    assert next(calls) == 1


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_merged_subcubes_are_a_cover_by_clusters(brute, monkeypatch, seed):
    monkeypatch.setattr(search, "MAX_LISTED", 1)
    constraints = brute.random_formula(seed, 16, 35)
    bracket = Bracket(8, 1, 2**16, np.empty((0, 16), bool))
    own = search.ClusterSearch(search.SolutionSet(constraints, Deadline()), bracket)
    unlisted.cover_by_subcubes(own, Deadline())
    assert len(bracket.regions) == bracket.upper < bracket.cubes_need
    assert all(region.free.sum() <= 8 and region.radius == 0 for region in bracket.regions)
    rows = brute.solutions(constraints)
    assert np.any([region.holds(rows) for region in bracket.regions], axis=0).all()


@given(st.data())
def test_a_cube_around_a_solution_is_a_lower_bound(brute, data):
    formula = Formula.of(data.draw(brute.formulas(8)), Deadline())
    rows = brute.solutions(pc.Constraints.from_clauses(formula.clauses, n=formula.n))
    counted = np.arange(formula.n) % 4 != data.draw(st.integers(0, 4))
    for row in rows[:3]:
        n_free = free_around(replace(formula, counted=counted), row.copy(), Deadline())
        assert 2**n_free <= len({each.tobytes() for each in rows[:, counted]})
    pairs = Formula.of(pc.Constraints.from_clauses([[1, 2], [3, 4], [4, 5]]), Deadline())
    assert free_around(pairs, np.ones(5, bool), Deadline()) == 3
