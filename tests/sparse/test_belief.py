import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.cnf.factors import factors_of
from prism_csp.cnf.network import network_of
from prism_csp.model.arrays import Samples
from prism_csp.recovery.sparse import belief

NOTHING = Samples(np.empty(0, np.int64), np.empty(0, bool))


def settled(constraints, fixed=NOTHING, prior=0.5):
    return belief.settle(factors_of(network_of(constraints)), constraints.n, fixed, prior, 0.0)


def random_tree(truth, rng):
    """Each tuple shares one variable with those before, and is an XOR or forbids any patterns."""
    clauses, used = [], 1
    while used < len(truth):
        new = np.arange(used, min(used + rng.integers(1, 4), len(truth)))
        row, used = np.append(rng.integers(used), new), new[-1] + 1
        flips = np.array(list(itertools.product([False, True], repeat=len(row))))[1:]
        is_xor = rng.random() < 0.3
        banned = flips[flips.sum(axis=1) % 2 == 1 if is_xor else rng.random(len(flips)) < 0.4]
        clauses += np.where(truth[row] ^ banned, -row - 1, row + 1).tolist()
    return clauses


@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.7]))
def test_beliefs_on_a_tree_are_the_exact_marginals(seed, prior):
    n, rng = 9, np.random.default_rng(seed)
    truth = rng.random(n) < 0.5
    constraints = pc.Constraints.from_clauses(2 * random_tree(truth, rng), n=n)
    fixed = rng.choice(n, rng.integers(3), replace=False)
    every = np.array(list(itertools.product([False, True], repeat=n)))
    is_solution = [not constraints.clauses().violated_by(values).any() for values in every]
    solutions = every[is_solution & (every[:, fixed] == truth[fixed]).all(axis=1)]
    exact = np.average(solutions, axis=0, weights=(prior / (1 - prior)) ** solutions.sum(axis=1))
    found = settled(constraints, Samples(fixed, truth[fixed]), prior).chances
    assert found == pytest.approx(exact, abs=0.01)


def test_odds_past_the_range_of_floats_cancel():
    """Each clause doubles or halves the odds of variable 1, and a clause of 100 does nothing."""
    clauses = [[1, v] for v in range(2, 3003)] + [[-1, v] for v in range(3003, 6003)]
    constraints = pc.Constraints.from_clauses([*clauses, [1, *range(6003, 6102)]])
    assert settled(constraints).chances[0] == pytest.approx(2 / 3, abs=0.01)


@pytest.mark.parametrize(("r", "density"), [(3, 6), (4, 11.5)])
def test_auto_recovers_random_plantings_near_their_threshold(attempt, r, density):
    result, error = attempt("random", 20_000, r, round(density * 20_000), time_limit=0)
    assert result.method == "belief"
    assert error < 0.05


def test_the_share_of_noisy_xors_is_learnt():
    instance = pc.generate("parity", 5000, 2, m=30_000, flipped=0.15, rng=0)
    beliefs = settled(instance.constraints, Samples(np.arange(50), instance.planted[:50]))
    assert beliefs.stray_xors / 2 == pytest.approx(0.15, abs=0.02)  # half of them hold by luck
    assert instance.error(beliefs.chances > 0.5) < 0.02


@pytest.mark.parametrize(("seed", "method"), [(0, "auto"), (1, "belief"), (2, "belief")])
def test_noisy_xors_are_recovered(attempt, seed, method):
    options = {"options": {"flipped": 0.2}, "max_verified": 150, "time_limit": 0}
    result, error = attempt("parity", 4000, 3, 80_000, seed, method=method, **options)
    assert (result.method, result.certified, error) == ("belief", True, 0)


def test_a_truth_that_is_mostly_true_is_noticed(solve):
    truth = np.random.default_rng(0).random(5000) < 0.9
    constraints = pc.generate("random", 5000, 3, m=10_000, planted=truth, rng=0).constraints
    assert solve(constraints, truth, method="belief")[1] < 0.09
