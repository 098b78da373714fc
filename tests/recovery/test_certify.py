import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.model.statistics import rate_at_most
from prism_csp.recovery.certify import Evidence, Ledger
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.independence import doubt_about
from prism_csp.recovery.retraining import best_of
from prism_csp.recovery.run import Run


@pytest.mark.parametrize(("eps", "risk"), [(0.05, 0.05), (0.2, 0.3), (0.01, 0.001)])
def test_the_exact_chance_of_ever_passing_at_eps_is_within_the_risk_and_not_far_below(eps, risk):
    """Follow the distribution of the error count, sample by sample."""
    chances, passed = np.eye(40)[0], 0.0
    for size in range(1, round(30 / eps)):
        chances = (1 - eps) * chances + eps * np.append(0, chances[:-1])
        for errors in np.flatnonzero(chances):
            if Evidence(risk, size, int(errors)).shortfall(eps) > 0:
                break
            passed, chances[errors] = passed + chances[errors], 0
    assert 0.7 * risk < passed <= risk


@given(st.integers(0, 30), st.integers(0, 500), st.floats(0.001, 0.9), st.floats(1e-9, 0.5))
def test_bounds_and_sizes_agree_and_never_beat_the_binomial(errors, right, eps, risk):
    evidence = Evidence(risk, errors + right, errors)
    more = evidence.fewest_more(eps)
    assert (evidence.bound(eps) <= eps) == (more == 0)
    assert evidence.shortfall(eps, more) <= 0
    assert not more or evidence.shortfall(eps, more - 1) > 0
    assert evidence.bound(eps) >= rate_at_most(errors, errors + right, risk) - 1e-9


def share_certified(error, runs=200):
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
        passed += best_of(run, itertools.repeat(guess), "stubborn").error_bound <= 0.2
    return passed / runs


def test_a_guess_just_past_eps_is_certified_at_most_delta_of_the_time():
    assert share_certified(0.201) <= 0.2


def test_a_guess_well_inside_eps_is_certified():
    assert share_certified(0.08, runs=100) >= 0.97


def test_lying_constraints_earn_few_false_certificates(unrelated):
    runs = [unrelated(20_000, 2, seed, share=0.08, max_verified=700) for seed in range(20)]
    assert sum(result.certified and error > 0.05 for result, error in runs) <= 2
    assert all(result.n_verified <= 700 for result, _ in runs)


def test_a_hopeless_guess_is_dropped_early_and_a_slow_one_outlives_its_successors():
    n = 10**6
    constraints = pc.generate("example1", n, 2, rng=0).constraints
    wrong_on = [FullGuess(str(share), np.arange(n) < share * n) for share in (0.5, 0.025, 0)]
    hopeless, slow, perfect = wrong_on

    def tested(guesses):
        verifier = pc.Verifier.from_function(n, lambda variables: variables < 0, rng=1)
        budgets = {"max_verified": 10**4, "max_queries": 0}
        run = Run(constraints, verifier, eps=0.05, delta=0.05, seed=0, **budgets)
        verdict = best_of(run, iter(guesses), "")
        return verdict.method, verdict.error_bound <= 0.05, run.n_draws

    assert tested([hopeless]) == ("0.5", False, 16)
    method, passed, draws = tested([hopeless, perfect])
    assert (method, passed, draws < 150) == ("0", True, True)
    assert tested([slow, *[hopeless] * 30])[:2] == ("0.025", True)
    assert tested([slow, hopeless, perfect])[0] == "0"


class Lazy:
    """Answers from whatever is known when it is asked, and is otherwise a coin."""

    method, trouble, is_blind = "lazy", None, False

    def __init__(self, run, otherwise):
        self.run, self.otherwise = run, otherwise

    def at(self, variables):
        values = self.otherwise.copy()
        values[self.run.known.variables] = self.run.known.values
        return values[variables]

    def everywhere(self):
        return np.zeros(self.run.n, bool), True


@pytest.mark.parametrize("knows_more_than_it_returns", [False, True])
def test_a_guess_is_fixed_before_its_samples_are_drawn(truth, knows_more_than_it_returns):
    constraints = pc.Constraints.from_clauses([], n=len(truth))
    verifier = pc.Verifier.from_assignment(truth, rng=0)
    run = Run(constraints, verifier, eps=0.05, delta=0.05, max_verified=500, max_queries=0, seed=0)
    verdict = best_of(run, iter([Lazy(run, truth & knows_more_than_it_returns)]), "lazy")
    assert verdict.error_bound > 0.45
    assert ("changed after" if knows_more_than_it_returns else "was wrong on") in verdict.reason


@given(st.lists(st.floats(0, 1), max_size=60))
def test_the_risks_of_all_guesses_sum_to_at_most_delta(shares):
    verifier = pc.Verifier.from_assignment([True])
    budgets = {"max_verified": 0, "max_queries": 0}
    run = Run(pc.Constraints.from_clauses([[1]]), verifier, eps=0.1, delta=0.05, seed=0, **budgets)
    ledger = Ledger(run)
    assert sum(ledger.enter(None, share).evidence.risk for share in shares) <= 0.05 * (1 + 1e-12)


def listing(n, variables, truth):
    return pc.Verifier.from_samples(n, variables, truth[variables], rng=0)


@pytest.fixture
def truth():
    return np.random.default_rng(0).random(100_000) < 0.5


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (lambda true: [[x] for x in true], "forced by unit clauses"),
        (lambda true: [[true[0]], *([-x, y] for x, y in itertools.pairwise(true))], "forced"),
        (lambda true: [[x, sign] for x in true for sign in (1, -1)], "occur in the formula"),
    ],
)
def test_a_formula_made_from_the_samples_earns_no_certificate(truth, formula, message):
    n = len(truth)
    listed = np.random.default_rng(1).choice(np.arange(1, n), 2000, replace=False)
    true = np.where(truth[listed], listed + 1, -listed - 1).tolist()
    constraints = pc.Constraints.from_clauses(formula(true), n=n)
    result = pc.recover(constraints, listing(n, listed, truth), rng=0)
    assert np.mean(result.assignment != truth) > 0.4
    assert (result.certified, result.error_bound, result.guarantee) == (False, 1, None)
    assert message in result.reason
    assert "known=" in result.reason


def test_nor_does_one_made_from_the_same_seed_s_draws(truth):
    variables, values = pc.Verifier.from_assignment(truth, rng=3).draw(2000)
    units = np.where(values, variables + 1, -variables - 1)[:, None]
    constraints = pc.Constraints.from_clauses(units, n=len(truth))
    assert not pc.recover(constraints, pc.Verifier.from_assignment(truth, rng=3), rng=0).certified


@pytest.mark.parametrize(
    "listed",
    [
        np.arange(300),
        np.arange(7000, 7300),
        (np.arange(0, 20_000, 1000)[:, None] + np.arange(15)).ravel(),
        np.arange(0, 6000, 20),
    ],
)
def test_a_list_that_is_plainly_not_uniform_is_learnt_from_but_certifies_nothing(listed):
    instance = pc.generate("random", 20_000, 3, rng=0)
    result = pc.recover(instance.constraints, listing(20_000, listed, instance.planted), rng=0)
    assert (result.certified, result.n_verified) == (False, 300)
    assert "not uniform" in result.reason
    assert instance.error(result.assignment) < 0.01


def test_uniform_lists_raise_no_doubt():
    instance = pc.generate("random", 3000, 3, m=4000, rng=0)
    units = np.where(instance.planted, 1, -1)[:200, None] * np.arange(1, 201)[:, None]
    constraints = pc.Constraints.from_clauses([*instance.constraints.clauses(), *units.tolist()])
    rng = np.random.default_rng(0)
    for size in rng.integers(0, constraints.n, 200):
        sample = np.sort(rng.choice(constraints.n, size, replace=False))
        assert doubt_about(constraints, sample, is_list=True) is None


@pytest.mark.parametrize("from_list", [False, True])
def test_known_values_are_never_tested_on(truth, from_list):
    """The verifier is about to draw exactly the values that are known."""
    n = len(truth)
    known = pc.Verifier.from_assignment(truth, rng=3).draw(2000)
    verifier = pc.Verifier.from_assignment(truth, rng=3)
    if from_list:
        verifier = listing(n, known.variables, truth)
    constraints = pc.Constraints.from_clauses([], n=n)
    result = pc.recover(constraints, verifier, known=known, max_verified=300, rng=0)
    assert not result.certified
    assert (result.assignment[known.variables] == known.values).all()
    assert not np.isin(verifier.revealed.variables, known.variables).any()


def test_an_interrupted_run_resumes_and_asks_nothing_twice():
    instance, asked = pc.generate("alternating", 50_000, 3, rng=0), []

    def person(variables):
        if len(asked) == 70 and not interrupted:
            interrupted.append(True)
            raise KeyboardInterrupt
        asked.extend(variables)
        return instance.planted[variables]

    interrupted = []
    verifier = pc.Verifier.from_function(50_000, person, batch_size=1, rng=1)
    with pytest.raises(KeyboardInterrupt):
        pc.recover(instance.constraints, verifier, rng=2)
    saved = verifier.revealed
    assert saved.variables.tolist() == sorted(asked)
    again = pc.Verifier.from_function(50_000, person, rng=1)
    result = pc.recover(instance.constraints, again, known=saved, rng=2)
    assert result.certified
    assert instance.error(result.assignment) <= 0.05
    assert len(set(asked)) == len(asked) == result.n_verified


def test_known_values_that_cannot_be_right_are_named(truth):
    constraints, verifier = (
        pc.Constraints.from_clauses([], n=len(truth)),
        listing(10**5, [7], truth),
    )
    with pytest.raises(pc.InputError, match="disagree on variable 7"):
        pc.recover(constraints, verifier, known={7: not truth[7]})
    with pytest.raises(pc.InputError, match=r"known must be \(variables, values\)"):
        pc.recover(constraints, verifier, known="a.sol")


def test_an_untested_result_says_so_wherever_it_is_shown(attempt, cli):
    result, _ = attempt("random", 5000, 2, assume_promise=True)
    assert (result.certified, result.tested) == (True, False)
    assert "not tested" in repr(result)
    assert "not tested" in result._repr_html_()
    cli("generate", "random", "--n", 400, "--seed", 0, "--out", "a.cnf", "--planted", "a.sol")
    command = ["recover", "a.cnf", "--planted", "a.sol", "--assume-promise", "--seed", 0]
    assert "not tested" in cli(*command).out.splitlines()[0]
    assert cli(*command, "--json").json["tested"] is False
    plan = {"grid": {"n": 5000, "settings": {"assume_promise": True}}}
    assert not pc.sweep(plan).summary()["tested"].any()


@pytest.mark.parametrize("method", ["auto", "inclusion", "efficient", "multihop"])
@pytest.mark.parametrize("count", [600, 199_000])
def test_many_known_values_cost_few_queries_and_only_a_test(method, count):
    m = 10**6 if method == "multihop" else None
    instance = pc.generate("random", 200_000, 2, m=m, rng=0)
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    known = np.arange(count), instance.planted[:count]
    result = pc.recover(instance.constraints, verifier, 0.1, method=method, known=known, rng=0)
    assert result.certified
    assert instance.error(result.assignment) <= result.error_bound
    assert verifier.n_verified <= (300 if count == 600 else 0)
    assert result.n_queries <= 8 * 200_000
