import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import prism_csp as pc
from benchmarks.adversaries import crowd, hubs
from prism_csp.cnf.network import network_of
from prism_csp.model.arrays import Samples
from prism_csp.recovery.sparse import expansion
from prism_csp.recovery.sparse.calibration import Calibration

N = 6
EVERY_ASSIGNMENT = np.array(list(itertools.product([False, True], repeat=N)))
FORMULAS = st.lists(
    st.lists(st.integers(-N, N).filter(bool), min_size=1, max_size=5, unique_by=abs), max_size=12
).map(lambda clauses: pc.Constraints.from_clauses(clauses, n=N))


def violations(constraints):
    return np.array([constraints.clauses().violated_by(x).sum() for x in EVERY_ASSIGNMENT])


def derivative(constraints, chances, variables):
    """Of the expected violations, by the chances of some variables, from all the assignments."""
    factors = np.where(EVERY_ASSIGNMENT, chances, 1 - chances)
    factors[:, variables] = np.where(EVERY_ASSIGNMENT[:, variables], 1, -1)
    return factors.prod(axis=1) @ violations(constraints)


def expansion_of(constraints):
    return expansion.Expansion(network_of(constraints), np.random.default_rng(0))


def off_diagonal_gram(factor):
    gram = (factor.T @ factor).toarray()
    return gram - np.diag(gram.diagonal())


@given(FORMULAS, st.integers(0, 99))
def test_the_gradients_are_those_of_the_expected_violations(constraints, seed):
    odds = np.random.default_rng(seed).uniform(-3, 3, N)
    found = expansion_of(constraints).gradient_tests(odds)
    for column, scale in enumerate([1, 0, -1]):
        expected = [-derivative(constraints, expit(scale * odds), [v]) for v in range(N)]
        assert found[:, column] == pytest.approx(expected, abs=1e-4)


@given(FORMULAS, st.integers(0, 99))
def test_the_hessian_is_that_of_the_expected_violations(constraints, seed):
    odds = np.random.default_rng(seed).uniform(-3, 3, N)
    chances, expected = expit(odds), np.zeros((N, N))
    for pair in itertools.permutations(range(N), 2):
        expected[pair] = derivative(constraints, chances, list(pair))
    doubts = np.sqrt(chances * (1 - chances))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(expansion, "_NEGLIGIBLE", 0)
        patch.setattr(expansion, "_damping", np.ones_like)
        found = off_diagonal_gram(expansion_of(constraints).hessian_factor(odds))
    assert found == pytest.approx(expected * np.outer(doubts, doubts), abs=1e-4)


@given(FORMULAS, st.sampled_from([3, 4]))
def test_coefficients_sum_to_the_fourier_transform_of_the_violations(constraints, order):
    counts, found = violations(constraints), Counter()
    subsets, values, _ = expansion.coefficients(network_of(constraints), order)
    for subset, value in zip(subsets.tolist(), values, strict=True):
        found[tuple(subset)] += value
    for subset in itertools.combinations(range(N), order):
        assert found[subset] == np.mean(counts * (1 - 2 * EVERY_ASSIGNMENT[:, subset]).prod(axis=1))


@pytest.mark.parametrize("n", [12, 30, 400])
def test_the_hessians_tests_are_its_lowest_eigenvectors(n):
    """At the smaller sizes, the Krylov space runs out of directions."""
    tests = expansion_of(pc.generate("decoys", n, 2, m=n * min(n // 4, 30), rng=0).constraints)
    hessian = off_diagonal_gram(tests.hessian_factor(np.zeros(n)))
    vectors = tests.hessian_tests(np.zeros(n), 10)[:, :3]
    lowest = np.linalg.eigvalsh(hessian)[:3]
    assert vectors.T @ hessian @ vectors == pytest.approx(np.diag(lowest), abs=0.01)


def calibrated(constraints, truth, size=200):
    """Return the error on the other variables, and the error that the method reports."""
    learner = Calibration("", network_of(constraints), 0.05, np.random.default_rng(0))
    shown = np.random.default_rng(1).choice(len(truth), size, replace=False)
    wrong = learner.fit(Samples(shown, truth[shown])).values != truth
    return np.delete(wrong, shown).mean(), wrong[shown].mean()


@pytest.mark.parametrize("family", ["alternating", "halfspaces", "stall"])
@pytest.mark.parametrize(("r", "density", "noise"), [(2, 40, 0.03), (3, 60, 0.02)])
def test_lies_are_tolerated(family, r, density, noise):
    instance = pc.generate(family, 2500, r, m=2500 * density, noise=noise, rng=11)
    assert calibrated(instance.constraints, instance.planted)[0] < 0.035


@pytest.mark.parametrize(("family", "r", "density"), [(hubs, 2, 6), (crowd, 2, 16), (crowd, 3, 40)])
def test_adversaries_that_are_not_built_in_are_recovered(family, r, density):
    instance = pc.generate(family, 2500, r, m=2500 * density, noise=0.02, rng=11)
    assert calibrated(instance.constraints, instance.planted)[0] < 0.02


def test_the_verified_values_choose_among_solutions():
    truth, rival = np.random.default_rng(0).random((2, 3000)) < 0.5

    def both(n, r, rng):
        return truth, lambda rows: np.column_stack([~truth[rows[:, 0]], ~rival[rows[:, 1]]])

    constraints = pc.generate(both, 3000, 2, m=60_000, rng=0).constraints
    assert max(calibrated(constraints, each, 40)[0] for each in (truth, rival)) < 0.1


def test_the_guess_does_not_copy_the_verified_values():
    constraints = pc.generate("random", 3000, 3, m=30_000, rng=0).constraints
    unrelated = np.random.default_rng(5).random(3000) < 0.5
    assert min(calibrated(constraints, unrelated)) > 0.35


def test_mixed_widths_and_several_clauses_on_a_tuple_add_up():
    truth = np.random.default_rng(0).random(3000) < 0.5
    parts = [
        list(
            pc.generate(
                "random", 3000, r, m=m, forbidden=k, planted=truth, rng=r
            ).constraints.clauses()
        )
        for r, m, k in [(2, 3000, 1), (3, 5000, 2), (5, 7000, 8), (12, 500, 1)]
    ]
    errors = [
        calibrated(pc.Constraints.from_clauses(clauses, n=3000), truth)[0]
        for clauses in [*parts, list(itertools.chain(*parts))]
    ]
    assert errors[-1] < 0.03 < 0.1 < min(errors[:-1])


@pytest.mark.parametrize(
    ("r", "order", "n", "m", "computed"),
    [(3, 2, 2000, 60_000, []), (4, 3, 1000, 150_000, [3]), (4, 4, 300, 60_000, [3, 4])],
)
def test_each_order_joins_only_when_needed(monkeypatch, r, order, n, m, computed):
    asked, coefficients = [], expansion.coefficients
    monkeypatch.setattr(
        expansion, "coefficients", lambda *given: asked.append(given[1]) or coefficients(*given)
    )
    instance = pc.generate("quiet", n, r, m=m, order=order, rng=0)
    assert calibrated(instance.constraints, instance.planted, 40)[0] < 0.02
    assert asked == computed


def test_spectral_is_another_name_for_it(attempt):
    old, new = (
        attempt("decoys", 2000, 2, 30_000, method=m)[0] for m in ("spectral", "calibration")
    )
    assert (old.method, new.method, old.certified) == ("spectral", "calibration", True)
    assert np.array_equal(old.assignment, new.assignment)


@pytest.mark.parametrize(("r", "order"), [(2, None), (3, 1), (4, None), (4, 4), (5, 3)])
def test_quiet_shows_the_truth_at_its_order_and_no_other(r, order):
    instance = pc.generate("quiet", 200, r, m=15_000, order=order, rng=0)
    literals = np.array(list(instance.constraints.clauses()))
    signs = np.where(instance.planted[np.abs(literals) - 1] == (literals > 0), -1, 1)
    for size in range(1, r + 1):
        subsets = list(itertools.combinations(range(r), size))
        expected = -1 / len(subsets) if size == (order or max(r - 1, 2)) else 0
        assert signs[:, subsets].prod(axis=2).mean(axis=0) == pytest.approx(expected, abs=0.03)


def test_quiet_refuses_an_order_past_r():
    with pytest.raises(pc.InputError, match="order must be from 1 to 3"):
        pc.generate("quiet", 10, 3, order=4)
