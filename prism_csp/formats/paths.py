"""What a path stands for: a file, a standard stream, or the same thing as another path."""

import os
import re
import reprlib
import stat
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import TypeAlias

from prism_csp.model.errors import InputError

FilePath: TypeAlias = str | os.PathLike[str]

STANDARD_STREAM = "-"
_DESCRIPTOR = re.compile(r"(?:/dev|/proc/self)/fd/([0-9]{1,9})")
_MOST_LINKS = 40


def as_path(path: object) -> str:
    """Check a path argument, and expand `~` as a shell would have."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, got {reprlib.repr(path)}")
    text = os.fsdecode(path)
    if not text or "\0" in text:
        raise InputError(f"expected a path, got {text!r}")
    return os.path.expanduser(text)  # noqa: PTH111 (Path would turn "./-" into "-")


def output_descriptor(path: str) -> int | None:
    """Return the open descriptor that `-`, /dev/stdout or /dev/fd/3 names; None for a file."""
    if path == STANDARD_STREAM:
        return 1
    # Resolving all links at once would lead past the descriptor, to the file that it has open.
    hop = Path(path).absolute()
    for _ in range(_MOST_LINKS):
        if match := _DESCRIPTOR.fullmatch(os.path.normpath(hop)):
            return int(match[1])
        try:
            hop = hop.parent / hop.readlink()
        except OSError:
            break
    return None


def is_standard_output(path: FilePath | None) -> bool:
    """Whether writing to `path` would mix with what a command prints."""
    return path is not None and output_descriptor(as_path(path)) == 1


def is_same_file(first: FilePath, second: FilePath) -> bool:
    return _identity(as_path(first), 0) == _identity(as_path(second), 0)


def require_distinct(
    *, inputs: Iterable[FilePath | None] = (), outputs: Iterable[FilePath | None] = ()
) -> None:
    """Refuse an output that is also an input or another output, under any name.

    Standard input can be read only once, so that is checked too. None is skipped.
    """
    read = [as_path(path) for path in inputs if path is not None]
    if read.count(STANDARD_STREAM) > 1:
        raise InputError("only one input can come from standard input (-)")
    taken = {_identity(path, 0): f"the input {path}" for path in read}
    for path in (as_path(path) for path in outputs if path is not None):
        identity = _identity(path, 1)
        if identity in taken:
            raise InputError(f"the output {path} is also {taken[identity]}; choose another path")
        taken[identity] = f"the output {path}"


def _identity(path: str, standard_descriptor: int) -> Hashable:
    descriptor = standard_descriptor if path == STANDARD_STREAM else output_descriptor(path)
    try:
        status = Path(path).stat() if descriptor is None else os.fstat(descriptor)
    except OSError:
        return os.path.realpath(path) if descriptor is None else descriptor
    if stat.S_ISREG(status.st_mode):
        return status.st_dev, status.st_ino
    # A device such as /dev/null holds nothing to lose, so it clashes with nothing.
    return object() if descriptor is None else descriptor
