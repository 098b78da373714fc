"""Numbering workers and tasks the same way whatever the order and type of the rows."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as compute
from numpy.typing import NDArray

from prism_csp.model.errors import InputError


def id_texts(ids: pd.Index) -> pd.Index:
    """Return ids as a file would hold them, so that 7, 7.0 and "7" are one id but "007" is not.

    Texts that differ only in Unicode form, as file names do between systems, are one id too.
    """
    if ids.dtype.kind in "fO" and ids.inferred_type != "string":
        ids = pd.Index([_text(value) for value in ids], dtype="string")
    texts = ids.astype("string")
    if compute.all(compute.string_is_ascii(pa.array(pd.Series(texts), pa.large_string()))).as_py():
        return texts
    return texts.str.normalize("NFC")


def number_ids(frame: pd.DataFrame, role: str) -> tuple[NDArray[np.int32], pd.Index]:
    """Return each row's number (-1 for no id) and the sorted ids. Digits sort as numbers."""
    try:
        codes, found = pd.factorize(frame[role])
        ids = pd.Index(np.asarray(found), tupleize_cols=False)
    except (TypeError, UnicodeError):
        source = frame.attrs["source"]
        raise InputError(f"in {source}, each {role} id must be valid text or a number") from None
    if ids.dtype.kind in "iu":
        numbers, order = _ranks(ids)
    else:
        texts = id_texts(ids)
        texts = texts.where(texts != "")
        if texts.dropna().str.fullmatch("[0-9]{1,99}").all():
            texts = texts.str.len().astype("string").str.zfill(2) + texts
        numbers, order = _ranks(texts)
    return np.append(numbers, -1).astype(np.int32)[codes], ids[order]


def look_alikes(ids: pd.Index) -> list[str]:
    """Return two ids that differ only in case, spacing, width or a final stop, if any do."""
    if ids.inferred_type != "string":
        return []
    texts = compute.utf8_normalize(pa.array(pd.Series(ids), pa.large_string()), "NFKC")
    loose = pd.Index(compute.utf8_trim(compute.utf8_lower(texts), " .").to_pandas())
    repeated = loose[loose.duplicated()]
    return list(ids[loose == repeated[0]][:2]) if len(repeated) else []


def _ranks(keys: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Return each key's rank among the distinct keys, and a place where each rank occurs."""
    ranks, distinct = pd.factorize(keys, sort=True)
    places = np.empty(len(distinct), np.int64)
    places[ranks[ranks >= 0]] = np.flatnonzero(ranks >= 0)
    return ranks, places


def _text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
