"""The how-tos that use commands run from top to bottom, and print what their pages show.

The other how-tos are doctests.
"""

import doctest
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest
from pysat.formula import CNF
from pysat.solvers import Solver

import prism_csp as pc

HOW_TOS = Path(__file__).parents[1] / "docs" / "how-to"
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```", re.DOTALL | re.MULTILINE)
COMMAND = re.compile(r"^\$ (.*)\n((?:[^$].*\n)*)", re.MULTILINE)
LOOSELY = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture
def follow(cli):
    """Run a page's scripts and commands in order, and return the names that its scripts define."""

    def run(page):
        names = {}
        for language, block in BLOCK.findall((HOW_TOS / page).read_text("utf-8")):
            if language == "python":
                Path("step.py").write_text(block, "utf-8")
                names = runpy.run_path("step.py", names)
                continue
            for line, shown in COMMAND.findall(block):
                program, *arguments = shlex.split(line)
                done = cli(*arguments)
                assert (program, done.status) == ("prism-csp", 0), done.err
                assert doctest.OutputChecker().check_output(shown or "...", done.out, LOOSELY)
        return names

    return run


def test_recovering_by_hand_finds_the_truth_from_few_values(follow):
    truth = follow("recover-by-hand.md")["truth"]
    assert pd.read_csv("todo.csv")["value"].count() < len(truth) / 20
    assert (pc.read_assignment("found.sol") != truth).mean() <= 0.1


def test_another_solver_confirms_the_cited_cover(follow):
    follow("cite-a-cluster-count.md")
    with Solver(name="minisat22", bootstrap_with=CNF(from_file="rest.cnf")) as solver:
        assert not solver.solve()


def test_the_survey_is_labelled_as_its_trusted_minority_would(follow):
    trusted = follow("survey-export.md")["trusted"]
    labels = pd.read_csv("labels.csv", index_col="task")["label"]
    assert (labels[trusted.index] != trusted).mean() < 0.05
