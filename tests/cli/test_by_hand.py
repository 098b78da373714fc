"""`pick` on a formula, and `recover --verified` on the table as it is filled in."""

import io
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import prism_csp as pc
from prism_csp.model.arrays import Samples
from prism_csp.recovery.by_hand import pick_variables, recover_from_table
from prism_csp.recovery.run import NO_SAMPLES

N = 3000


@pytest.fixture
def planted(cli):
    instance = pc.generate("random", n=N, r=2, m=12 * N, rng=0)
    pc.write_dimacs(instance.constraints, "a.cnf")
    return instance.planted


def fill(variables, planted, rows, path="todo.csv"):
    lines = [f"{v},{int(planted[v - 1]) if i in rows else ''}\n" for i, v in enumerate(variables)]
    Path(path).write_text("variable,value\n" + "".join(lines))


def test_following_the_advice_leads_to_a_certificate(cli, planted):
    picked = cli("pick", "a.cnf", "--eps", 0.1, "--seed", 0, "--out", "todo.csv", "--json").json
    variables = picked["variables"]
    assert Path("todo.csv").read_text().split() == ["variable,value", *(f"{v}," for v in variables)]
    recover = partial(cli, "recover", "a.cnf", "--verified", "todo.csv", "--eps", 0.1)
    assert "holds no values yet" in recover().err

    fill(variables, planted, range(20))
    assert "more variables, in the next blank rows" in recover().out
    n_filled = 20
    for _ in range(3):
        done = recover("--out", "found.sol", "--json")
        if done.status == 0:
            break
        n_filled += done.json["n_more"]
        fill(variables, planted, range(n_filled))
    assert (done.json["certified"], done.err) == (True, "")
    assert done.json["n_verified"] <= min(n_filled, 1.5 * picked["n_needed"], N / 10)
    assert (pc.read_assignment("found.sol") != planted).mean() <= 0.1

    # More rows do not make it another run.
    fill(variables, planted, range(len(variables)))
    again = recover("--json").json
    assert again | {"seconds": 0} == done.json | {"seconds": 0}


def test_skipped_rows_warn_and_a_short_table_serves_the_next(cli, planted):
    first = cli("pick", "a.cnf", "--count", 20, "--seed", 1, "--json")
    assert "likely too few" in first.err
    fill(first.json["variables"], planted, range(1, 20), "old.csv")
    done = cli("recover", "a.cnf", "--verified", "old.csv", "--eps", 0.1)
    assert (done.status, "old.csv as --known" in done.out) == (1, True)
    assert "only if they were chosen at random" in done.err
    fill(cli("pick", "a.cnf", "--seed", 2, "--json").json["variables"], planted, range(300))
    assert (
        cli("recover", "a.cnf", "--verified=todo.csv", "--known=old.csv", "--eps=0.1").status == 0
    )


def test_no_blank_row_is_ever_used_and_the_first_certificate_is_the_only_one():
    instance = pc.generate("random", n=5000, r=2, rng=0)
    order = pick_variables(5000, 200, seed=0)
    run = partial(pc.recover, instance.constraints, eps=0.1, rng=0)
    results = {}
    for count in range(10, 201, 10):
        filled = Samples(order[:count], instance.planted[order[:count]])
        results[count] = recover_from_table(instance.constraints, order, filled, NO_SAMPLES, run)
    whole = results[200]
    assert whole.certified
    assert whole.n_verified > 20
    for count, result in results.items():
        assert result.certified == (count >= whole.n_verified)
        assert result.n_verified <= count
        if result.certified:
            assert (result.assignment == whole.assignment).all()
        else:
            assert result.n_more > 0


def test_every_row_is_uniform():
    tables = np.array([pick_variables(20, 20, seed) for seed in range(1000)])
    assert (np.sort(tables) == np.arange(20)).all()
    for row in tables.T:
        assert stats.chisquare(np.bincount(row, minlength=20)).pvalue > 1e-4
    assert (pick_variables(10**6, 900, 0)[:300] == pick_variables(10**6, 300, 0)).all()


def test_a_sorted_table_is_not_drawn_in_its_order():
    listed = np.sort(pick_variables(1000, 50, seed=0))
    filled, free = Samples(listed, listed < 0), pc.Constraints.from_clauses([], 1000)
    drawn = recover_from_table(free, listed, filled, NO_SAMPLES, lambda v: v.draw(50).variables)
    assert sorted(drawn) == listed.tolist() != drawn.tolist()


def test_a_formula_is_told_by_its_content(cli, monkeypatch):
    Path("formula.txt").write_text(text := "c a, b\np cnf 3 1\n1 2 0\n")
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(text.encode()))))
    for path in ("formula.txt", "-"):
        assert sorted(cli("pick", path).out.split()) == ["1,", "2,", "3,", "variable,value"]


@given(
    st.dictionaries(st.integers(1, 10**6), st.booleans() | st.none(), min_size=1, max_size=6),
    st.sampled_from(
        [("0", "1"), ("FALSE", "TRUE"), ("no", "Yes"), ("FALSCH", "WAHR"), ("0.0", "1.0")]
    ),
    st.sampled_from(["{}", '"{:,}"', "{}.0"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from(["", "Checked by the lab\r\n\r\n"]),
)
def test_the_table_as_spreadsheets_save_it(
    tmp_path_factory, rows, words, number, mark, encoding, title
):
    rows |= {7: True}
    lines = [["Variable", "Value", "note"], ["", "", ""]]
    lines += [
        [number.format(v), "" if value is None else words[value], ""] for v, value in rows.items()
    ]
    path = tmp_path_factory.getbasetemp() / "todo.csv"
    path.write_bytes((title + "\r\n".join(map(mark.join, lines))).encode(encoding))
    variables, values = pc.read_samples(path, 10**6)
    filled = {variable: value for variable, value in rows.items() if value is not None}
    assert dict(zip(variables + 1, values, strict=True)) == filled


def test_a_workbook_is_filled_in_and_read_back(cli, planted):
    cli("pick", "a.cnf", "--count", 300, "--out", "todo.xlsx")
    book = openpyxl.load_workbook("todo.xlsx")
    book.active["B2"], book.active["B3"] = True, 0
    book.save("todo.xlsx")
    variables, values = pc.read_samples("todo.xlsx", N)
    assert variables.tolist() == [int(book.active[cell].value) - 1 for cell in ("A2", "A3")]
    assert values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,1", "row 2: expected a variable from 1 to 10, got '0'"),
        ("1.000,1", "row 2: expected a variable"),
        ("3,1\n11,", "row 3: expected a variable"),
        ("3,maybe", "row 2: expected the value 1 or 0"),
        ("3,1\n3,no", "row 3: variable 3 has the other value in row 2"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    (tmp_path / "t.csv").write_text(f"variable,value\n{rows}\n")
    with pytest.raises(pc.FormatError, match=message):
        pc.read_samples(tmp_path / "t.csv", 10)
