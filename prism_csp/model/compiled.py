"""Compiling hot loops, and running them on every core."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import ParamSpec, TypeVar, cast

import numba

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")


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
