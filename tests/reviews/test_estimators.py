"""Each estimator against a slow, literal version of its definition."""

import itertools

import numpy as np
import pytest
from scipy.optimize import minimize

from prism_csp.model.statistics import fit_logistic
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.estimators import catalogue, cohorts, factors
from prism_csp.reviews.estimators.spectrum import task_loadings

KNOWN = np.arange(6)
REST = np.arange(6, 30)


def two_cohorts(n_workers=60, n_tasks=30, filled=0.7, noise=0.2):
    rng = np.random.default_rng(0)
    views = rng.choice([-1.0, 1.0], (2, n_tasks))
    signs = views[np.sign(np.arange(n_workers) % 3)]
    signs *= np.where(rng.random(signs.shape) < noise, -1, 1) * (rng.random(signs.shape) < filled)
    return signs, views, Answers.from_reviews(np.where(signs == 0, np.nan, signs))


def scores(answers, method, truth, known=KNOWN, asked=REST, r=None):
    return catalogue.prepare(answers, method, r, 0)[method](Verified(known, truth[known]), asked)


@pytest.mark.parametrize(
    ("method", "weigh"), [("signed", lambda x: x), ("exponential", lambda x: np.exp(x / 4))]
)
def test_weighted_votes(method, weigh):
    signs, (truth, _), answers = two_cohorts()
    weights = weigh(signs[:, KNOWN] @ truth[KNOWN])
    expected = (weights @ signs) / (abs(weights) @ abs(signs))
    assert scores(answers, method, truth).asked[0] == pytest.approx(expected[REST], abs=1e-5)


def test_the_prism_rule():
    signs, (truth, _), answers = two_cohorts()
    votes = np.zeros(30)
    for panel, task in itertools.product(itertools.combinations(KNOWN, 2), REST):
        reviews = signs[:, [*panel, task]]
        reviews = reviews[reviews.all(axis=1)]
        for value in (-1, 1):
            if (reviews == [*truth[list(panel)], value]).all(axis=1).mean() <= 1 / 8:
                votes[task] -= value
    found = scores(answers, "prism", truth, r=3).asked[0]
    assert found == pytest.approx(votes[REST] / 15, abs=1e-5)


@pytest.mark.parametrize("method", sorted(set(catalogue.METHODS) - {"factors"}))
def test_a_left_out_score_ignores_its_own_label(method):
    _, (truth, _), answers = two_cohorts()
    flipped = np.where(np.arange(30) == 2, -truth, truth)
    before, after = (scores(answers, method, each).left_out[:, 2] for each in (truth, flipped))
    assert before == pytest.approx(after, abs=1e-6)


def test_the_regression_finds_the_posterior_mode_and_nearly_the_left_out_fits():
    rng = np.random.default_rng(1)
    features = rng.normal(size=(50, 4))
    signs = np.sign(features[:, 2] + rng.normal(size=50))
    mode = minimize(
        lambda w: np.logaddexp(0, -signs * (features @ w)).sum() + sum((w - [0, 1, 0, 0]) ** 2) / 2,
        np.zeros(4),
    )
    fit = fit_logistic(features, signs > 0, ridge=1, prior=np.eye(4)[1])
    assert fit.weights == pytest.approx(mode.x, abs=1e-4)
    quick = factors._scores(features, Verified(np.arange(50), signs), np.arange(50))
    for task in range(50):
        others = np.delete(np.arange(50), task)
        refit = factors._scores(features, Verified(others, signs[others]), np.array([task]))
        assert quick.left_out[:, task] == pytest.approx(refit.asked[:, 0], abs=0.1, rel=0.1)


@pytest.mark.parametrize("n_tasks", [30, 100], ids=["dense", "iterative"])
def test_the_first_factor_is_what_divides_the_cohorts(n_tasks):
    _, views, answers = two_cohorts(5000, n_tasks, filled=0.1)
    assert abs(np.corrcoef(task_loadings(answers)[:, 0], views[0] - views[1])[0, 1]) > 0.95


def test_mixtures_find_both_cohorts_across_blocks_of_workers():
    _, views, answers = two_cohorts(2 * cohorts._BLOCK + 100)
    profiles = scores(answers, "cohorts", views[0], asked=np.arange(30)).asked
    for view in views:  # with 20% noise, a cohort's mean answer is 0.6 of its view
        assert abs(profiles[:2] - 0.6 * view).max(axis=1).min() < 0.1


def test_dawid_skene_nears_the_vote_that_knows_every_accuracy():
    rng = np.random.default_rng(2)
    truth, accuracy = rng.choice([-1.0, 1.0], 2000), np.array([0.9, 0.85, 0.6, 0.6, 0.55, 0.3, 0.5])
    signs = truth * np.where(rng.random((7, 2000)) < accuracy[:, None], 1, -1)
    ideal = np.sign(np.log(accuracy / (1 - accuracy)) @ signs)
    found = scores(Answers.from_reviews(signs), "dawid-skene", truth, asked=np.arange(2000)).asked
    assert (np.sign(found[:2]) == ideal).mean() > 0.97 > (np.sign(signs.sum(0)) == ideal).mean()
