"""The paper's reduction on a finite table: from each tuple's histogram to its constraint."""

from collections.abc import Hashable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import sparse

from prism_csp.formats.tables.columns import shown
from prism_csp.formats.tables.options import Layout, OneOrMore, option
from prism_csp.model.arrays import Indices, Patterns
from prism_csp.model.clauses import Clauses
from prism_csp.model.compiled import kernel
from prism_csp.model.constraints import (
    Constraints,
    OracleConstraints,
    StoredConstraints,
    checked_shape,
)
from prism_csp.model.errors import InputError
from prism_csp.model.oracle import require_room
from prism_csp.model.tuples import row_keys
from prism_csp.reviews.answers import Answers, id_texts
from prism_csp.reviews.planning import truth_share
from prism_csp.reviews.rules import CutoffRule, rare_patterns


def reduce_reviews(
    reviews: object,
    r: int,
    *,
    rule: str = "paper",
    alpha: float | None = None,
    p: float = 0.0,
    delta: float = 1e-6,
    min_reviewers: int | None = None,
    tasks: Iterable[Hashable] | None = None,
    worker: str | None = None,
    task: OneOrMore = None,
    label: OneOrMore = None,
    rows: str | None = None,
    abstain: OneOrMore = None,
    positive: OneOrMore = None,
    ignore: OneOrMore = None,
) -> Constraints:
    """Turn a table into constraints. A tuple's reviewers are the workers who answered all of it.

    Parameters
    ----------
    reviews
        A table as for `aggregate`, but with two labels only. True stands for yes, true or 1; of
        other labels, the later in alphabetical order.
    r
        The size of the tuples.
    rule
        "paper" forbids the patterns that at most a 2^-r share of a tuple's reviewers gave.
        "cautious" forbids those too rare to be the truth, given `alpha` and `p`.
    alpha
        For the cautious rule, a lower bound on the share of good reviewers. Without it, the rule
        assumes only that the share is above `alpha_threshold`.
    p
        With `alpha`, an upper bound on the chance that a good reviewer's answer is wrong.
    delta
        For the cautious rule, a bound on the chance that a tuple forbids the truth.
    min_reviewers
        A tuple with fewer stays unconstrained. By default 2^r, or 1 under the cautious rule.
    tasks
        The task of each variable. By default the table's tasks, sorted.
    worker, task, label, rows, abstain, positive, ignore
        How to read `reviews`, as in `read_reviews`. For a matrix, `rows` is "workers" or "tasks".

    Returns
    -------
    Constraints
        Stored clauses if no worker answered more than r tasks, or else an oracle.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 1.2, for the rule "paper".

    Examples
    --------
    >>> import numpy as np
    >>> import prism_csp as pc
    >>> matrix = np.array([[0, 0], [0, 0], [0, 1], [1, 1], [1, 1]])
    >>> list(pc.reduce_reviews(matrix, 2, rows="workers").clauses())
    [[-1, 2], [1, -2]]
    """
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore)
    answers = Answers.from_reviews(reviews, layout)
    if answers.by_task.data.max() > 1:
        raise InputError(
            "the table has several classes, and the paper's reduction and theorem cover two only; "
            f"set some against the rest with {option('positive')}"
        )
    signs = answers.by_task if tasks is None else _in_order(answers, tasks)
    n, r = checked_shape(signs.shape[0], r)
    floor = 2.0**-r if alpha is None else truth_share(r, alpha, p)
    chosen = CutoffRule(rule, r, floor, delta, min_reviewers)
    if answers.per_worker.max() > r:
        # A long worker reviews too many tuples to list, so count when asked.
        signs.sort_indices()
        count = partial(_count_common, signs.indptr, signs.indices, signs.data)
        answer = partial(chosen.forbidden, count)
        return OracleConstraints(n, r, answer, complete=False, metadata=chosen.metadata)
    clauses = Clauses.from_patterns(_listed(signs.T.tocsr(), chosen))
    return StoredConstraints(clauses, n, r=r, metadata=chosen.metadata)


def _in_order(answers: Answers, tasks: Iterable[Hashable]) -> sparse.csr_array:
    if isinstance(tasks, str) or not isinstance(tasks, Iterable):
        raise InputError(f"tasks must be a list of task ids, got {shown(tasks)}")
    order = id_texts(pd.Index(list(tasks), tupleize_cols=False))
    if order.has_duplicates:
        raise InputError(f"tasks lists {shown(order[order.duplicated()][0])} twice")
    variables = order.get_indexer(id_texts(answers.tasks))
    if (variables < 0).any():
        raise InputError(f"tasks lacks the table's task {shown(answers.tasks[variables.argmin()])}")
    cells = answers.by_task.tocoo()
    shape = len(order), answers.n_workers
    return sparse.csr_array((cells.data, (variables[cells.row], cells.col)), shape=shape)


def _listed(by_worker: sparse.csr_array, rule: CutoffRule) -> Iterator[tuple[Indices, Patterns]]:
    """Yield the constrained tuples of a table in which each worker reviews at most one."""
    r = rule.r
    full = by_worker[np.flatnonzero(np.diff(by_worker.indptr) == r)]
    full.sort_indices()
    reviewed = full.indices.reshape(-1, r).astype(np.int64)
    given = (full.data.reshape(-1, r) > 0) @ (1 << np.arange(r))
    _, first, owner, totals = np.unique_all(row_keys(reviewed, full.shape[1]))
    cutoffs = rule.cutoffs(totals)
    constrained = np.flatnonzero(cutoffs >= 0)
    # Every unseen pattern of a constrained tuple is forbidden, so this many clauses are certain.
    require_room(int(np.maximum(2**r - totals[constrained], 0).sum()), r)
    counts = sparse.csr_array((np.ones_like(given), (owner, given)), shape=(len(first), 2**r))
    for batch in rule.batches(constrained):
        yield reviewed[first[batch]], rare_patterns(counts[batch].toarray(), cutoffs[batch])


@kernel
def _count_common(starts: Indices, workers: Indices, signs: np.ndarray, tuples: Indices) -> Indices:
    """Count patterns by merging the tasks' ascending lists of workers."""
    r = tuples.shape[1]
    histograms = np.zeros((len(tuples), 1 << r), np.int64)
    for row in range(len(tuples)):
        places, ends = starts[tuples[row]], starts[tuples[row] + 1]
        for worker in workers[places[0] : ends[0]]:
            pattern = 0
            for column in range(r):
                while places[column] < ends[column] and workers[places[column]] < worker:
                    places[column] += 1
                if places[column] == ends[column] or workers[places[column]] != worker:
                    break
                pattern |= int(signs[places[column]] > 0) << column
            else:
                histograms[row, pattern] += 1
    return histograms
