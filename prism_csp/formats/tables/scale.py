"""Bringing answers and verified labels onto one scale.

With `positive`, ratings, classes and lists of choices are brought down to two labels, and verified
labels are then read on the same scale.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import listed, shown, unboxed
from prism_csp.formats.tables.labels import (
    BRACKETED,
    MAX_LABEL_CHARACTERS,
    NO_ANSWER,
    TRUTH,
    Codes,
    LabelColumn,
    against_rest,
    checked_labels,
    choices_in,
    is_number,
    keys_of,
    label_key,
    lists_among,
)
from prism_csp.formats.tables.options import MAX_CLASSES, Layout, caution, option
from prism_csp.formats.tables.table import LongTable
from prism_csp.model.errors import InputError

MAX_SCALE_VALUES = 10_000


def blanks_are_answers(values: Iterable[object], layout: Layout) -> bool:
    """An unticked box is a blank. It is the other label only where nothing else could be."""
    declared = {"", *map(label_key, layout.positive + layout.abstain)}
    return bool(layout.positive) and all(label_key(value) in declared for value in values)


def rescaled(table: LongTable, layout: Layout) -> LongTable:
    """Empty the cells that abstain; with `positive`, make the others 1 or 0."""
    positive, abstain = set(map(label_key, layout.positive)), set(map(label_key, layout.abstain))
    if both := positive & abstain:
        raise InputError(
            f"{min(both)!r} is given as both {option('positive')} and {option('abstain')}"
        )
    table = replace(table, classes=layout.classes or table.classes)
    if not (positive or abstain) or (positive and set(table.asked) == positive):
        return table
    labels = table.labels
    source, values = table.source, labels.categories
    if len(values) > MAX_SCALE_VALUES:
        raise InputError(f"in {source}, the labels take {len(values):,} values: {listed(values)}")
    keys = list(map(label_key, values))
    table = replace(table, abstain=sorted(abstain.union(table.abstain)))
    if not positive:
        return without(table, abstain)

    ticked = positive | _lists_with(positive, set(keys) - abstain, source)
    if not ticked & set(keys):
        raise InputError(
            f"in {source}, no answer is {listed(layout.positive)}, given as {option('positive')}; "
            f"the answers are {listed(values)}"
        )
    if absent := sorted((positive | abstain) - set(keys) - choices_in(keys)):
        caution(f"in {source}, no answer is {listed(absent)}; the answers are {listed(values)}")
    rest = set(keys) - ticked - abstain - {""}
    rest = rest - NO_ANSWER or rest  # NA is the other label, if there is no other
    if all(map(is_number, positive)) and any(map(is_number, rest)):
        spelled = zip(values, keys, strict=True)
        if words := [value for value, key in spelled if key in rest and not is_number(key)]:
            caution(
                f"in {source}, {listed(words)} is no number, and counts against the positive "
                f"values; if it is no answer, pass {option('abstain', *map(str, words[:5]))}"
            )
    codes = np.array([1 if key in ticked else 0 if key in rest else -1 for key in keys] + [-1])
    codes = codes.astype(np.int8)[labels.codes]
    if blanks_are_answers(values, layout):
        is_blank = np.array([key == "" for key in keys] + [True])[labels.codes]
        codes[is_blank & table.frame[["worker", "task"]].notna().all(axis=1).to_numpy()] = 0
    table = table.with_labels(pd.Categorical.from_codes(codes, _scale_words(table)))
    return replace(table, asked=sorted(positive), positive=sorted(ticked), rest=sorted(rest))


def without(table: LongTable, keys: set[str]) -> LongTable:
    """Empty the cells with these labels."""
    passes = [value for value in table.labels.categories if keys and label_key(value) in keys]
    return table.with_labels(table.labels.remove_categories(passes))


def _lists_with(positive: set[str], keys: set[str], source: str) -> set[str]:
    """Find the lists that hold a positive choice, and warn of other cells that may."""
    lists = lists_among(keys, frozenset(positive)) | set(filter(BRACKETED.fullmatch, keys))
    ticked = {key for key in lists - positive if choices_in([key]) & positive}
    if ticked:
        caution(f"in {source}, lists of choices such as {min(ticked)[:80]!r} count as positive")
    word = re.compile(rf"(?<!\w)(?<!no[nt]\W)(?:{'|'.join(map(re.escape, positive))})(?!\w)")
    if others := sorted(k for k in keys - positive - ticked if word.search(k) and not is_number(k)):
        caution(
            f"in {source}, other cells contain {listed(sorted(positive))} but count against it: "
            f"{listed(others)}; if they should count for it, add them to {option('positive')}"
        )
    return ticked


def _scale_words(table: LongTable) -> list[object]:
    """The labels of rescaled answers: text from a file, like all its cells, and else numbers."""
    return ["0", "1"] if table.from_file else [0, 1]


def encode_labels(
    reviews: LongTable, verified: LongTable | None = None
) -> tuple[Codes, Codes, dict[int, object]]:
    """Return both tables' labels as codes, and the value that each code stands for.

    The tables may use different words for truth, such as yes/no and 1/0.
    """
    answers = checked_labels(reviews)
    if not answers.values:
        raise InputError(f"{reviews.source} holds no answers")
    if len(answers.values) == 1:
        # A simulation's own array may be unanimous by chance, so only a file is refused.
        is_fatal = verified is not None and reviews.from_file
        _explain_one_label(reviews, answers, is_fatal)
    if verified is not None:
        verified = _without_abstentions(verified, reviews.abstain)
        if reviews.positive and answers.values.keys() <= {"0", "1"}:
            return answers.codes({"0": -1, "1": 1}), *_on_scale(verified, reviews)
    truths = LabelColumn.of(verified) if verified else LabelColumn(np.empty(0, np.int8), {})
    values, same_as = dict(answers.values), {}
    stated = reviews.classes if reviews.classes != MAX_CLASSES else None
    room = max(stated or 2, len(values))  # a stated class may be one that no worker gave
    for place, (key, spelling) in enumerate(truths.values.items()):
        same_as[key] = counterpart(key, list(values))
        values.setdefault(same_as[key], spelling)
        is_new = len(values) > room or len(key) > MAX_LABEL_CHARACTERS
        if verified and (is_new or len(set(same_as.values())) <= place):
            known = listed(list(answers.values.values()))
            problem = f"the label {shown(spelling)} does not fit the answers' labels, {known}"
            advice = f"; {against_rest()}" if room > 2 else ""
            raise verified.error(truths.first_row(key), problem + advice)
    keys = sorted(values, key=lambda key: (TRUTH.get(key, False), key))
    code_of = {keys[0]: -1, keys[-1]: 1}
    if len(keys) > 2:
        code_of = {key: code for code, key in enumerate(sorted(keys), 1)}
    true_codes = truths.codes({key: code_of[other] for key, other in same_as.items()})
    words = {code: values[key] for key, code in code_of.items()}
    return answers.codes(code_of), true_codes, {-1: words[1]} | words if len(keys) == 1 else words


def counterpart(key: str, known: list[str]) -> str:
    """Return the known key that means the same, such as "yes" for "1", or else the key itself."""
    if key in known or key not in TRUTH or not TRUTH.keys() >= set(known):
        return key
    alike = [other for other in known if TRUTH[other] == TRUTH[key]]
    return alike[0] if len(alike) == 1 else key


def _explain_one_label(reviews: LongTable, answers: LabelColumn, is_fatal: bool) -> None:
    """Workers who all agree are possible. More often the other label was taken for no answer."""
    (label,) = answers.values.values()
    problem = f"in {reviews.source}, only one label was found"
    if reviews.positive:
        caution(f"{problem}: every answer is one of those given as {option('positive')}")
        return
    problem += f", {shown(label)}"
    unread = reviews.labels[answers.places < 0]
    words = unread.remove_unused_categories().categories
    if len(words):
        others = f"{shown(words[0])} is taken for no answer; if it is the other label"
    elif reviews.abstain:
        others = f"if what abstains is the other label, drop {option('abstain')}; if blanks are"
    elif len(unread) or reviews.n_blank:
        others = "blank cells are taken for no answer; if they are the other label (unticked boxes)"
    else:
        caution(f"{problem}; if the table lists only ticked boxes, add rows for the unticked ones")
        return
    message = f"{problem}; {others}, pass {option('positive', unboxed(label))}"
    if is_fatal:
        raise InputError(message)
    caution(message)


def _without_abstentions(verified: LongTable, abstain: Sequence[str]) -> LongTable:
    """Polis passes with 0, but a verified file of ones and zeros means yes and no by them."""
    keys = keys_of(verified.labels.categories)
    if not keys & set(abstain):
        return verified
    if len(keys) == 2 and {TRUTH.get(key) for key in keys} == {True, False}:
        value = min(keys & set(abstain))
        caution(f"in {verified.source}, {value} was read as a label, not as abstaining")
        return verified
    return without(verified, set(abstain))


def _on_scale(verified: LongTable, reviews: LongTable) -> tuple[Codes, dict[int, object]]:
    """Read verified labels beside rescaled answers: on the answers' old scale, or as yes and no."""
    positive, rest = set(reviews.positive), set(reviews.rest)
    labels = verified.labels.remove_unused_categories()
    keys = list(map(label_key, labels.categories))
    present = set(keys) - (NO_ANSWER - positive - rest)
    foreign = present - positive - rest
    is_positive = {key: key in positive for key in present}
    is_binary = len(positive) == len(rest) == 1
    if present <= TRUTH.keys():
        is_flipped = is_binary and TRUTH.get(min(positive)) is False and TRUTH.get(min(rest))
        as_truth = {key: TRUTH[key] != bool(is_flipped) for key in present}
        is_unclear = not foreign and as_truth != is_positive and not is_binary
        if foreign or (is_unclear and not any(is_positive.values())):
            is_positive = as_truth
        if is_unclear:
            chosen = sorted(key for key in present if is_positive[key])
            caution(
                f"in {verified.source}, the labels could be on the answers' scale or mean "
                f"yes and no; {listed(chosen) or 'none'} was read as positive"
            )
    elif foreign and not (len(present) == 2 and present & positive):
        row = int(np.argmax(labels.codes == keys.index(min(foreign))))
        problem = f"the label {shown(labels[row])} is neither on the answers' scale nor yes or no"
        raise verified.error(row, problem)
    words = _scale_words(reviews)
    has_two_words = sorted(is_positive.values()) == [False, True]
    if has_two_words and (foreign or is_binary or present <= TRUTH.keys()):
        in_order = sorted(present, key=is_positive.__getitem__)
        words = [labels.categories[keys.index(key)] for key in in_order]
    signs = [2 * is_positive[key] - 1 if key in present else 0 for key in keys]
    return np.array([*signs, 0], np.int8)[labels.codes], {-1: words[0], 1: words[1]}
