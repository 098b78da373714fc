from contextlib import ExitStack

import numpy as np
import pytest

import prism_csp as pc
from benchmarks.formulas import formula
from prism_csp.cnf.network import Network
from prism_csp.model.arrays import Samples
from prism_csp.model.deadline import Allowance
from prism_csp.recovery.guess import FullGuess
from prism_csp.recovery.run import Stop
from prism_csp.recovery.sparse.deduction import Sat
from prism_csp.recovery.sparse.portfolio import Portfolio

TRUTH = np.random.default_rng(0).random(2000) < 0.5
KNOWN = Samples(np.arange(200), TRUTH[:200])


class Memoriser:
    """Right on what it is shown, and wrong on a set share of the rest. It stops after `fits`."""

    def __init__(self, name, error, fits=99):
        self.name, self.fits, self.sizes = name, fits, []
        self.values = TRUTH ^ (np.arange(2000) * error % 1 < error)

    def fit(self, known):
        self.sizes.append(len(known.values))
        if len(self.sizes) > self.fits:
            raise Stop(f"{self.name} gave up")
        values = self.values.copy()
        values[known.variables] = known.values
        return FullGuess(self.name, values)


def portfolio_of(*learners, costly=False):
    named = {each.name: each for each in learners}
    return Portfolio(named, 0.1, np.random.default_rng(0), costly=costly)


@pytest.mark.parametrize(
    ("errors", "chosen"),
    [((0.5, 0.2, 0.05), 2), ((0.5, 0.05, 0.2), 1), ((0.4, 0.25), 1)],
)
def test_the_choice_rests_on_held_out_values_and_is_refitted_on_all(errors, chosen):
    learners = [Memoriser(str(index), error) for index, error in enumerate(errors)]
    assert portfolio_of(*learners).fit(KNOWN, is_last=True).method == str(chosen)
    assert learners[chosen].sizes == [150, 150, 150, 150, 200]


def test_the_first_learner_keeps_a_tie_at_chance():
    learners = Memoriser("first", 0.5), Memoriser("second", 0.47)
    assert portfolio_of(*learners).fit(KNOWN, is_last=True).method == "first"
    assert [each.sizes for each in learners] == [[150, 200], [150]]


def test_no_work_goes_on_hopeless_learners_or_after_a_good_one():
    learners = Memoriser("bad", 0.5), Memoriser("good", 0), Memoriser("unneeded", 0)
    assert portfolio_of(*learners).fit(KNOWN, is_last=False).method == "good"
    assert [len(each.sizes) for each in learners] == [1, 5, 0]


@pytest.mark.parametrize(("costly", "chosen"), [(False, "best"), (True, "fair")])
def test_costly_rivals_wait_while_the_leader_is_likely_to_pass(costly, chosen):
    portfolio = portfolio_of(Memoriser("fair", 0.04), Memoriser("best", 0), costly=costly)
    assert portfolio.fit(KNOWN, is_last=False).method == chosen


@pytest.mark.parametrize(
    ("costly", "compared_at"), [(True, [60, 120, 300, 600]), (False, [60, 100, 120, 220, 600])]
)
def test_a_dear_or_well_founded_choice_stands_until_the_values_double(costly, compared_at):
    rival = Memoriser("bad", 0.5)
    portfolio, seen = portfolio_of(Memoriser("fair", 0.12), rival, costly=costly), []
    for size in (60, 100, 120, 220, 300, 400, 600):
        rival.sizes.clear()
        assert portfolio.fit(Samples(np.arange(size), TRUTH[:size]), is_last=False).method == "fair"
        seen += [size] * bool(rival.sizes)
    assert seen == compared_at


@pytest.mark.parametrize("fits", [0, 2, 4])
def test_a_learner_that_stops_at_any_point_is_replaced(fits):
    portfolio = portfolio_of(Memoriser("frail", 0, fits), Memoriser("steady", 0.2))
    assert portfolio.fit(KNOWN, is_last=True).method == "steady"
    assert portfolio.stopped == {"frail": "frail gave up"}


def test_the_solver_forgets_values_that_are_then_held_out():
    clauses = pc.Constraints.from_clauses([], n=2000).clauses()
    with ExitStack() as cleanup:
        sat = Sat(clauses, Network.from_clauses(clauses, 2000), Allowance(np.inf), 1, cleanup)
        sat.fit(KNOWN)
        guess = sat.fit(Samples(np.arange(50), TRUTH[:50]))
    assert np.mean(guess.values[50:200] != TRUTH[50:200]) > 0.35


def from_a_list(constraints, truth, size, **options):
    listed = np.random.default_rng(1).choice(len(truth), size, replace=False)
    verifier = pc.Verifier.from_samples(len(truth), listed, truth[listed], rng=0)
    result = pc.recover(constraints, verifier, rng=0, **{"time_limit": 0} | options)
    return result, np.mean(result.assignment != truth)


@pytest.mark.parametrize("size", [20, 100])
@pytest.mark.parametrize(
    ("name", "loser"),
    [("3-SAT, 10 n", "multihop"), ("3-SAT with deceptive signs, 10 n", "belief")],
)
def test_a_short_list_is_enough_to_choose(name, loser, size):
    constraints, truth = formula(name, 3000, seed=0)
    result, error = from_a_list(constraints, truth, size)
    assert error < 0.02
    assert from_a_list(constraints, truth, size, method=loser)[1] > 0.15
    assert "too few" not in (result.reason or "")


def test_a_good_guess_blames_the_list_and_not_the_constraints():
    result, error = from_a_list(*formula("3-SAT, 10 n", 3000, seed=0), 40)
    assert error < 0.02
    assert "list of 40 samples ran out" in result.reason
    assert "more verified values should certify it" in result.reason


def test_a_poor_guess_says_what_was_tried_and_what_to_change(attempt):
    result, error = attempt("random", 10_000, 3, 40_000, time_limit=0, max_verified=300)
    for part in ("too few", "errors: belief", "calibration", "method 'sat'", "add constraints"):
        assert part in result.reason
    suggested = float(result.reason.split("raise eps to about ")[1].split(";")[0])
    assert error < suggested
    assert attempt("random", 10_000, 3, 40_000, eps=suggested, time_limit=0)[0].certified
    named = attempt("random", 10_000, 3, 100_000, method="multihop")[0]
    assert "try the method 'auto'" in named.reason
