"""Choosing the tasks to verify."""

import pandas as pd

from prism_csp.formats.tables.columns import listed
from prism_csp.formats.tables.options import Layout, OneOrMore, option
from prism_csp.formats.tables.reader import as_reviews
from prism_csp.formats.tables.scale import encode_labels
from prism_csp.model.checks import as_integer
from prism_csp.model.errors import InputError
from prism_csp.model.seeds import RngLike, as_generator
from prism_csp.reviews.answers import Answers
from prism_csp.reviews.cautions import doubt_the_labels


def pick_tasks(
    reviews: object,
    count: int = 50,
    *,
    worker: str | None = None,
    task: OneOrMore = None,
    label: OneOrMore = None,
    rows: str | None = None,
    abstain: OneOrMore = None,
    positive: OneOrMore = None,
    ignore: OneOrMore = None,
    classes: int | None = None,
    rng: RngLike = None,
) -> pd.Index:
    """Draw distinct tasks to verify, uniformly.

    Parameters
    ----------
    reviews
        A table as for `aggregate`.
    count
        How many to draw.
    worker, task, label, rows, abstain, positive, ignore, classes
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
    >>> pc.pick_tasks(table, 3, rng=0).tolist(), pc.pick_tasks(table, 5, rng=0).tolist()
    ([0, 6, 9], [0, 6, 9, 2, 5])
    """
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, classes=classes)
    table = as_reviews(reviews, layout)
    answers = Answers.from_table(table, encode_labels(table)[0])
    tasks, count = answers.tasks, as_integer(count, "count", 1)
    if count > len(tasks):
        problem = f"count must be from 1 to {len(tasks):,}, got {count:,}"
        problem += f": the tasks are {listed(tasks)}"
        if header := table.headers.get("task"):
            problem += f", from the column {header!r}; {option('task')} names another"
        raise InputError(problem)
    doubt_the_labels(table, answers)
    return tasks[as_generator(rng, "pick").permutation(len(tasks))[:count]]
