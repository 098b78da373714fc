import itertools
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

import prism_csp as pc


def clauses_by_definition(reviews, r, is_forbidden):
    histograms = defaultdict(Counter)
    for _, own in reviews.sort_values("task").groupby("worker"):
        for chosen in itertools.combinations(zip(own.task, own.label, strict=True), r):
            tasks, labels = zip(*chosen, strict=True)
            histograms[tasks][labels] += 1
    return sorted(
        [-(task + 1) if label else task + 1 for task, label in zip(tasks, labels, strict=True)]
        for tasks, counts in histograms.items()
        for labels in itertools.product((False, True), repeat=r)
        if is_forbidden(counts[labels], counts.total())
    )


@pytest.mark.parametrize(("workload", "m"), [(2, 350), (4, 60)], ids=["listed", "oracle"])
@pytest.mark.parametrize(
    ("options", "is_forbidden"),
    [
        ({}, lambda count, total: total >= 4 and count / total <= 1 / 4),
        ({"min_reviewers": 13}, lambda count, total: total >= 13 and count / total <= 1 / 4),
        ({"rule": "cautious", "delta": 0.05}, lambda c, t: binom.cdf(c, t, 0.25) <= 0.05),
        (
            {"rule": "cautious", "delta": 0.01, "alpha": 0.6, "p": 0.1},
            lambda count, total: binom.cdf(count, total, 0.486) <= 0.01,
        ),
    ],
)
def test_the_reduction_follows_its_definition(workload, m, options, is_forbidden):
    table = pc.simulate_survey(8, workload, 0.6, 0.1, "uniform", rng=0).table(m)
    reviews = table.sample(frac=0.95, random_state=0)
    expected = clauses_by_definition(reviews, 2, is_forbidden)
    assert expected
    assert sorted(pc.reduce_reviews(reviews, 2, **options).clauses()) == expected


def test_a_finite_table_feeds_recovery():
    survey = pc.simulate_survey(150, 2, 0.7, strategy="wrong", rng=1)
    constraints = pc.reduce_reviews(survey.table(500_000), 2, rule="cautious", alpha=0.7)
    verifier = pc.Verifier.from_assignment(survey.planted, rng=1)
    result = pc.recover(constraints, verifier, eps=0.2, rng=1)
    assert result.certified
    assert result.n_verified < 75
    assert survey.error(result.assignment) == 0


def test_tasks_fixes_the_numbering():
    reviews = pd.DataFrame({"a": ["yes"] * 4, "b": ["no"] * 4})
    constraints = pc.reduce_reviews(reviews, 2, tasks=["b", "unseen", "a"])
    assert (constraints.n, sorted(constraints.clauses())) == (3, [[-1, -3], [-1, 3], [1, 3]])
    with pytest.raises(pc.InputError, match="lacks the table's task 'a'"):
        pc.reduce_reviews(reviews, 2, tasks=["b", "c"])


def test_thin_tables_give_no_constraints():
    assert len(pc.reduce_reviews(np.array([[0, 1], [1, 1]]), 2, rows="workers").clauses()) == 0


def test_the_reading_options_apply():
    ratings = np.array([[1, 2, 2, 5, 4, 3], [2, 1, 5, 4, 4, 2]])
    constraints = pc.reduce_reviews(ratings, 2, rows="tasks", positive=[4, 5], abstain=3)
    assert list(constraints.clauses()) == [[-1, 2], [1, -2]]
