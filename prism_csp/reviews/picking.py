"""Choosing the tasks to verify."""

import numpy as np
import pandas as pd

from prism_csp.formats.tables.options import Layout, OneOrMore
from prism_csp.model.checks import as_integer
from prism_csp.model.seeds import RngLike, as_generator
from prism_csp.reviews.answers import Answers


def pick_tasks(
    reviews: pd.DataFrame | np.ndarray,
    count: int = 50,
    *,
    worker: str | None = None,
    task: OneOrMore = None,
    label: OneOrMore = None,
    rows: str | None = None,
    abstain: OneOrMore = None,
    positive: OneOrMore = None,
    ignore: OneOrMore = None,
    rng: RngLike = None,
) -> pd.Index:
    """Draw distinct tasks to verify, uniformly.

    Parameters
    ----------
    reviews
        A table as for `aggregate`.
    count
        How many to draw.
    worker, task, label, rows, abstain, positive, ignore
        How to read `reviews`, as in `read_reviews`. For a matrix, `rows` is "workers" or "tasks".
    rng
        A seed, a NumPy Generator or None. With the same seed, a larger count extends the list.

    Returns
    -------
    pandas.Index
        Their ids. Any first part is a uniform sample too, so verify from the top and stop when
        you like.

    Examples
    --------
    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> table = pd.DataFrame({"worker": "ann", "task": range(10), "label": [0, 1] * 5})
    >>> pc.pick_tasks(table, 3, rng=0).equals(pc.pick_tasks(table, 5, rng=0)[:3])
    True
    """
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore)
    tasks = Answers.from_reviews(reviews, layout).tasks
    count = as_integer(count, f"count, of {len(tasks):,} tasks,", 1, len(tasks))
    return tasks[as_generator(rng, "pick").permutation(len(tasks))[:count]]
