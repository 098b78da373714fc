"""A table of text or from a workbook, held compactly, and the limits on its size."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute
from scipy import sparse

from prism_csp.formats.escaping import unescape
from prism_csp.formats.files import File, as_path
from prism_csp.formats.input_stream import is_stored
from prism_csp.formats.tables.columns import OWN_NAMES, Names, match_headers
from prism_csp.formats.tables.table import Cells, Table, header_keys
from prism_csp.model.errors import FormatError, require_at_most

MAX_CELLS = 200_000_000
MAX_COLUMNS = 2_000_000
MAX_DECODED_BYTES = 1 << 30
MAX_EXPANSION = 200
"""Real tables shrink by a factor of 3 to 50. Past this one, a file is all but one repeated cell."""
_ANY_FILE_MAY_HOLD = 1 << 25
_CELLS_PER_BATCH = 1 << 18
_HEADER_WITHIN = 100


def decoded_allowance(path: File) -> int:
    """How many bytes a file may unpack to. A pipe's size is not known."""
    if not is_stored(path):
        return MAX_DECODED_BYTES
    allowance = max(_ANY_FILE_MAY_HOLD, MAX_EXPANSION * Path(as_path(path)).stat().st_size)
    return min(allowance, MAX_DECODED_BYTES)


def require_decoded(size: int, allowance: int, name: str) -> None:
    advice = "split the table, or leave out its long columns"
    if allowance < MAX_DECODED_BYTES:
        advice = (
            f"it unpacks to over {MAX_EXPANSION} times its size, so if it is sound, "
            "save it as plain CSV"
        )
    require_at_most(size, allowance, f"decoded bytes in {name}", advice)


@dataclass(eq=False, repr=False)
class Grid(Table):
    """Only the filled cells are kept, and each distinct text once.

    Row i of `codes` is row `row_names[i]` of the file, and the code c stands for `texts[c - 1]`.
    """

    codes: sparse.csr_array
    texts: pd.Index
    row_names: pd.Index
    source: str
    headers: list[Hashable]
    """There are none before `with_header` or `without_header`."""
    header_row: int | None = None
    from_file = True

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], name: str) -> Self:
        """Pack rows of any lengths, with the white space around each cell removed."""
        pieces = [pa.array([], pa.large_string())]
        codes, columns, widths = ([np.empty(0, np.int32)] for _ in range(3))
        n_cells = n_texts = n_bytes = 0
        for cells, lengths in _batches(rows):
            n_cells += max(len(cells), len(lengths))
            require_at_most(n_cells, MAX_CELLS, f"cells in {name}")
            # A workbook gives the same string object for each use, so its length costs nothing.
            numbering: dict[str, int] = defaultdict(count().__next__)
            local = np.fromiter(map(numbering.__getitem__, cells), np.int32, len(cells))
            n_bytes += sum(map(len, numbering))
            require_decoded(n_bytes, MAX_DECODED_BYTES, name)
            texts = pa.array(list(numbering), pa.large_string())
            texts = unescape(compute.utf8_trim_whitespace(texts))
            filled = np.flatnonzero(compute.binary_length(texts).to_numpy()[local])
            ends = np.cumsum(lengths)
            row_of = np.searchsorted(ends, filled, side="right")
            columns.append((filled - (ends - lengths)[row_of]).astype(np.int32))
            widths.append(np.bincount(row_of, minlength=len(lengths)).astype(np.int32))
            codes.append(local[filled] + n_texts)
            pieces.append(texts)
            n_texts += len(texts)
        merged = pa.concat_arrays(pieces).dictionary_encode()
        del pieces
        data = (merged.indices.to_numpy() + 1)[np.concatenate(codes)]
        across, filled_in_row = np.concatenate(columns), np.concatenate(widths)
        kept = np.flatnonzero(filled_in_row)
        if not len(kept):
            raise FormatError(f"{name} is empty")
        if filled_in_row[kept[:_HEADER_WITHIN]].max() < 2:
            raise FormatError(
                f"{name} has only one column; separate cells by commas, semicolons, tabs or |"
            )
        starts = np.append(0, np.cumsum(filled_in_row[kept])).astype(np.int32)
        matrix = sparse.csr_array((data, across, starts), shape=(len(kept), int(across.max()) + 1))
        distinct = pd.Index(merged.dictionary.to_pandas())
        return cls(matrix, distinct, pd.Index(kept + 1, name="row"), name, [])

    def with_header(self, names: Names) -> Self:
        """Take as the header the early row that names the roles, or else the first wide one."""
        widths = np.diff(self.codes.indptr[: _HEADER_WITHIN + 1])
        # A header fills every column, except perhaps a matrix's corner. A title fills few.
        row = int(np.argmax(widths >= max(2, widths.max() - 1)))
        best = 0
        for early in range(len(widths)):
            keys = header_keys(self.texts[np.unique(self.codes[[early]].data) - 1].tolist())
            own, n_roles = match_headers(keys, OWN_NAMES), len(match_headers(keys, names))
            if n_roles > best and (n_roles == len(names) or len(own) > 1 or "label" in own):
                row, best = early, n_roles
            if best == len(names):
                break
        return replace(self.below(row + 1, self.row(row)), header_row=int(self.row_names[row]))

    def without_header(self) -> Self:
        """Head the columns by their numbers, from 1."""
        return replace(self, headers=[str(place + 1) for place in range(self.codes.shape[1])])

    def column(self, place: int) -> pd.Categorical:
        return self._texts_of(self.codes[:, place : place + 1].toarray()[:, 0])

    def cells(self, places: Sequence[int]) -> Cells:
        part = self.codes[:, np.asarray(places, np.int32)].tocoo()
        return Cells(part.row, part.col, self._texts_of(part.data))

    def row(self, index: int) -> list[str]:
        used, places = np.unique(self.codes[[index]].toarray()[0], return_inverse=True)
        texts = [""] * int(used[0] == 0) + self.texts[used[used > 0] - 1].tolist()
        return [texts[place] for place in places.tolist()]

    def below(self, n_rows: int, headers: Sequence[Hashable]) -> Self:
        codes, row_names = self.codes[n_rows:], self.row_names[n_rows:]
        return replace(self, codes=codes, row_names=row_names, headers=list(headers))

    def _texts_of(self, codes: np.ndarray) -> pd.Categorical:
        """The code 0 becomes a missing value."""
        used = np.zeros(len(self.texts) + 1, bool)
        used[codes] = True
        used[0] = False
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        return pd.Categorical.from_codes(renumbered[codes], self.texts[used[1:]])


def _batches(rows: Iterable[Sequence[str]]) -> Iterator[tuple[list[str], np.ndarray]]:
    cells: list[str] = []
    lengths: list[int] = []
    for row in rows:
        cells += row
        lengths.append(len(row))
        if len(cells) >= _CELLS_PER_BATCH or len(lengths) >= _CELLS_PER_BATCH:
            yield cells, np.array(lengths)
            cells, lengths = [], []
    if lengths:
        yield cells, np.array(lengths)
