"""Tables as Python users hold them, and those that could be misread in silence."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import prism_csp as pc

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")

MATRIX = np.array([[1, 0, 0, 1], [1, 0, 1, -9], [-9, 0, 1, 1]])
ROWS = [(w, t, int(label)) for (w, t), label in np.ndenumerate(MATRIX) if label >= 0]
FRAME = pd.DataFrame(ROWS, columns=["worker", "task", "label"])
GOLD = pd.DataFrame({"task": [0, 1], "label": [0, 1]})
REVIEWS = {
    "arrow": pa.table(FRAME),
    "tuples": ROWS,
    "zip": lambda: zip(*FRAME.to_numpy().T, strict=True),
    "dicts": FRAME.to_dict("records"),
    "columns": FRAME.to_dict("list"),
    "columns by row": FRAME.to_dict(),
    "by worker": {
        w: dict(zip(part.task, part.label, strict=True)) for w, part in FRAME.groupby("worker")
    },
    "series": FRAME.set_index(["task", "worker"])["label"],
    "record array": FRAME.to_records(index=False),
    "half floats": FRAME.astype("float16"),
    "masked": np.ma.masked_equal(MATRIX, -9),
    "half-float matrix": np.where(MATRIX < 0, np.nan, MATRIX).astype("float16"),
    "nested lists": np.where(MATRIX < 0, None, MATRIX).tolist(),
}
VERIFIED = {
    "arrow": pa.table(GOLD),
    "pairs": [(0, 0), (1, 1)],
    "array": GOLD.to_numpy(),
    "columns": GOLD.to_dict("list"),
    "columns by row": GOLD.to_dict(),
    "half floats": GOLD.label.astype("float16"),
}


@pytest.mark.parametrize(
    ("reviews", "verified"),
    [*((each, GOLD) for each in REVIEWS.values()), *((FRAME, each) for each in VERIFIED.values())],
    ids=[*REVIEWS, *VERIFIED],
)
def test_each_form_gives_the_same_labels(reviews, verified):
    result = pc.aggregate(reviews() if callable(reviews) else reviews, verified, method="majority")
    assert (result.labels.tolist(), result.n_answers, result.n_workers) == ([0, 1, 1, 1], 10, 3)


def test_an_array_of_three_columns_may_be_either_form():
    long = np.array([(worker, task, task % 2) for worker in range(3) for task in range(9)])
    assert len(pc.aggregate(long, GOLD, method="majority").labels) == 9
    assert len(pc.aggregate(long % 2, GOLD, method="majority").labels) == 3


class Lazy:
    def collect(self):
        raise AssertionError("a query may be costly, so running it is the user's choice")


@pytest.mark.parametrize(
    ("reviews", "message"),
    [
        (Lazy(), "collect"),
        (sparse.csr_array(MATRIX), "tocoo"),
        (io.StringIO("worker,task,label"), "read_reviews reads a file"),
        ({"worker": [1], "task": [1, 2]}, "same length"),
        (FRAME.groupby("task", as_index=False).agg(list), "explode"),
    ],
)
def test_other_forms_say_how_to_convert_them(reviews, message):
    with pytest.raises(pc.InputError, match=message):
        pc.aggregate(reviews, GOLD)


def test_parquet_columns_of_lists_are_named(tmp_path):
    lists = FRAME.groupby("task", as_index=False).agg(list)
    lists.rename(columns={"worker": "who", "label": "said"}).assign(x=1).to_parquet(tmp_path / "a")
    with pytest.raises(pc.FormatError, match=r"'who', 'said' hold lists.*explode"):
        pc.read_reviews(tmp_path / "a", worker="who", label="said")
    with pytest.warns(pc.PrismWarning, match="hold lists.*left out"):
        pc.read_reviews(tmp_path / "a")


def with_cells(*cells):
    table = pd.DataFrame({"worker": "w", "task": range(len(cells)), "label": cells})
    return io.StringIO(table.to_csv(index=False))


@pytest.mark.parametrize(
    "form",
    [
        "['{}', '{}']",
        '["{}","{}"]',
        '{{"choices": ["{}", "{}"]}}',
        "{{{},{}}}",
        "('{}', '{}')",
        'c("{}", "{}")',
        "['{}' '{}']",
        "[{}, {}]",
        "{}\n{}",
        "{}|{}",
    ],
)
def test_a_cell_with_several_choices_counts_for_each(form):
    cells = "spam", form.format("rude", "Spam"), form.format("rude", "no spam"), "rude", "[]"
    with pytest.warns(pc.PrismWarning, match="lists of choices"):
        assert pc.read_reviews(with_cells(*cells), positive="spam").label.tolist() == [*"11000"]
    with pytest.raises(pc.InputError, match="lists several choices"):
        pc.pick_tasks(pc.read_reviews(with_cells(*cells)), 1, classes=9)


@pytest.mark.parametrize("cell", ["spam/rude", "rude and spam", '{"spam": true}'])
def test_a_form_that_is_not_read_is_warned_of(cell):
    with pytest.warns(pc.PrismWarning, match="other cells contain 'spam'") as caught:
        table = pc.read_reviews(with_cells("spam", cell, "not spam", "spammy"), positive="spam")
    assert table.label.tolist() == [*"1000"]
    assert str(caught[0].message).count("spam") == 2


def test_reports_name_their_columns_and_doubt_perfect_agreement(cli):
    workers, tasks = np.indices((3, 60)).reshape(2, -1)
    table = {
        "annotator": workers,
        "id": tasks,
        "relevant": (workers + tasks) % 2,
        "answer": tasks % 2,
    }
    pd.DataFrame(table).to_csv("a.csv", index=False)
    GOLD.set_axis(["item", "truth"], axis=1).to_csv("gold.csv", index=False)
    aggregate = "aggregate", "a.csv", "--verified", "gold.csv", "--method", "majority"
    for command in (aggregate, ("pick", "a.csv", "--out", "-")):
        done = cli(*command)
        assert "worker: annotator; task: id; label: answer" in done.out + done.err
        assert "all workers agree on every task; if the column 'answer'" in done.err
        assert "all workers agree" not in cli(*command, "--label", "relevant").err
    assert cli(*aggregate, "--json").json["columns"]["verified label"] == "truth"


def test_too_few_tasks_to_pick_names_their_column(cli):
    FRAME.assign(subject_id=FRAME.task, task="T0").to_csv("a.csv", index=False)
    assert "the tasks are 'T0', from the column 'task'; --task" in cli("pick", "a.csv").err


@pytest.mark.parametrize("words", [(0, 1), (False, True), ("no", "yes")])
def test_a_comparison_scores_a_files_labels_however_the_truth_spells_them(words):
    """The workers agree on every task, and are wrong on all those from 30 on."""
    rows = [(worker, task, task % 2) for worker in "abc" for task in range(40)]
    text = pd.DataFrame(rows, columns=FRAME.columns).to_csv(index=False)
    truth = pd.Series([words[(task % 2) ^ (task >= 30)] for task in range(40)])
    scores = pc.experiments.compare_aggregation(
        pc.read_reviews(io.StringIO(text)), truth, methods="majority", n_verified=1, rng=0
    )
    assert len(scores) == 5
    assert set(scores["error"]) <= {9 / 39, 10 / 39}


@pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")
def test_short_rows_lack_their_last_answers():
    short, padded = [[1, 0, 1, 1], (1, 0), [0, 0, 1]], [[1, 0, 1, 1], [1, 0, None, None]]
    one, other = (
        pc.aggregate(rows, {0: 1, 1: 0}, rows="workers", method="majority", rng=0)
        for rows in (short, [*padded, [0, 0, 1, None]])
    )
    assert one.n_answers == 9
    assert one.confidence.equals(other.confidence)
