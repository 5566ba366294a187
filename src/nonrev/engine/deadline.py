"""A limit on time, which all work inside `with until(...)` obeys without being handed it."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class _Clock:
    """A clock, in seconds, that stands still while a kernel compiles.

    Compiling happens once, and says nothing of a run's cost.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # Pauses overlap when several threads compile at once.
        self._open_pauses = 0
        self._paused_at = 0.0
        self._seconds_paused = 0.0

    def __call__(self) -> float:
        with self._lock:
            now = self._paused_at if self._open_pauses else time.monotonic()
            return now - self._seconds_paused

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            if self._open_pauses == 0:
                self._paused_at = time.monotonic()
            self._open_pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._open_pauses -= 1
                if self._open_pauses == 0:
                    self._seconds_paused += time.monotonic() - self._paused_at


clock = _Clock()


class OutOfTimeError(Exception):
    """Some work was given up, because the deadline had passed."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Set the deadline, a time on `clock`, for the body of the `with` statement."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    """Return the time to the deadline: 0 once it has passed, and inf if there is none."""
    return max(0.0, _DEADLINE.get() - clock())
