"""One set of answers, laid out as platforms export it, gives one result."""

import csv
import json
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.formats.tables.scale import encode_labels
from prism_csp.formats.tables.table import LongTable

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")


def tasks_of(votes):
    return [f"t{task}" for task in range(votes.shape[1])]


def spelled(row, no="No", yes="Yes", none=""):
    return [{-1: no, 0: none, 1: yes}[vote] for vote in row]


def long_rows(votes, **words):
    return [
        [f"w{worker}", f"t{task}", label]
        for worker, row in enumerate(votes)
        for task, label in enumerate(spelled(row, **words))
    ]


def by_worker(votes, before, cells, **words):
    body = [[*cells(i), *spelled(row, **words)] for i, row in enumerate(votes)]
    return [[*before, *tasks_of(votes)], *body]


def qualtrics(votes, n_header_rows=3):
    before = ["StartDate", "EndDate", "Status", "Finished", "ResponseId", "Q1_Page Submit"]
    header, *body = by_worker(votes, before, lambda i: ["1/2/25", "1/3/25", 0, 1, f"R_{i}", i / 7])
    texts = ["Start Date", "End Date", "Response Type", "Finished", "Response ID", "Timing"]
    texts += ["Is it, then,\na cat?"] * votes.shape[1]
    imports = [json.dumps({"ImportId": name}) for name in header]
    return [*[header, texts, imports][:n_header_rows], *body]


def mturk(votes):
    rows = [
        ["HITId", "Title", "WorkerId", "Input.a1", "Input.a2", "Answer.q1", "Answer.q2", "Reject"]
    ]
    for worker, row in enumerate(votes):
        tasks, labels = [*tasks_of(votes), ""], [*spelled(row), ""]
        for start in range(0, len(row), 2):
            pair = slice(start, start + 2)
            rows.append([f"H{start}", "Cats", f"w{worker}", *tasks[pair], *labels[pair]])
    return rows


def rated(votes):
    return [
        [worker, task, label and {"No": 1 + i % 3, "Yes": 4 + i % 2}[label]]
        for i, (worker, task, label) in enumerate(long_rows(votes))
    ]


# Each layout's rows, and the options that it needs.
LAYOUTS = {
    "usual names": (lambda v: [["performer", "item", "answer"], *long_rows(v)], {}),
    "no header": (long_rows, {"header": False}),
    "unsure": (
        lambda v: [["worker", "task", "label"], *long_rows(v, none="Not sure")],
        {"abstain": "not sure"},
    ),
    "ratings": (lambda v: [["user", "item", "rating"], *rated(v)], {"positive": [4, 5]}),
    "mturk": (mturk, {"task": ["Input.a1", "Input.a2"], "label": ["Answer.q1", "Answer.q2"]}),
    "mturk, one question": (
        lambda v: [
            ["WorkerId", "Input.url", "Answer.is.label", "HITId", "Input.hint"],
            *([*row, "H" + row[1], "Look"] for row in long_rows(v)),
        ],
        {},
    ),
    "qualtrics": (qualtrics, {}),
    "qualtrics, two header rows": (lambda v: qualtrics(v, 2), {}),
    "forms": (
        lambda v: by_worker(v, ["Timestamp", "Score"], lambda _: ["1/1/2025 9:00", "1 / 2"]),
        {},
    ),
    "forms in German": (
        lambda v: by_worker(v, ["Zeitstempel", "Alter"], lambda i: ["01.01.2025 09:00:00", 20 + i]),
        {"ignore": "Alt*"},
    ),
    "polis matrix": (
        lambda v: by_worker(
            v, ["participant", "group-id", "n-votes"], lambda i: [i, i % 2, 7], no=-1, yes=1, none=0
        ),
        {"abstain": 0},
    ),
    "polis votes": (
        lambda v: [
            ["timestamp", "voter-id", "comment-id", "vote"],
            *([17, *row] for row in long_rows(v, no=-1, yes=1, none=0)),
        ],
        {"abstain": 0},
    ),
    "snorkel": (
        lambda v: [
            ["example", *(f"lf{i}" for i in range(len(v)))],
            *([f"t{task}", *spelled(row, 0, 1, -1)] for task, row in enumerate(v.T)),
        ],
        {"abstain": -1},
    ),
    "saved by pandas": (lambda v: by_worker(v, ["", "rater"], lambda i: [i, f"w{i}"]), {}),
}


def save(rows, path="table.csv", delimiter=","):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


def random_votes(seed, n_workers=7, n_tasks=30):
    """Every worker and task has an answer, and both labels occur."""
    rng = np.random.default_rng(seed)
    votes = rng.choice([-1, 0, 1], (n_workers, n_tasks), p=[0.4, 0.2, 0.4])
    votes[:, 0], votes[0, 1:] = 1, -1
    return votes


def as_matrix(frame):
    """Workers and tasks are put in order by the numbers in their ids."""
    signs = encode_labels(LongTable.from_frame(frame, "frame"))[0]
    kept = frame[signs != 0]
    workers, tasks = (
        np.unique([int(re.sub(r"\D", "", str(id_))) for id_ in kept[role]], return_inverse=True)[1]
        for role in ("worker", "task")
    )
    matrix = np.zeros((workers.max() + 1, tasks.max() + 1), int)
    np.add.at(matrix, (workers, tasks), signs[signs != 0])
    return matrix


@pytest.mark.parametrize("layout", LAYOUTS)
@settings(max_examples=8)
@given(st.integers(0, 999), st.integers(3, 6), st.integers(3, 9), st.sampled_from(",;\t"))
def test_every_layout_holds_the_same_answers(tmp_path_factory, layout, seed, m, n, delimiter):
    votes, (lay_out, options) = random_votes(seed, m, n), LAYOUTS[layout]
    path = save(lay_out(votes), tmp_path_factory.getbasetemp() / "layout.csv", delimiter)
    assert as_matrix(pc.read_reviews(path, **options)).tolist() == votes.tolist()


@pytest.fixture
def run(cli):
    """Aggregate table.csv, with the first ten tasks verified as 1 and 0."""
    save([["task", "label"], *([f"t{task}", task % 2] for task in range(10))], "gold.csv")
    fixed = "--method", "signed", "--seed", 0, "--json"
    return lambda *more: cli("aggregate", "table.csv", "--verified", "gold.csv", *fixed, *more)


def outcome(done):
    assert done.status == 0, done.err
    is_yes = {task: label in ("1", "Yes") for task, label in done.json["labels"].items()}
    return done.json["n_workers"], done.json["n_answers"], is_yes, done.json["confidence"]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_command_reads_each_layout_by_the_options_that_it_advises(run, layout):
    votes = random_votes(0)
    save([["worker", "task", "label"], *long_rows(votes)])
    expected = outcome(run())
    save(LAYOUTS[layout][0](votes))
    done = run()
    if LAYOUTS[layout][1]:
        assert done.status == 2
        flags = r"--(?:abstain|ignore|task|label) (?:'[^']*'|[^\s;]+)|--no-header"
        advised = shlex.split(" ".join(re.findall(flags, done.err)))
        if layout == "ratings":
            assert "--positive" in done.err
            advised = ["--positive", 4, "--positive", 5]
        done = run(*advised)
    assert outcome(done) == expected


@pytest.mark.parametrize("layout", [name for name in LAYOUTS if name != "no header"])
def test_a_frame_and_parquet_take_the_same_options(tmp_path, layout):
    lay_out, options = LAYOUTS[layout]
    path = save(lay_out(random_votes(1)), tmp_path / "table.csv")
    verified = {f"t{task}": task % 2 for task in range(10)}
    frame = pd.read_csv(path)
    frame.to_parquet(tmp_path / "table.parquet")
    expected, *others = (
        pc.aggregate(table, verified, method="signed", rng=0, **more)
        for table, more in [
            (pc.read_reviews(path, **options), {}),
            (frame, options),
            (pc.read_reviews(tmp_path / "table.parquet", **options), {}),
        ]
    )
    for result in others:
        assert result.n_answers == expected.n_answers
        assert result.confidence.to_dict() == expected.confidence.to_dict()


@pytest.mark.parametrize("other", ["", "NA"])
def test_a_table_left_with_one_label_says_how_to_read_the_other(run, other):
    votes = np.where(random_votes(2) > 0, 1, -1)
    save([["worker", "task", "label"], *long_rows(votes)])
    expected = outcome(run())
    for rows in (
        by_worker(votes, ["worker"], lambda i: [f"w{i}"], no=other),
        [["worker", "task", "label"], *long_rows(votes, no=other)],
    ):
        save(rows)
        assert re.search("only one label was found.*--positive Yes", run().err)
        assert outcome(run("--positive", "Yes")) == expected


@pytest.mark.parametrize(
    ("answers", "options", "verified", "expected"),
    [
        ("1 2 4 5", {"positive": [4, 5]}, "1 0", [1, -1]),
        ("1 2 4 5", {"positive": [4, 5]}, "1 5 2", [-1, 1, -1]),
        ("0 1 2 3", {"positive": [2, 3]}, "1 0", [1, -1]),
        ("cat dog owl", {"positive": "cat"}, "owl Cat", [-1, 1]),
        ("cat dog owl", {"positive": "cat"}, "cat other", [1, -1]),
        ("cat dog owl", {"positive": "cat"}, "no yes", [-1, 1]),
        ("yes no", {"positive": "no"}, "1 0", [-1, 1]),
        ("EU NA", {"positive": "EU"}, "NA EU", [-1, 1]),
        ("1 -1 0", {"abstain": 0}, "1 0", [1, -1]),
        ("1 -1 0", {"abstain": 0}, "1 0 -1", [1, 0, -1]),
    ],
)
def test_verified_labels_are_read_on_the_answers_scale_or_as_truth(
    tmp_path, answers, options, verified, expected
):
    rows = [["w", task, label] for task, label in enumerate(answers.split())]
    table = pc.read_reviews(save(rows, tmp_path / "t.csv"), header=False, **options)
    truths = pc.read_verified(
        save([["item", "truth"], *enumerate(verified.split())], tmp_path / "g.csv")
    )
    read = (LongTable.from_frame(frame, "frame") for frame in (table, truths))
    assert encode_labels(*read)[1].tolist() == expected


def test_a_list_of_ticked_boxes_is_positive_if_it_holds_a_positive_one(tmp_path):
    cells = ["cat", "cat, dog", "dog", "owl;cat", "cat, perhaps"]
    path = save([["w", task, cell] for task, cell in enumerate(cells)], tmp_path / "t.csv")
    with pytest.warns(pc.PrismWarning, match="lists of choices"):
        table = pc.read_reviews(path, header=False, positive="cat")
    assert "".join(table["label"]) == "11010"


def test_an_array_says_how_it_was_read():
    examples = (random_votes(3, 6, 30).T > 0).astype(int)
    verified = dict(enumerate([0, 1, 0, 1]))
    guessed = pc.aggregate(examples, verified, method="signed", rng=0)
    assert "30 workers and 6 tasks" in guessed.warnings[0]
    told = pc.aggregate(examples, verified, rows="tasks", method="signed", rng=0)
    assert (len(told.labels), told.n_workers) == (30, 6)
    assert not any("rows=" in text for text in told.warnings)
    assert len(pc.pick_tasks(examples, 30, rows="tasks", rng=0)) == 30
    with pytest.raises(pc.InputError, match="rows='tasks'"):
        pc.aggregate(examples, {1: 0, 2: 1, 20: 1}, rng=0)
    labelled = pd.DataFrame(examples).rename(index=str, columns=str)
    with pytest.raises(pc.InputError, match="rows='tasks'"):
        pc.aggregate(labelled, {1: 0, 2: 1, 20: 1}, rng=0)


def test_a_matrix_without_a_header_numbers_its_tasks_as_an_array_does(tmp_path):
    votes = random_votes(4)
    np.savetxt(tmp_path / "t.txt", votes.T)
    with pytest.warns(pc.PrismWarning, match="numbered from 0"):
        table = pc.read_reviews(tmp_path / "t.txt", header=False, rows="tasks", abstain=0)
    assert as_matrix(table).tolist() == votes.tolist()
    with pytest.raises(pc.InputError, match="'30' is not in the table"):
        pc.aggregate(table, {str(task): task % 2 for task in range(1, 31)})


def test_a_matrix_may_use_the_usual_names_for_its_own_ids(tmp_path):
    rows = [["worker", "cat", "image", "dog", "answer"], ["a", 1, 0, 1, 0], ["b", 0, 1, 1, 1]]
    with warnings.catch_warnings(action="error"):
        assert len(pc.read_reviews(save(rows, tmp_path / "t.csv"))) == 8


def test_verified_tasks_may_be_absent_or_in_another_unicode_form(run):
    rows = long_rows(random_votes(5))
    save([["worker", "task", "label"], *rows, ["w0", "caf\u00e9", "No"]])
    gold = [["t0", 0], ["cafe\u0301", 1], ["t1", 1], ["lost", 1]]
    save(gold, "gold.csv")
    done = run()
    assert (done.json["n_verified"], done.json["labels"]["caf\u00e9"]) == (3, "Yes")
    assert "left out: 'lost'" in done.json["warnings"][0]
    save([*gold, *([f"lost{i}", 0] for i in range(3))], "gold.csv")
    assert "nor are 3 more of 7" in run().err


def test_a_gold_column_of_the_same_file_does_not_vote(cli):
    body = [
        [f"t{t}", *spelled(row), ["No", "Yes", ""][t % 3]]
        for t, row in enumerate(random_votes(6, 3).T)
    ]
    save([["task", "a", "b", "c", "gold"], *body])
    done = cli("aggregate", "table.csv", "--verified", "./table.csv", "--method=signed", "--json")
    assert (done.json["n_workers"], done.json["n_verified"]) == (3, 20)
    assert "'gold' holds the verified labels" in done.json["warnings"][0]
    assert "have no label" not in done.err


def test_options_that_would_lose_answers_are_named(run):
    save(mturk(random_votes(7)))
    done = run("--task", "Input.a1", "--label", "Answer.q1", "--label", "Answer.q2")
    assert (done.status, "in pairs" in done.err) == (2, True)
    assert "--worker is given 2 times" in run("--worker", "HITId", "--worker", "WorkerId").err
    assert "no column to ignore is headed 'Titel'" in run("--ignore", "Titel").err


def test_a_gold_column_is_found_by_position_too(cli):
    save([[*row, ["No", "Yes"][int(row[1][1:]) % 2]] for row in long_rows(random_votes(8))])
    both = "table.csv --verified table.csv --no-header --verified-label 4 --method signed --json"
    done = cli("aggregate", *both.split())
    assert (done.json["n_workers"], done.json["n_verified"]) == (7, 30)


def test_a_word_among_ratings_is_not_a_low_rating_in_silence(tmp_path):
    path = save(
        [["w", task, cell] for task, cell in enumerate([1, 5, "unsure"])], tmp_path / "t.csv"
    )
    with pytest.warns(pc.PrismWarning, match="abstain='unsure'"):
        pc.read_reviews(path, header=False, positive=5)


def test_an_id_that_is_not_valid_text_is_refused():
    table = pd.DataFrame({"worker": ["a", "b"], "label": [0, 1]})
    with pytest.raises(pc.InputError, match="valid text"):
        pc.pick_tasks(table.assign(task=pd.Series(["\ud800", "t"], dtype=object)), 1)


def test_a_matrix_may_have_its_ids_last_and_a_task_that_nobody_answered(tmp_path):
    rows = [["a", "b", "c", "worker"], [1, 0, "", "ann"], [1, 1, "", "bo"], [0, 0, "", "cy"]]
    table = pc.read_reviews(save(rows, tmp_path / "t.csv"))
    assert set(table.worker) == {"ann", "bo", "cy"}
    assert sorted(pc.pick_tasks(table, 3)) == ["a", "b", "c"]


@pytest.mark.parametrize("delimiter", ", ")
@pytest.mark.parametrize("header", [True, False])
def test_markdown_fences_are_no_rows(tmp_path, header, delimiter):
    rows = [["task", "ann", "bo"], ["a", 1, 0], ["b", 1, 1], ["c", 0, 0]][not header :]
    plain, fenced = (
        pc.read_reviews(save(each, tmp_path / "t.csv", delimiter), rows="tasks", header=header)
        for each in (rows, [["```csv"], *rows, ["```"]])
    )
    assert fenced.to_numpy().tolist() == plain.to_numpy().tolist()
    assert list(fenced.index) == list(plain.index + 1)


def test_a_fence_inside_a_quoted_cell_is_kept(tmp_path):
    rows = [["worker", "task", "label"], ["ann", "Is it valid?\n```\nx = 1\n```", 1]]
    assert pc.read_reviews(save(rows, tmp_path / "t.csv")).to_numpy()[0, 1] == rows[1][1]


def test_what_abstained_in_reading_still_abstains_among_the_verified(tmp_path):
    rows = [["worker", "task", "label"], *long_rows(random_votes(9), none="unsure")]
    table = pc.read_reviews(save(rows, tmp_path / "t.csv"), abstain="unsure")
    verified = {"t0": "Yes", "t1": "No", "t2": "unsure"}
    assert pc.aggregate(table, verified, positive="Yes", method="majority").n_verified == 2
