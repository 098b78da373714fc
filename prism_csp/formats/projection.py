"""The `c p show` and `c ind` lines that name the variables to count over."""

import re
from collections.abc import Iterator, Sequence

from prism_csp.formats.input_stream import Block
from prism_csp.formats.integers import parse_integers, require_within
from prism_csp.model.errors import FormatError
from prism_csp.model.limits import MAX_VARIABLES

MAX_PROJECTION_LINES = 200_000
_VARIABLES_PER_LINE = 1000
_LINE = re.compile(rb"^[ \t]*+c[ \t]+(?:ind|p[ \t]+show)[ \t]+([-+0-9].*)", re.MULTILINE)


class Projection:
    """The union of a file's projection lines, in the order given."""

    def __init__(self) -> None:
        self.largest = 0
        self.place_of_largest = ""
        self._variables: dict[int, None] = {}
        self._n_lines = 0
        self._n_listed = 0

    @property
    def variables(self) -> tuple[int, ...] | None:
        """Counted from 0; None if the file has no such line."""
        return tuple(self._variables) if self._n_lines else None

    def scan(self, block: Block) -> None:
        if b"ind" not in block.text and b"show" not in block.text:
            return
        line, offset = block.first_line, 0
        for match in _LINE.finditer(block.text):
            line += block.text.count(b"\n", offset, match.start())
            offset = match.start()
            self._add(Block(block.name, line, match[1]))

    def _add(self, line: Block) -> None:
        place = line.place()
        self._n_lines += 1
        require_within(place, self._n_lines, MAX_PROJECTION_LINES, "projection lines")
        for _, values in parse_integers(line):
            if values.min() < 0:
                raise FormatError(f"{place}: a projection lists variables, got {values.min()}")
            listed = values[values > 0]
            self._n_listed += len(listed)
            require_within(place, self._n_listed, MAX_VARIABLES, "projected variables")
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
