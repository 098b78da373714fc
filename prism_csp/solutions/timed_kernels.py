"""Calling compiled loops so that neither they nor their compilation outlast a deadline."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ParamSpec, TypeVar

import numba

from prism_csp.model.deadline import POLL_SECONDS, Deadline

P = ParamSpec("P")
T = TypeVar("T")

_SLICE_SECONDS = 0.02
_ready: set[object] = set()


def run(deadline: Deadline, kernel: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Call a kernel that is known to be short, unless the deadline comes first."""
    deadline.check()
    if kernel not in _ready:
        _compile(deadline, kernel, args)
        _ready.add(kernel)
    return kernel(*args, **kwargs)


def sweep(
    deadline: Deadline, kernel: Callable[..., object], count: int, *args: object, most: int = 512
) -> None:
    """Call `kernel(*args, start, stop)` on slices of range(count) that each take a moment.

    `most` bounds a slice, for loops in which cheap steps can be followed by dear ones.
    """
    start, size = 0, max(1, most // 64)
    while start < count:
        stop = min(count, start + size)
        began = time.perf_counter()
        run(deadline, kernel, *args, start, stop)
        was_short = time.perf_counter() - began < _SLICE_SECONDS
        start, size = stop, min(most, 2 * size) if was_short else max(1, size // 2)


def _compile(deadline: Deadline, kernel: Any, args: tuple[object, ...]) -> None:
    """Compile in a thread, which is left to finish and fill the disk cache if time runs out."""
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT is set
        return
    pool = ThreadPoolExecutor(1)
    compiling = pool.submit(kernel.compile, tuple(map(numba.typeof, args)))
    pool.shutdown(wait=False)
    while not wait([compiling], POLL_SECONDS).done:
        if kernel.stats.cache_misses:
            deadline.note_compiling()
        deadline.check()
    compiling.result()
