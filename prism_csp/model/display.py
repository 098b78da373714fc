"""Showing labelled values, as aligned text and as a table in Jupyter."""

import html
from collections.abc import Mapping


def text_table(rows: Mapping[str, object]) -> str:
    """Align labels and values, leaving out the rows whose value is None.

    >>> print(text_table({"n": 12345, "reason": None, "certified": True}))
    n          12,345
    certified  yes
    """
    shown = _shown(rows)
    width = max(map(len, shown))
    return "\n".join(f"{label:<{width}}  {value}" for label, value in shown.items())


def html_table(title: str, rows: Mapping[str, object]) -> str:
    """Like `text_table`. All text is escaped, and hidden from MathJax."""

    def cell(tag: str, text: str) -> str:
        return f'<{tag} style="text-align: left">{html.escape(text)}</{tag}>'

    body = "".join(
        f"<tr>{cell('th', label)}{cell('td', value)}</tr>" for label, value in _shown(rows).items()
    )
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="margin-left: 0">'
        f'<caption style="text-align: left">{html.escape(title)}</caption>{body}</table>'
    )


def _shown(rows: Mapping[str, object]) -> dict[str, str]:
    return {label: _show(value) for label, value in rows.items() if value is not None}


def _show(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
