"""Ctrl-C during a search: stop the caller's loop, and keep the bracket so far."""

import math
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from prism_csp.model.deadline import Deadline, as_seconds
from prism_csp.model.progress import progress

Result = TypeVar("Result")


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
