"""Labelling every task from the answers and a few verified labels."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import columns_in_words
from prism_csp.formats.tables.labels import with_classes_of
from prism_csp.formats.tables.options import Layout, OneOrMore, collected_cautions
from prism_csp.formats.tables.reader import as_reviews, as_verified
from prism_csp.formats.tables.scale import encode_labels
from prism_csp.model.checks import as_integer
from prism_csp.model.display import html_table
from prism_csp.model.errors import PrismWarning
from prism_csp.model.seeds import RngLike, as_generator, as_seed
from prism_csp.reviews.answers import Answers, Verified
from prism_csp.reviews.blend import fit_classes
from prism_csp.reviews.cautions import Tally, doubt_the_labels, result_cautions, table_cautions
from prism_csp.reviews.estimators import catalogue
from prism_csp.reviews.own_answers import drawn_tasks, without_own_answers

_FOLDS = 10
_WORTH_NAMING = 0.05


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Aggregation:
    """What `aggregate` returns: a label for every task, and an estimate of their error.

    Attributes
    ----------
    labels
        A Series by task. A verified task keeps its verified label.
    confidence
        A Series by task: the model's chance that the label is right, and 1 if it is verified.
    method
        The method with the most weight.
    reason
        Why, in words.
    weights
        The weight of each method that was tried.
    error_estimate
        The share of the checked tasks that were predicted wrongly. It describes the unverified
        tasks only if the verified ones are random.
    error_interval
        Its 95% interval, which is approximate unless `holdout` was given.
    n_checked
        How many verified tasks were checked: predicted while their labels were hidden.
    majority_error
        The plain vote's error on the same tasks.
    n_verified
        How many tasks had a verified label.
    n_workers
        How many workers were used.
    n_answers
        How many answers were used.
    warnings
        The text of each `PrismWarning` that the call gave.
    seed
        Pass it as `rng` to repeat the run.
    columns
        The headers of the columns that were read, by role.
    """

    labels: pd.Series
    confidence: pd.Series
    method: str
    reason: str
    weights: dict[str, float]
    error_estimate: float
    error_interval: tuple[float, float]
    n_checked: int
    majority_error: float
    n_verified: int
    n_workers: int
    n_answers: int
    warnings: tuple[str, ...]
    seed: int
    columns: dict[str, str] = field(default_factory=dict)

    def __repr__(self) -> str:
        lower, upper = self.error_interval
        return (
            f"<Aggregation: {len(self.labels):,} tasks by {self.method}, "
            f"error about {self.error_estimate:.0%} ({lower:.0%} to {upper:.0%})>"
        )

    def _repr_html_(self) -> str:
        return html_table(
            "Aggregation", summary(self) | {"warnings": " ".join(self.warnings) or None}
        )

    def to_frame(self) -> pd.DataFrame:
        """Return a frame with the columns task, label and confidence."""
        return pd.DataFrame({"label": self.labels, "confidence": self.confidence}).reset_index()


def aggregate(
    reviews: object,
    verified: object,
    *,
    method: str = "auto",
    r: int | None = None,
    holdout: int = 0,
    worker: str | None = None,
    task: OneOrMore = None,
    label: OneOrMore = None,
    rows: str | None = None,
    abstain: OneOrMore = None,
    positive: OneOrMore = None,
    ignore: OneOrMore = None,
    classes: int | None = None,
    rng: RngLike = None,
) -> Aggregation:
    """Label every task as the source of the verified labels would.

    A worker answers tasks, each with one label. No worker is known to be reliable: the few verified
    labels decide whose answers count.

    Parameters
    ----------
    reviews
        A table (worker, task, label), or a matrix with one row a worker and one column a task: a
        pandas, polars or Arrow frame, an array, or a list of rows. Labels take two values, or up
        to 100 classes; a missing one is no answer.
    verified
        The true labels of random tasks (see `pick_tasks`): a Series or dict by task, or a table
        (task, label).
    method
        "auto" weighs all that suit the table. Or one of "majority", "signed", "exponential",
        "prism", "dawid-skene", "ebcc", "whole-reviews", "cohorts", "factors" and "constant".
    r
        The tuple size of the method "prism".
    holdout
        By default the error is cross-validated, so every verified label also serves the fit, and
        the interval is approximate. If positive, this many are kept out of the fit altogether,
        and the interval is exact.
    worker, task, label, rows, abstain, positive, ignore, classes
        How to read `reviews`, as in `read_reviews`. For a matrix, `rows` is "workers" or "tasks".
    rng
        A seed, a NumPy Generator, or None for a fresh seed.

    Returns
    -------
    Aggregation
        The labels, their confidence and an estimate of their error. A worker whose answers give
        away the verified labels, such as a gold column, is left out with a warning.

    Notes
    -----
    "auto" weighs the methods by how well each predicts a verified label without seeing it. "prism"
    votes over the implications of the rule in Section 1.2 of Meister and Valiant, "A Data Prism"
    (arXiv:1708.02740), which `reduce_reviews` applies. "dawid-skene" fits each worker's error rates
    by expectation-maximisation. "ebcc" follows Li, Rubinstein and Cohn, "Exploiting Worker
    Correlation for Label Aggregation in Crowdsourcing" (ICML 2019). The manual's page on answer
    tables describes every method.

    With several classes, each is fitted against the rest, and a task gets the likeliest. The error
    estimate is of that final choice. The paper's theorem covers two classes only.

    Examples
    --------
    One reviewer in five is good, and the rest agree on something else:

    >>> import pandas as pd
    >>> import prism_csp as pc
    >>> survey = pc.simulate_survey(300, 4, alpha=0.2, strategy="rival", rng=0)
    >>> truth = pd.Series(survey.planted)
    >>> result = pc.aggregate(survey.table(20_000), truth.sample(50, random_state=0), rng=0)
    >>> print(f"{(result.labels != truth).mean():.0%} wrong; majority {result.majority_error:.0%}")
    0% wrong; majority 44%
    """
    r, seed = catalogue.check_method(method, r), as_seed(rng)
    layout = Layout.of(worker, task, label, rows, abstain, positive, ignore, classes=classes)
    answers, known, words, columns, cautions = _encoded(reviews, verified, layout)
    n_verified = len(known.tasks)
    holdout = as_integer(holdout, f"holdout, of {n_verified:,} verified tasks,", 0, n_verified - 1)

    dealer = as_generator(seed, "folds")
    held_out = dealer.permutation(n_verified) < holdout
    fold_of = dealer.permutation(n_verified) % _FOLDS  # dealt without a look at the labels
    folds = [held_out] if holdout else [fold_of == fold for fold in range(min(_FOLDS, n_verified))]
    codes = np.array(sorted(words))
    prepare = partial(catalogue.prepare, method=method, r=r, seed=seed)
    margins, votes, weights = fit_classes(answers, known, codes, held_out, folds, prepare)
    chosen = (votes if method == "majority" else margins).argmax(axis=0)
    confidence = (1 + margins[chosen, np.arange(len(chosen))]) / (1 + margins).sum(axis=0)

    checked, majority = known.where(np.any(folds, axis=0)), votes.argmax(axis=0)
    ours, theirs = (codes[each[checked.tasks]] != checked.signs for each in (chosen, majority))
    tally = Tally(
        len(ours), int(ours.sum()), int(theirs.sum()), int((ours != theirs).sum()), len(folds) > 1
    )
    chosen[known.tasks], confidence[known.tasks] = np.searchsorted(codes, known.signs), 1

    leader = next(iter(weights))
    changed = np.delete(chosen != majority, known.tasks)
    cautions += result_cautions(tally, changed, method, leader, len(codes))
    for text in cautions:
        warnings.warn(text, PrismWarning, stacklevel=2)
    labels = pd.Series([words[code] for code in codes]).array.take(chosen)
    return Aggregation(
        labels=pd.Series(labels, answers.tasks, name="label"),
        confidence=pd.Series(confidence, answers.tasks, name="confidence"),
        method=leader,
        reason=_reason(weights),
        weights=weights,
        error_estimate=tally.n_wrong / tally.n_checked,
        error_interval=tally.interval,
        n_checked=tally.n_checked,
        majority_error=tally.n_majority_wrong / tally.n_checked,
        n_verified=n_verified,
        n_workers=answers.n_workers,
        n_answers=answers.n_answers,
        warnings=tuple(cautions),
        seed=seed,
        columns=columns,
    )


def _encoded(
    reviews: object, verified: object, layout: Layout
) -> tuple[Answers, Verified, dict[int, object], dict[str, str], list[str]]:
    with collected_cautions() as cautions:
        truths = as_verified(verified, layout)
        table = as_reviews(reviews, with_classes_of(truths, layout))
        answer_codes, true_codes, words = encode_labels(table, truths)
        answers = Answers.from_table(table, answer_codes)
        known = Verified.from_table(truths, true_codes, answers, table)
        doubt_the_labels(table, answers)
    drawn = drawn_tasks(truths, table.abstain, answers, known)
    answers, left_out = without_own_answers(answers, known, drawn)
    noticed = table_cautions(answers, known, words, n_blank=int((true_codes == 0).sum()))
    columns = table.headers | {f"verified {role}": name for role, name in truths.headers.items()}
    return answers, known, words, columns, [*cautions, *left_out, *noticed]


def summary(result: Aggregation) -> dict[str, object]:
    lower, upper = result.error_interval
    counts = result.labels.value_counts()
    return {
        "columns": columns_in_words(result.columns),
        "answers": f"{result.n_answers:,}, from {result.n_workers:,} workers",
        "tasks": f"{len(result.labels):,}, of which {result.n_verified:,} are verified",
        "labels": "; ".join(f"{value}: {count:,}" for value, count in counts.items()),
        "method": result.method,
        "why": result.reason,
        "error": f"{result.error_estimate:.1%} (95% interval {lower:.1%} to {upper:.1%}), "
        f"on {result.n_checked:,} verified tasks, each hidden from its own prediction",
        "majority's error": f"{result.majority_error:.1%} on the same tasks",
        "seed": str(result.seed),
    }


def _reason(weights: Mapping[str, float]) -> str:
    """`weights` lists the heaviest first."""
    leader, *others = weights
    what = catalogue.ESTIMATORS[leader].summary
    if not others:
        return f"asked for by name: {what}"
    named = [f"{name} {weights[name]:.0%}" for name in others if weights[name] >= _WORTH_NAMING]
    return (
        f"of {len(weights)} methods, {what} has the most support from the "
        f"verified labels, and {weights[leader]:.0%} of the weight"
        + (f" (then {', '.join(named)})" if named else "")
    )
