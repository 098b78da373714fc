"""Time spent compiling: no time limit counts it, and a command tells its user of it.

`compiled.py` reports to this module, which is apart so that importing it does not load numba.
"""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_MOMENT_SECONDS = 1.0
_NOTICE = "compiling inner loops, which are kept for later runs; no time limit counts this"


class _Stopwatch:
    """Adds up the time during which any thread is between a `start` and its `stop`."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        # One attribute, so that other threads read the total and the start together.
        self._state: tuple[float, float | None] = 0.0, None

    def seconds_at(self, now: float) -> float:
        total, since = self._state
        return total if since is None else total + now - since

    def start(self) -> None:
        self._step(1)

    def stop(self) -> None:
        self._step(-1)

    def _step(self, change: int) -> None:
        with self._lock:
            self._depth, now = max(0, self._depth + change), time.monotonic()
            self._state = self.seconds_at(now), now if self._depth else None


compiling, loading = _Stopwatch(), _Stopwatch()
"""Compiling, and that together with loading from numba's cache."""


def clock() -> float:
    """Like `time.monotonic`, but it stands still while code is compiled or loaded."""
    now = time.monotonic()
    return now - loading.seconds_at(now)


@contextmanager
def announce_compiling(wanted: bool = True) -> Iterator[None]:
    """Within this block, say once on standard error when compiling has taken over a moment."""
    ended, before = threading.Event(), compiling.seconds_at(time.monotonic())

    def watch() -> None:
        while not ended.wait(_MOMENT_SECONDS / 4):
            if compiling.seconds_at(time.monotonic()) - before > _MOMENT_SECONDS:
                print(f"note: {_NOTICE}", file=sys.stderr, flush=True)
                return

    if wanted:
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        ended.set()
