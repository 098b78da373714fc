"""Compiling hot loops, and running them on every core or within a deadline."""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ParamSpec, TypeVar, cast

import numba
from numba.core import event
from numba.core.caching import FunctionCache

from prism_csp.model.compile_time import clock, compiling, loading
from prism_csp.model.deadline import POLL_SECONDS, Deadline
from prism_csp.model.errors import PrismWarning

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_SLICE_SECONDS = 0.02
_ready: set[object] = set()


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        compiling.start()
        loading.start()

    def on_end(self, _: object) -> None:
        loading.stop()
        compiling.stop()


event.register("numba:compile", _CompileListener())


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """Numba's own cache lets a full or unreadable disk fail the call that it was to speed up."""

    def load_overload(self, *args: object) -> object:
        try:
            loading.start()
            return super().load_overload(*args)
        except OSError as error:
            _warn_uncached(error.strerror)
            return None
        finally:
            loading.stop()

    def save_overload(self, *args: object) -> None:
        try:
            super().save_overload(*args)
        except OSError as error:
            _warn_uncached(error.strerror)


@functools.cache
def _warn_uncached(cause: str) -> None:
    warnings.warn(
        f"compiled code cannot be cached ({cause}), so every run compiles it again; set "
        "NUMBA_CACHE_DIR to a writable folder with room",
        PrismWarning,
        stacklevel=1,
    )


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile on first use, cache on disk if possible, and release the GIL while running."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    try:
        compiled._cache = _ForgivingCache(function)  # what `cache=True` does, with our class
    except (RuntimeError, OSError):
        _warn_uncached("no folder for it is writable")
    return cast(Callable[P, T], compiled)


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
        began = clock()
        call_kernel(deadline, kernel, *args, start, stop)
        was_short = clock() - began < _SLICE_SECONDS
        start, size = stop, min(most, 2 * size) if was_short else max(1, size // 2)


def _compile(deadline: Deadline, kernel: Any, args: tuple[object, ...]) -> None:
    """Compile in a thread, which is left to finish and fill the disk cache after Ctrl-C."""
    if not hasattr(kernel, "compile"):  # NUMBA_DISABLE_JIT is set
        return
    pool = ThreadPoolExecutor(1)
    call = pool.submit(kernel.compile, tuple(map(numba.typeof, args)))
    pool.shutdown(wait=False)
    while not wait([call], POLL_SECONDS).done:
        # Only Ctrl-C leaves it running: numba swallows other threads' warnings while it compiles.
        if deadline.cancelled:
            deadline.check()
    call.result()
