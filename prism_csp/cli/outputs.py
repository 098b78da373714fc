"""Checking a command's output path before the work starts."""

from prism_csp.formats.files import is_standard_output, require_distinct, require_writable
from prism_csp.model.errors import InputError


def require_output(path: str | None, *, inputs: list[str | None]) -> None:
    """Refuse now an output that could not be written, or would destroy an input."""
    if is_standard_output(path):
        raise InputError("standard output is taken by the result; name a file to write to")
    require_distinct(inputs=inputs, outputs=[path])
    require_writable(path)
