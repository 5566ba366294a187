"""Locks between processes. Each belongs to the operating system, and dies with its process.

filelock is imported late, because most calls of the library never need a lock.
"""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any


def _system_lock(path: Path, seconds: float) -> Any:
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, fallback_to_soft=False, thread_local=False)
    lock.acquire(timeout=seconds)
    return lock


def marker(path: Path) -> Path:
    return path.with_suffix(".marker")


def doubt(path: Path) -> str:
    """What to add for a user who finds this lock taken."""
    if not marker(path).exists():
        return ""
    return (
        "\nThis file system has no locks, so a run that was killed on another machine looks alive. "
        f"If that is what happened, delete {marker(path)}"
    )


def acquire(path: Path, seconds: float = -1) -> Any:
    """A lock that is now held, or `TimeoutError` after so many seconds. With −1 it waits for ever.

    Some network file systems have no locks. There a marker file that names this process takes the
    place of one. If the process is killed, only its own machine can tell that the marker is stale.
    """
    from filelock import SoftFileLock

    try:
        return _system_lock(path, seconds)
    except TimeoutError:
        raise
    except (OSError, NotImplementedError):
        lock = SoftFileLock(marker(path), thread_local=False)
        lock.acquire(timeout=seconds)
        return lock


@contextlib.contextmanager
def held(path: Path, holder: str) -> Iterator[None]:
    """`holder` names whoever else may have it, for a user who has to wait."""
    try:
        lock = acquire(path, seconds=0.2)
    except TimeoutError:
        print(
            f"Waiting for {holder}, which holds {path}.{doubt(path)}", file=sys.stderr, flush=True
        )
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
            stack.callback(_system_lock(path, seconds).release)
        yield
    # The result is there now, so whoever comes next has no need of this file.
    with contextlib.suppress(OSError):
        path.unlink()
