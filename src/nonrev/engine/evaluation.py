"""Evaluate a target at any points, by the code that the schemes call."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.compilation import compile_kernel
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.engine.lanes import LANES, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import after, allocate, pointer, read, spare_array, write

Array = NDArray[Any]

# A few points are always worth their time. A probe of many is given up at the deadline.
_BLOCKS_ALWAYS_DONE = 2
# Calls grow only while they are this short, so that Ctrl-C and the deadline are soon noticed.
_QUICK_SECONDS = 0.02
# After a quick call, the next takes so many times the blocks. More would risk one very long call.
_CALL_GROWTH = 8


@lru_cache(maxsize=64)
def _make_kernel(model: Model) -> Any:
    """Compile the loop that writes U, ∇U and the observables, in that order, for each block."""
    both = model.functions.both
    observe = model.functions.observe

    @inline
    def evaluate(
        points: Array, out: Array, spare_scratch: Array, spare_memory: Array, parameters: Array
    ) -> None:
        dim = points.shape[1]
        result_rows = out.shape[1]
        x = allocate(0, spare_scratch)
        memory = allocate(0, spare_memory)
        result = after(x, dim)
        for row in range(len(spare_memory) - 1):
            memory[row] = splat(0.0)
        for block in range(len(points)):
            read(x, dim, points, block * dim)
            result[0] = both(pointer(parameters), memory, x, after(result, 1))
            observe(pointer(parameters), memory, x, after(result, 1 + dim))
            write(result, result_rows, out, block * result_rows)

    return compile_kernel(evaluate, "evaluate", model.identity)


def _to_blocks(points: Array, dim: int) -> Array:
    """Return the points in the shape (blocks, dim, LANES), with NaN in the idle lanes."""
    idle_lanes = -len(points) % LANES
    # np.pad would take longer than a small evaluation does.
    padded = np.concatenate([points, np.full((idle_lanes, dim), np.nan)])
    return np.ascontiguousarray(padded.reshape(-1, LANES, dim).transpose(0, 2, 1))


def _evaluate_blocks(model: Model, parameters: Array, blocks: Array, out: Array) -> None:
    """Fill `out`, in calls that are short enough to interrupt."""
    kernel = _make_kernel(model.as_compiled)
    spare_scratch = spare_array(model.dim + out.shape[1])
    spare_memory = spare_array(model.memory_rows)

    # Ctrl-C would be lost inside a callback, so keep those off the thread that takes it.
    with ThreadPoolExecutor(1) if model.calls_python else nullcontext() as pool:
        done = 0
        blocks_per_call = 1
        while done < len(blocks):
            if done >= _BLOCKS_ALWAYS_DONE and seconds_left() == 0:
                raise OutOfTimeError
            part = slice(done, done + blocks_per_call)
            arguments = (blocks[part], out[part], spare_scratch, spare_memory, parameters)
            began = time.perf_counter()
            if pool is None:
                kernel(arguments)
            else:
                pool.submit(kernel, arguments).result()
            done += blocks_per_call
            if time.perf_counter() - began < _QUICK_SECONDS:
                blocks_per_call *= _CALL_GROWTH


def evaluate(model: Model, parameters: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return U, ∇U and the observables at points of shape (n, dim).

    Raises:
        OutOfTimeError: If there are many points, and the deadline passes.
    """
    blocks = _to_blocks(points, model.dim)
    result_rows = 1 + model.dim + model.observables
    out = np.empty((len(blocks), result_rows, LANES))
    _evaluate_blocks(model, parameters, blocks, out)

    results = out.transpose(0, 2, 1).reshape(-1, result_rows)[: len(points)]
    potential = results[:, 0]
    gradient = results[:, 1 : 1 + model.dim]
    observables = results[:, 1 + model.dim :]
    return potential, gradient, observables
