"""Finding columns by their headers, and quoting cells in messages."""

import re
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, TypeAlias

from prism_csp.formats.tables.options import option
from prism_csp.model.errors import InputError

Names: TypeAlias = Mapping[str, Sequence[Sequence[str]]]
"""For each role, the headers that mean it, in tiers. The first tier with a match decides."""
Found: TypeAlias = dict[str, list[int]]

_MOST_LISTED = 12
LONGEST_SHOWN = 80
_SPACING = re.compile(r"[\s_.\-:!\ufeff]")


def _ids(words: str) -> list[list[str]]:
    """A column of ids serves before one of the things' texts or names."""
    return [[word + suffix for word in words.split()] for suffix in ("id", "", "name")]


_TRUTHS = [
    truth + what
    for truth in ("gold", "golden", "truth", "groundtruth", "true", "correct", "verified", "expert")
    for what in ("", "label", "answer", "value", "class")
    if truth + what not in ("true", "correct", "verified")
] + ["gt", "goldstandard", "ytrue"]
_ANSWERS = "answer response vote rating judgment judgement annotation workerlabel workeranswer"

OWN_NAMES: Names = {role: [[role], [f"{role}id"]] for role in ("worker", "task", "label")}
USUAL_NAMES: Names = {
    "worker": [
        *OWN_NAMES["worker"],
        ["assignmentworkerid", "amtworkerids", "wid"],
        *_ids(
            "annotator performer rater reviewer labeler labeller coder judge voter participant "
            "respondent assessor contributor turker grader"
        ),
        *_ids("user"),
    ],
    "task": [
        *OWN_NAMES["task"],
        ["origid", "qid"],
        *_ids("item question example instance object unit"),
        *_ids("hit document doc image sample sentence statement tweet pair stimulus"),
        ["commentid", "assignmenttaskid"],
    ],
    "label": [*OWN_NAMES["label"], _ANSWERS.split()],
}
_VAGUE_NAMES: Names = {
    "worker": _ids("subject source"),
    "task": [*_ids("subject"), ["id"]],
    "label": [["class", "category", "choice", "decision", "value", "result", "output", "score"]],
}
REVIEW_NAMES: Names = {role: [*USUAL_NAMES[role], *_VAGUE_NAMES[role]] for role in USUAL_NAMES}
TRUTH_NAMES: Names = {"label": [_TRUTHS]}
VERIFIED_NAMES: Names = {
    "task": REVIEW_NAMES["task"],
    "label": [*OWN_NAMES["label"], _TRUTHS, *REVIEW_NAMES["label"]],
}


def plain(header: Hashable) -> str:
    """What is left of a header without its case, spacing and Unicode form."""
    return unicodedata.normalize("NFKC", _SPACING.sub("", str(header))).casefold()


def with_given(names: Names, **given: Sequence[str]) -> Names:
    """A header that the user gave is the only one for its role."""
    return {role: [given[role]] if given.get(role) else tiers for role, tiers in names.items()}


def match_headers(keys: Sequence[str], names: Names) -> Found:
    """Return the columns that could play each role, given their `plain` headers."""
    found: Found = {}
    present = set(keys) - {""}
    for role, tiers in names.items():
        for tier in tiers:
            if wanted := present.intersection(map(plain, tier)):
                found[role] = [place for place, key in enumerate(keys) if key in wanted]
                break
    return found


def locate_columns(
    headers: Sequence[Hashable], found: Found, names: Names, where: str, prefix: str | None = ""
) -> dict[str, int]:
    """Return the one column that plays each role. Any option for it starts with `prefix`."""
    problems = []
    if missing := [role for role in names if role not in found]:
        wanted = " or ".join(repr(names[role][0][0]) for role in missing)
        problems.append(f"no column is headed {wanted}, among {listed(headers)}")
    unclear = [role for role in found if len(found[role]) > 1]
    for role in unclear:
        rivals = [headers[place] for place in found[role]]
        if len(set(map(plain, rivals))) == 1:
            raise InputError(f"{where}: {len(rivals)} columns are headed {shown(rivals[0])}")
        problems.append(f"the {role} could be in any of {listed(rivals)}")
    if problems:
        roles = missing + unclear
        advice = f"head the column{'s' * (len(roles) > 1)} {' and '.join(roles)}"
        if prefix is not None:
            advice += f", or say which with {' and '.join(option(prefix + role) for role in roles)}"
        raise InputError(f"{where}: {'; '.join(problems)}; {advice}")
    places = {role: found[role][0] for role in names}
    if len(set(places.values())) < len(places):
        raise InputError(f"{where}: {', '.join(names)} must be different columns")
    return places


def unboxed(value: Any) -> Any:
    """A message shows a cell's value without NumPy's type name."""
    return value.item() if hasattr(value, "item") else value


def shown(value: object) -> str:
    """Quote a cell's value briefly."""
    value = unboxed(value)
    if isinstance(value, str | bytes) and len(value) >= LONGEST_SHOWN:
        return repr(value[: LONGEST_SHOWN - 3]) + "..."
    return repr(value)


def listed(values: Sequence[Hashable]) -> str:
    more = f" and {len(values) - _MOST_LISTED:,} more" * (len(values) > _MOST_LISTED)
    return ", ".join(map(shown, values[:_MOST_LISTED])) + more


def columns_in_words(columns: Mapping[str, str]) -> str | None:
    return "; ".join(f"{role}: {header}" for role, header in columns.items()) or None
