"""The recovery methods by name, and the choice that "auto" makes."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

from prism_csp.model.constraints import Constraints
from prism_csp.model.errors import InputError
from prism_csp.recovery.coverage import dense_part, lacks_constraints
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.panel.method import panel_guesses
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.cover import best_of_cover
from prism_csp.recovery.paper.descend import find_assignments
from prism_csp.recovery.paper.efficient_find_assignments import efficient_find_assignments
from prism_csp.recovery.paper.pairwise import pairwise
from prism_csp.recovery.run import Run


@dataclass(frozen=True)
class Settings:
    """The options of `recover` that only some methods use."""

    constants: Constants
    complete: bool


@dataclass(frozen=True)
class Method:
    guesses: Callable[[Run, Settings], Iterator[Guess]]
    needs: Literal["complete", "dense", "any"]
    theorem: str | None = None
    """Where the paper proves the method, if it is the paper's."""


def _from_paper(algorithm: Callable[[Run, Constants], Guess], theorem: str) -> Method:
    def guesses(run: Run, settings: Settings) -> Iterator[Guess]:
        yield algorithm(run, settings.constants)

    return Method(guesses, "complete", theorem)


METHODS = {
    "panel": Method(lambda run, settings: panel_guesses(run, complete=settings.complete), "dense"),
    "efficient": _from_paper(efficient_find_assignments, "Theorem 2"),
    "basic": _from_paper(find_assignments, "Section 2.3"),
    "pairwise": _from_paper(pairwise, "Section 2.1"),
    "cover": _from_paper(best_of_cover, "Proposition 1"),
}


def choose(name: str, constraints: Constraints) -> tuple[str, Constraints]:
    """Return the method to run, and the part of the constraints that it works on."""
    if name != "auto" and name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from auto, {', '.join(METHODS)}")
    if name == "auto":
        name = "panel"
    needs = METHODS[name].needs
    if needs == "any":
        return name, constraints
    dense = dense_part(constraints)
    if dense is None or (needs == "complete" and not dense.complete):
        share = "every" if needs == "complete" else "at least every fourth"
        raise lacks_constraints(dense or constraints, name, share)
    return name, dense
