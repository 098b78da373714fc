"""Record the installed package as a release: `python tests/released/record.py`.

It writes a folder named after the version, to which test_promises.py holds every later one.
"""

import dataclasses
import hashlib
import inspect
import json
from pathlib import Path

import numpy as np
import typer.main

import prism_csp as pc
from prism_csp.cli.app import build_app

PLAN = """\
seed = 3
grid = [
    { kind = "recovery", family = "distance", options = { j = 3 }, n = 5000, r = 3 },
    { kind = "recovery", n = 500, m = 500, method = "multihop" },
    { kind = "reviews", n = 5000, alpha = 0.5 },
    { kind = "clusters", family = "alternating", n = 30, eps = 0.1 },
    { kind = "propagation", n = 1000, m = 2000 },
]
"""


def arguments(value):
    """Write a signature as in Python, with a ? after what may be left out."""
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return ""
    words = []
    for item in inspect.signature(value).parameters.values():
        if item.kind is item.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        is_variadic = item.kind in (item.VAR_KEYWORD, item.VAR_POSITIONAL)
        words.append(item.name + "?" * (is_variadic or item.default is not item.empty))
    return " ".join(words)


def interface():
    found = {}
    for namespace in (pc, pc.experiments, pc.graphs, pc.plots):
        for name in namespace.__all__:
            value, path = getattr(namespace, name), f"{namespace.__name__}.{name}"
            found[path] = arguments(value)
            if inspect.isclass(value) and not issubclass(value, BaseException):
                fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else []
                members = {*dir(value), *(field.name for field in fields)} - {*dir(tuple)}
                for member in sorted(member for member in members if member[0] != "_"):
                    found[f"{path}.{member}"] = arguments(getattr(value, member, None))
    for name, command in typer.main.get_command(build_app()).commands.items():
        flags = sorted(flag for item in command.params for flag in item.opts if flag[0] == "-")
        found[f"prism-csp {name}"] = " ".join(["*", *(f"{flag}?" for flag in flags)])
    return found


def digest(*arrays):
    return hashlib.sha256(repr([np.asarray(a).tolist() for a in arrays]).encode()).hexdigest()[:12]


def seeded(family):
    parts = []
    for r, extras in ((2, {}), (3, {"m": 60}), (4, {"noise": 0.1})):
        instance = pc.generate(family, 14, r, rng=11, **extras)
        parts += [instance.planted, instance.constraints.clauses().literals]
    return digest(*parts)


def surveyed(strategy):
    survey = pc.simulate_survey(20, 3, 0.2, 0.05, strategy, per_tuple=50, rng=11)
    return digest(survey.planted, survey.histograms([[0, 1, 2], [3, 9, 19]]))


def record(folder):
    folder.mkdir()
    instance = pc.generate("alternating", 12, 3, rng=5)
    pc.write_dimacs(instance.constraints, folder / "instance.cnf")
    pc.write_assignment(instance.planted, folder / "planted.sol")
    count = pc.count_clusters(instance.constraints, eps=0.25, time_limit=None)
    pc.write_certificate(count, folder / "clusters.cert")
    (folder / "plan.toml").write_text(PLAN)
    pc.sweep(folder / "plan.toml", folder / "results.csv")
    (folder / "results.csv.lock").unlink(missing_ok=True)
    strategies = ("uniform", "rival", "cohorts", "wrong", "flatten", "parity")
    promises = {
        "interface": interface(),
        "instances": {family: seeded(family) for family in pc.families()},
        "surveys": {strategy: surveyed(strategy) for strategy in strategies},
    }
    (folder / "promises.json").write_text(json.dumps(promises, indent=0) + "\n")


if __name__ == "__main__":
    record(Path(__file__).parent / pc.__version__)
