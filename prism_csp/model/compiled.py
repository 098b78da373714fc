"""Compiling hot loops, and running them on every core or within a deadline."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ParamSpec, TypeVar, cast

import numba

from prism_csp.model.deadline import POLL_SECONDS, Deadline

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_SLICE_SECONDS = 0.02
_ready: set[object] = set()


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return cast(Callable[P, T], numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def inlined(function: Callable[P, T]) -> Callable[P, T]:
    """Compile a small helper into each kernel that calls it.

    Numba's cache watches only the kernel's own file: after editing a helper, delete `__pycache__`.
    """
    return cast(Callable[P, T], numba.njit(inline="always", error_model="numpy")(function))


def thread_count() -> int:
    """All cores, unless the environment variable NUMBA_NUM_THREADS says otherwise."""
    return int(numba.config.NUMBA_NUM_THREADS)


def map_in_threads(work: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """Like `map`, on all cores.

    Plain threads around GIL-free kernels compile faster than numba's parallel loops, and stay safe
    in forked workers and in callers' own threads.
    """
    items = list(items)
    if len(items) < 2 or thread_count() == 1:
        yield from map(work, items)
        return
    pool = ThreadPoolExecutor(thread_count())
    try:
        yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)


def call_kernel(deadline: Deadline, kernel: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
    """Call a kernel that is known to be short, unless the deadline comes first."""
    deadline.check()
    if kernel not in _ready:
        _compile(deadline, kernel, args)
        _ready.add(kernel)
    return kernel(*args, **kwargs)


def in_slices(
    deadline: Deadline, kernel: Callable[..., object], count: int, *args: object, most: int = 512
) -> None:
    """Call `kernel(*args, start, stop)` on slices of range(count) that each take a moment.

    `most` bounds a slice, for loops in which cheap steps can be followed by dear ones.
    """
    start, size = 0, max(1, most // 64)
    while start < count:
        stop = min(count, start + size)
        began = time.perf_counter()
        call_kernel(deadline, kernel, *args, start, stop)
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
