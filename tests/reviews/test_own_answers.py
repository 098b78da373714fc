"""The verifier's own answers are left out, and nobody else's."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import hypergeom

import prism_csp as pc
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.own_answers import _chance_of, without_own_answers

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")

N = 400
TRUTH = np.random.default_rng(0).integers(2, size=N)
KNOWN = np.arange(50)


def worker(name, tasks, mistakes=0):
    """The first few answers are wrong."""
    labels = TRUTH[tasks] ^ (np.arange(len(tasks)) < mistakes)
    return pd.DataFrame({"worker": name, "task": tasks, "label": labels})


def raters():
    rng = np.random.default_rng(1)
    return pd.concat(worker(f"rater{i}", rng.permutation(N), 120) for i in range(3))


def left_out(*parts):
    answers = Answers.from_reviews(pd.concat(parts))
    kept, cautions = without_own_answers(answers, Verified(KNOWN, 2.0 * TRUTH[KNOWN] - 1), KNOWN)
    assert len(cautions) == (kept.n_workers < answers.n_workers)
    return set(answers.workers) - set(kept.workers)


@pytest.mark.parametrize("wide", [False, True], ids=["expert", "gold column"])
def test_the_result_is_that_of_the_table_without_them(wide):
    verified, reviews = pd.Series(TRUTH[KNOWN]), pd.concat([raters(), worker("gold", KNOWN)])
    if wide:
        reviews = reviews.pivot(index="task", columns="worker", values="label")
    with pytest.warns(pc.PrismWarning, match="own answers.*'gold' answered 50 of the 50"):
        result = pc.aggregate(reviews, verified, rng=0)
    clean = pc.aggregate(raters(), verified, rng=0)
    assert result.confidence.equals(clean.confidence)
    assert (result.n_workers, result.error_interval) == (3, clean.error_interval)
    assert result.error_interval[0] < (result.labels != TRUTH)[50:].mean() < clean.error_interval[1]


@pytest.mark.parametrize(
    "sources",
    [
        [worker("near", KNOWN, mistakes=8)],
        [worker("opposite", KNOWN, mistakes=50)],
        [worker("part", KNOWN[:30], mistakes=1)],
        [worker("busy", np.arange(200))],
        [worker("gold", KNOWN), worker("near", np.arange(5, 60), mistakes=3)],
        [worker(f"third{i}", KNOWN[i::3]) for i in range(3)],
    ],
    ids=lambda sources: sources[0]["worker"][0],
)
def test_copies_are_left_out(sources):
    assert left_out(raters(), *sources) == {source["worker"][0] for source in sources}


@pytest.mark.parametrize(
    "tasks", [np.arange(N), np.arange(0, N, 2), np.arange(42, 100), KNOWN[:5], KNOWN[:15]], ids=len
)
def test_a_worker_who_is_merely_right_stays(tasks):
    assert not left_out(raters(), worker("honest", tasks))


def test_a_batch_that_was_verified_keeps_its_workers():
    batches = np.arange(N).reshape(-1, 25)
    crowd = [worker(f"{tasks[0]}/{i}", tasks, i) for tasks in batches for i in range(3)]
    assert not left_out(*crowd)
    assert left_out(*crowd, worker("gold", KNOWN)) == {"gold"}


def test_a_quiz_that_all_took_keeps_its_workers_but_warns():
    rng = np.random.default_rng(2)
    crowd = [worker(i, np.r_[KNOWN, 50 + rng.permutation(350)[:60]], i % 4) for i in range(30)]
    result = pc.aggregate(pd.concat(crowd), pd.Series(TRUTH[KNOWN]), rng=0)
    assert result.n_workers == 30
    assert any("they are not random" in text for text in result.warnings)


@pytest.mark.parametrize("gold", [False, True])
def test_abstaining_by_a_real_class_keeps_good_workers_and_still_finds_the_gold(gold):
    rng = np.random.default_rng(3)
    truth = pd.Series(rng.choice(["cat", "dog", "owl"], N))
    matrix = pd.DataFrame({"good": truth, "poor": truth.mask(rng.random(N) < 0.5, "cat")})
    if gold:
        matrix["gold"] = truth[KNOWN]
    result = pc.aggregate(matrix, truth[KNOWN], rows="tasks", abstain="owl", rng=0)
    assert result.n_workers == 2
    assert any("'gold' answered" in text for text in result.warnings) == gold
    assert (result.labels == truth)[truth != "owl"].all()


def test_gold_is_found_where_abstaining_marks_the_unverified_tasks():
    gold = pd.Series(np.where(np.arange(N) < len(KNOWN), TRUTH, -1))
    reviews = pd.concat([raters(), worker("gold", np.arange(N)).assign(label=gold)])
    assert pc.aggregate(reviews, gold, abstain=-1, method="majority").n_workers == 3


def test_a_table_of_nothing_else_is_refused():
    matrix = pd.DataFrame({"gold": pd.Series(TRUTH[KNOWN])}, pd.RangeIndex(N, name="task"))
    with pytest.raises(pc.InputError, match="only the verifier's own answers"):
        pc.aggregate(matrix, pd.Series(TRUTH[KNOWN]))


@pytest.mark.parametrize("workload", [12, 50, 350])
def test_the_chance_of_crowding_is_never_understated(workload):
    seen = np.arange(min(workload, 50) + 1)
    bounds = _chance_of(seen, np.full_like(seen, workload), 50, N)
    exact = hypergeom.sf(seen - 1, N, workload, 50)
    assert (bounds >= exact * (1 - 1e-9)).all()
    assert bounds[-1] == pytest.approx(exact[-1], rel=1e-6, abs=0)
