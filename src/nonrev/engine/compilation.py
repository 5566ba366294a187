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

_kernel: Any = None


def _entry(arguments: tuple[Any, ...]) -> Any:
    return _kernel(*arguments)


class _CheckedFile(IndexDataCacheFile):
    """Damaged machine code still unpickles, and then kills the process. So it has a checksum."""

    def save(self, key: Any, data: Any) -> None:
        content = self._dump(data)
        super().save(key, (hashlib.sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        checksum, content = super().load(key) or (None, b"")
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None


class _ForgivingCache(FunctionCache):
    """A cache only saves time, so one that is damaged or cannot be written is a miss."""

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
    chosen = [os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES")]
    return f"{chosen}{binding.get_host_cpu_name()}{binding.get_host_cpu_features().flatten()}"


def _unique(name: str, identity: str) -> str:
    everything = f"{identity}{fingerprint('engine/*.py')}{_processor()}"
    return f"{name}_{hashlib.sha256(everything.encode()).hexdigest()[:16]}"


@clock.paused()
def _compile_once(compile_now: Any, folder: Path, name: str, signature: Any) -> Any:
    """If another process is compiling this kernel, wait for it, and load its result."""
    if any(folder.glob(f"*{name}*.nbc")):
        return compile_now(signature)
    with in_turn(folder / f"{name}.lock", _LONGEST_WAIT_SECONDS):
        return compile_now(signature)


def compile_kernel(kernel: Any, name: str, identity: str) -> Any:
    """Make an `inline` function callable from Python, with its arguments in one tuple."""
    entry = FunctionType(_entry.__code__, {"__name__": __name__, "_kernel": kernel})
    entry.__qualname__ = _unique(name, identity)
    dispatcher = njit(entry, nogil=True)
    with contextlib.suppress(RuntimeError):  # no folder to cache in is writable
        dispatcher._cache = _ForgivingCache(entry)
        folder = Path(dispatcher._cache.cache_path)
        dispatcher.compile = partial(_compile_once, dispatcher.compile, folder, entry.__qualname__)
    return dispatcher


def compile_callback(function: Any, signature: Any, identity: str) -> Any:
    """A C function, cached on disk as kernels are. `identity` digests the code that it calls."""
    named = FunctionType(function.__code__, function.__globals__)
    named.__qualname__ = _unique(function.__name__, identity)
    callback = CFunc(named, (signature.args, signature.return_type), {}, {"error_model": "numpy"})
    with contextlib.suppress(RuntimeError):
        callback._cache = _ForgivingCache(named)
    callback.compile()
    return callback
