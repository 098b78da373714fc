"""The format of a sweep's results: CSV, one line a trial, with typed cells.

No cell holds a line break and `seconds` comes last, so a line that was cut short is recognised by
its missing cells. Version 1 counted verified variables towards `success`; reading mends that.
"""

import csv
import errno
import io
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self, TypeAlias

import filelock

from prism_csp.formats import escaping
from prism_csp.formats.files import (
    FilePath,
    as_path,
    atomic_write,
    is_standard_output,
    require_writable,
)
from prism_csp.formats.input_stream import input_name, read_blocks
from prism_csp.model.checks import as_integer, as_share, max_distance
from prism_csp.model.errors import FormatError, InputError, require_at_most

RESULTS_VERSION = 2
MAX_ROWS = 5_000_000
MAX_RESULT_COLUMNS = 100_000
MAX_CELL_CHARACTERS = 100_000

_FIRST_COLUMNS = ("format", "kind", "plan_seed", "trial", "seed", "status")
_LAST_COLUMNS = ("failure", "parameters", "version", "seconds")
RESERVED_COLUMNS = _FIRST_COLUMNS + _LAST_COLUMNS

_INTEGER = re.compile(r"[+-]?([0-9]{1,4000}|[0-9]{1,3}([, \xa0\u202f][0-9]{3}){1,9})")
_CONTINENTAL = re.compile(r"-?[0-9]+(\.[0-9]{3})*(,[0-9]+)?([eE][+-]?[0-9]+)?")
_DECIMAL = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|inf|nan)")
_CUT_SHORT = re.compile(r"\s*([0-9.]+e-?)?")
_INDEX = re.compile(r"(Unnamed: [0-9.]+|index|level_0)?", re.IGNORECASE)
"""What pandas puts before the first column, each time that it saves a frame with its index."""
_ESCAPES = {"\\": "\\\\", "\n": "\\n", "\r": "\\r", "\0": "\\0"}
_UNESCAPES = {escape: character for character, escape in _ESCAPES.items()}

Cell: TypeAlias = bool | int | float | str | None
TrialRow: TypeAlias = dict[str, Cell]

_BUILT_IN_KINDS = ("recovery", "reviews", "clusters", "propagation", "least_m")
_BUILT_IN_TYPES: dict[str, type] = {
    **dict.fromkeys(("success", "certified", "tested", "exact"), bool),
    **dict.fromkeys(("n_verified", "n_queries", "lower", "upper", "last_hop"), int),
    **dict.fromkeys(("m_failed", "m_succeeded", "n_reviewers", "per_tuple", "hops"), int),
    **dict.fromkeys(("error", "unrevealed_error", "error_bound", "threshold", "reached"), float),
    **dict.fromkeys(("m", "density", "time_limit"), float),
}
_IDENTITY = ("format", "plan_seed", "trial")
_EXPECTED = {bool: "True or False", int: "a whole number", float: "a finite number"}
_EXACT_FLOATS = 2**53

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def encode_cell(value: Cell) -> str:
    """Text gets a leading apostrophe if it could be taken for a formula or for another type.

    Only such text uses backslash escapes.

    >>> [encode_cell(value) for value in (None, True, -1.5, "random", "=1+1", "007")]
    ['', 'True', '-1.5', 'random', "'=1+1", "'007"]
    """
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    require_at_most(len(value), MAX_CELL_CHARACTERS // 2, "characters in one cell")
    text = value.encode(errors="replace").decode()
    if text.isprintable() and not escaping.could_run(text) and decode_cell(text) == text:
        return text
    return "'" + text.translate(str.maketrans(_ESCAPES))


def decode_cell(text: str) -> Cell:
    if text.startswith("'"):
        return re.sub(r"\\[\\nr0]", lambda match: _UNESCAPES[match[0]], text[1:])
    if not (bare := text.strip()):
        return None
    if bare.lower() in ("true", "false"):
        return bare.lower() == "true"
    if _INTEGER.fullmatch(bare):
        return int(re.sub(r"[,\s]", "", bare))
    return float(bare) if _DECIMAL.fullmatch(bare) else bare


def encode_line(cells: Iterable[Cell]) -> bytes:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(encode_cell, cells))
    return line.getvalue().encode()


def columns_for(rows: Iterable[TrialRow]) -> list[str]:
    names = dict.fromkeys(name for row in rows for name in row if name not in RESERVED_COLUMNS)
    return [*_FIRST_COLUMNS, *names, *_LAST_COLUMNS]


def success_columns(n_wrong: int, n_unrevealed: int, eps: float) -> TrialRow:
    """The one meaning of success. A run that revealed every variable has shown nothing.

    >>> success_columns(2, 23, eps=0.05)
    {'success': False, 'unrevealed_error': 0.0869...}
    """
    return {
        "success": n_unrevealed > 0 and n_wrong <= max_distance(eps, n_unrevealed),
        "unrevealed_error": n_wrong / n_unrevealed if n_unrevealed else None,
    }


def with_density(row: TrialRow) -> TrialRow:
    """Fill in whichever of `m` and `density` the other one gives."""
    n, m, density = (row.get(name) for name in ("n", "m", "density"))
    if row["status"] == "ok" and isinstance(n, int | float) and n:
        if isinstance(density, int | float):
            return row | {"m": round(density * n)}
        if isinstance(m, int | float):
            return row | {"density": m / n}
    return row


def read_rows(path: FilePath) -> list[TrialRow]:
    """Read every whole row. Only the last line may be torn, and it is then left out."""
    return list(rows_by_line(path).values())


def rows_by_line(path: FilePath) -> dict[int, TrialRow]:
    name, lines = input_name(path), _lines(path)
    number, first = next(lines, (1, ""))
    delimiter = max(",;\t", key=first.count)
    require_at_most(first.count(delimiter) + 1, MAX_RESULT_COLUMNS, f"columns in {name}")
    header = [str(decode_cell(cell) or "") for cell in _split(first, delimiter) or ()]
    if "format" not in header and "format" in map(str.lower, header):
        header = [column.lower() for column in header]
    if repeated := [column for column, count in Counter(header).items() if column and count > 1]:
        raise FormatError(f"{name}, line {number}: there are two columns {repeated[0]!r}")
    if missing := [column for column in RESERVED_COLUMNS if column not in header]:
        usual = ",".join(_FIRST_COLUMNS)
        if (usual.startswith(first) or first.startswith(usual)) and not any(lines):
            return {}
        raise FormatError(f"{name}, line {number}: not a sweep's results: no column {missing[0]!r}")

    rows: dict[int, TrialRow] = {}
    torn = None
    start = next(place for place, column in enumerate(header) if not _INDEX.fullmatch(column))
    for number, line in lines:
        if torn:
            raise FormatError(
                f"{name}, line {torn}: expected {len(header)} cells; mend or delete it"
            )
        cells = _split(line, delimiter) or []
        row = dict(zip(header[start:], map(decode_cell, cells[start:]), strict=False))
        if len(cells) != len(header) or _CUT_SHORT.fullmatch(cells[header.index("seconds")]):
            torn = number
        else:
            if row.pop("", None) is not None:
                raise FormatError(f"{name}, line {number}: a value is in a column with no name")
            rows[number] = _checked(row, f"{name}, line {number}")
            require_at_most(len(rows), MAX_ROWS, f"rows in {name}")
    return rows


def _lines(path: FilePath) -> Iterator[tuple[int, str]]:
    for block in read_blocks(path):
        for number, line in enumerate(block.text.split(b"\n"), block.first_line):
            if line.strip(b' \t,;"') and not line.lower().startswith(b"sep="):
                try:
                    yield number, line.decode()
                except UnicodeDecodeError:  # saved by a spreadsheet, or torn inside a character
                    yield number, line.decode("cp1252", "replace")


def _split(line: str, delimiter: str) -> Sequence[str] | None:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, strict=True, skipinitialspace=True))
    except csv.Error:
        return None
    # Where spreadsheets write decimal commas, they group digits by points.
    if delimiter == ";" and any("," in cell and _CONTINENTAL.fullmatch(cell) for cell in cells):
        swap = str.maketrans(",", ".", ".")
        return [cell.translate(swap) if _CONTINENTAL.fullmatch(cell) else cell for cell in cells]
    return cells


def _checked(row: TrialRow, place: str) -> TrialRow:
    if row["format"] not in (1, RESULTS_VERSION):
        raise FormatError(
            f"{place}: this release reads results of format 1 or 2, not {row['format']!r} "
            "(the column 'format')"
        )
    try:
        row = _retyped(row)
        return _from_version_1(row) if row["format"] == 1 else row
    except InputError as error:
        raise FormatError(f"{place}: {error}") from None


def _retyped(row: TrialRow) -> TrialRow:
    """Return the row with 3 for 3.0 where it was written so, or name the cell that is damaged.

    The column `parameters` is text, which no program retypes, so it vouches for the others.
    """
    try:
        parameters = json.loads(str(row["parameters"]))
    except (ValueError, RecursionError):
        parameters = None
    _require(isinstance(parameters, dict), row, "parameters", "a JSON object")
    _require(row["status"] in ("ok", "failed"), row, "status", "ok or failed")
    kind = row["kind"]
    _require(kind is not None, row, "kind", "a kind of trial")
    # A user's function may be called Clusters, but then it has its own parameters.
    is_built_in = str(kind).lower() in _BUILT_IN_KINDS and {"n", "r"} <= parameters.keys()
    is_built_in &= bool({"options", "strategy"} & parameters.keys())
    _require(not is_built_in or kind in _BUILT_IN_KINDS, row, "kind", repr(str(kind).lower()))

    types: dict[str, type] = dict(_BUILT_IN_TYPES) if is_built_in else {}
    if is_built_in and kind != "least_m":
        types["m"] = int
    types |= {name: type(value) for name, value in parameters.items() if value is not None}
    types |= dict.fromkeys((*_IDENTITY, "seed"), int) | {"seconds": float}
    mended = dict(row)
    for name in row:
        if types.get(name) in _EXPECTED and (row[name] is not None or name in _IDENTITY):
            mended[name] = _as_type(row, name, types[name], parameters)
    return mended


def _as_type(row: TrialRow, name: str, kind: type, parameters: Mapping[str, Any]) -> Cell:
    cell, planned = row[name], parameters.get(name)
    if isinstance(planned, int | float) and (cell == planned or repr(cell) == repr(planned)):
        return planned  # a plan may well say inf
    if kind is bool:
        _require(cell in (0, 1), row, name, _EXPECTED[bool])
        return bool(cell)
    is_number = type(cell) is int or (type(cell) is float and math.isfinite(cell))
    _require(is_number, row, name, _EXPECTED[kind])
    if kind is int and isinstance(cell, float):
        is_exact = cell.is_integer() and abs(cell) <= _EXACT_FLOATS
        may_be_rounded = cell.is_integer() and name not in _IDENTITY
        _require(is_exact or may_be_rounded, row, name, _EXPECTED[int])
        return int(cell) if is_exact else cell
    return cell


def _require(is_sound: bool, row: TrialRow, column: str, expected: str) -> None:
    if not is_sound:
        found = "nothing" if row[column] is None else f"{row[column]!r:.80}"
        raise InputError(f"the column {column!r} is damaged: expected {expected}, got {found}")


def _from_version_1(row: TrialRow) -> TrialRow:
    if row["kind"] in ("recovery", "clusters", "propagation"):
        row = with_density(row)
    if row["kind"] in ("recovery", "reviews") and row["status"] == "ok":
        # A cell may have been rounded by a spreadsheet, but `parameters` is text.
        asked = row | json.loads(str(row["parameters"]))
        n = as_integer(asked.get("n"), "the column 'n'", 1)
        n_verified = as_integer(row.get("n_verified"), "the column 'n_verified'", 0, n)
        error = as_share(row.get("error"), "the column 'error'", closed=True)
        eps = as_share(asked.get("eps"), "the column 'eps'")
        row |= success_columns(round(error * n), n - n_verified, eps)
    return row | {"format": RESULTS_VERSION}


class ResultsWriter:
    """Holds `PATH.lock` while open. With flock, it is released even if the process is killed."""

    def __init__(self, path: FilePath) -> None:
        self._name = as_path(path)
        self._path = Path(os.path.realpath(self._name))
        require_writable(self._name)
        is_stream = is_standard_output(path) or (self._path.exists() and not self._path.is_file())
        if is_stream or self._path.suffix.lower() in (".gz", ".bz2", ".xz"):
            raise FormatError(f"cannot append rows to {self._name}; name a plain .csv file")
        # The file itself is replaced when it gains columns, so it cannot carry the lock.
        self._lock: filelock.BaseFileLock = filelock.FileLock(f"{self._path}.lock", timeout=0)
        self._columns: list[str] = []
        self.rows: list[TrialRow] = []

    def __enter__(self) -> Self:
        try:
            self._acquire()
        except filelock.Timeout:
            raise FormatError(
                f"another sweep is writing {self._name}, or one was killed on a file system with "
                f"no flock; if none is running, delete {self._lock.lock_file} and run again"
            ) from None
        try:
            # Rewriting drops a torn last line, which the next row would otherwise be glued to.
            self.replace(read_rows(self._name) if self._path.exists() else [])
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def _acquire(self) -> None:
        try:
            self._lock.acquire()
        except (NotImplementedError, OSError) as error:
            if isinstance(error, OSError) and error.errno not in _NO_FLOCK:
                raise
            # The file's presence is then the lock, and the failed attempt has left PATH.lock.
            self._lock = filelock.SoftFileLock(f"{self._path}.held", timeout=0)
            self._lock.acquire()

    def append(self, row: TrialRow) -> None:
        if not row.keys() <= set(self._columns):
            self.replace([*self.rows, row])
            return
        with self._path.open("ab") as file:
            file.write(encode_line(map(row.get, self._columns)))
        self.rows.append(row)

    def replace(self, rows: Sequence[TrialRow]) -> None:
        """Write the whole file anew, or not at all."""
        columns = columns_for(rows)
        with atomic_write(self._path) as file:
            file.write(encode_line(columns))
            file.writelines(encode_line(map(row.get, columns)) for row in rows)
        self.rows, self._columns = list(rows), columns
