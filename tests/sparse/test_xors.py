import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from benchmarks.formulas import formula
from prism_csp.cnf import xors as linear
from prism_csp.cnf.factors import NO_PARITY, factors_of
from prism_csp.cnf.network import network_of
from prism_csp.model.arrays import Samples
from prism_csp.model.deadline import Deadline

N = 6
EVERY_ASSIGNMENT = np.array(list(itertools.product([False, True], repeat=N)))
XORS = st.lists(
    st.tuples(st.lists(st.integers(0, N - 1), min_size=1, unique=True), st.booleans()), max_size=7
)
LITERALS = st.integers(-N, N).filter(bool)


def as_clauses(variables, total):
    return [
        [-v - 1 if value else v + 1 for v, value in zip(variables, pattern, strict=True)]
        for pattern in itertools.product([0, 1], repeat=len(variables))
        if sum(pattern) % 2 != total
    ]


def system_of(xors, n):
    rows = [variables for variables, _ in xors]
    equations = linear.Equations(
        np.array([v for row in rows for v in row], np.int32),
        np.cumsum([0, *map(len, rows)]),
        np.array([total for _, total in xors], bool),
    )
    system = linear.System(equations, n, np.random.default_rng(0), Deadline())
    system.reduce(Deadline())
    return system


def implied(system, given):
    samples = Samples(np.array(list(given), np.int64), np.array(list(given.values()), bool))
    return dict(zip(*(part.tolist() for part in system.implied(samples, Deadline())), strict=True))


@given(XORS, st.lists(st.lists(LITERALS, max_size=4), max_size=8), st.randoms())
def test_xors_are_found_in_any_order_among_repeats_and_other_clauses(xors, others, random):
    clauses = [clause for xor in xors for clause in as_clauses(*xor)][1:] + others
    written = [clause + clause[:1] for clause in clauses[::2]] + [*map(list, clauses)]
    for items in (*written, written):
        random.shuffle(items)
    factors = factors_of(network_of(pc.Constraints.from_clauses(written, n=N)))
    found = {
        (tuple(factors.variables[start:stop].tolist()), parity)
        for (start, stop), parity in zip(
            itertools.pairwise(factors.starts), factors.parities.tolist(), strict=True
        )
        if parity != NO_PARITY
    }
    held = set(map(frozenset, clauses))
    whole = {
        (variables, total)
        for width in range(1, N + 1)
        for variables in itertools.combinations(range(N), width)
        for total in (0, 1)
        if held.issuperset(map(frozenset, as_clauses(variables, total)))
    }
    assert found == {(row, total) for row, total in whole if (row, 1 - total) not in whole}


@given(XORS, st.dictionaries(st.integers(0, N - 1), st.booleans(), max_size=3))
def test_implied_values_are_those_shared_by_all_solutions(xors, given):
    solutions = EVERY_ASSIGNMENT
    for variables, total in [*xors, *(([v], value) for v, value in given.items())]:
        solutions = solutions[solutions[:, variables].sum(axis=1) % 2 == total]
    if not len(solutions):
        with pytest.raises(linear.Contradiction):
            implied(system_of(xors, N), given)
        return
    constant = np.flatnonzero((solutions == solutions[0]).all(axis=0))
    assert implied(system_of(xors, N), given) == {v: solutions[0, v] for v in constant}


def fixed_by_plain_elimination(rows):
    basis = {}
    for row in (sum(1 << v for v in row) for row in rows):
        for pivot, other in basis.items():
            row ^= other * (row >> pivot & 1)
        if row:
            pivot = row.bit_length() - 1
            basis = {key: other ^ row * (other >> pivot & 1) for key, other in basis.items()}
            basis[pivot] = row
    return {pivot for pivot, row in basis.items() if row == 1 << pivot}


@pytest.mark.parametrize(("width", "m"), [(3, 840), (4, 1000), (6, 890), (6, 2000)])
def test_many_words_of_columns_match_plain_elimination_and_forget_given_values(width, m):
    n, rng = 1000, np.random.default_rng(width)
    truth = rng.random(n) < 0.5
    rows = [rng.choice(n, width, replace=False).tolist() for _ in range(m)]
    system = system_of([(row, truth[row].sum() % 2) for row in rows], n)
    for count in (150, 0, 70):
        given = rng.choice(n, count, replace=False).tolist()
        expected = fixed_by_plain_elimination(rows + [[v] for v in given])
        assert count < 150 or len(expected) > n / 2
        assert implied(system, {v: truth[v] for v in given}) == {v: truth[v] for v in expected}


@pytest.mark.parametrize(("n", "r"), [(100_000, 3), (20_000, 4)])
def test_auto_solves_parities_from_a_tenth_more_than_n(attempt, n, r):
    result, error = attempt("parity", n, r, round(1.1 * n), time_limit=0)
    assert (result.certified, result.method) == (True, "elimination")
    assert error < 0.03


@pytest.mark.parametrize(
    "name", ["XORs of widths 2 to 6, 1.1 n", "4-XORs, 1.1 n, twice over, and 3-SAT, 1 n"]
)
def test_auto_solves_shuffled_and_mixed_xors(solve, name):
    result, error = solve(*formula(name, 3000, seed=0), time_limit=0)
    assert (result.certified, result.method) == (True, "elimination")
    assert error < 0.03


def test_elimination_and_propagation_take_turns(solve):
    """Each block's XORs need 200 values, which clauses pass on from the block before."""
    size, rng = 1000, np.random.default_rng(0)
    truth = rng.random(4 * size) < 0.5
    true = np.where(truth, 1, -1) * np.arange(1, 4 * size + 1)
    clauses = [[-true[v], true[v + size]] for v in range(3 * size) if v % 4 == 0]
    for block, count in enumerate([1100, 800, 800, 800]):
        for _ in range(count):
            row = block * size + rng.choice(size, 5, replace=False)
            clauses += as_clauses(row.tolist(), truth[row].sum() % 2)
    constraints = pc.Constraints.from_clauses(clauses)
    assert solve(constraints, truth, method="elimination", max_verified=200)[1] < 0.02


def test_false_clauses_beside_true_xors_do_no_harm(attempt):
    result, error = attempt("parity", 5000, 3, 7000, noise=0.1, time_limit=0)
    assert result.certified
    assert error < 0.03


def test_elimination_says_why_it_cannot_run(attempt, monkeypatch):
    def reason(family, **options):
        return attempt(family, 3000, 3, 6000, method="elimination", **options)[0].reason

    assert "no whole XOR" in reason("random")
    assert "6,000 XORs contradict each other" in reason("parity", options={"flipped": 0.01})
    monkeypatch.setattr(linear, "MOST_DENSE_BITS", 100)
    assert "too many to eliminate" in reason("parity")


@pytest.mark.parametrize("method", ["elimination", "auto"])
def test_elimination_keeps_to_the_time_limit(attempt, method):
    """Over 6,000 variables are left for dense elimination."""
    settings = {"method": method, "max_verified": 100, "time_limit": 0}
    result, _ = attempt("parity", 55_000, 4, 57_000, **settings)
    assert not result.certified
    assert "eliminating the 57,000 XORs reached the time limit of 0 s" in result.reason


def test_a_seed_gives_the_parities_that_it_always_gave():
    clauses = list(pc.generate("parity", 9, 3, m=2, rng=0).constraints.clauses())
    assert clauses[:4] == [[2, 6, 7], [-2, -6, 7], [-2, 6, -7], [2, -6, -7]]
    assert clauses[4:] == [[-3, 5, 9], [3, -5, 9], [3, 5, -9], [-3, -5, -9]]


@pytest.mark.parametrize("flipped", [0, 0.2, 1])
def test_flipped_tuples_demand_the_opposite_parity(flipped):
    exact = pc.generate("parity", 500, 3, m=4000, rng=1)
    noisy = pc.generate("parity", 500, 3, m=4000, flipped=flipped, rng=1)
    before, after = (factors_of(network_of(each.constraints)) for each in (exact, noisy))
    assert np.array_equal(exact.planted, noisy.planted)
    assert np.array_equal(before.variables, after.variables)
    assert NO_PARITY not in after.parities
    n_false = noisy.constraints.clauses().violated_by(noisy.planted).sum()
    assert n_false == (before.parities != after.parities).sum()
    assert n_false == pytest.approx(4000 * flipped, rel=0.1)
