"""Locks between processes. Each belongs to the operating system, and dies with its process.

filelock is imported late, because most calls of the library never need a lock.
"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

_QUIET_WAIT = 0.2
"""In seconds. A longer wait for a lock is announced, so that it is not taken for a hang."""


def _acquire_system_lock(path: Path, seconds: float) -> Any:
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, fallback_to_soft=False, thread_local=False)
    lock.acquire(timeout=seconds)
    return lock


def marker(path: Path) -> Path:
    """Return the file that stands in for this lock on a file system without locks."""
    return path.with_suffix(".marker")


def doubt(path: Path) -> str:
    """Return a hint for a user who finds this lock taken, if it may be stale. Otherwise ''."""
    if not marker(path).exists():
        return ""
    return (
        "\nThis file system has no locks, so a run that was killed on another machine looks alive. "
        f"If that is what happened, delete {marker(path)}"
    )


def acquire(path: Path, seconds: float = -1) -> Any:
    """Take the lock and return it, or raise `TimeoutError` after `seconds`. −1 waits for ever.

    Some network file systems have no locks. There a marker file that names this process takes the
    place of one. If the process is killed, only its own machine can tell that the marker is stale.
    """
    from filelock import SoftFileLock

    try:
        return _acquire_system_lock(path, seconds)
    except TimeoutError:
        # It is an OSError too, but means that locks do work here.
        raise
    except (OSError, NotImplementedError):
        lock = SoftFileLock(marker(path), thread_local=False)
        lock.acquire(timeout=seconds)
        return lock


@contextlib.contextmanager
def held(path: Path, holder: str) -> Iterator[None]:
    """Hold the lock in a `with` block. `holder` tells a user who has to wait who may have it."""
    try:
        lock = acquire(path, seconds=_QUIET_WAIT)
    except TimeoutError:
        message = f"Waiting for {holder}, which holds {path}.{doubt(path)}"
        print(message, file=sys.stderr, flush=True)
        lock = acquire(path)
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def in_turn(path: Path, seconds: float = -1) -> Iterator[None]:
    """Wait for another process that is doing the same work, so that its result can be reused.

    This only saves time. So if there is no lock to be had, the work goes ahead without one.
    """
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError, NotImplementedError):
            lock = _acquire_system_lock(path, seconds)
            stack.callback(lock.release)
        yield
    # The result has been made, so whoever comes next has no need of this file.
    with contextlib.suppress(OSError):
        path.unlink()
