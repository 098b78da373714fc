"""The examples in docs/extending.md work as that page says."""

import importlib
import re
from pathlib import Path

import pytest

import prism_csp as pc
from prism_csp.recovery.methods import METHODS, Method

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
(METHOD,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def recovered(instance, method):
    verifier = pc.Verifier.from_assignment(instance.planted, rng=0)
    return pc.recover(instance.constraints, verifier, method=method, rng=0)


@pytest.mark.parametrize(("family", "certified"), [("example2", True), ("random", False)])
def test_a_method_is_one_generator(tmp_path, monkeypatch, family, certified):
    (tmp_path / "commonest.py").write_text(METHOD)
    monkeypatch.syspath_prepend(tmp_path)
    guesses = importlib.import_module("commonest").commonest
    monkeypatch.setitem(METHODS, "commonest", Method(guesses, needs="any"))
    assert recovered(pc.generate(family, 20_000, 3, rng=0), "commonest").certified == certified
