"""Choosing the tasks to verify."""

import numpy as np
import pandas as pd

from prism_csp.model.checks import as_integer
from prism_csp.model.seeds import RngLike, as_generator
from prism_csp.reviews.answers import Answers


def pick_tasks(
    reviews: pd.DataFrame | np.ndarray, count: int = 50, *, rng: RngLike = None
) -> pd.Index:
    """Return the ids of `count` distinct tasks, drawn uniformly.

    Any first part of the list is a uniform sample too, so verify from the top and stop when you
    like. With the same seed, a larger count extends the same list.

    >>> matrix = np.eye(10)
    >>> pick_tasks(matrix, 3, rng=0).equals(pick_tasks(matrix, 5, rng=0)[:3])
    True
    """
    tasks = Answers.from_reviews(reviews).tasks
    count = as_integer(count, f"count, of {len(tasks):,} tasks,", 1, len(tasks))
    return tasks[as_generator(rng, "pick").permutation(len(tasks))[:count]]
