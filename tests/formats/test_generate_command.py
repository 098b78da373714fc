import inspect
import shlex
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import prism_csp as pc


def recorded_command(path):
    line = Path(path).read_text().splitlines()[1]
    program, *arguments = shlex.split(line.removeprefix("c prism-csp-command: "))
    assert program == "prism-csp"
    return arguments


def test_the_files_hold_the_instance_of_that_seed(cli):
    done = cli(
        *shlex.split("generate random --n 30 --seed 0 --out a.cnf.xz --planted a.sol --json")
    )
    instance = pc.generate("random", n=30, r=2, rng=0)
    assert (done.status, done.json["seed"], done.json["n_clauses"]) == (0, 0, 435)
    assert list(pc.read_dimacs("a.cnf.xz").clauses()) == list(instance.constraints.clauses())
    assert (pc.read_assignment("a.sol") == instance.planted).all()


@pytest.mark.parametrize(
    ("family", "options"),
    [
        *((family, {}) for family in pc.families()),
        ("random", {"m": 20, "noise": 1 / 3, "forbidden": 3}),
        ("distance", {"m": 0, "noise": 1e-7, "j": 3.0}),
        ("decoys", {"hidden": None}),
    ],
)
def test_the_header_command_makes_the_same_bytes(cli, family, options):
    instance = pc.generate(family, n=12, r=3, **options)
    pc.write_dimacs(instance.constraints, "a.cnf")
    assert cli(*recorded_command("a.cnf")).out.encode() == Path("a.cnf").read_bytes()


def test_a_fresh_seed_is_reported(cli):
    done = cli("generate", "random", "--n", 9, "--out", "a.cnf")
    assert pc.read_dimacs("a.cnf").metadata["seed"] in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nonesuch --n 5", "unknown family"),
        ("random --n 1", "at least r"),
        ("random --n 100000 --r 3", "past the limit"),
        ("random --n 5 --noise nan", "noise must be"),
        ("random --n 5 --option j=2", "its options are: forbidden"),
        ("random --n 5 --option forbidden", "NAME=VALUE"),
        ("random --n 5 --option forbidden=many", "whole number"),
        ("random --n 5 --option rng=2", "not a family's option"),
        ("distance --n 5 --option j=1 --option j=2", "twice"),
        ("random --n 5 --planted missing/a.sol", "no folder"),
        ("random --n 5 --planted ./a.cnf", "is also the output"),
        ("random --n 5 --planted - --json", "--json needs standard output"),
    ],
)
def test_bad_input_writes_nothing(cli, arguments, message):
    done = cli("generate", *arguments.split(), "--out", "a.cnf")
    assert (done.status, done.out, list(Path().iterdir())) == (2, "", [])
    assert message in done.err


def test_a_late_failure_leaves_neither_file(cli, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("prism_csp.formats.assignments.dump_assignment", disk_full)
    done = cli("generate", "random", "--n", 5, "--out", "a.cnf", "--planted", "a.sol")
    assert (done.status, list(Path().iterdir())) == (2, [])
    assert "No space left" in done.err


def test_help_lists_families_and_options_without_heavy_imports():
    command = [sys.executable, "-X", "importtime", "-m", "prism_csp", "generate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "numpy" not in done.stderr
    assert "numba" not in done.stderr
    shown = "".join(done.stdout.split())
    for family, summary in pc.families().items():
        plant = import_module(f"prism_csp.generators.families.{family}").plant
        options = [f"--option {name}=..." for name in list(inspect.signature(plant).parameters)[1:]]
        assert "".join(" ".join([family, summary, *options]).split()) in shown
