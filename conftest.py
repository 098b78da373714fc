"""Fixtures shared by the tests and by the examples in docstrings and docs."""

import json
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from prism_csp.cli.app import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    text = "replace each picture in docs/ by the one that its page's examples draw"
    parser.addoption("--save-figures", action="store_true", help=text)


@pytest.fixture(autouse=True)
def _examples_write_to_a_scratch_folder(request, monkeypatch):
    is_example = isinstance(request.node, pytest.DoctestItem)
    if is_example:
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
    yield
    if is_example and request.config.getoption("--save-figures"):
        for picture in Path().glob("*.png"):
            if f"]({picture})" in request.path.read_text("utf-8"):
                shutil.copy(picture, request.path.parent)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def shared():
    """Other people's data, which lies beside the checkout and is not distributed with it."""
    folder = Path(__file__).resolve().parent.parent / "shared"
    if not (folder / "dimacs").is_dir():
        pytest.skip("the public data in ../shared is absent")
    return folder


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run `prism-csp` in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run
