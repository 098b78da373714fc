import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import prism_csp as pc
from prism_csp.model.statistics import rate_at_most
from prism_csp.recovery.certify import certify, samples_to_certify
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Run


@given(st.integers(0, 50), st.floats(0.001, 0.9), st.floats(1e-9, 0.5))
def test_test_sizes_are_the_least_that_the_binomial_allows(errors, eps, risk):
    size = samples_to_certify(eps, risk, errors)
    assert stats.binom.cdf(errors, size, eps) <= risk * (1 + 1e-6)
    assert stats.binom.cdf(errors, size - 1, eps) >= risk * (1 - 1e-6)
    assert stats.binom.cdf(errors, size, rate_at_most(errors, size, risk)) == pytest.approx(
        risk, 1e-4
    )


def share_certified(error, runs=400):
    """Offer one guess with this error again and again, the worst case for repeated testing."""
    n = 200_000
    constraints = pc.generate("example1", n, 2, rng=0).constraints
    guess = FullGuess("stubborn", np.arange(n) < error * n)
    passed = 0
    for seed in range(runs):
        verifier = pc.Verifier.from_function(n, lambda variables: variables < 0, rng=seed)
        run = Run(
            constraints, verifier, eps=0.2, delta=0.2, max_verified=500, max_queries=0, seed=0
        )
        passed += certify(run, itertools.repeat(guess), "stubborn").error_bound <= 0.2
    return passed / runs


def test_a_guess_just_past_eps_is_certified_at_most_delta_of_the_time():
    assert share_certified(0.201) <= 0.2


def test_a_guess_well_inside_eps_is_certified():
    assert share_certified(0.08, runs=100) >= 0.97


def test_lying_constraints_earn_few_false_certificates(unrelated):
    runs = [unrelated(20_000, 2, seed, share=0.08, max_verified=700) for seed in range(60)]
    assert sum(result.certified and error > 0.05 for result, error in runs) <= 3
    assert all(result.n_verified <= 700 for result, _ in runs)
