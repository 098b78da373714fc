"""What hot loops are written with: compiling, running on every core or within a deadline, hashing.

Inside a kernel, randomness is a pure function of a key and a tuple.
"""

import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl

from prism_csp.model.arrays import Indices, Word
from prism_csp.model.compile_time import clock, compiling, loading
from prism_csp.model.deadline import POLL_SECONDS, Deadline
from prism_csp.model.errors import PrismWarning

P = ParamSpec("P")
T = TypeVar("T")
U = TypeVar("U")

_SLICE_SECONDS = 0.02

# SplitMix64's increment and multipliers. Changing them changes every generated instance.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)


class _CompileListener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        compiling.start()
        loading.start()

    def on_end(self, _: object) -> None:
        loading.stop()
        compiling.stop()


event.register("numba:compile", _CompileListener())


class _ForgivingCache:
    """Numba's own cache lets a full disk or a damaged file fail the call."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache
        self.load_overload = functools.partial(self._attempt, self._load)
        self.save_overload = functools.partial(self._attempt, cache.save_overload)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def _load(self, *args: object) -> object:
        try:
            return self._cache.load_overload(*args)
        except (AttributeError, ImportError):  # an earlier release's index names a class that moved
            return self._cache.flush()

    @staticmethod
    def _attempt(action: Callable[..., object], *args: object, **kwargs: object) -> object:
        try:
            loading.start()
            return action(*args, **kwargs)
        except Exception as error:
            _warn_uncached(getattr(error, "strerror", None) or repr(error))
            return None
        finally:
            loading.stop()


@functools.cache
def _warn_uncached(cause: str) -> None:
    warnings.warn(
        f"compiled code cannot be cached ({cause}), so every run compiles it again; set "
        "NUMBA_CACHE_DIR to a writable folder with room",
        PrismWarning,
        stacklevel=1,
    )


class _Kernel:
    """A compiled function in which Ctrl-C stays a `KeyboardInterrupt`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._name, self._is_ready = function.__qualname__, False
        jit = functools.partial(numba.njit, function, nogil=True, error_model="numpy")
        try:
            self.dispatcher = jit(cache=True)
            self.dispatcher._cache = _ForgivingCache(self.dispatcher._cache)
        except Exception as error:
            is_disk = isinstance(error, RuntimeError | OSError)
            _warn_uncached("no folder for it is writable" if is_disk else "numba has changed")
            self.dispatcher = jit()

    def __call__(self, *args: object) -> Any:
        if not self._is_ready:
            self.prepare(args, Deadline())
        try:
            return self.dispatcher(*args)
        except SystemError as error:
            # Numba runs Python code for each array that it returns. A signal's handler may raise
            # there, and numba carries on with the exception set.
            cause: BaseException = error
            while isinstance(cause, SystemError) and cause.__cause__:
                cause = cause.__cause__
            raise cause from None

    def __reduce__(self) -> str:
        return self._name

    def prepare(self, args: tuple[object, ...], deadline: Deadline) -> None:
        """Compile in a thread: LLVM's callbacks would swallow a Ctrl-C, or crash on it.

        After one, the thread is left to finish and fill the disk cache.
        """
        if not self._is_ready and not numba.config.DISABLE_JIT:
            pool = ThreadPoolExecutor(1)
            call = pool.submit(self.dispatcher.compile, tuple(map(numba.typeof, args)))
            pool.shutdown(wait=False)
            while not wait([call], POLL_SECONDS).done:
                # Only Ctrl-C leaves it running: numba hides other threads' warnings meanwhile.
                if deadline.cancelled:
                    deadline.check()
            call.result()
        self._is_ready = True


@typeof_impl.register(_Kernel)  # type: ignore[untyped-decorator]
def _type_in_other_kernels(value: _Kernel, context: object) -> object:
    return typeof_impl(value.dispatcher, context)


def kernel(function: Callable[P, T]) -> Callable[P, T]:
    """Compile on first use, cache on disk if possible, and release the GIL while running.

    A kernel takes its arguments by position.
    """
    return cast(Callable[P, T], _Kernel(function))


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
    cast(_Kernel, kernel).prepare(args, deadline)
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


def draw_key(rng: np.random.Generator) -> Word:
    return np.uint64(rng.bit_generator.random_raw())


@inlined
def substream(word: Word, index: int) -> Word:
    """Return the `index`-th random word derived from `word`."""
    word = word + np.uint64(index + 1) * _STEP
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


@inlined
def hash_row(key: Word, tuples: Indices, row: int) -> Word:
    word = key
    for column in range(tuples.shape[1]):
        word = (word ^ np.uint64(tuples[row, column])) * _FIRST
        word ^= word >> np.uint64(32)
    return substream(word, 0)


@inlined
def below(word: Word, bound: int) -> int:
    """Map a random word to 0..bound - 1, for a bound under 2^32."""
    return np.int64(((word >> np.uint64(32)) * np.uint64(bound)) >> np.uint64(32))  # type: ignore[return-value]


@inlined
def unit(word: Word) -> float:
    """Map a random word to [0, 1)."""
    return float(word >> np.uint64(11)) / 2.0**53
