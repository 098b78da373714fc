"""The lines that model counters add to CNF: projections, weights and multipliers.

Most are comments to any other program, so one that makes no sense here never stops a reading.
"""

import re
from collections.abc import Iterator, Sequence

from prism_csp.formats.input_stream import Passage
from prism_csp.formats.integers import parse_integers, quoted
from prism_csp.model.errors import MAX_VARIABLES, FormatError, require_at_most

MAX_PROJECTION_LINES = 200_000
_VARIABLES_PER_LINE = 1000


def _line(pattern: bytes) -> re.Pattern[bytes]:
    """Match from a line's start. A space in the pattern stands for any run of blanks."""
    return re.compile(rb"^[ \t]*+(?:%b)" % pattern.replace(b" ", rb"[ \t]++"), re.MULTILINE)


_REAL = rb"[-+(]?\.?\d[-+\d.eEij/,)]*+"
_PROJECTION = _line(rb"(?:c (?:ind|p show)|(vp)) ([-+0-9].*)")
_VARIABLES = re.compile(rb"(?:(?:\+?[1-9]\d{0,7}+|100000000|0+)(?:\s++|\Z))++")
"""Numbers up to `MAX_VARIABLES`."""
_BARE_LINE = _line(rb"(?:vp|w) [-+0-9].*")
_WEIGHT = _line(
    rb"(?:w|c p weight) [-+]?\d|c (?:w|weights?)(?: %b){2,}+\s*?$|c t (?:p?wmc|wpmc)\s*?$" % _REAL
)
_MULTIPLIER = _line(rb"c (?i:MUST MULTIPLY BY) (\S+)")
_ONE = re.compile(rb"1(\.0*|/1)?|\d+(\*\*|\^)0")
# `optshow` is only a hint for speed, and `c p cnf` or `c p edge` is an old problem line.
_OTHER = _line(
    rb"(?:c p (?!show|optshow|weight|\w*cnf|edge|col|sat)\w+|c max|cr)(?: %b)++\s*?$" % _REAL
)


class CountingLines:
    """The union of a file's projection lines, and warnings of what is not applied."""

    def __init__(self) -> None:
        self.largest = 0
        self.place_of_largest = ""
        self.has_vp = self.has_weights = False
        self.warnings: dict[str, str] = {}
        """The first of each kind."""
        self._variables: dict[int, None] | None = None
        self._n_lines = self._n_listed = 0

    @property
    def projection(self) -> tuple[int, ...] | None:
        """Counted from 0, in the order given; None if the file has no such line."""
        return None if self._variables is None else tuple(self._variables)

    def take(self, block: Passage) -> Passage:
        """Note the block's lines, and return it without those that are not comments."""
        self._note_unapplied(block)
        if b"ind" in block.text or b"show" in block.text or b"vp" in block.text:
            line, offset = block.first_line, 0
            for match in _PROJECTION.finditer(block.text):
                line += block.text.count(b"\n", offset, match.start())
                offset = match.start()
                self._project(Passage(block.name, line, match[2]), is_comment=not match[1])
        return block._replace(text=_BARE_LINE.sub(b"", block.text))

    def _note_unapplied(self, block: Passage) -> None:
        def note(kind: str, match: re.Match[bytes], text: str) -> None:
            self.warnings.setdefault(kind, f"{block.place(match.start())}: {text}")

        if not self.has_weights and (match := _WEIGHT.search(block.text)):
            self.has_weights = True
            note("weights", match, "the literal weights are ignored; each solution counts as one")
        for match in _MULTIPLIER.finditer(block.text):
            if match[1][:1].isdigit() and not _ONE.fullmatch(match[1]):
                text = (
                    f"the original formula has {quoted(match[1]).strip(chr(39))} times as many "
                    "solutions as this simplified one (MUST MULTIPLY BY); no count here is "
                    "multiplied by that"
                )
                note("multiplier", match, text)
                break
        if match := _OTHER.search(block.text):
            line = quoted(match[0].strip())
            note("other", match, f"{line} is an instruction to another counter, and is ignored")

    def _project(self, line: Passage, *, is_comment: bool) -> None:
        place = line.place()
        self._n_lines += 1
        require_at_most(self._n_lines, MAX_PROJECTION_LINES, "projection lines", at=place)
        line = line.without_comments()
        if not _VARIABLES.fullmatch(line.text):
            problem = f"{place}: a projection lists variables, got {quoted(line.text)}"
            if not is_comment:
                raise FormatError(problem)
            if line.text.split()[-1] == b"0" or not re.search(rb"[A-Za-z]", line.text):
                self.warnings.setdefault("projection", f"{problem}; it was read as a comment")
            return
        self.has_vp |= not is_comment
        if self._variables is None:
            self._variables = {}
        for _, values in parse_integers(line):
            listed = values[values > 0]
            self._n_listed += len(listed)
            require_at_most(self._n_listed, MAX_VARIABLES, "projected variables", at=place)
            self._variables |= dict.fromkeys((listed - 1).tolist())
            if values.max() > self.largest:
                self.largest, self.place_of_largest = int(values.max()), place


def format_projection(variables: Sequence[int]) -> Iterator[str]:
    """Yield lines in the Model Counting Competition's form; an empty set still has one.

    >>> list(format_projection([0, 4]))
    ['c p show 1 5 0\\n']
    """
    for start in range(0, max(1, len(variables)), _VARIABLES_PER_LINE):
        listed = variables[start : start + _VARIABLES_PER_LINE]
        yield f"c p show {''.join(f'{variable + 1} ' for variable in listed)}0\n"
