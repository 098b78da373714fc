from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import prism_csp as pc


@given(st.integers(1, 5000), st.integers(0, 45))
def test_least_r_agrees_with_exact_arithmetic(denominator, percent):
    base, r = 2 - 2 * Fraction(percent, 100), 1
    while Fraction(1, denominator) <= base**-r:
        r += 1
    assert pc.least_r(1 / denominator, percent / 100) == r


@pytest.mark.parametrize("p", [0, 0.1, 0.3])
@pytest.mark.parametrize("r", range(2, 12))
def test_the_threshold_is_strict(r, p):
    for alpha in (pc.alpha_threshold(r, p), 1 / (2 - 2 * p) ** r):
        assert pc.least_r(alpha, p) == r + 1
        with pytest.raises(pc.InputError, match=f"use r = {r + 1} or more"):
            pc.reviewers_needed(r, alpha, p)
    assert pc.least_r(pc.alpha_threshold(r, p) * (1 + 1e-9), p) == r


@pytest.mark.parametrize(("r", "ratio", "p"), [(2, 1.25, 0), (4, 2, 0.1), (10, 1.024, 0)])
def test_reviewers_needed_is_enough_and_not_twice_too_many(r, ratio, p):
    needed = pc.reviewers_needed(r, ratio * pc.alpha_threshold(r, p), p, delta=1e-6)
    totals = needed + np.arange(3000)
    assert binom.cdf(totals >> r, totals, ratio / 2**r).max() <= 1e-6
    assert binom.cdf(needed // 2 >> r, needed // 2, ratio / 2**r) > 1e-6


def test_just_above_the_threshold_the_normal_approximation_is_reached():
    share, gap = 1 / 8, 1e-9
    expected = 2 * share * (1 - share) * np.log(1e6) / gap**2
    assert pc.reviewers_needed(3, share + gap) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("alpha", "p"), [(0, 0), (1.5, 0), (0.5, 0.5), (0.5, -1), ("0.5", 0)])
def test_impossible_populations_are_refused(alpha, p):
    with pytest.raises(pc.InputError):
        pc.least_r(alpha, p)
