import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from benchmarks.plain_numpy import plain_decide, plain_random_oracle, plain_votes
from prism_csp.recovery.panel.anchors import Anchors, random_rows
from prism_csp.recovery.panel.fit import fit
from prism_csp.recovery.panel.stages import decide
from prism_csp.recovery.run import Run

FAMILIES = list(pc.families())


def start(instance, draws):
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    budgets = {"max_verified": 1000, "max_queries": 10**9}
    run = Run(instance.constraints, verifier, eps=0.05, delta=0.05, seed=0, **budgets)
    run.draw(draws)
    return run


@pytest.mark.parametrize("r", [2, 3, 4])
@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_is_recovered_from_a_few_hundred_verified_variables(attempt, family, r):
    runs = [attempt(family, 20_000, r, seed) for seed in range(5)]
    assert all(result.certified and error <= 0.075 for result, error in runs)
    assert sum(error > 0.05 for _, error in runs) <= 1  # delta allows a few among so many runs
    assert np.median([result.n_verified for result, _ in runs]) <= 8 * r / 0.05


def test_the_abstracts_case(attempt):
    result, error = attempt("random", 40_000, 10)
    assert error <= 0.05
    assert result.n_verified <= 300
    assert result.n_queries <= 1.2 * 2**10 * 40_000


@pytest.mark.parametrize("family", ["random", "alternating", "decoys", "distance"])
def test_a_few_wrong_constraints_are_outvoted(attempt, family):
    result, error = attempt(family, 20_000, 3, made={"noise": 0.01})
    assert result.certified
    assert error <= 0.05


def test_constraints_that_say_nothing_give_nothing(unrelated):
    result, error = unrelated(100_000, 3)
    assert error > 0.4
    assert not result.certified
    assert result.n_verified <= 10_000
    assert "budget of 10,000 verified samples" in result.reason


def test_a_near_miss_is_returned_uncertified_with_a_true_bound(unrelated):
    result, error = unrelated(100_000, 3, share=0.08)
    assert not result.certified
    assert 0.05 < error <= result.error_bound < 0.12


def test_logic_alone_needs_only_a_small_panel(attempt):
    result, error = attempt("random", 50_000, 4, assume_promise=True)
    assert result.n_verified <= 24
    assert error <= result.error_bound <= 0.05
    assert "assuming the promise" in result.guarantee


def test_assuming_the_promise_still_tests_where_logic_falls_short(attempt):
    result, error = attempt("distance", 50_000, 4, assume_promise=True)
    assert error <= 0.05
    assert result.guarantee == "a test on fresh verified samples"


@given(st.sampled_from(FAMILIES), st.integers(2, 7), st.integers(0, 99))
def test_compiled_votes_match_the_plain_reference(family, r, seed):
    instance = pc.generate(family, 40, r, noise=0.2, rng=seed)
    run = start(instance, draws=30)
    anchors = Anchors.from_rows(run.known, random_rows(run, run.known.variables, 3))
    variables = np.arange(40)
    for members, votes in zip(anchors.members, anchors.votes(run.ask, variables), strict=True):
        expected = plain_votes(run.ask, members, instance.planted[members], variables)
        assert votes.tolist() == expected.tolist()


@pytest.mark.parametrize("family", ["random", "alternating", "needle", "parity"])
def test_compiled_decisions_match_the_plain_reference(family):
    run = start(pc.generate(family, 5000, 3, noise=0.01, rng=1), draws=100)
    stages, variables = fit(run).stages, np.arange(5000)
    expected = plain_decide(run.ask, stages, variables)
    assert np.array_equal(decide(run, stages, variables, 10**9).scores, expected)


def test_the_plain_oracle_is_the_random_family():
    instance = pc.generate("random", 1000, 3, rng=0)
    tuples = np.arange(999).reshape(-1, 3)
    assert np.array_equal(plain_random_oracle(instance)(tuples), instance.constraints.query(tuples))


def test_results_do_not_depend_on_the_number_of_threads():
    script = """
import hashlib, prism_csp as pc
instance = pc.generate("random", 200_000, 3, rng=0)
for budget in (None, 600_000):
    verifier = pc.Verifier.from_assignment(instance.planted, rng=1)
    result = pc.recover(instance.constraints, verifier, max_queries=budget, rng=2)
    print(hashlib.sha256(result.assignment).hexdigest(), result.n_queries)
"""
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"NUMBA_NUM_THREADS": threads}
        )
        for threads in ("1", "3")
    }
    assert len(outputs) == 1
