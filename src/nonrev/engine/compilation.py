"""Compile a kernel that is closed over its target, and still find it in numba's disk cache.

numba keys a closure by pickling it, which differs in every process, and it misses edits to a
callee in another file. So the cached function is a stub that reaches the kernel through a
global, under a name that digests all the code behind it. Each name has cache files of its own,
so processes that compile different kernels at once cannot overwrite each other's.
"""

import contextlib
import hashlib
import os
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba import njit
from numba.core.caching import FunctionCache

from nonrev.engine.fingerprint import fingerprint

_kernel: Any = None


def _entry(arguments: tuple[Any, ...]) -> Any:
    return _kernel(*arguments)


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so one that is damaged or cannot be written is a miss."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        # Unpickling a damaged file can raise nearly anything.
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def _processor() -> str:
    chosen = [os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES")]
    return f"{chosen}{binding.get_host_cpu_name()}{binding.get_host_cpu_features().flatten()}"


def compile_kernel(kernel: Any, name: str, identity: str | None) -> Any:
    """Make an `inline` function callable from Python, with its arguments in one tuple."""
    entry = FunctionType(_entry.__code__, {"__name__": __name__, "_kernel": kernel})
    if identity is None:
        return njit(entry, nogil=True)
    everything = f"{identity}{fingerprint('engine/*.py')}{_processor()}"
    entry.__qualname__ = f"{name}_{hashlib.sha256(everything.encode()).hexdigest()[:16]}"
    dispatcher = njit(entry, nogil=True)
    with contextlib.suppress(RuntimeError):  # no folder to cache in is writable
        dispatcher._cache = _ForgivingCache(entry)
    return dispatcher
