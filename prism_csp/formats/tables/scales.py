"""Bringing ratings, classes and checkboxes down to two labels.

A rescaled frame says how in its `attrs`, so that verified labels can be read on the same scale.
"""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from prism_csp.formats.tables.columns import listed
from prism_csp.formats.tables.labels import NO_ANSWER, is_number, label_key, scale_words
from prism_csp.formats.tables.options import Layout, caution, option
from prism_csp.formats.tables.table import as_categories
from prism_csp.model.errors import InputError

MAX_SCALE_VALUES = 10_000
_BETWEEN_CHOICES = re.compile(r"\s*[;,|]\s*")


def blanks_are_answers(values: Iterable[object], layout: Layout) -> bool:
    """An unticked box is a blank. It is the other label only where nothing else could be."""
    declared = {"", *map(label_key, layout.positive + layout.abstain)}
    return bool(layout.positive) and all(label_key(value) in declared for value in values)


def rescaled(frame: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Empty the cells that abstain; with `positive`, make the others 1 or 0."""
    positive, abstain = set(map(label_key, layout.positive)), set(map(label_key, layout.abstain))
    if both := positive & abstain:
        raise InputError(
            f"{min(both)!r} is given as both {option('positive')} and {option('abstain')}"
        )
    if not (positive or abstain) or (positive and frame.attrs.get("asked") == sorted(positive)):
        return frame
    labels = as_categories(frame["label"].array)
    source, values = frame.attrs["source"], labels.categories
    if len(values) > MAX_SCALE_VALUES:
        raise InputError(f"in {source}, the labels take {len(values):,} values: {listed(values)}")
    keys = list(map(label_key, values))
    frame = frame.copy(deep=False)
    frame.attrs["abstain"] = sorted(abstain)
    if not positive:
        passes = values[[key in abstain for key in keys]]
        frame["label"] = labels.remove_categories(passes)
        return frame

    ticked = positive | _lists_with(positive, set(keys) - abstain, source)
    if not ticked & set(keys):
        raise InputError(
            f"in {source}, no answer is {listed(layout.positive)}, given as {option('positive')}; "
            f"the answers are {listed(values)}"
        )
    if absent := sorted((positive | abstain) - set(keys) - _choices(keys)):
        caution(f"in {source}, no answer is {listed(absent)}; the answers are {listed(values)}")
    rest = set(keys) - ticked - abstain - {""}
    rest = rest - NO_ANSWER or rest  # NA is the other label, if there is no other
    if all(map(is_number, positive)) and any(map(is_number, rest)):
        words = [
            value
            for value, key in zip(values, keys, strict=True)
            if key in rest and not is_number(key)
        ]
        if words:
            caution(
                f"in {source}, {listed(words)} is no number, and counts against the positive "
                f"values; if it is no answer, pass {option('abstain', *map(str, words[:5]))}"
            )
    codes = np.array([1 if key in ticked else 0 if key in rest else -1 for key in keys] + [-1])
    codes = codes.astype(np.int8)[labels.codes]
    if blanks_are_answers(values, layout):
        is_blank = np.array([key == "" for key in keys] + [True])[labels.codes]
        codes[is_blank & frame["worker"].notna().to_numpy() & frame["task"].notna().to_numpy()] = 0
    frame["label"] = pd.Categorical.from_codes(codes, scale_words(frame))
    frame.attrs.update(asked=sorted(positive), positive=sorted(ticked), rest=sorted(rest))
    return frame


def _choices(keys: Iterable[str]) -> set[str]:
    return {choice for key in keys for choice in _BETWEEN_CHOICES.split(key)}


def _lists_with(positive: set[str], keys: set[str], source: str) -> set[str]:
    """Find the cells of several ticked boxes, such as "cat;dog", that hold a positive one.

    Unlike the "partly" of "yes, partly", a box turns up in other cells too.
    """
    parts = {key: _choices([key]) for key in keys}
    uses = Counter(choice for choices in parts.values() for choice in choices)
    lists = {
        key
        for key in keys - positive
        if parts[key] & positive
        and (";" in key or all(uses[choice] > 1 for choice in parts[key] - positive))
    }
    if lists:
        caution(f"in {source}, lists of choices such as {min(lists)[:80]!r} count as positive")
    return lists
