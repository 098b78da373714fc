"""A population of reviewers, who can fill a finite table or be asked about tuples on demand."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb

from prism_csp.generators.planting import Setting
from prism_csp.model.arrays import Floats, Indices
from prism_csp.model.checks import as_assignment, as_integer, as_tuples
from prism_csp.model.constraints import Constraints, OracleConstraints, checked_shape
from prism_csp.model.errors import InputError, require_at_most
from prism_csp.model.seeds import RngLike, as_generator, as_seed
from prism_csp.model.tuples import random_tuples
from prism_csp.reviews import planning
from prism_csp.reviews.rules import CutoffRule
from prism_csp.reviews.simulation.draws import Pool, draw_histograms, draw_reviews

if TYPE_CHECKING:
    import pandas as pd

MAX_PER_TUPLE = 10**10
"""Past this, the binomial sampler's logarithms lose too many digits."""
MAX_TABLE_ANSWERS = 100_000_000
MAX_COUNTS = 200_000_000
_COMPARISON = 1.25
_MOST_UNPOOLED = 64
"""More rivals than this are pooled, which is faster but rounds otherwise: seeds depend on it."""

STRATEGIES = ("uniform", "rival", "cohorts", "wrong", "flatten", "parity")
_USUAL_COHORTS, _MOST_COHORTS = 3, 1023


def simulate_survey(
    n: int,
    r: int,
    alpha: float,
    p: float = 0.0,
    strategy: str = "flatten",
    *,
    per_tuple: int | None = None,
    cohorts: int | None = None,
    rng: RngLike = None,
) -> Survey:
    """Plant random values on n items, and make a population that reviews them r at a time.

    Parameters
    ----------
    n
        The number of items.
    r
        The number of items in a review.
    alpha
        The chance that a reviewer is good.
    p
        The chance that each answer of a good reviewer is wrong; below 0.5.
    strategy
        What the others do. "uniform": toss coins. "rival": share one other assignment. "cohorts":
        split equally among several. "wrong": get every item wrong. "flatten": fill in the rarest
        patterns. "parity": make any r - 1 answers of a review look like coin tosses.
    per_tuple
        How many reviewers a tuple gets when it is asked about. By default `reviewers_needed`. At or
        below `alpha_threshold` no number is enough; the default is then the number for 1.25 times
        the threshold.
    cohorts
        The number of rival cohorts in the strategy "cohorts": 3 by default, and at most 1,023.
        With 1 / alpha - 1 of them, only verified values can tell the good cohort from the rest.
    rng
        A seed, a NumPy Generator, or None for a fresh seed.

    Returns
    -------
    Survey
        The population. The same arguments and seed always give the same reviews.

    References
    ----------
    Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 1.1 for the model, and
    Observation 1 for "flatten".

    Examples
    --------
    >>> import prism_csp as pc
    >>> survey = pc.simulate_survey(100_000, 3, alpha=0.25, rng=0)
    >>> survey.histograms([[0, 1, 2], [0, 1, 2], [5, 6, 7]]).sum(axis=1).tolist()
    [287, 287, 287]
    >>> survey
    <Survey: n=100,000, r=3, alpha=0.25, p=0, flatten; 574 reviewers used>
    """
    n, r = checked_shape(n, r)
    alpha, p = planning.as_alpha(alpha), planning.as_noise(p)
    laws = _laws(strategy, r, alpha, p, cohorts)
    if per_tuple is None:
        comparable = min(_COMPARISON * planning.alpha_threshold(r, p), 1)
        enough = planning.above_threshold(r, alpha, p)
        per_tuple = planning.reviewers_needed(r, alpha if enough else comparable, p)
    per_tuple = as_integer(per_tuple, "per_tuple", 1)
    require_at_most(per_tuple, MAX_PER_TUPLE, "reviewers a tuple", "pass a smaller per_tuple")
    require_at_most(n * len(laws), 5 * MAX_COUNTS, "hidden values", "use fewer cohorts")
    return Survey(n, r, alpha, p, strategy, per_tuple, laws, as_seed(rng))


class Survey:
    """What `simulate_survey` returns: a population of reviewers.

    Attributes
    ----------
    planted
        The true value of each item. Keep it for the verifier and for scoring.
    n
        The number of items.
    r
        The number of items in a review.
    alpha
        The chance that a reviewer is good.
    p
        The chance that each answer of a good reviewer is wrong.
    strategy
        What the other reviewers do.
    per_tuple
        How many reviewers a tuple gets when it is asked about.
    seed
        Pass it as `rng` to make the same survey again.
    """

    def __init__(
        self,
        n: int,
        r: int,
        alpha: float,
        p: float,
        strategy: str,
        per_tuple: int,
        laws: Floats,
        seed: int,
    ) -> None:
        self.n, self.r, self.alpha, self.p = n, r, alpha, p
        self.strategy, self.per_tuple, self.seed = strategy, per_tuple, seed
        setting = Setting(n, r, None, as_generator(seed, "survey"))
        self._histogram_key, self._tuple_key, self._review_key = setting.words(3)
        self._hidden = np.array([setting.coin_flips() for _ in laws])
        self.planted = self._hidden[0].copy()
        self._by_distance, n_rivals = laws, len(laws) - 1
        unpooled = self._by_distance[: 1 if n_rivals > _MOST_UNPOOLED else None]
        self._by_flips = unpooled[:, np.bitwise_count(np.arange(1 << r))].copy()
        self._pool = Pool((1 - alpha) / max(n_rivals, 1), float(p))
        self._asked = [np.empty(0, np.uint64)]  # only appended to, so threads need no lock

    def __repr__(self) -> str:
        return (
            f"<Survey: n={self.n:,}, r={self.r}, alpha={self.alpha:.4g}, p={self.p:.4g}, "
            f"{self.strategy}; {self.n_reviewers:,} reviewers used>"
        )

    @property
    def n_reviewers(self) -> int:
        """The reviewers used, which is `per_tuple` for each distinct tuple asked about so far."""
        hashes = np.sort(np.concatenate(self._asked))
        return self.per_tuple * (len(hashes) - int((hashes[1:] == hashes[:-1]).sum()))

    def error(self, assignment: ArrayLike) -> float:
        """Score an assignment against the planted values.

        Parameters
        ----------
        assignment
            A boolean for each item.

        Returns
        -------
        float
            The share of items on which the two differ.

        Examples
        --------
        >>> import prism_csp as pc
        >>> survey = pc.simulate_survey(4, 2, alpha=0.5, rng=0)
        >>> survey.error(survey.planted ^ [True, False, False, False])
        0.25
        """
        return float(np.mean(as_assignment(assignment, self.n) != self._hidden[0]))

    def histograms(self, tuples: ArrayLike) -> Indices:
        """Count how many of each tuple's reviewers gave each pattern of answers.

        Parameters
        ----------
        tuples
            Strictly ascending rows of items (from 0), of shape (m, r).

        Returns
        -------
        numpy.ndarray
            Counts of shape (m, 2^r), the same whenever asked. Bit j of a column's number is the
            answer to the tuple's j-th item.

        Examples
        --------
        >>> import prism_csp as pc
        >>> survey = pc.simulate_survey(10, 2, alpha=0.5, per_tuple=100, rng=0)
        >>> counts = survey.histograms([[0, 1], [3, 7]])
        >>> counts.shape, counts.sum(axis=1).tolist()
        ((2, 4), [100, 100])
        """
        rows = as_tuples(tuples, self.n, self.r)
        require_at_most(len(rows) << self.r, MAX_COUNTS, "counts at once", "ask in batches")
        return self._histograms(rows)

    def to_constraints(
        self, rule: str = "paper", *, delta: float = 1e-6, min_reviewers: int | None = None
    ) -> Constraints:
        """Return an oracle that draws a tuple's histogram when asked, and applies a rule to it.

        Parameters
        ----------
        rule
            "paper" forbids the patterns with a share of at most 2^-r. "cautious" forbids those too
            rare to be the truth, given alpha and p.
        delta
            For the cautious rule, a bound on the chance that a tuple forbids the truth.
        min_reviewers
            A tuple with fewer stays unconstrained. Under the paper's rule the default is 2^r, or
            `reviewers_needed` if that is less.

        Returns
        -------
        Constraints
            For `recover`, `count_clusters` or `write_dimacs`.

        References
        ----------
        Meister and Valiant, "A Data Prism" (arXiv:1708.02740), Section 1.2, for the rule "paper".

        Examples
        --------
        >>> import prism_csp as pc
        >>> survey = pc.simulate_survey(1000, 3, alpha=0.25, strategy="cohorts", rng=0)
        >>> survey.to_constraints()
        <Constraints: n=1,000, r=3, complete oracle>
        """
        floor = planning.truth_share(self.r, self.alpha, self.p)
        chosen = CutoffRule(rule, self.r, floor, delta, min_reviewers)
        if min_reviewers is None and planning.above_threshold(self.r, self.alpha, self.p):
            needed = planning.reviewers_needed(self.r, self.alpha, self.p)
            chosen.min_reviewers = min(chosen.min_reviewers, needed)
        # Some count is at most the mean.
        complete = bool(chosen.cutoffs(np.array([self.per_tuple]))[0] >= self.per_tuple >> self.r)
        names = ("strategy", "n", "r", "alpha", "p", "seed")
        recipe = {name: getattr(self, name) for name in names} | {"per-tuple": self.per_tuple}
        if self.strategy == "cohorts":
            recipe["cohorts"] = len(self._hidden) - 1
        metadata = {key: str(value) for key, value in recipe.items()} | chosen.metadata
        answer = partial(chosen.forbidden, self._histograms)
        return OracleConstraints(self.n, self.r, answer, complete=complete, metadata=metadata)

    def table(self, m: int) -> pd.DataFrame:
        """Draw a finite table, in which each reviewer answers one random tuple.

        Parameters
        ----------
        m
            The number of reviewers. A larger m extends the same table.

        Returns
        -------
        pandas.DataFrame
            The columns worker, task and label, with r rows a reviewer, for `aggregate` or
            `reduce_reviews`. It is independent of the histograms.

        Examples
        --------
        >>> import prism_csp as pc
        >>> table = pc.simulate_survey(100, 3, alpha=0.25, rng=0).table(10)
        >>> table.columns.tolist(), len(table)
        (['worker', 'task', 'label'], 30)
        """
        import pandas as pd

        m = as_integer(m, "m", 1)
        require_at_most(m * self.r, MAX_TABLE_ANSWERS, "answers", "use to_constraints instead")
        tuples = random_tuples(self.n, self.r, m, self._tuple_key, 0)
        cumulative = np.cumsum(self._by_distance * _patterns_at_each_distance(self.r))
        labels = draw_reviews(self._review_key, self._hidden, cumulative, tuples)
        workers = np.repeat(np.arange(m), self.r)
        columns = {"worker": workers, "task": tuples.ravel(), "label": labels.ravel()}
        return pd.DataFrame(columns, copy=False)

    def _histograms(self, tuples: Indices) -> Indices:
        histograms, hashes = draw_histograms(
            self._histogram_key, self._hidden, self._by_flips, self._pool, self.per_tuple, tuples
        )
        self._asked.append(hashes)
        return histograms


def _laws(strategy: str, r: int, alpha: float, p: float, cohorts: int | None) -> Floats:
    """Return a row for the truth, and then for each rival's assignment.

    Entry d is the chance that a review is a given pattern, d flips from the row's assignment.
    """
    if strategy not in STRATEGIES:
        raise InputError(f"unknown strategy {strategy!r}; choose from {', '.join(STRATEGIES)}")
    if cohorts is not None and strategy != "cohorts":
        raise InputError(f"cohorts belongs to the strategy 'cohorts', not to {strategy!r}")
    flips = np.arange(r + 1)
    noisy = p**flips * (1 - p) ** (r - flips)
    good = alpha * noisy
    match strategy:
        case "uniform":
            others = [np.full(r + 1, (1 - alpha) / 2**r)]
        case "wrong":
            others = [(1 - alpha) * (flips == r)]
        case "flatten":
            others = [_filled_level(good) - good]
        case "parity":
            others = [_parity_only(good) - good]
        case _:
            count = _USUAL_COHORTS if cohorts is None else cohorts
            count = 1 if strategy == "rival" else as_integer(count, "cohorts", 1, _MOST_COHORTS)
            others = [np.zeros(r + 1), *[(1 - alpha) / count * noisy] * count]
    laws: Floats = np.maximum(others, 0)
    laws[0] += good
    return laws


def _patterns_at_each_distance(r: int) -> Floats:
    return np.asarray(comb(r, np.arange(r + 1)))


def _filled_level(good: Floats) -> Floats:
    """Observation 1: pour the other reviews onto the rarest patterns, like water.

    At or below the threshold every pattern ends at 2^-r. Above it the likeliest stick out.
    """
    counts = _patterns_at_each_distance(len(good) - 1)
    levels = [(1 - counts[:dry] @ good[:dry]) / counts[dry:].sum() for dry in range(len(good))]
    return np.asarray(np.maximum(good, min(levels)))


def _parity_only(good: Floats) -> Floats:
    """Favour even numbers of mistakes just enough, which leaves any r - 1 answers uniform."""
    r = len(good) - 1
    tilt = max(good[0] * 2**r - 1, 0)
    shares: Floats = (1 + tilt * (-1.0) ** np.arange(r + 1)) / 2**r
    if (shares < good - 1e-12).any():
        raise InputError(
            "the strategy 'parity' cannot hide so many good reviewers; "
            "alpha may be at most 2 (1 - p) times the threshold"
        )
    return shares
