"""The plain vote."""

import numpy as np

from prism_csp.reviews.answers import Answers
from prism_csp.reviews.estimators.interface import Estimator, fixed


def prepare(answers: Answers, rng: np.random.Generator) -> Estimator:
    return fixed(answers.mean[None])
