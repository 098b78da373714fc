"""The two label values of a table, however they are spelled."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from prism_csp.formats.tables.columns import row_error, row_name, shown
from prism_csp.model.errors import InputError

_NO_ANSWER = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null"})
_TRUTH = dict.fromkeys(("1", "yes", "y", "true", "t"), True) | dict.fromkeys(
    ("0", "-1", "no", "n", "false", "f"), False
)
_NUMBER = re.compile(r"[+-]?[0-9]{1,15}([.,][0-9]+)?(e[+-]?[0-9]+)?")

Signs = NDArray[np.int8]
"""One label a row: -1 for the first value, +1 for the second, 0 for no answer."""


@dataclass(frozen=True)
class LabelColumn:
    """A column's rows, as places in its list of at most two values; -1 is no answer."""

    places: NDArray[np.int8]
    values: dict[str, object]
    """Each value's key and its commonest spelling."""

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "LabelColumn":
        try:
            codes, spellings = pd.factorize(frame["label"])
        except TypeError:
            raise InputError(f"in {frame.attrs['source']}, each label must be one value") from None
        counts = np.bincount(codes + 1, minlength=len(spellings) + 1)[1:]
        groups: dict[str, list[int]] = {}
        for code, spelling in enumerate(spellings):
            if (key := label_key(spelling)) not in _NO_ANSWER:
                groups.setdefault(key, []).append(code)
            if len(groups) > 2:
                raise _third_value(frame, codes, counts, groups)
        places = np.full(len(spellings) + 1, -1, np.int8)
        values = {}
        for place, (key, group) in enumerate(groups.items()):
            places[group] = place
            values[key] = spellings[max(group, key=counts.__getitem__)]
        return cls(places[codes], values)

    def signs(self, sign_of: dict[str, int]) -> Signs:
        return np.array([*(sign_of[key] for key in self.values), 0], np.int8)[self.places]


def label_key(value: object) -> str:
    """Return the same text for all spellings of a label.

    >>> [label_key(value) for value in (" YES", True, 1.0, "+1", "-1,0")]
    ['yes', 'true', '1', '1', '-1']
    """
    text = unicodedata.normalize("NFKC", str(value)).strip().casefold()
    text = text.replace("\N{MINUS SIGN}", "-")
    return f"{float(text.replace(',', '.')) + 0:.15g}" if _NUMBER.fullmatch(text) else text


def encode_labels(
    reviews: pd.DataFrame, verified: pd.DataFrame | None = None
) -> tuple[Signs, Signs, list[object]]:
    """Return both tables' labels as signs, and the values that -1 and +1 stand for.

    The tables may use different words for truth, such as yes/no and 1/0.
    """
    answers = LabelColumn.of(reviews)
    if not answers.values:
        raise InputError(f"{reviews.attrs['source']} holds no answers")
    truths = LabelColumn(np.empty(0, np.int8), {}) if verified is None else LabelColumn.of(verified)
    values, same_as = dict(answers.values), {}
    for place, (key, spelling) in enumerate(truths.values.items()):
        same_as[key] = _counterpart(key, list(values))
        values.setdefault(same_as[key], spelling)
        if len(values) > 2 or len(set(same_as.values())) <= place:
            assert verified is not None
            known = " and ".join(map(shown, answers.values.values()))
            problem = f"the label {shown(spelling)} does not fit the answers' labels, {known}"
            raise row_error(verified, int(np.argmax(truths.places == place)), problem)
    keys = sorted(values, key=lambda key: (_TRUTH.get(key, False), key))
    sign_of = {keys[0]: -1, keys[-1]: 1}
    truth_signs = truths.signs({key: sign_of[other] for key, other in same_as.items()})
    return answers.signs(sign_of), truth_signs, [values[keys[0]], values[keys[-1]]]


def _counterpart(key: str, known: list[str]) -> str:
    if key in known or key not in _TRUTH or not _TRUTH.keys() >= set(known):
        return key
    alike = [other for other in known if _TRUTH[other] == _TRUTH[key]]
    return alike[0] if len(alike) == 1 else key


def _third_value(
    frame: pd.DataFrame, codes: np.ndarray, counts: np.ndarray, groups: dict[str, list[int]]
) -> InputError:
    """Of the first three values, blame an unusual word, or else the rarest."""
    keys = sorted(groups, key=lambda key: (key not in _TRUTH, -counts[groups[key]].sum()))
    first, second, rarest = (int(np.argmax(codes == groups[key][0])) for key in keys)
    label = frame["label"].iloc
    return row_error(
        frame,
        rarest,
        f"{shown(label[rarest])} is a third label value, after {shown(label[first])} "
        f"({row_name(frame, first)}) and {shown(label[second])} ({row_name(frame, second)}); "
        "labels must take two values, with an empty cell for no answer",
    )
