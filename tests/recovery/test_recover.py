import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.recovery.run import Run

COMPLETE_METHODS = ["auto", "inclusion", "efficient", "basic", "cover"]


def verifier_of(instance):
    return pc.Verifier.from_assignment(instance.planted, rng=1)


@pytest.mark.parametrize("method", ["auto", "inclusion", "efficient"])
def test_a_user_oracle_is_asked_valid_tuples_in_large_batches_from_one_thread(method):
    n = 200_000
    truth = np.random.default_rng(0).random(n) < 0.5
    sizes, threads, revealed = [], set(), []

    def forbidden(rows):
        assert (np.diff(rows) > 0).all()
        sizes.append(len(rows))
        threads.add(threading.get_ident())
        flips = 1 + (rows @ [1_000_003, 998_244_353, 7919]) % 1009 % 7
        return truth[rows] ^ (flips[:, None] >> np.arange(3) & 1).astype(bool)

    def lookup(variables):
        revealed.extend(variables)
        return truth[variables]

    constraints = pc.Constraints.from_function(n, 3, forbidden)
    result = pc.recover(
        constraints, pc.Verifier.from_function(n, lookup, rng=1), method=method, rng=2
    )
    assert np.mean(result.assignment != truth) <= 0.05
    assert (result.n_queries, result.n_verified) == (sum(sizes), len(revealed))
    assert np.mean(sizes) > 5000
    assert len(threads) == 1


@given(
    st.sampled_from(list(pc.families())),
    st.sampled_from(COMPLETE_METHODS),
    st.integers(2, 4),
    st.integers(0, 20),
    st.none() | st.integers(0, 300),
    st.none() | st.integers(0, 30_000),
)
def test_tiny_instances_and_tiny_budgets_give_honest_results(
    family, method, r, extra, draws, queries
):
    instance = pc.generate(family, r + extra, r, rng=extra)
    verifier = verifier_of(instance)
    budgets = {"max_verified": draws, "max_queries": queries}
    result = pc.recover(instance.constraints, verifier, 0.1, 1e-4, method=method, rng=0, **budgets)
    assert instance.error(result.assignment) <= result.error_bound
    assert result.certified or result.reason
    assert draws is None or verifier.n_draws <= draws
    assert queries is None or result.n_queries <= queries


def test_a_short_query_budget_still_gives_a_useful_assignment(attempt):
    result, error = attempt("random", 200_000, 3, max_queries=900_000)
    assert (result.certified, result.error_bound) == (False, 1)
    assert "900,000 queries" in result.reason
    assert error < 0.25


@pytest.mark.parametrize(
    ("count", "certified"), [(0, False), (40, False), (120, True), (400, True)]
)
def test_a_fixed_list_of_samples(count, certified):
    instance = pc.generate("distance", 50_000, 3, rng=0)
    listed = np.sort(np.random.default_rng(0).choice(50_000, count, replace=False))
    verifier = pc.Verifier.from_samples(50_000, listed, instance.planted[listed], rng=0)
    result = pc.recover(instance.constraints, verifier, rng=0)
    assert result.certified == certified
    assert certified or f"list of {count} samples ran out" in result.reason
    assert (instance.error(result.assignment) <= 0.05) == (count > 0)


def test_the_seed_repeats_a_run_and_global_state_is_untouched():
    instance = pc.generate("alternating", 20_000, 3, rng=0)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    first = pc.recover(instance.constraints, verifier_of(instance))
    again = pc.recover(instance.constraints, verifier_of(instance), rng=first.seed)
    assert np.array_equal(first.assignment, again.assignment)
    assert first.trace == again.trace
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("method", ["auto", "efficient"])
def test_complete_clauses_stay_usable_beside_clauses_of_other_widths(method):
    instance = pc.generate("random", 900, 2, rng=0)
    true_literals = (np.where(instance.planted, 1, -1) * np.arange(1, 901)).tolist()
    clauses = [*instance.constraints.clauses(), true_literals[:1], true_literals[:40]]
    constraints = pc.Constraints.from_clauses(clauses)
    result = pc.recover(constraints, verifier_of(instance), eps=0.2, method=method, rng=0)
    assert instance.error(result.assignment) <= 0.1
    assert result.n_verified < 300


def test_boosting_works_with_half_of_the_tuples(attempt):
    result, error = attempt("random", 1200, 2, made={"m": 360_000}, eps=0.1)
    assert (result.method, result.certified) == ("boosting", True)
    assert error <= 0.1


@pytest.mark.parametrize("method", ["efficient", "basic", "pairwise", "cover", "boosting"])
def test_missing_constraints_are_reported(attempt, method):
    with pytest.raises(pc.InputError, match="only 300 of the 4,950 2-tuples have one"):
        attempt("random", 100, 2, made={"m": 300}, method=method)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"eps": 0}, "eps must be a number strictly between 0 and 1"),
        ({"eps": 5}, "eps must"),
        ({"eps": float("nan")}, "eps must"),
        ({"eps": 1e-300}, "eps must be at least"),
        ({"delta": "0.1"}, "delta must"),
        ({"method": "fast"}, "unknown method 'fast'; choose from auto"),
        ({"method": "pairwise"}, "needs r = 2"),
        ({"constants": "exact"}, "'practical' or 'paper'"),
        ({"constants": "paper"}, "goes with efficient"),
        ({"max_verified": -1}, "max_verified must be at least 0"),
    ],
)
def test_bad_options_are_named(attempt, options, message):
    with pytest.raises(pc.InputError, match=message):
        attempt("random", 100, 3, **options)


def test_mixed_up_arguments_are_named():
    instance = pc.generate("random", 10, 2, rng=0)
    with pytest.raises(pc.InputError, match=r"pass its \.constraints"):
        pc.recover(instance, verifier_of(instance))
    with pytest.raises(pc.InputError, match=r"Verifier\.from_assignment"):
        pc.recover(instance.constraints, instance.planted)
    with pytest.raises(pc.InputError, match="10 variables but the verifier 9"):
        pc.recover(instance.constraints, pc.Verifier.from_assignment(instance.planted[1:]))


def test_limits_hold_at_their_edges(attempt):
    def ten_tuples(constraints, known, *, eps, rng):
        constraints.query([[0, 1]] * 10)
        return np.zeros(constraints.n, bool)

    for budget, asked in ((10, 10), (9, 0)):
        result, _ = attempt("random", 99, 2, method=ten_tuples, max_verified=0, max_queries=budget)
        assert result.n_queries == asked
    pc.estimate_cost("auto", 99, 2, eps=1e-6, delta=1e-100)
    for beyond in ({"eps": 0.99e-6}, {"delta": 0.99e-100}):
        with pytest.raises(pc.InputError, match="at least"):
            pc.estimate_cost("auto", 99, 2, **beyond)
    assert [pc.estimate_cost("inclusion", 99, r).feasible for r in (8, 9)] == [True, False]
    attempt("random", 20, 2, made={"m": 48}, method="boosting")  # a quarter of 190 is 47.5
    with pytest.raises(pc.InputError, match="at least every fourth"):
        attempt("random", 20, 2, made={"m": 47}, method="boosting")


@pytest.mark.parametrize(("n_known", "certified"), [(95, True), (94, False)])
def test_having_verified_all_but_eps_n_certifies(n_known, certified):
    instance = pc.generate("random", 100, 2, rng=0)
    known = dict(enumerate(instance.planted[:n_known]))
    result = pc.recover(instance.constraints, verifier_of(instance), known=known, max_verified=0)
    assert result.certified == certified


@pytest.mark.parametrize("row", [[2, 1], [1, 1], [-1, 1], [1, 10]])
def test_a_built_in_method_cannot_ask_an_invalid_tuple_either(row):
    instance = pc.generate("random", 10, 2, rng=0)
    budgets = {"max_verified": 0, "max_queries": 9}
    run = Run(instance.constraints, verifier_of(instance), eps=0.1, delta=0.1, seed=0, **budgets)
    with pytest.raises(pc.InputError, match="strictly ascending, from 0 to 9, got"):
        run.ask(np.array([[0, 9], row]))


@pytest.mark.parametrize("method", ["auto", "inclusion", "efficient", "cover", "multihop"])
def test_no_method_spends_the_samples_that_its_test_needs(attempt, method):
    made = {"m": 30_000} if method == "multihop" else {}
    result, _ = attempt("example1", 1000, 2, made=made, method=method, max_verified=90)
    assert result.certified
