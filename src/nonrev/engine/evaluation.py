"""Evaluate a target at any points, by the code that the schemes call."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.compilation import compile_kernel
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.engine.lanes import LANES, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import after, allocate, pointer, read, write

Array = NDArray[Any]

_BLOCKS_ALWAYS_DONE = 2
# Calls grow only while they are this short, so that Ctrl-C and the deadline are soon noticed.
_QUICK_SECONDS = 0.02


@lru_cache(maxsize=64)
def _kernel(model: Model) -> Any:
    _, both, observe = model.functions

    @inline
    def evaluate(points: Array, out: Array, spare: tuple[Array, Array], parameters: Array) -> None:
        dim, results = points.shape[1], out.shape[1]
        x, memory = allocate(0, spare[0]), allocate(0, spare[1])
        result = after(x, dim)
        for row in range(len(spare[1]) - 1):
            memory[row] = splat(0.0)
        for block in range(len(points)):
            read(x, dim, points, block * dim)
            result[0] = both(pointer(parameters), memory, x, after(result, 1))
            observe(pointer(parameters), memory, x, after(result, 1 + dim))
            write(result, results, out, block * results)

    return compile_kernel(evaluate, "evaluate", model.identity)


def evaluate(model: Model, parameters: Array, points: Array) -> tuple[Array, Array, Array]:
    """U, ∇U and the observables at points of shape (n, dim)."""
    count, width = len(points), 1 + model.dim + model.observables
    padded = np.pad(points, [(0, -count % LANES), (0, 0)], constant_values=np.nan)
    blocks = np.ascontiguousarray(padded.reshape(-1, LANES, model.dim).transpose(0, 2, 1))
    out, kernel = np.empty((len(blocks), width, LANES)), _kernel(model.as_compiled)
    spare = np.empty((model.dim + width + 1, LANES)), np.empty((model.memory_rows + 1, LANES))
    # Ctrl-C would be lost inside a callback, so keep those off the thread that takes it.
    with ThreadPoolExecutor(1) if model.calls_python else nullcontext() as pool:
        first, stride = 0, 1
        while first < len(blocks):
            # A few points are always worth their time. A probe of many is given up.
            if first >= _BLOCKS_ALWAYS_DONE and not seconds_left():
                raise OutOfTimeError
            part, began = slice(first, first + stride), time.perf_counter()
            call = partial(kernel, (blocks[part], out[part], spare, parameters))
            pool.submit(call).result() if pool else call()
            is_quick = time.perf_counter() - began < _QUICK_SECONDS
            first, stride = first + stride, 8 * stride if is_quick else stride
    results = out.transpose(0, 2, 1).reshape(-1, width)[:count]
    return results[:, 0], results[:, 1 : 1 + model.dim], results[:, 1 + model.dim :]
