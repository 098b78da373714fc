"""Keeping a spreadsheet from running an id as a formula when it opens a text table.

The guard is a leading apostrophe. Text that already looks guarded gets one more, so that reading
undoes exactly what writing did.
"""

import pyarrow as pa
import pyarrow.compute as compute

_FORMULA_START = r"'*\s*[=+\-@]"
_NUMBER = r"^[+\-]?[0-9]+(\.[0-9]+)?$"


def escape(texts: pa.Array) -> pa.Array:
    """Guard what could run. A plain number such as -1 cannot.

    >>> escape(pa.array(["=1+1", "-1", "'=1+1", "a=b"])).to_pylist()
    ["'=1+1", '-1', "''=1+1", 'a=b']
    """
    guarded = compute.replace_substring_regex(texts, f"^({_FORMULA_START})", r"'\1")
    return compute.if_else(compute.match_substring_regex(texts, _NUMBER), texts, guarded)


def unescape(texts: pa.Array) -> pa.Array:
    return compute.replace_substring_regex(texts, f"^'({_FORMULA_START})", r"\1")
