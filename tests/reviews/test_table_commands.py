from pathlib import Path

import pandas as pd
import pytest

import prism_csp as pc


@pytest.fixture
def truth(cli):
    """Write reviews.csv and gold.csv, with ids that a spreadsheet would mangle."""
    survey = pc.simulate_survey(120, 10, 0.3, strategy="rival", rng=0)
    names, words = [f"{task:03}" for task in range(119)] + ["=1+1"], {True: "Yes", False: "No"}
    table = survey.table(400)
    table = table.assign(task=table.task.map(names.__getitem__), label=table.label.map(words))
    table.to_csv("reviews.csv", index=False)
    labels = pd.Series(survey.planted, pd.Index(names, name="task"), name="label").map(words)
    labels[:40].to_csv("gold.csv")
    return labels


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_pick_verify_and_aggregate(cli, truth, suffix):
    picked = cli("pick", "reviews.csv", "--seed", 0, "--out", "todo" + suffix, "--json").json
    assert list(pc.read_verified("todo" + suffix).task) == picked["tasks"]
    assert len(set(picked["tasks"])) == 50
    truth[picked["tasks"]].to_csv("gold.csv")
    out = "labels" + suffix
    done = cli("aggregate", "reviews.csv", "--verified", "gold.csv", "--out", out, "--json")
    assert (done.status, done.err, done.json["n_verified"]) == (0, "", 50)
    written = pc.read_verified(out).set_index("task").label
    assert written.to_dict() == done.json["labels"] == truth.to_dict()


def test_a_reported_seed_repeats_the_run(cli, truth):
    command = "aggregate", "reviews.csv", "--verified", "gold.csv", "--json"
    first = cli(*command).json
    assert cli(*command, "--seed", first["seed"]).json == first
    listed = cli("pick", "reviews.csv")
    assert cli("pick", "reviews.csv", "--seed", listed.err.split()[1]).out == listed.out


def test_standard_output_holds_only_the_table(cli, truth):
    lines = cli("aggregate", "reviews.csv", "--verified", "gold.csv", "--out", "-").out.splitlines()
    assert (lines[0], len(lines)) == ("task,label,confidence", 121)
    assert lines[-1].startswith("'=1+1,")


def test_columns_named_by_option(cli, truth):
    for name, header in (("reviews.csv", "who,film,seen"), ("gold.csv", "film,real")):
        Path(name).write_text(header + "\n" + Path(name).read_text().partition("\n")[2])
    command = "aggregate reviews.csv --verified gold.csv --worker who --task film --label seen"
    assert "--verified-label" in cli(*command.split()).err
    done = cli(*command.split(), "--verified-label", "real", "--method", "signed")
    assert done.status == 0
    assert "asked for by name" in done.out


@pytest.mark.parametrize(
    ("extra_row", "out", "message"),
    [
        (
            "77,Yes\n",
            "old.csv",
            "row 42: the verified task '77' is not in the table of answers; did",
        ),
        ("100,Yes\n100,no\n", "old.csv", "row 43: the task '100' is verified as 'no', which conf"),
        ("", "gold.csv", "is also the input"),
        ("", "absent/labels.csv", "there is no folder"),
    ],
)
def test_bad_input_loses_nothing(cli, truth, extra_row, out, message):
    gold = Path("gold.csv").read_text() + extra_row
    Path("gold.csv").write_text(gold)
    Path("old.csv").write_text("kept")
    done = cli("aggregate", "reviews.csv", "--verified", "gold.csv", "--out", out)
    assert (done.status, done.out) == (2, "")
    assert message in done.err
    assert (Path("gold.csv").read_text(), Path("old.csv").read_text()) == (gold, "kept")


def test_pick_never_overwrites_verified_labels(cli, truth):
    assert cli("pick", "reviews.csv", "--out", "gold.csv").status == 2
    assert len(pc.read_verified("gold.csv")) == 40


@pytest.mark.parametrize("name", ["europarl_left", "un_eu", "bluebirds"])
def test_the_public_tables_run(cli, shared, name):
    folder = shared / "reviews" / name
    truth = pd.read_csv(folder / "truth.csv", index_col="task").label
    truth.sample(50, random_state=0).to_csv("gold.csv")
    cli("aggregate", folder / "reviews.csv.gz", "--verified=gold.csv", "--out=out.csv", "--seed=0")
    assert (pd.read_csv("out.csv", index_col="task").label == truth).mean() > 0.9
