import shutil
import subprocess

import pytest


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Save bytes, or text in which ` / ` is a line break, and return the path."""
    folder = tmp_path_factory.mktemp("saved")

    def save(content, name="input.cnf"):
        data = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        (folder / name).write_bytes(data)
        return folder / name

    return save


@pytest.fixture
def solver():
    """Run an installed SAT solver, or skip the test."""

    def run(name, *arguments):
        if shutil.which(name) is None:
            pytest.skip(f"{name} is not installed")
        return subprocess.run([name, *arguments], capture_output=True, timeout=60, check=False)

    return run
