"""The label values of a table, however they are spelled.

A value past the second is a class only on evidence.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prism_csp.formats.tables.columns import listed, shown, unboxed
from prism_csp.formats.tables.options import MAX_CLASSES, Layout, option
from prism_csp.formats.tables.table import LongTable, as_categories
from prism_csp.model.errors import InputError

MAX_LABEL_CHARACTERS = 1000
NO_ANSWER = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null"})
TRUTH = dict.fromkeys(("1", "yes", "y", "true", "t"), True) | dict.fromkeys(
    ("0", "-1", "no", "n", "false", "f"), False
)
_NUMBER = re.compile(r"[+-]?[0-9]{1,15}([.,][0-9]+)?(e[+-]?[0-9]+)?")
_LONGEST_ADVISED = 200

Codes = NDArray[np.int8]
"""One label a row, and 0 for no answer. Two labels are -1 and +1, and more are 1, 2, 3 and on."""

_BETWEEN_CHOICES = re.compile(r"[;,|\n]")
BRACKETED = re.compile(r"(?:c|list)?[\[{(](.*)[\]})]", re.DOTALL)
_QUOTED = re.compile(r"""(["'])((?:\\.|(?!\1).)*+)\1(\s*:)?""")
_PASS = re.compile(
    r"\W*|n\W?a\W?|none|missing|blank|skip\w*|pass|abst\w+|maybe|i?dk"
    r"|un(sure|known|clear|decided)|no (answer|opinion|idea|response)|not (sure|applicable)"
    r"|(i )?(do ?n.?t|do not|can ?n?.?t|cannot) (know|tell|say)"
)
"""Words that more often mean no answer than a third class."""
_COMMON_SHARE, _COMMON_COUNT = 0.1, 10


@dataclass(frozen=True)
class LabelColumn:
    """A column's rows, as places in its list of values; -1 is no answer."""

    places: NDArray[np.int8]
    values: dict[str, object]
    """Each value's key and its commonest spelling. One more than `MAX_CLASSES` stands for many."""

    @classmethod
    def of(cls, table: LongTable) -> "LabelColumn":
        codes, spellings = table.labels.codes, table.labels.categories
        counts = counts_of(table.labels)
        groups: dict[str, list[int]] = {}
        for code in pd.unique(codes[codes >= 0]):
            if (key := label_key(spellings[code])) not in NO_ANSWER:
                groups.setdefault(key, []).append(code)
            if len(groups) > MAX_CLASSES:
                break
        places = np.full(len(spellings) + 1, -1, np.int8)
        for place, group in enumerate(groups.values()):
            places[group] = place
        values = {
            key: spellings[max(group, key=counts.__getitem__)] for key, group in groups.items()
        }
        return cls(places[codes], values)

    @cached_property
    def counts(self) -> Counter[str]:
        return Counter(dict(zip(self.values, np.bincount(self.places + 1)[1:], strict=False)))

    @property
    def ranked(self) -> list[str]:
        """The keys, with words for truth first, and then the commonest."""
        return sorted(self.values, key=lambda key: (key not in TRUTH, -self.counts[key]))

    def codes(self, code_of: dict[str, int]) -> Codes:
        return np.array([*(code_of[key] for key in self.values), 0], np.int8)[self.places]

    def first_row(self, key: str) -> int:
        return int(np.argmax(self.places == list(self.values).index(key)))


def checked_labels(table: LongTable, *, advise: bool = True, limit: int = 0) -> LabelColumn:
    """Return the answers' labels, having refused any value that is not a class."""
    column = LabelColumn.of(table)
    if len(keys := column.ranked) > 2:
        if table.classes != len(keys) and (lists := lists_among(set(keys))):
            problem = (
                f"{shown(column.values[min(lists)])} lists several choices, and a task has one "
                f"label; set one choice against the rest with {option('positive')}"
            )
            raise table.error(column.first_row(min(lists)), problem)
        limit = limit or table.classes or _most_classes(table, column)
        if len(keys) > limit:
            raise _surplus_value(table, column, limit, advise)
    for key, value in column.values.items():
        if len(str(value)) > MAX_LABEL_CHARACTERS:  # every task gets a copy
            problem = f"a label has at most {MAX_LABEL_CHARACTERS:,} characters"
            raise table.error(column.first_row(key), problem)
    return column


def _most_classes(table: LongTable, column: LabelColumn) -> int:
    """Tell classes from two labels with typos, other spellings or words for no answer.

    A class is given by several workers to several tasks. It is common, or else those who give it
    agree more often than chance would have them.
    """
    counts = column.counts
    truths = {TRUTH[key] for key in counts if key in TRUTH and not is_number(key)}
    is_yes_or_no = (len(truths) == 2 and len(counts) <= 6) or counts.keys() == {"-1", "0", "1"}
    if is_yes_or_no or len(counts) > MAX_CLASSES:
        return 2
    workers, tasks = (as_categories(table.frame[role].array).codes for role in ("worker", "task"))
    given = (column.places >= 0) & (tasks >= 0)
    n_pairs, n_classes = _pairs_within(np.bincount(tasks[given])), 0
    for rank, (key, count) in enumerate(counts.most_common()):
        rows = given & (column.places == list(counts).index(key))
        by_task, share = np.bincount(tasks[rows]), count / counts.total()
        chance = n_pairs * share**2
        is_agreed = _pairs_within(by_task) > max(2, chance + 2.5 * np.sqrt(chance))
        is_common = share >= _COMMON_SHARE and count >= _COMMON_COUNT
        is_spread = np.count_nonzero(by_task) > 1 and len(pd.unique(workers[rows])) > 1
        # Typos of one word fall on the same tasks, so they too agree.
        is_typo = get_close_matches(key, [each for each in counts if counts[each] > 5 * count])
        is_class = is_spread and (is_common or (is_agreed and not is_typo))
        n_classes += bool((rank < 2 or is_class) and not _PASS.fullmatch(key))
    return MAX_CLASSES if n_classes > 2 else 2


def _pairs_within(sizes: np.ndarray) -> float:
    return float(sizes @ (sizes - 1.0)) / 2


def counts_of(values: pd.Categorical) -> np.ndarray:
    return np.bincount(values.codes + 1, minlength=len(values.categories) + 1)[1:]


def with_classes_of(verified: LongTable, layout: Layout) -> Layout:
    """Three verified labels settle that a table has several classes."""
    keys = LabelColumn.of(verified).values.keys() - keys_of(layout.abstain)
    return replace(layout, classes=MAX_CLASSES) if len(keys) > 2 and not layout.classes else layout


def label_key(value: object) -> str:
    """Return the same text for all spellings of a label.

    >>> [label_key(value) for value in (" YES", True, 1.0, "+1", "-1,0")]
    ['yes', 'true', '1', '1', '-1']
    """
    text = unicodedata.normalize("NFKC", str(value)[: 2 * MAX_LABEL_CHARACTERS]).strip().casefold()
    text = text.replace("\N{MINUS SIGN}", "-")
    return f"{float(text.replace(',', '.')) + 0:.15g}" if _NUMBER.fullmatch(text) else text


def is_number(key: str) -> bool:
    return _NUMBER.fullmatch(key) is not None


def keys_of(values: Iterable[object]) -> set[str]:
    """Return the keys of the values that are answers."""
    return set(map(label_key, values)) - NO_ANSWER


def looks_like_a_label(header: object, below: Iterable[object]) -> bool:
    return label_key(header) in TRUTH or label_key(header) in keys_of(below)


def label_advice(table: LongTable) -> str:
    """Give the options that bring the labels down to two; nothing if they are two already."""
    column = LabelColumn.of(table)
    counts, spelled = column.counts, dict(sorted(column.values.items()))
    if len(counts) <= 2:
        return ""
    ranked = column.ranked
    if set(counts) == {"-1", "0", "1"}:  # Polis passes with 0, and Snorkel with -1
        ranked.sort(key=lambda key: key == (table.usual_abstention or "-1"))
    advice = f". The labels are {listed(list(spelled.values()))}. "
    is_scale = all(map(is_number, counts)) and len(counts) > 3
    if is_scale or len(counts) > 4 or max(map(len, counts)) > _LONGEST_ADVISED:
        return advice + against_rest().capitalize()
    passes = [unboxed(spelled[key]) for key in ranked[2:]]
    advice += f"If {listed(passes)} is no answer, pass {option('abstain', *passes)}"
    return f"{advice}; {against_rest()}"


def against_rest() -> str:
    return f"to set some values against the rest, name them with {option('positive')}"


def _surplus_value(table: LongTable, column: LabelColumn, limit: int, advise: bool) -> InputError:
    """Of the first values met, blame an unusual word, or else the rarest."""
    values, count = column.values, len(column.values)
    *usual, blamed = [key for key in column.ranked if key in list(values)[: limit + 1]]
    problem = f"{shown(values[blamed])} is one more label value than the {limit} classes allowed"
    if limit == 2:
        rows = (f"{shown(values[key])} ({table.row_name(column.first_row(key))})" for key in usual)
        problem = f"{shown(values[blamed])} is a third label value, after {' and '.join(rows)}"
    if count > MAX_CLASSES:
        problem += f"; the labels take over {MAX_CLASSES} values, which is too many for classes"
    elif table.classes in (None, MAX_CLASSES):
        problem += f"; if the {count} values are all classes, pass {option('classes', count)}"
    return table.error(column.first_row(blamed), problem + (label_advice(table) if advise else ""))


def choices_in(keys: Iterable[str]) -> set[str]:
    """Return the items of cells such as `a;b`, `['a', 'b']` and `{"choices": ["a", "b"]}`."""
    items: list[str] = []
    for key in keys:
        inside = match[1] if (match := BRACKETED.fullmatch(key)) else key
        quoted = [text for _, text, is_name in _QUOTED.findall(inside) if not is_name]
        items += quoted if match and quoted else _BETWEEN_CHOICES.split(inside)
    unescaped = (re.sub(r"\\u([0-9a-f]{4})", lambda m: chr(int(m[1], 16)), item) for item in items)
    return set(map(label_key, unescaped))


def lists_among(keys: set[str], known: frozenset[str] = frozenset()) -> set[str]:
    """Find the cells of several ticked boxes, such as "cat;dog".

    Unlike the "partly" of "yes, partly", a box is `known`, or turns up in other cells too.
    """
    parts = {key: choices_in([key]) for key in keys}
    uses = Counter(choice for choices in parts.values() for choice in choices)
    return {
        key
        for key, choices in parts.items()
        if len(choices) > 1
        and (
            (";" in key and any(uses[each] > 1 or each in known for each in choices))
            or BRACKETED.fullmatch(key)
            or all(uses[each] > 1 for each in choices - known)
        )
    }
