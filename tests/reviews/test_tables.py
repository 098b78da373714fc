import csv
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import prism_csp as pc
from prism_csp.formats.tables.scale import encode_labels
from prism_csp.formats.tables.table import LongTable
from prism_csp.formats.tables.writer import write_table

pytestmark = pytest.mark.filterwarnings("ignore::prism_csp.PrismWarning")

CLEAN = "worker,task,label\nann,007,yes\nann,NA,no\nJosé,NA,yes\nJosé,café,no\n"
ROWS = [line.split(",") for line in CLEAN.splitlines()]
EXPECTED = {("ann", "007", 1), ("ann", "NA", -1), ("José", "NA", 1), ("José", "café", -1)}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table"


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    frame = pc.read_reviews(path, **options)
    signed = zip(
        frame.worker,
        frame.task,
        encode_labels(LongTable.from_frame(frame, "frame"))[0],
        strict=True,
    )
    return {answer for answer in signed if answer[2]}


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def zipped(*names):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w") as archive:
        for name in names:
            archive.writestr(name, "")
    return saved.getvalue()


def labelled(yes, no):
    return CLEAN.replace("yes", yes).replace("no", no)


FORMS = {
    "plain": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{f"delimiter {mark!r}": CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ", "  ")},
    "declared delimiter": "sep=:\n" + CLEAN.replace(",", ":"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "title": "Poll, spring, all, final\n\n" + CLEAN.replace(",", ";"),
    "empty rows and cells": ",,\n" + CLEAN.replace("\n", ",,\n\n,,\n") + "bo,NA,\nThe end\n",
    "headers": CLEAN.replace("worker,task,label", "Worker_ID, TASK ,Label"),
    "row names": "".join(f"{i or ''},{line}\n" for i, line in enumerate(CLEAN.splitlines())),
    **{
        f"labels {yes}": labelled(yes, no)
        for yes, no in [("1", "0"), ("+1", "-1"), ("TRUE", "false"), ("1E+00", "-0.0")]
    },
    "usual headers": CLEAN.replace("worker,task,label", "Annotator ID,question,answer"),
    "Ctrl-Z": CLEAN + "\x1a",
    "mixed case": CLEAN.replace("yes", "YES", 1),
    "matrix": "Poll\nworker,007,NA,café\nann,1,0,\nJosé,NA,1,0\n",
    "matrix, empty corner": ",007,NA,café\nann,1,0\nJosé,,1,0\n",
    "matrix of tasks": "Task,ann,José\n007,1,\nNA,0,1\ncafé,,0\n",
    "xlsx": workbook(notes=[["Read me"]], data=[["Poll"], [], *([None, *row] for row in ROWS)]),
    "parquet": pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(),
    "parquet, indexed": pd.DataFrame(ROWS[1:], columns=ROWS[0]).set_index("task").to_parquet(),
    "parquet matrix": pd.DataFrame(ROWS[1:])
    .pivot(index=0, columns=1, values=2)
    .rename_axis(index=None, columns=None)
    .to_parquet(),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_as_people_save_them(path, form):
    assert read(path, FORMS[form]) == EXPECTED


def test_options_settle_what_a_file_does_not_say(path):
    renamed = CLEAN.replace("worker,task,label", "who,Film title,seen")
    assert read(path, renamed, worker="who", task="film title", label="seen") == EXPECTED
    assert read(path, "film,ann,José\n007,1,\nNA,0,1\ncafé,,0\n", rows="tasks") == EXPECTED
    assert read(path, workbook(old=ROWS[:2], new=ROWS), sheet="new") == EXPECTED
    russian = "worker,task,label\nЮля,t,1\n".encode("cp1251")
    assert read(path, russian, encoding="cp1251") == {("Юля", "t", 1)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FORMS["cp1252"], "read as Windows-1252: 'José,NA,yes'"),
        (FORMS["matrix, empty corner"], "one row a worker"),
        (workbook(old=ROWS, new=ROWS), "the first was read"),
    ],
    ids=range(3),
)
def test_a_guess_is_never_silent(path, content, message):
    with pytest.warns(pc.PrismWarning, match=message):
        read(path, content)


def test_a_matrix_without_ids_keeps_its_first_task(path):
    expected = {("2", "a", 1), ("2", "b", -1), ("3", "a", 1), ("4", "a", -1), ("4", "b", 1)}
    assert read(path, "a,b\n1,0\n1,\n0,1\n") == expected


def test_workbook_numbers_read_as_they_are_shown(path):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=[ROWS[0], [12.0, 7, True]])))
    book["data"]["B2"].number_format = "000"
    book.save(path)
    assert read(path) == {("12", "007", 1)}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\n" + CLEAN.replace("007,yes", "007,maybe"), "row 4: 'maybe' is a third label"),
        (CLEAN + "bo,,yes\n", "row 6: the answer has no task id"),
        (CLEAN + "Doe, J,t,yes\n", "row 6: there are more cells"),
        (CLEAN + '"bo,t,yes\ncy,t,no\n', "line 6: .* unmatched quotation mark"),
        ("who,what,label\na,t,1\n", "no column is headed 'worker' or 'task'.* worker= and task="),
        ("who,what,answer\na,t,1\n", "no column is headed 'worker' or 'task'"),
        ("rater,item,grade\na,t,1\na,u,0\n", "no column is headed 'label'"),
        ("worker,task,vote,rating\na,t,1,0\n", "could be in any of 'vote', 'rating'"),
        (
            "who,what,grade\na,t,1\na,u,0\nb,v,0\n",
            "read as a matrix.* worker= and task= and label=",
        ),
        ("worker,a,b,a\nann,1,0,1\n", "columns 2 and 4 are both headed 'a'"),
        ("who,a,b\nann,1,0\nbo,1,1\nann,0,0\n", "'ann' is repeated, in rows 2 and 4.*ignore='who'"),
        ("1,0,1\n0,0,1\n1,1,0\n1,0,0\n", "no header; read it with header=False"),
        ('[\n {"worker": "a", "task": "t", "label": 1}]', "is JSON"),
        ('{"worker": "a", "task": "t", "label": 1}\n', "is JSON"),
        (zipped("mimetype", "content.xml"), r"OpenDocument spreadsheet \(ods\)"),
        (zipped("export.csv"), "is a zip archive"),
        ("worker,task,label,Label\na,t,1,0\n", "2 columns are headed 'label'"),
        (CLEAN.partition("\n")[2] + "bo,t,no\n", "no header; header=False"),
        ("worker,a,\nann,1,0\n", "column 3 has cells but no header"),
        (CLEAN.encode() + b"\xff,t,no\n", "line 6: a byte is not UTF-8"),
        (b"worker,task,label\n\x81,t,1\n", "line 2: the text is neither"),
        ("worker\na\n", "only one column"),
        ("", "is empty"),
        (workbook(data=[*ROWS, ["bo", "t", "=1+0"]]), "cell C6: the formula has no saved value"),
        (FORMS["xlsx"][:500], "not a readable workbook"),
        (FORMS["parquet"][:500], "not a readable Parquet"),
        (FORMS["gzip"][:40], "damaged"),
        (b"\xd0\xcf\x11\xe0", "save it as plain xlsx"),
    ],
    ids=range(28),
)
def test_bad_files_name_the_cause_and_the_row(path, content, message):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(pc.InputError, match=message):
        pc.pick_tasks(pc.read_reviews(path), 1)


def test_ids_stay_apart_across_batches_of_rows(path):
    expected = {(f"w{i % 97}", f"t{i}", 1 - 2 * (i % 2)) for i in range(3000)}
    assert (
        read(path, "worker,task,label\n" + "".join(f"{w},{t},{s}\n" for w, t, s in expected))
        == expected
    )


IDS = st.text("aé漢0 ,;|\t\n\"'=+-@", min_size=1, max_size=6).filter(
    lambda text: text == text.strip()
)


@given(
    st.sets(st.tuples(IDS, IDS, st.sampled_from([-1, 1])), min_size=1, max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_ids_survive_any_dialect(path, answers, delimiter, encoding):
    answers = {("w" + worker, "t" + task, sign) for worker, task, sign in answers} | {("w", "t", 1)}
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([ROWS[0], *sorted(answers)])
    assert read(path, text.getvalue().encode(encoding)) == answers


@given(
    st.lists(IDS, min_size=1, max_size=6), st.sampled_from([".csv", ".tsv.gz", ".xlsx", ".parquet"])
)
def test_what_is_written_reads_back(path, tasks, suffix):
    write_table(pd.DataFrame({"task": tasks, "label": "yes"}), path.with_suffix(suffix))
    assert list(pc.read_verified(path.with_suffix(suffix)).task) == tasks


@given(st.sampled_from(list(FORMS.values())), st.integers(0, 6000), st.binary(max_size=4))
def test_damaged_files_give_a_table_or_a_message(path, content, place, damage):
    content = content.encode() if isinstance(content, str) else content
    place %= len(content)
    path.write_bytes(content[:place] + damage + content[place + 2 :])
    try:
        tasks = pc.pick_tasks(pc.read_reviews(path), 1)
    except pc.PrismError as error:
        tasks = [str(error)]
    assert len(tasks) == 1


def test_formulas_are_written_as_text(tmp_path):
    tasks = ["=1+1", "+A1", "-A1", "@SUM(A1)", "007", "-1", "a;=1"]
    frame = pd.DataFrame({"task": tasks, "confidence": np.full(7, 0.5)})
    write_table(frame, tmp_path / "out.csv")
    write_table(frame, tmp_path / "out.xlsx")
    written = (tmp_path / "out.csv").read_text().splitlines()[1:]
    assert [row[0] for row in csv.reader(written)] == ["'" + t for t in tasks[:4]] + tasks[4:]
    assert written[-1].startswith('"a;=1"')
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in cells] == [(task, "s") for task in tasks]


def test_a_frame_remembers_its_reading_when_pandas_saves_it(tmp_path):
    (tmp_path / "stars.csv").write_text("worker,task,label\na,x,5\na,y,2\nb,x,4\nb,z,1\n")
    pc.read_reviews(tmp_path / "stars.csv", positive=[4, 5]).to_parquet(tmp_path / "kept")
    result = pc.aggregate(pd.read_parquet(tmp_path / "kept"), {"y": 4, "z": 2}, method="majority")
    assert result.labels.to_dict() == {"x": "1", "y": "1", "z": "0"}
