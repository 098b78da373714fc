"""A user's function as a method, and the baselines to compare it with."""

import functools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import prism_csp as pc


def implications(constraints, known, *, eps, rng):
    """For r = 2: take each value that a verified one implies."""
    guess, everyone = np.zeros(constraints.n, bool), np.arange(constraints.n)
    for anchor, value in zip(*known, strict=True):
        others = everyone[everyone != anchor]
        pairs = np.sort(np.column_stack([others, np.full_like(others, anchor)]))
        pattern, place = constraints.query(pairs)[:, 0], (others > anchor).astype(int)
        implied = (pattern >> (1 - place) & 1) == value
        guess[others[implied]] = (pattern >> place & 1)[implied] == 0
    return guess


def all_false(constraints, known, *, eps, rng):
    return np.zeros(constraints.n, bool)


def test_a_function_is_metered_tested_and_traced(attempt):
    result, error = attempt("decoys", 20_000, 2, method=implications, first_verified=25)
    assert (result.certified, result.method, error <= 0.05) == (True, "implications", True)
    assert (result.n_queries, result.n_verified) == (25 * 19_999, 25 + 83)
    assert [(step.event, step.level) for step in result.trace] == [("assign", 25), ("test", 0)]


def test_it_is_asked_again_with_more_values_and_gets_those_known():
    instance, sizes = pc.generate("decoys", 20_000, 2, rng=0), []

    def slow_learner(constraints, known, *, eps, rng):
        assert (instance.planted[known.variables] == known.values).all()
        assert {0, 1} <= set(known.variables)
        sizes.append(len(known.values))
        method = implications if sizes[-1] >= 50 else all_false
        return method(constraints, known, eps=eps, rng=rng)

    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    known = dict(enumerate(instance.planted[:2]))
    options = {"method": slow_learner, "known": known, "first_verified": 5, "rng": 0}
    result = pc.recover(instance.constraints, verifier, **options)
    assert result.certified
    assert (sizes[0], sizes[-2] < 50 <= sizes[-1]) == (5, True)
    assert sizes == sorted(set(sizes))


@pytest.mark.parametrize("method", ["auto", "inclusion", "multihop"])
def test_the_built_in_learners_take_a_first_size_too(attempt, method):
    made = {"m": 200_000} if method == "multihop" else {}
    result, _ = attempt("random", 20_000, 2, made=made, method=method, first_verified=333)
    assert (result.certified, result.trace[0].n_verified) == (True, 333)


def test_a_first_size_leaves_room_for_the_test(attempt):
    options = {"first_verified": 10**6, "max_verified": 100}
    assert attempt("random", 20_000, 2, method=implications, **options)[0].certified


@pytest.mark.parametrize("m", [None, 500])
def test_it_sees_no_metadata_and_pays_for_every_tuple_and_clause(attempt, m):
    def curious(constraints, known, *, eps, rng):
        assert isinstance(constraints, pc.Constraints)
        assert (constraints.metadata, constraints.complete) == ({}, m is None)
        assert "decoys" not in repr(constraints)
        assert len(constraints.clauses()) == (m or 4950)
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(constraints.query, [[[0, 1], [2, 5]]] * 50))
        return np.zeros(100, bool)

    result, _ = attempt("decoys", 100, 2, made={"m": m}, method=curious, max_verified=0)
    assert result.n_queries == (m or 4950) + 100


def test_the_package_s_own_tools_work_on_what_it_is_shown(attempt):
    def propagating(constraints, known, *, eps, rng):
        return pc.graphs.propagate(constraints, known).values

    result, error = attempt("random", 20_000, 2, made={"m": 200_000}, method=propagating)
    assert (result.certified, error < 0.05, result.n_queries >= 200_000) == (True, True, True)


@pytest.mark.parametrize("m", [None, 500])
@pytest.mark.parametrize("row", [[5, 2], [3, 3], [-1, 2], [2, 100]])
def test_invalid_tuples_are_refused(attempt, m, row):
    def careless(constraints, known, *, eps, rng):
        return constraints.query([row])

    with pytest.raises(pc.InputError, match=r"method 'careless' raised .* tuples must be"):
        attempt("random", 100, 2, made={"m": m}, method=careless)


def test_the_query_budget_binds_and_can_be_caught(attempt):
    result, _ = attempt("random", 20_000, 2, method=implications, max_queries=50_000)
    assert (result.certified, result.n_queries) == (False, 2 * 19_999)
    assert "50,000 queries" in result.reason
    assert "constant guess" in result.reason

    def thrifty(constraints, known, *, eps, rng):
        guess = implications(constraints, [each[:20] for each in known], eps=eps, rng=rng)
        try:
            return implications(constraints, known, eps=eps, rng=rng)
        except pc.LimitError:
            return guess

    assert attempt("random", 20_000, 2, method=thrifty, max_queries=500_000)[0].certified


@pytest.mark.parametrize(
    ("result_of", "message"),
    [
        (lambda n: np.zeros(n - 1, bool), "one value for each of 5,000 variables"),
        (lambda n: np.zeros((n, 1), bool), r"got shape \(5000, 1\)"),
        (lambda n: np.full(n, 0.7), "booleans or 0/1, got 0.7"),
        (lambda n: np.full(n, -1), "booleans or 0/1, got -1"),
        (lambda n: None, "got None"),
        (lambda n: 1 / 0, r"raised ZeroDivisionError \(test_own_method.py, line \d+\)"),
        (lambda n: next(iter(())), "raised StopIteration"),
    ],
)
def test_a_fault_names_the_method_and_loses_no_value(result_of, message):
    def mine(constraints, known, *, eps, rng):
        return result_of(constraints.n)

    instance = pc.generate("random", 5000, 2, rng=0)
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    with pytest.raises(pc.InputError, match=r"method 'mine'.*verifier\.revealed") as caught:
        pc.recover(instance.constraints, verifier, method=mine, first_verified=30)
    assert caught.match(message)
    assert len(verifier.revealed.values) == 30


def test_a_wrong_signature_costs_no_value():
    instance = pc.generate("random", 5000, 2, rng=0)
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    with pytest.raises(pc.InputError, match=r"must take \(constraints, known, \*, eps, rng\)"):
        pc.recover(instance.constraints, verifier, method=lambda constraints: None)
    assert verifier.n_draws == 0


def test_editing_its_inputs_or_an_earlier_guess_fools_nothing(attempt):
    buffer = np.zeros(20_000, bool)

    def messy(constraints, known, *, eps, rng):
        buffer[known.variables] = known.values
        known.values[:], known.variables[:] = False, 0
        return buffer

    result, error = attempt("random", 20_000, 2, method=messy, max_verified=300)
    assert not result.certified
    assert 0.45 < error <= result.error_bound
    assert result.assignment is not buffer


def test_a_reused_buffer_does_not_spoil_an_earlier_guess(attempt):
    truth, buffer, calls = (
        pc.generate("random", 50_000, 2, rng=0).planted,
        np.empty(50_000, bool),
        [],
    )

    def good_only_at_first(constraints, known, *, eps, rng):
        buffer[:] = truth ^ (np.arange(50_000) < (25_000 if calls else 1500))
        calls.append(True)
        return buffer

    result, error = attempt("random", 50_000, 2, method=good_only_at_first)
    assert (result.certified, error <= 0.03, len(calls) > 1) == (True, True, True)


def test_a_built_in_name_lends_a_function_no_theorem(attempt):
    def efficient(constraints, known, *, eps, rng, extra):
        return implications(constraints, known, eps=eps, rng=rng)

    result, _ = attempt("random", 20_000, 2, method=functools.partial(efficient, extra=1))
    assert (result.method, result.guarantee) == ("efficient", "a test on fresh verified samples")


def test_the_command_runs_a_function(cli):
    Path("my_method.py").write_text(Path(__file__).read_text())
    cli("generate", "decoys", "--n", 600, "--seed", 0, "--out", "a.cnf", "--planted", "a.sol")
    command = ["recover", "a.cnf", "--planted", "a.sol", "--eps", 0.1, "--seed", 0, "--method"]
    done = cli(*command, "my_method:implications", "--first-verified", 20, "--json")
    assert (done.status, done.json["method"], done.json["n_queries"]) == (0, "implications", 11_980)
    assert cli(*command, "my_method:absent").status == 2
    assert cli(*command, "my_method:np").status == 2


@pytest.mark.parametrize(
    ("n", "r", "made"),
    [(20_000, 2, {}), (5000, 4, {}), (60, 3, {}), (2000, 3, {"m": 300_000})],
)
def test_the_vote_wins_on_random_with_nothing_verified(attempt, n, r, made):
    result, error = attempt("random", n, r, made=made, method="vote", max_verified=0)
    assert (result.n_verified, result.certified, error <= 0.02) == (0, False, True)
    assert "constant" not in result.reason


def test_the_vote_counts_signs_and_can_be_certified(attempt):
    constraints = pc.Constraints.from_clauses([[1, -2], [1, 2, -3], [-2], [-1, 4]], n=5)
    verifier = pc.Verifier.from_assignment([False] * 5)
    result = pc.recover(constraints, verifier, method="vote", max_verified=0)
    assert (result.assignment.tolist(), result.n_queries) == ([True, False, False, True, False], 4)
    assert attempt("random", 20_000, 3, method="vote")[0].certified


def test_a_solver_wins_where_the_solution_is_unique(attempt):
    assert attempt("random", 300, 2, method="sat", max_verified=0)[1] == 0


def test_only_verified_values_tell_two_truths_apart():
    one, other = (pc.generate("alternating", 1000, 2, changes=c, rng=3) for c in (0, 1))
    apart = one.error(other.planted)
    assert apart > 0.3

    def errors(**options):
        for truth in (one, other):
            verifier = pc.Verifier.from_assignment(truth.planted, rng=0)
            result = pc.recover(one.constraints, verifier, 0.1, rng=0, **options)
            assert result.n_verified < 200
            yield truth.error(result.assignment)

    assert max(errors()) <= 0.05
    for baseline in ("vote", "sat"):
        assert max(errors(method=baseline, max_verified=0)) >= apart / 2


@pytest.mark.parametrize("method", ["auto", "inclusion", "efficient", all_false])
def test_a_constant_guess_is_called_one(attempt, method):
    result, _ = attempt("random", 300, 2, method=method, max_verified=0)
    assert not result.assignment.any()
    assert "constant guess" in result.reason


def forbids_nothing(tuples):
    return np.ma.masked_all(tuples.shape, bool)


@pytest.mark.parametrize(
    ("constraints", "method"),
    [
        (pc.Constraints.from_function(5000, 3, forbids_nothing, complete=False), "boosting"),
        (pc.Constraints.from_clauses([], n=5000), "auto"),
        (pc.Constraints.from_clauses([[1, 2]], n=5000), all_false),
    ],
)
def test_so_is_a_certified_one_that_owes_nothing_to_the_constraints(constraints, method):
    verifier = pc.Verifier.from_assignment(np.zeros(5000, bool), rng=0)
    result = pc.recover(constraints, verifier, method=method, rng=0)
    assert (result.certified, result.n_verified < 500) == (True, True)
    assert result.reason == "the result is a constant guess, with every unverified variable False"


@pytest.mark.parametrize("method", ["auto", "inclusion", "efficient", "sat"])
def test_a_constant_that_the_constraints_imply_needs_no_reason(attempt, method):
    result, _ = attempt("example1", 600, 2, method=method, eps=0.2)
    assert (result.certified, result.assignment.all(), result.reason) == (True, True, None)
