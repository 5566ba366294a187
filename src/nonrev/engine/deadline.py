"""A limit on time, which all work inside `with until(...)` obeys without being handed it."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class _Clock:
    """Stands still while a kernel compiles, which happens once and says nothing of a run's cost."""

    def __init__(self) -> None:
        self._lock, self._pauses, self._paused_at, self._lost = threading.Lock(), 0, 0.0, 0.0

    def __call__(self) -> float:
        with self._lock:
            return (self._paused_at if self._pauses else time.monotonic()) - self._lost

    @contextmanager
    def paused(self) -> Iterator[None]:
        with self._lock:
            self._paused_at = self._paused_at if self._pauses else time.monotonic()
            self._pauses += 1
        try:
            yield
        finally:
            with self._lock:
                self._pauses -= 1
                self._lost += 0 if self._pauses else time.monotonic() - self._paused_at


clock = _Clock()


class OutOfTimeError(Exception):
    pass


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """`deadline` is a time on `clock`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def seconds_left() -> float:
    return max(0.0, _DEADLINE.get() - clock())
