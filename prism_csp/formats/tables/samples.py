"""The table (variable, value) that `pick` writes for a formula, as a spreadsheet saves it."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from prism_csp.formats.files import File
from prism_csp.formats.input_stream import Passage
from prism_csp.formats.tables.columns import Names, shown
from prism_csp.formats.tables.labels import NO_ANSWER, TRUTH, label_key
from prism_csp.formats.tables.reader import load, named_columns, text_grid
from prism_csp.model.arrays import Indices, Samples
from prism_csp.model.errors import FormatError

_NAMES: Names = {"variable": [["variable"], ["var"]], "value": [["value"], ["truth", "label"]]}
# A spreadsheet saves its booleans in its own language.
_VALUES = (
    TRUTH
    | dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"), True)
    | dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False)
)
# "1.000" is one to some and a thousand to others, so it is not read.
_VARIABLE = re.compile(r"'?([0-9]{1,12}|[0-9]{1,3}(?:[,'\s][0-9]{3}){1,3})(?:[.,]00?)?")
_SCIENTIFIC = re.compile(r"([0-9])[.,]?([0-9]*)[eE]\+?([0-9]{1,2})")


def sample_table(path: File, text: Iterable[Passage] | None, n: int) -> tuple[Samples, Indices]:
    """Return the filled rows, and the variables of all rows. `text` is the file, if it is text."""
    loaded = load(path, _NAMES) if text is None else text_grid(text, path, None)
    table = named_columns(loaded.with_header(_NAMES), _NAMES, None)
    listed, filled = [], []
    first_row: dict[int, tuple[int, bool]] = {}
    for row, (cell, answer) in enumerate(table.frame.itertuples(index=False)):
        key = "" if pd.isna(answer) else label_key(answer)
        match = _VARIABLE.fullmatch(_in_full(str(cell)))
        if key in NO_ANSWER and not match:
            continue  # a note below the table
        variable = int(re.sub(r"\D", "", match[1])) if match else 0
        if not 1 <= variable <= n:
            found = "nothing" if pd.isna(cell) else shown(cell)
            raise table.error(row, f"expected a variable from 1 to {n:,}, got {found}")
        listed.append(variable - 1)
        if key in NO_ANSWER:
            continue
        if key not in _VALUES:
            problem = f"expected the value 1 or 0, true or false, or none yet; got {shown(answer)}"
            raise table.error(row, problem)
        earlier, value = first_row.setdefault(variable, (row, _VALUES[key]))
        if value != _VALUES[key]:
            problem = f"variable {variable:,} has the other value in {table.row_name(earlier)}"
            raise table.error(row, problem)
        filled.append((variable - 1, value))
    if not filled:
        advice = "fill in its column value, from the top"
        raise FormatError(f"{table.source} holds no values yet; {advice}")
    variables, values = zip(*filled, strict=True)
    return Samples(np.array(variables, np.int64), np.array(values)), np.array(listed, np.int64)


def _in_full(text: str) -> str:
    """Spell out 1.207E+03. One that shows fewer digits than it has, like 1.21E+03, was rounded."""
    if not (match := _SCIENTIFIC.fullmatch(text)):
        return text
    decimals, power = match[2], int(match[3])
    is_whole = len(decimals) >= power and not decimals[power:].strip("0")
    return match[1] + decimals[:power] if is_whole else text
