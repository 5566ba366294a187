"""Compile a kernel that is closed over its target, and still find it in numba's disk cache.

numba keys a closure by pickling it, which differs in every process, and it misses edits to a
callee in another file. So the cached function is a stub that reaches the kernel through a
global, under a name that digests all the code behind it. Each name has cache files of its own,
so processes that compile different kernels at once cannot overwrite each other's.
"""

import hashlib
import os
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba import njit

from nonrev.engine.fingerprint import fingerprint

_kernel: Any = None


def _entry(arguments: tuple[Any, ...]) -> Any:
    return _kernel(*arguments)


def _processor() -> str:
    chosen = [os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES")]
    return f"{chosen}{binding.get_host_cpu_name()}{binding.get_host_cpu_features().flatten()}"


def compile_kernel(kernel: Any, name: str, identity: str | None) -> Any:
    """Make an `inline` function callable from Python, with its arguments in one tuple."""
    entry = FunctionType(_entry.__code__, {"__name__": __name__, "_kernel": kernel})
    if identity is not None:
        everything = f"{identity}{fingerprint('engine/*.py')}{_processor()}"
        entry.__qualname__ = f"{name}_{hashlib.sha256(everything.encode()).hexdigest()[:16]}"
        try:
            return njit(entry, nogil=True, cache=True)
        except RuntimeError:  # no folder to cache in is writable
            pass
    return njit(entry, nogil=True)
