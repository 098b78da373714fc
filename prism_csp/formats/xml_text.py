"""Users' text in GraphML and SVG. XML has no way to hold most control characters."""

import re

_FORBIDDEN = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_safe(text: str) -> str:
    r"""Spell out the characters that would make a document malformed.

    >>> print(xml_safe("bell\a"))
    bell\x07
    """
    return _FORBIDDEN.sub(lambda match: ascii(match[0])[1:-1], text)
