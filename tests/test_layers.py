"""The design's rules on who may import whom."""

import re
from pathlib import Path

import pytest

import prism_csp as pc

LAYERS = [
    {"model"},
    {"generators", "formats", "graphs", "sat"},
    {"recovery", "solutions", "reviews"},
    {"cli", "plots", "experiments"},
]
PACKAGE = Path(pc.__file__).parent


def imports_of(part):
    sources = "\n".join(path.read_text() for path in (PACKAGE / part).rglob("*.py"))
    return set(re.findall(r"^\s*(?:from|import) prism_csp\.([\w.]+)", sources, re.MULTILINE))


@pytest.mark.parametrize("height", range(len(LAYERS)))
def test_imports_never_point_up(height):
    allowed = set().union(*LAYERS[: height + 1])
    for part in LAYERS[height]:
        assert {name.split(".")[0] for name in imports_of(part)} <= allowed


def test_recovery_sees_no_generator_and_shares_nothing_with_its_witness():
    assert not any(name.startswith("recovery") for name in imports_of("solutions"))
    assert not any(name.startswith(("solutions", "generators")) for name in imports_of("recovery"))


def test_only_the_adapter_imports_pysat():
    pattern = re.compile(r"^\s*(from|import) pysat", re.MULTILINE)
    assert [path.name for path in PACKAGE.rglob("*.py") if pattern.search(path.read_text())] == [
        "solver.py"
    ]


@pytest.mark.parametrize("namespace", [pc, pc.plots, pc.experiments, pc.graphs])
def test_every_public_name_loads_and_is_documented(namespace):
    for name in namespace.__all__:
        assert getattr(namespace, name).__doc__, name
