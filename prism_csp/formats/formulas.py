"""Keeping a spreadsheet from running a user's text as a formula when it opens a text table.

The guard is a leading apostrophe. Text that already looks guarded gets one more, so that reading
undoes exactly what writing did.
"""

import re
from typing import Any

_FORMULA_START = r"'*\s*[=+\-@]"
_NUMBER = r"^[+\-]?[0-9]+(\.[0-9]+)?$"


def could_run(text: str) -> bool:
    return re.match(_FORMULA_START, text) is not None


def escape(texts: Any) -> Any:
    """Guard what could run in an Arrow array. A plain number such as -1 cannot.

    >>> import pyarrow
    >>> escape(pyarrow.array(["=1+1", "-1", "'=1+1", "a=b"])).to_pylist()
    ["'=1+1", '-1', "''=1+1", 'a=b']
    """
    from pyarrow import compute

    guarded = compute.replace_substring_regex(texts, f"^({_FORMULA_START})", r"'\1")
    return compute.if_else(compute.match_substring_regex(texts, _NUMBER), texts, guarded)


def unescape(texts: Any) -> Any:
    from pyarrow import compute

    return compute.replace_substring_regex(texts, f"^'({_FORMULA_START})", r"\1")
