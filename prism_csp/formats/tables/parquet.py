"""A Parquet file as a frame of the types stored, read with each distinct text held once."""

from collections.abc import Hashable, Iterable
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from prism_csp.formats.files import File
from prism_csp.formats.input_stream import input_name, opened
from prism_csp.formats.tables import grid
from prism_csp.formats.tables.columns import Names, listed, match_headers
from prism_csp.formats.tables.labels import counts_of
from prism_csp.formats.tables.options import caution
from prism_csp.formats.tables.table import FLATTEN_LISTS, header_keys
from prism_csp.model.errors import FormatError, require_at_most

_ROWS_PER_BATCH = 1 << 20
_MOST_SPELLED = 1 << 28


def parquet_frame(path: File, roles: Names) -> pd.DataFrame:
    name = input_name(path)
    try:
        with opened(path) as file:
            schema = parquet.ParquetFile(file).schema_arrow
            table = _table(file, name, grid.decoded_allowance(path))
        # Without this, one missing value turns long integer ids into inexact floats.
        frame = table.to_pandas(integer_object_nulls=True)
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise FormatError(f"{name} is not a readable Parquet file ({error})") from None
    if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None:
        frame.index = pd.RangeIndex(1, len(frame) + 1)
    nested = [field.name for field in schema if pa.types.is_nested(field.type)]
    found = match_headers(header_keys([*set(schema.names) - set(nested)]), roles)
    if nested and len(found) < len(roles):
        problem = f"{name}: the columns {listed(nested)} hold lists or records; {FLATTEN_LISTS}"
        if match_headers(header_keys(nested), roles).keys() - found.keys():
            raise FormatError(problem)
        caution(f"{problem}; as they stand, they were left out")
    # A matrix's cells are too many to spell out; its answers are, once they are found.
    texts = [field.name for field in schema if not pa.types.is_dictionary(field.type)]
    return spelled_out(frame, texts) if len(found) == len(roles) else frame


def spelled_out(frame: pd.DataFrame, names: Iterable[Hashable]) -> pd.DataFrame:
    """Turn these columns' shared texts back into plain ones, unless that would take much memory."""
    coded = {name: frame[name].array for name in set(names) & set(frame.select_dtypes("category"))}
    size = sum(counts_of(each) @ each.categories.astype(str).str.len() for each in coded.values())
    if size > _MOST_SPELLED:
        return frame
    kinds = {name: each.categories.dtype for name, each in coded.items()}
    return frame.astype({name: kind for name, kind in kinds.items() if kind.kind == "O"})


def _table(file: Any, name: str, allowance: int) -> pa.Table:
    stored = parquet.ParquetFile(file)
    names = [field.name for field in stored.schema_arrow if not pa.types.is_nested(field.type)]
    facts, wanted = stored.metadata, set(names)
    require_at_most(facts.num_rows * len(names), grid.MAX_CELLS, f"cells in {name}")
    size, longest, texts, unshared = 0, 1, set(), set()
    for group in map(facts.row_group, range(facts.num_row_groups)):
        for place in range(group.num_columns):
            chunk, column = group.column(place), stored.schema.column(place)
            if column.path not in wanted:
                continue
            size += max(chunk.total_uncompressed_size, chunk.num_values * max(1, column.length))
            if column.physical_type == "BYTE_ARRAY":
                texts.add(column.path)
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    unshared.add(column.path)
                    longest += chunk.total_uncompressed_size
    grid.require_decoded(size, allowance, name)

    # Arrow cannot share the texts of a delta-coded column, so those are counted as they come.
    stored = parquet.ParquetFile(file, read_dictionary=sorted(texts - unshared))
    step = max(1, min(_ROWS_PER_BATCH, grid.MAX_DECODED_BYTES // 4 // longest))
    if not unshared or not facts.num_rows:
        return stored.read(names)
    batches = []
    for batch in stored.iter_batches(step, columns=names):
        size += sum(batch.column(column).nbytes for column in unshared)
        grid.require_decoded(size, allowance, name)
        batches.append(batch)
    return pa.Table.from_batches(batches)
