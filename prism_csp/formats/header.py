"""The versioned `c key: value` lines at the top of the files that this package writes."""

import json
import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice

from prism_csp.formats.input_stream import Passage
from prism_csp.formats.integers import quoted
from prism_csp.model.errors import MAX_ARITY, InputError, PrismWarning, require_at_most

FORMAT_VERSION = 1
VERSION_LINE = f"c prism-csp-format: {FORMAT_VERSION}\n"
MAX_FIELDS = 10_000

_OWN_PREFIX = "prism-csp-"
_VERSION = re.compile(rb"c[ \t]+prism-csp-format:[ \t]*(\S*)")
_FIELD = re.compile(rb'^[ \t]*c[ \t]+("(?:[^"\\\n]|\\.)*+"|[\w.-]++):(?:[ \t](.*))?$', re.MULTILINE)
# Model counters act on comments that start with "ind", "p", "t" or "w"; CaDiCaL acts on "--".
_PLAIN_KEY = re.compile(rf"(?!ind|[ptw]$|{_OWN_PREFIX}|.*--)[A-Za-z][\w.-]*", re.ASCII)
_PLAIN_VALUE = re.compile(r'(?![" ]|.*--)[ -~]*[!-~]')

_NAME = r"[A-Za-z]\w*"
_SHELL_WORD = r"[\w.+-]+"
_FLAGS = {"n": r"\d+", "r": r"\d+", "m": r"\d+", "noise": r"\d[\d.e-]*", "seed": r"\d+"}


def format_header(metadata: Mapping[str, str], r: int | None) -> str:
    """Write the header. `r` is for an instance whose clauses do not show it.

    >>> print(format_header({"note": "two\\nlines", "ind": "1 2 0"}, None), end="")
    c prism-csp-format: 1
    c note: "two\\nlines"
    c "ind": 1 2 0
    """
    if not all(isinstance(text, str) for field in metadata.items() for text in field):
        raise InputError("metadata must map strings to strings")
    lines = []
    if command := generate_command(metadata):
        lines.append(f"c {_OWN_PREFIX}command: {command}\n")
    if r is not None:
        lines.append(f"c {_OWN_PREFIX}r: {r}\n")
    for key, value in metadata.items():
        lines.append(f"c {_escape(key, _PLAIN_KEY)}: {_escape(value, _PLAIN_VALUE)}\n")
    require_at_most(len(lines), MAX_FIELDS, "header fields")
    return VERSION_LINE + "".join(lines)


def generate_command(metadata: Mapping[str, str]) -> str | None:
    """Return the command that the metadata describes, if it is a recipe made of harmless words.

    >>> generate_command({"family": "distance", "n": "9", "r": "3", "seed": "0", "option-j": "1"})
    'prism-csp generate distance --n 9 --r 3 --seed 0 --option j=1'
    """
    if not metadata.keys() >= {"family", "n", "r", "seed"} or "needs" in metadata:
        return None
    words = [("", metadata["family"], _NAME)]
    words += [(f"--{key} ", metadata[key], form) for key, form in _FLAGS.items() if key in metadata]
    words += [
        ("--option ", f"{key.removeprefix('option-')}={value}", f"{_NAME}={_SHELL_WORD}")
        for key, value in metadata.items()
        if key.startswith("option-")
    ]
    if not all(re.fullmatch(form, word, re.ASCII) for _, word, form in words):
        return None
    return "prism-csp generate " + " ".join(flag + word for flag, word, _ in words)


def parse_header(comments: Passage) -> tuple[dict[str, str], int]:
    """Return the metadata and the stated r (or 0) from the comments that open a file."""
    if (start := find_known_version(comments)) is None:
        return {}, 0
    matches = list(islice(_FIELD.finditer(comments.text, start), MAX_FIELDS + 1))
    require_at_most(len(matches), MAX_FIELDS, "header fields", at=comments.name)
    metadata, r = {}, 0
    for match in matches:
        key, value = (part.decode(errors="replace").strip() for part in match.groups(b""))
        if key == f"{_OWN_PREFIX}r":
            if re.fullmatch(r"[0-9]{1,9}", value) and int(value) <= MAX_ARITY:
                r = int(value)
            else:
                place = comments.place(match.start())
                problem = f"{place}: r must be from 0 to {MAX_ARITY}, so the line is ignored"
                warnings.warn(problem, PrismWarning, stacklevel=3)
        elif not key.startswith(_OWN_PREFIX):
            metadata[_unescape(key)] = _unescape(value)
    return metadata, r


def find_known_version(block: Passage) -> int | None:
    """Return the offset just after the version line, if there is one that this release knows."""
    match = _VERSION.search(block.text)
    if match is None:
        return None
    if match[1] == b"%d" % FORMAT_VERSION:
        return match.end()
    warnings.warn(
        f"{block.place(match.start())}: the file has format version {quoted(match[1])}, and this "
        f"release knows only {FORMAT_VERSION}, so its header is ignored; upgrade prism-csp",
        PrismWarning,
        stacklevel=2,
    )
    return None


def _escape(text: str, plain: re.Pattern[str]) -> str:
    return text if plain.fullmatch(text) else json.dumps(text).replace("--", r"-\u002d")


def _unescape(text: str) -> str:
    if text.startswith('"'):
        with suppress(ValueError):  # a line added by hand may merely start with a quotation
            return str(json.loads(text))
    return text
