"""Evaluate a target at any points, by the code that the schemes call."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.compilation import compile_kernel
from nonrev.engine.lanes import LANES, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import after, allocate, pointer, read, write

Array = NDArray[Any]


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
    if model.calls_python:
        # Ctrl-C would be lost inside a callback, so keep those off the thread that takes it.
        with ThreadPoolExecutor(1) as pool:
            for k in range(len(blocks)):
                pool.submit(kernel, (blocks[k : k + 1], out[k : k + 1], spare, parameters)).result()
    else:
        kernel((blocks, out, spare, parameters))
    results = out.transpose(0, 2, 1).reshape(-1, width)[:count]
    return results[:, 0], results[:, 1 : 1 + model.dim], results[:, 1 + model.dim :]
