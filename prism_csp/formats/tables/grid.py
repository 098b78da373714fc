"""A file's cells as text, before anything is known about what they mean."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute
from numpy.typing import NDArray

from prism_csp.formats.formulas import unescape
from prism_csp.model.limits import require_at_most

MAX_CELLS = 200_000_000
EMPTY = -1
_ROWS_PER_BATCH = 1024

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Grid:
    """Row i of the file is `texts[codes[i - 1]]`. Tables repeat a few texts very many times."""

    codes: Codes
    texts: pd.Index

    @classmethod
    def from_rows(cls, rows: Iterable[Sequence[str]], name: str) -> "Grid":
        """Pack rows of any lengths, with the white space around each cell removed."""
        pieces, lengths = [], [np.empty(0, np.int32)]
        n_rows = width = 0
        rows = iter(rows)
        while batch := list(islice(rows, _ROWS_PER_BATCH)):
            lists = pa.array(batch, pa.list_(pa.large_string()))
            pieces.append(lists.flatten())
            lengths.append(lists.value_lengths().to_numpy())
            n_rows, width = n_rows + len(batch), max(width, int(lengths[-1].max()))
            require_at_most(n_rows * max(width, 1), MAX_CELLS, f"cells in {name}")
        cells = compute.dictionary_encode(pa.chunked_array(pieces, pa.large_string()))
        del pieces
        cells = cells.combine_chunks()
        recode, texts = _cleaned(cells.dictionary)
        codes = np.full((n_rows, width), EMPTY, np.int32)
        present = np.arange(width) < np.concatenate(lengths)[:, None]
        codes[present] = recode[cells.indices.to_numpy()]
        return cls(codes, texts)

    def row(self, index: int) -> list[str]:
        return ["" if code == EMPTY else self.texts[code] for code in self.codes[index]]

    def cells(self, codes: Codes) -> pd.Categorical:
        """Return the texts of some codes, with empty cells as missing values."""
        used = np.zeros(len(self.texts) + 1, bool)  # the spare last place is for EMPTY
        used[codes] = True
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        renumbered[EMPTY] = EMPTY
        return pd.Categorical.from_codes(renumbered[codes], self.texts[used[:-1]])


def _cleaned(raw: pa.Array) -> tuple[Codes, pd.Index]:
    texts = unescape(compute.utf8_trim_whitespace(raw)).to_pandas()
    recode, distinct = pd.factorize(texts.where(texts != ""))
    return recode.astype(np.int32), distinct
