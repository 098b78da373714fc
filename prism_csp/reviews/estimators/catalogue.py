"""The estimators by name, with the prior weight of each and the tables that it suits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prism_csp.model.checks import as_integer
from prism_csp.model.errors import MAX_ARITY, InputError
from prism_csp.model.seeds import as_generator
from prism_csp.reviews.answers import Answers
from prism_csp.reviews.estimators import (
    Estimator,
    cohorts,
    dawid_skene,
    ebcc,
    factors,
    fixed,
    prism,
    weighted_vote,
    whole_reviews,
)


class Recipe(NamedTuple):
    prepare: Callable[[Answers, np.random.Generator], Estimator]
    prior: float
    summary: str
    suits: Callable[[Answers], bool] = lambda answers: True


def _majority(answers: Answers, rng: np.random.Generator) -> Estimator:
    return fixed(answers.mean[None])


def _constant(answers: Answers, rng: np.random.Generator) -> Estimator:
    """What is left when the answers say nothing about the truth."""
    return fixed(np.broadcast_to([[1.0], [-1.0]], (2, answers.n_tasks)))


def _long_workers(answers: Answers) -> bool:
    return answers.typical_workload > prism.LONGEST_DEFAULT


def _only_by_name(answers: Answers) -> bool:
    """For a method that adds nothing to the blend on any benchmark."""
    return False


def _suits_ebcc(answers: Answers) -> bool:
    return _long_workers(answers) and ebcc.is_affordable(answers)


# Fifty labels cannot rank methods that are a point apart, so there the priors decide, for the two
# that fit the whole table. Against a cohort that differs from the crowd they count for little.
ESTIMATORS = {
    "majority": Recipe(_majority, 1, "the plain vote"),
    "dawid-skene": Recipe(dawid_skene.prepare, 16, "a vote by each worker's fitted error rates"),
    "ebcc": Recipe(ebcc.prepare, 32, "a vote by error rates on each kind of task", _suits_ebcc),
    "cohorts": Recipe(cohorts.prepare, 2, "the vote of a group who answer alike", _long_workers),
    "factors": Recipe(factors.prepare, 1, "a regression on the main ways in which workers differ"),
    "exponential": Recipe(
        weighted_vote.prepare_exponential, 1, "a vote led by the best workers on verified tasks"
    ),
    "signed": Recipe(
        weighted_vote.prepare_signed,
        1,
        "a vote weighted by verified tasks right minus wrong",
        _only_by_name,
    ),
    "prism": Recipe(prism.prepare, 1, "a vote of the paper's implications", _only_by_name),
    "whole-reviews": Recipe(
        whole_reviews.prepare, 0.3, "message passing over whole reviews", whole_reviews.suits
    ),
    "constant": Recipe(_constant, 0.3, "one label for every task"),
}


def check_method(method: object, r: object) -> int | None:
    """Refuse a bad choice before any work is done. Return r."""
    if not isinstance(method, str) or method not in ("auto", *ESTIMATORS):
        raise InputError(f"unknown method {method!r}; choose from auto, {', '.join(ESTIMATORS)}")
    if r is not None and method != "prism":
        raise InputError(f"r belongs to the method 'prism', not to {method!r}")
    return None if r is None else as_integer(r, "r", 2, MAX_ARITY)


def prepare(answers: Answers, method: str, r: int | None, seed: int) -> dict[str, Estimator]:
    """Return the estimator named or, for "auto", all that suit the table."""
    if r is not None:
        return {method: prism.prepare(answers, as_generator(seed, method), r)}
    return {
        name: entry.prepare(answers, as_generator(seed, name))
        for name, entry in ESTIMATORS.items()
        if name == method or (method == "auto" and entry.suits(answers))
    }
