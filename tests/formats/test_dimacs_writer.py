import contextlib
import io
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pysat.formula import CNF

import prism_csp as pc
from prism_csp.formats.header import generate_command

RECIPE = {"family": "random", "n": "9", "r": "2", "seed": "0"}
AWKWARD = [
    *("ind", "ind 1 0", "index", "p", "p show 1 0", "t", "wmc", "x\n1 0", "x\r%", "\u2028", "\0"),
    *(
        "prism-csp-format",
        "prism-csp-r",
        "prism-csp-command",
        "--plain=1",
        '"q"',
        " a ",
        "a: b",
        "",
    ),
]
TEXTS = st.text(max_size=8) | st.sampled_from(AWKWARD)


def everything(constraints):
    return (
        (constraints.n, constraints.r, constraints.projection),
        list(constraints.metadata.items()),
        list(constraints.clauses()),
    )


@settings(max_examples=150)
@given(
    clauses=st.lists(st.lists(st.integers(-9, 9).filter(bool), max_size=4), max_size=6),
    n=st.integers(9, 10**8),
    metadata=st.dictionaries(TEXTS, TEXTS, max_size=4),
    projection=st.none() | st.lists(st.integers(0, 8), unique=True).map(tuple),
)
@example([[1]], 9, dict(zip(AWKWARD, reversed(AWKWARD), strict=True)), None)
@example([[1]], 3000, {}, tuple(range(2500)))
def test_a_round_trip_keeps_everything(saved, clauses, n, metadata, projection):
    constraints = pc.Constraints.from_clauses(clauses, n)
    constraints.metadata, constraints.projection = metadata, projection
    path = saved("")
    pc.write_dimacs(constraints, path)
    assert everything(pc.read_dimacs(path)) == everything(constraints)

    header = path.read_bytes().decode("ascii").splitlines()[: len(metadata) + 2]
    assert header.pop() == f"p cnf {n} {len(clauses)}"
    assert all(re.fullmatch(r"c (?!ind|p |t |.*--)[ -~]+", line) for line in header)


@pytest.mark.parametrize("suffix", ["", ".gz", ".bz2", ".xz"])
@pytest.mark.parametrize("m", [None, 0, 7])
def test_pysat_reads_what_is_written(tmp_path, suffix, m):
    constraints = pc.generate("random", n=8, r=3, m=m, rng=0).constraints
    path = tmp_path / f"a.cnf{suffix}"
    pc.write_dimacs(constraints, path)
    assert CNF(from_file=str(path)).clauses == list(constraints.clauses())
    assert everything(pc.read_dimacs(path)) == everything(constraints)


def test_files_of_many_blocks(tmp_path):
    rng = np.random.default_rng(0)
    clauses = (rng.integers(1, 10**6, (70_000, 2)) * rng.choice([-1, 1], (70_000, 2))).tolist()
    clauses += [list(range(1, 150_000)), [1]]
    pc.write_dimacs(pc.Constraints.from_clauses(clauses), tmp_path / "a.cnf")
    assert CNF(from_file=str(tmp_path / "a.cnf")).clauses == clauses
    assert list(pc.read_dimacs(tmp_path / "a.cnf").clauses()) == clauses


@pytest.mark.parametrize("command", [["cadical", "--strict"], ["minisat"]])
@pytest.mark.parametrize("name", ["a.cnf", "a.cnf.gz"])
@pytest.mark.parametrize(
    ("clauses", "status"), [([[1, -2], [2]], 10), ([], 10), ([[1], [-1]], 20), ([[1], []], 20)]
)
def test_solvers_read_what_is_written(solver, tmp_path, command, name, clauses, status):
    constraints = pc.Constraints.from_clauses(clauses, n=3)
    constraints.metadata = dict(zip(AWKWARD, reversed(AWKWARD), strict=True)) | RECIPE
    constraints.projection = (0,)
    pc.write_dimacs(constraints, tmp_path / name)
    assert solver(*command, tmp_path / name).returncode == status


@pytest.mark.parametrize("key", [*RECIPE, "m", "noise", "option-j"])
@pytest.mark.parametrize("text", ["1; ls", "$(ls)", "`ls`", "1\n", "1 2", ">a", "*", "'", "", "٣"])
def test_metadata_never_becomes_shell_syntax(key, text):
    assert generate_command(RECIPE) is not None
    assert generate_command(RECIPE | {key: text}) is None
    assert generate_command(RECIPE | {f"option-{text}": "1"}) is None


def test_other_programs_comments_are_not_taken_for_a_recipe(saved):
    comments = "".join(f"c {key}: {value}\n" for key, value in RECIPE.items())
    assert pc.read_dimacs(saved(f"{comments}p cnf 9 0")).metadata == {}


def test_a_newer_format_gives_its_clauses_with_a_warning(saved):
    with pytest.warns(pc.PrismWarning, match=r"line 1: .*version '2'.*upgrade"):
        constraints = pc.read_dimacs(saved("c prism-csp-format: 2 / c a: b / p cnf 1 1 / 1 0"))
    assert (constraints.metadata, list(constraints.clauses())) == ({}, [[1]])


def test_standard_output_may_take_only_text():
    with contextlib.redirect_stdout(io.StringIO()) as out:
        pc.write_dimacs(pc.Constraints.from_clauses([[-1]]), "-")
    assert out.getvalue() == "c prism-csp-format: 1\np cnf 1 1\n-1 0\n"


def test_a_refusal_leaves_the_old_file(saved):
    path = saved("old")
    instance = pc.generate("random", n=10**5, r=3, rng=0)
    numbered = pc.Constraints.from_clauses([[1]])
    numbered.metadata = {"seed": 0}
    for bad, message in [
        (instance, r"\.constraints"),
        (instance.constraints, "past the limit"),
        (numbered, "strings"),
    ]:
        with pytest.raises(pc.PrismError, match=message):
            pc.write_dimacs(bad, path)
    assert path.read_text() == "old"


def test_the_literal_zero_never_reaches_a_file():
    with pytest.raises(pc.InputError, match="literal 0"):
        pc.Constraints.from_clauses([[0, 1], [1, 2]])
