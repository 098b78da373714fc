"""When a search must stop: at its deadline, at a stage's share of that, or on Ctrl-C.

Ctrl-C stops the caller's loop too, and keeps the bracket so far.
"""

from __future__ import annotations

import math
import reprlib
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Any, TypeVar

from prism_csp.model.compile_time import clock
from prism_csp.model.errors import InputError
from prism_csp.model.progress import progress

DEFAULT_TIME_LIMIT = 60.0
POLL_SECONDS = 0.02
"""How often a thread that waits for other work looks at its deadline."""

Result = TypeVar("Result")


class OutOfTime(Exception):
    """A deadline has expired. This unwinds to the code that set it, and never reaches a user."""


class Deadline:
    """Expires after `seconds` (None: never), when cancelled, or with the one it is a share of.

    Time spent compiling does not count.

    >>> whole = Deadline(100)
    >>> part = whole.share(0.5)
    >>> round(part.remaining), part.expired
    (50, False)
    >>> whole.cancel()
    >>> part.expired
    True
    """

    def __init__(self, seconds: float | None = None, parent: Deadline | None = None) -> None:
        self._polled = clock()
        self._end = self._polled + as_seconds(seconds)
        self._parent = parent
        self.on_poll: Callable[[float], object] | None = None
        """Told the seconds that passed since the last look at the clock, for a progress bar."""

    @property
    def remaining(self) -> float:
        now = clock()
        if self.on_poll is not None:
            self.on_poll(now - self._polled)
            self._polled = now
        left = max(0.0, self._end - now)
        return left if self._parent is None else min(left, self._parent.remaining)

    @property
    def expired(self) -> bool:
        return self.remaining == 0

    @property
    def cancelled(self) -> bool:
        return self._end == -math.inf or (self._parent is not None and self._parent.cancelled)

    def check(self) -> None:
        if self.expired:
            raise OutOfTime

    def cancel(self) -> None:
        self._end = -math.inf

    def share(self, fraction: float = 1.0, *, at_most: float = math.inf) -> Deadline:
        """Return a deadline after `fraction` of the time left, or `at_most` seconds if sooner."""
        return Deadline(min(fraction * self.remaining, at_most), self)


def as_seconds(time_limit: object) -> float:
    if time_limit is None:
        return math.inf
    if isinstance(time_limit, Real) and not isinstance(time_limit, bool) and float(time_limit) >= 0:
        return float(time_limit)
    raise InputError(
        f"the time limit must be a number of seconds, 0 or more, got {reprlib.repr(time_limit)}"
    )


class Allowance:
    """Seconds that several turns share. The time between turns uses none of them."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._spent = seconds, 0.0

    @contextmanager
    def turn(self, share: float = 1.0) -> Iterator[Deadline]:
        """Yield a deadline after what is left, or after `share` of the whole if that is sooner."""
        began = clock()
        try:
            yield Deadline(min(share * self.seconds, max(self.seconds - self._spent, 0)))
        finally:
            self._spent += clock() - began


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search.

    It is a `KeyboardInterrupt`, so it ends a loop over many instances unless it is caught.

    Attributes
    ----------
    result
        What the search would have returned at a time limit.
    """

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result


def run_search(
    label: str, time_limit: float | None, search: Callable[[Deadline], Result]
) -> Result:
    """Run a search that returns its bracket when the deadline expires.

    The first Ctrl-C only cancels the deadline. An exception could land between two updates of a
    bracket and leave it wrong; this way a search has one way to stop, which the tests exercise.
    """
    seconds = as_seconds(time_limit)
    deadline = Deadline(seconds)
    total = seconds if math.isfinite(seconds) else None
    with progress(label, total, "s") as deadline.on_poll, _deferred_interrupt(deadline) as pressed:
        result = search(deadline)
    deadline.on_poll = None
    if pressed:
        raise Interrupted(result)
    return result


def result_so_far(call: Callable[[], Result]) -> tuple[Result, bool]:
    """Return the result of a search, and whether Ctrl-C cut it short."""
    try:
        return call(), False
    except Interrupted as stop:
        return stop.result, True


@contextmanager
def _deferred_interrupt(deadline: Deadline) -> Iterator[list[int]]:
    pressed: list[int] = []

    def on_signal(number: int, _frame: object) -> None:
        if pressed:
            raise KeyboardInterrupt
        pressed.append(number)
        deadline.cancel()

    # Only the main thread gets signals, and a program's own handler is left in charge.
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, on_signal)
    try:
        yield pressed
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
