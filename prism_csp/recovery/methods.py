"""The recovery methods by name, and the choice that "auto" makes."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from prism_csp.model.checks import name_of
from prism_csp.model.constraints import Constraints, StoredConstraints
from prism_csp.model.errors import MAX_ARITY, InputError, describe_size
from prism_csp.recovery.auto import DENSE_SHARE, auto_guesses
from prism_csp.recovery.guess import Guess
from prism_csp.recovery.inclusion.learner import inclusion_guesses
from prism_csp.recovery.own_method import MethodFunction, own_guesses
from prism_csp.recovery.paper.constants import Constants
from prism_csp.recovery.paper.cover import best_of_cover
from prism_csp.recovery.paper.descend import find_assignments
from prism_csp.recovery.paper.efficient_find_assignments import efficient_find_assignments
from prism_csp.recovery.paper.pairwise import pairwise
from prism_csp.recovery.run import Run
from prism_csp.recovery.vote import vote_guesses

SPARSE_METHODS = ("multihop", "belief", "elimination", "calibration", "spectral", "sat")


class Method(NamedTuple):
    guesses: Callable[[Run], Iterator[Guess]]
    needs: Literal["complete", "dense", "any"]
    theorem: str | None = None
    """Where the paper proves the method, if it is the paper's."""


def _from_paper(algorithm: Callable[[Run, Constants], Guess], theorem: str) -> Method:
    def guesses(run: Run) -> Iterator[Guess]:
        yield algorithm(run, Constants(run.r, run.eps, run.delta, run.printed))

    return Method(guesses, "complete", theorem)


def _for_sparse(name: str) -> Method:
    def guesses(run: Run) -> Iterator[Guess]:
        from prism_csp.recovery.sparse.guesses import sparse_guesses  # loads SciPy's solvers

        yield from sparse_guesses(name, run)  # so that a `Stop` comes with the first guess

    return Method(guesses, "any")


METHODS = {
    "boosting": Method(auto_guesses, "dense"),
    "panel": Method(partial(auto_guesses, name="panel"), "dense"),
    "inclusion": Method(inclusion_guesses, "complete"),
    "vote": Method(vote_guesses, "any"),
    **{name: _for_sparse(name) for name in SPARSE_METHODS},
    "efficient": _from_paper(efficient_find_assignments, "Theorem 2"),
    "basic": _from_paper(find_assignments, "Section 2.3"),
    "pairwise": _from_paper(pairwise, "Section 2.1"),
    "cover": _from_paper(best_of_cover, "Proposition 1"),
}


class Choice(NamedTuple):
    name: str
    """The method to start with."""
    method: Method
    constraints: Constraints
    """The part of the constraints that it works on."""


def choose(wanted: str | MethodFunction, constraints: Constraints, hops: int | None) -> Choice:
    if not callable(wanted) and not (isinstance(wanted, str) and wanted in ("auto", *METHODS)):
        raise InputError(
            f"unknown method {wanted!r}; choose from auto, {', '.join(METHODS)}, or give a function"
        )
    name = name_of(wanted) if callable(wanted) else wanted
    if hops is not None and wanted not in ("auto", "multihop"):
        raise InputError(f"hops goes with the method 'multihop', not {name!r}")
    if callable(wanted):
        return Choice(name, Method(partial(own_guesses, wanted, constraints), "any"), constraints)
    name = name if hops is None else "multihop"
    if name == "auto":
        return _automatic(constraints)
    if (method := METHODS[name]).needs == "any":
        return Choice(name, method, constraints)
    dense = dense_part(constraints)
    if dense is None or (method.needs == "complete" and not dense.complete):
        share = "every" if method.needs == "complete" else "at least every fourth"
        raise _lacks_constraints(dense or constraints, name, share)
    return Choice(name, method, dense)


def _automatic(constraints: Constraints) -> Choice:
    dense = dense_part(constraints)
    if dense is not None and (isinstance(dense, StoredConstraints) or dense.complete):
        boosting = Method(partial(auto_guesses, complete=dense.complete), "dense")
        return Choice("boosting", boosting, dense)
    # How dense an incomplete oracle is takes queries to learn, so the run itself finds out.
    return Choice("multihop", _for_sparse("auto"), constraints)


def dense_part(constraints: Constraints) -> Constraints | None:
    """Return the constraints of the one width that covers most of its tuples, if any is dense.

    A complete file stays usable after someone adds unit clauses or a few long ones to it.
    """
    if not isinstance(constraints, StoredConstraints):
        return constraints if constraints.r >= 2 else None
    n, clauses = constraints.n, constraints.clauses()
    counts = np.bincount(np.minimum(clauses.widths, MAX_ARITY + 1))[: MAX_ARITY + 1]
    parts = [
        constraints if width == constraints.r else StoredConstraints(clauses, n, r=width)
        for width, count in enumerate(counts.tolist())
        if 2 <= width <= n and count / math.comb(n, width) >= DENSE_SHARE
    ]
    best = max(parts, key=lambda part: part.constrained_share, default=None)
    return best if best is not None and best.constrained_share >= DENSE_SHARE else None


def _lacks_constraints(constraints: Constraints, method: str, needed: str) -> InputError:
    n, r = constraints.n, constraints.r
    if not 2 <= r <= min(n, MAX_ARITY):
        has = f"these have n = {n:,} and r = {r}"
    elif isinstance(constraints, StoredConstraints):
        total = describe_size(math.comb(n, r))
        count = round(constraints.constrained_share * math.comb(n, r))
        has = f"only {count:,} of the {total} {r}-tuples have one"
    else:
        has = "this oracle leaves some tuples unconstrained"
    return InputError(
        f"the method {method!r} needs a constraint on {needed} r-tuple of variables, for an r "
        f"from 2 to {MAX_ARITY}, but {has}"
    )
