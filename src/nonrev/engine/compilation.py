"""Compile a kernel that is closed over its target, and still find it in numba's disk cache.

numba keys a closure by pickling it, which differs in every process, and it misses edits to a
callee in another file. So the cached function is a stub that reaches the kernel through a
global, under a name that digests all the code behind it. Each name has cache files of its own,
so processes that compile different kernels at once cannot overwrite each other's.
"""

import contextlib
import hashlib
import os
import pickle
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

from llvmlite import binding
from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc

from nonrev.engine.deadline import clock
from nonrev.engine.fingerprint import fingerprint
from nonrev.locks import in_turn

# Far longer than any kernel takes, so this only ends a wait for a process that was suspended.
_LONGEST_WAIT_SECONDS = 180

# Each copy of `_entry` gets globals of its own, in which this is its kernel.
_kernel: Any = None


def _entry(arguments: tuple[Any, ...]) -> Any:
    return _kernel(*arguments)


class _CheckedFile(IndexDataCacheFile):
    """A cache file with a checksum.

    Without one, damaged machine code would still unpickle, and then kill the process.
    """

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        checksum = hashlib.sha256(content).digest()
        super().save(key, (checksum, content))

    def load(self, key: Any) -> Any:
        entry = super().load(key)
        if entry is None:
            return None
        checksum, content = entry
        if hashlib.sha256(content).digest() != checksum:
            return None
        return pickle.loads(content)


class _ForgivingCache(FunctionCache):
    """A cache that misses if it is damaged or cannot be written, since it only saves time."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFile(self.cache_path, self._impl.filename_base, stamp)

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
    """Describe the processor that numba compiles for."""
    overrides = [os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")]
    host_name = binding.get_host_cpu_name()
    host_features = binding.get_host_cpu_features().flatten()
    return f"{overrides}{host_name}{host_features}"


def _cache_name(name: str, identity: str) -> str:
    """Return `name` with a digest of all that decides the machine code."""
    description = f"{identity}{fingerprint('engine/*.py')}{_processor()}"
    digest = hashlib.sha256(description.encode()).hexdigest()[:16]
    return f"{name}_{digest}"


@clock.paused()
def _compile_once(compile_now: Any, folder: Path, name: str, signature: Any) -> Any:
    """Compile or load a kernel. If another process is compiling it, wait for that result."""
    is_cached = any(folder.glob(f"*{name}*.nbc"))
    if is_cached:
        return compile_now(signature)
    with in_turn(folder / f"{name}.lock", _LONGEST_WAIT_SECONDS):
        return compile_now(signature)


def compile_kernel(kernel: Any, name: str, identity: str) -> Any:
    """Make an `inline` function callable from Python, with its arguments in one tuple.

    It is compiled at its first call. `identity` must change whenever the code outside `engine/`,
    or a constant, that is compiled into it does.
    """
    entry = FunctionType(_entry.__code__, {"__name__": __name__, "_kernel": kernel})
    entry.__qualname__ = _cache_name(name, identity)
    dispatcher = njit(entry, nogil=True)
    with contextlib.suppress(RuntimeError):  # no folder to cache in is writable
        dispatcher._cache = _ForgivingCache(entry)
        folder = Path(dispatcher._cache.cache_path)
        dispatcher.compile = partial(_compile_once, dispatcher.compile, folder, entry.__qualname__)
    return dispatcher


def compile_callback(function: Any, signature: Any, identity: str) -> Any:
    """Compile a C function, cached as kernels are. `identity` digests the code that it calls."""
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = _cache_name(function.__name__, identity)
    c_signature = (signature.args, signature.return_type)
    callback = CFunc(named, c_signature, locals={}, options={"error_model": "numpy"})
    with contextlib.suppress(RuntimeError):  # no folder to cache in is writable
        callback._cache = _ForgivingCache(named)
    callback.compile()
    return callback
