"""The one place where files are opened: input is streamed, and output is whole or not at all."""

from prism_csp.formats.input_stream import read_blocks
from prism_csp.formats.output_stream import atomic_write, atomic_write_all, require_writable
from prism_csp.formats.paths import FilePath, is_standard_output, require_distinct

__all__ = [
    "FilePath",
    "atomic_write",
    "atomic_write_all",
    "is_standard_output",
    "read_blocks",
    "require_distinct",
    "require_writable",
]
