import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.stats import binomtest

import prism_csp as pc
from benchmarks import reviews_data
from benchmarks.reviews_data import Table
from prism_csp.reviews.cautions import Tally, result_cautions
from prism_csp.reviews.estimators.catalogue import ESTIMATORS

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")


def surveyed(n=200, r=10, alpha=0.25, strategy="rival", m=600):
    survey = pc.simulate_survey(n, r, alpha, 0.05, strategy, rng=0)
    return Table(survey.table(m).astype(int), pd.Series(survey.planted.astype(int)))


def mean_error(table, seeds=3, **options):
    errors = []
    for seed in range(seeds):
        verified = table.verified(seed)
        labels = pc.aggregate(table.reviews, verified, rng=seed, **options).labels
        errors.append(table.error(labels, verified))
    return np.mean(errors)


@pytest.mark.parametrize("strategy", ["rival", "cohorts", "wrong"])
def test_a_minority_is_found_where_the_majority_fails(strategy):
    table = surveyed(strategy=strategy, m=2000)
    assert mean_error(table) < 0.02 < 0.2 < mean_error(table, method="majority")


@pytest.mark.parametrize(
    ("n", "r", "ratio", "m"), [(1000, 3, 1.25, 150_000), (300, 4, 2, 60_000), (1000, 3, 2, 8000)]
)
def test_whole_reviews_see_through_parity_on_a_thin_table(n, r, ratio, m):
    survey = pc.simulate_survey(n, r, ratio / 2**r, strategy="parity", rng=0)
    table = Table(survey.table(m), pd.Series(survey.planted))
    result = pc.aggregate(table.reviews, table.verified(0), rng=0)
    assert table.error(result.labels, table.verified(0)) < 0.01
    assert result.method == "whole-reviews"


def test_whole_reviews_find_nothing_at_the_threshold():
    survey = pc.simulate_survey(300, 3, 1 / 8, strategy="parity", rng=0)
    assert mean_error(Table(survey.table(5000), pd.Series(survey.planted))) > 0.4


@pytest.mark.parametrize(("name", "peer"), [("rte", 0.067), ("zencrowd", 0.137)])
def test_public_crowds_are_near_their_best_peer(shared, name, peer):
    assert mean_error(reviews_data.public(shared / "crowds", name), seeds=4) < peer + 0.007


def test_the_majority_warning_needs_evidence():
    def warned(n_wrong, n_majority_wrong, n_differing, n_changed):
        tally = Tally(50, n_wrong, n_majority_wrong, n_differing, cross_validated=True)
        cautions = result_cautions(tally, np.arange(1000) < n_changed, "auto", "ebcc")
        return any("no better than the majority" in text for text in cautions)

    assert not warned(3, 3, 4, 80)  # a tie on fifty tasks says nothing
    assert not warned(3, 3, 0, 80)
    assert not warned(7, 3, 4, 80)  # four losses in a row have the chance 1/16
    assert warned(8, 3, 5, 80)
    assert warned(3, 3, 0, 1)


def test_the_prism_sees_through_an_adversary_who_hides_all_lower_orders():
    table = surveyed(n=90, r=3, alpha=0.25, strategy="parity", m=150_000)
    assert mean_error(table, seeds=1) == mean_error(table, seeds=1, method="prism") == 0
    assert mean_error(table, seeds=1, method="factors") > 0.25


@pytest.mark.parametrize(
    ("name", "limit"), [("europarl_left", 0.046), ("un_eu", 0.016), ("bluebirds", 0.125)]
)
def test_public_tables(shared, name, limit):
    assert mean_error(reviews_data.public(shared / "reviews", name), seeds=4) < limit


def test_short_workers_beat_the_signed_vote(shared):
    table = reviews_data.shortened(reviews_data.public(shared / "reviews", "un_eu"), 3, 300_000)
    assert mean_error(table, seeds=1) < mean_error(table, seeds=1, method="signed") / 2


def test_the_estimate_is_not_flattered_by_fitting_noise():
    """Many hypotheses and no signal, so the true error is one half whatever is fitted."""
    rng = np.random.default_rng(0)
    matrix = rng.random((150, 60)) < 0.5
    results = [
        pc.aggregate(matrix, pd.Series(rng.random(30) < 0.5), rng=seed) for seed in range(25)
    ]
    assert np.mean([result.error_estimate for result in results]) == pytest.approx(0.5, abs=0.07)
    assert sum(low <= 0.5 <= high for low, high in (r.error_interval for r in results)) >= 22


def test_the_estimate_and_the_majoritys_are_counted_apart():
    """Two workers of three are always wrong, so the vote fails every check and the blend none."""
    truth = np.arange(60) % 2
    matrix, verified = np.array([truth, 1 - truth, 1 - truth]), pd.Series(truth[:30])
    result = pc.aggregate(matrix, verified, rng=0)
    assert (result.error_estimate, result.majority_error, result.n_checked) == (0, 1, 30)
    assert result.error_interval == pytest.approx((0, 1 - 0.025 ** (1.5 / 30)))
    assert not {"signed", "prism"} & result.weights.keys()
    for count, is_doubtful in [(5, True), (6, False)]:  # where 1 - 0.025 ** (1 / count) passes 0.5
        said = pc.aggregate(matrix, verified, holdout=count, rng=0).warnings
        assert any("not shown to beat a coin" in text for text in said) == is_doubtful


def test_held_out_labels_change_the_estimate_and_nothing_else():
    table = surveyed(m=150)
    verified = table.verified(0, 12)
    first = pc.aggregate(table.reviews, verified, holdout=5, rng=0)
    n_wrong = round(5 * first.error_estimate)
    assert first.error_interval == pytest.approx(tuple(binomtest(n_wrong, 5).proportion_ci()))
    n_inert = 0
    for task in verified.index:
        other = pc.aggregate(table.reviews, verified ^ (verified.index == task), holdout=5, rng=0)
        if other.confidence.equals(first.confidence):
            n_inert += 1
            assert abs(other.error_estimate - first.error_estimate) == pytest.approx(1 / 5)
    assert n_inert == first.n_checked == 5


def test_the_form_and_order_of_a_table_do_not_matter():
    table = surveyed(m=150)
    reviews, verified = table.reviews, table.verified(0)
    expected = pc.aggregate(reviews, verified, rng=0).confidence.to_numpy()
    matrix = reviews.pivot(index="worker", columns="task", values="label")
    forms = [
        reviews.sample(frac=1, random_state=0).rename(columns=str.upper),
        reviews.astype(str),
        reviews.astype(float),
        reviews.astype("category"),
        reviews.assign(label=reviews.label.map({0: "No", 1: "Yes"}), note="spare"),
        reviews.assign(label=2 * reviews.label - 1),
        *(matrix, matrix.T, matrix.reset_index(), matrix.to_numpy(), matrix.astype("boolean")),
    ]
    for form in forms:
        assert (pc.aggregate(form, verified, rng=0).confidence.to_numpy() == expected).all()
    indexed = verified.rename_axis("task").to_frame("label")
    for form in (verified[::-1].to_dict(), indexed, indexed.reset_index()):
        assert (pc.aggregate(reviews, form, rng=0).confidence.to_numpy() == expected).all()


def test_the_result_uses_the_users_words_and_leaves_the_input_alone():
    reviews = pd.DataFrame({"007": ["Cat", "cat", "Cat"], "NA": ["dog"] * 3, "x": ["Cat"] * 3})
    before = reviews.copy()
    result = pc.aggregate(reviews, {"x": "DOG"}, method="majority", rng=0)
    assert result.labels.to_dict() == {"007": "Cat", "NA": "dog", "x": "dog"}
    assert result.confidence["x"] == 1
    assert reviews.equals(before)
    assert not reviews.attrs
    assert len(repr(result)) < 80
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.method = "signed"


def test_a_repeated_answer_counts_once():
    rows = [("loud", "a", 0)] * 5 + [("loud", "a", 1), ("b", "a", 1), ("c", "a", 1)]
    rows += [("torn", "a", 0), ("torn", "a", 1), ("b", "v", 0)]
    reviews = pd.DataFrame(rows, columns=["worker", "task", "label"])
    result = pc.aggregate(reviews, {"v": 0}, method="majority", rng=0)
    assert (result.labels["a"], result.n_answers, result.n_workers) == (1, 4, 3)
    assert result.warnings[0].startswith("6 rows repeat")


def test_warnings_are_given_when_due_and_only_then():
    table = surveyed()
    with warnings.catch_warnings(action="error"):
        assert pc.aggregate(table.reviews, table.verified(0), rng=0).warnings == ()
    with pytest.warns(pc.PrismWarning, match="too few tasks are verified"):
        pc.aggregate(table.reviews, table.verified(0, 5), rng=0)
    easy = surveyed(alpha=0.95)
    with pytest.warns(pc.PrismWarning, match="no better than the majority"):
        pc.aggregate(easy.reviews, easy.verified(0), rng=0)
    with pytest.warns(pc.PrismWarning, match="fewer than 3 answers"):
        pc.aggregate(table.reviews.groupby("task").head(2), table.verified(0), rng=0)
    with pytest.warns(pc.PrismWarning, match="'ANN' and 'ann' look alike"):
        pc.aggregate(pd.DataFrame(np.eye(2), ["ann", "ANN"]), {0: 1}, rng=0)


@given(
    arrays(
        float,
        st.tuples(st.integers(1, 9), st.sampled_from([1, 2, 9, 70])),
        elements=st.sampled_from([0, 1, np.nan]),
    ),
    st.lists(st.integers(0, 1), min_size=1, max_size=4),
    st.sampled_from(["auto"] * 4 + list(ESTIMATORS)),
)
def test_degenerate_tables_get_an_answer(matrix, truths, method):
    matrix[0, 0] = 1
    verified = pd.Series(truths[: matrix.shape[1]])
    result = pc.aggregate(matrix, verified, method=method, rng=0)
    assert list(result.labels.index) == list(range(matrix.shape[1]))
    assert (result.labels[verified.index] == verified).all()
    assert result.confidence.between(0.5, 1).all()
    assert result.error_interval[0] <= result.error_estimate <= result.error_interval[1]


SMALL = pd.DataFrame({"worker": ["a", "b", "a"], "task": ["007", "007", "t"], "label": [0, 1, 1]})


@pytest.mark.parametrize(
    ("reviews", "verified", "options", "message"),
    [
        (SMALL.assign(label=[0, 1, 2]), {"t": 1}, {}, "row 2: 2 is a third label value"),
        (SMALL, {"t": 1, 7: 0}, {}, "row 2: the verified task 7 is not .* did you mean '007'"),
        (SMALL, pd.Series([1, 0], ["t", "t"]), {}, "row 2: .* conflicts with 1 in row 1"),
        (SMALL, {"t": "cat"}, {}, "row 1: the label 'cat' does not fit"),
        (SMALL, {"t": 0, "007": -1}, {}, "row 2: the label -1 does not fit"),
        (SMALL.assign(label=[1, 2, 2]), {"t": "yes"}, {}, "does not fit"),
        (SMALL.assign(worker=["a", None, "a"]), {"t": 1}, {}, "row 1: the answer has no worker"),
        (SMALL.drop(columns="worker"), {"t": 1}, {}, "no column is headed 'worker'"),
        (SMALL.set_axis(list("xyz"), axis=1), {"t": 1}, {}, "read as a matrix"),
        (SMALL.assign(label=[[0], [1], [1]]), {"t": 1}, {}, "must be one value"),
        (SMALL.iloc[:0], {"t": 1}, {}, "holds no answers"),
        (SMALL, {}, {}, "no labels"),
        ("reviews.csv", {"t": 1}, {}, "read_reviews reads a file"),
        (SMALL, [1, 0], {}, "verified must be"),
        (SMALL, {"t": 1}, {"method": "best"}, "unknown method"),
        (SMALL, {"t": 1}, {"r": 3}, "belongs to the method 'prism'"),
        (SMALL, {"t": 1}, {"holdout": 1}, "holdout"),
    ],
)
def test_bad_input_names_its_cause(reviews, verified, options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.aggregate(reviews, verified, **options)


def test_tasks_are_picked_uniformly_however_many_answers_they_have():
    matrix = np.where(np.tri(4) > 0, 1, np.nan)
    picks = pd.Series([pc.pick_tasks(matrix, 1, rng=seed)[0] for seed in range(300)])
    assert picks.value_counts().reindex(range(4)).between(50, 100).all()
