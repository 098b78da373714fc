"""One label for every task: what is left when the answers say nothing about the truth."""

import numpy as np

from prism_csp.reviews.answers import Answers
from prism_csp.reviews.estimators.interface import Estimator, fixed


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    return fixed(np.broadcast_to([[1.0], [-1.0]], (2, answers.n_tasks)))
