"""The two compiled loops: advance a block of chains, and evaluate a target on a block."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.block import Block, make_add_skew
from nonrev.engine.compilation import compile_kernel
from nonrev.engine.lanes import LANES, inline, mask_bits, splat, trailing_zeros
from nonrev.engine.model import Model
from nonrev.engine.noise import STREAM_WORDS, make_noise
from nonrev.engine.rows import after, allocate, as_integers, pointer, read, write
from nonrev.engine.schemes import SCHEMES, WORK_VECTORS

Array = NDArray[Any]


def state_layout(model: Model) -> dict[str, int]:
    """The fields of `Chains` that make up a block's state, in order, and the rows of each."""
    vectors = dict.fromkeys(["position", "gradient"], model.dim)
    scalars = dict.fromkeys(["potential", "accepted", "flow_error", "gradient_count"], 1)
    moments = dict.fromkeys(["origin", "open_sum", "sum_of_squares"], model.observables)
    return vectors | scalars | moments


def _scratch_rows(model: Model) -> int:
    return sum(state_layout(model).values()) + WORK_VECTORS * model.dim + model.observables


def spare_rows(model: Model) -> tuple[Array, ...]:
    """Room for a kernel's rows, its model's memory and its noise, if too many for the stack."""
    noise_rows = make_noise(2 * model.dim, 2).total_rows
    counts = _scratch_rows(model), model.memory_rows + 1, noise_rows
    return tuple(np.empty((count + 1, LANES)) for count in counts)


@lru_cache(maxsize=64)
def advance_kernel(model: Model, scheme: str, skew_width: int) -> Any:
    """Compile the loop that takes a block from step `done` to step `stop`.

    Batch b covers the steps after `edges[b]` up to `edges[b + 1]`, and the burn-in ends at
    `edges[0]`. Sums are of f − origin, so that a large mean does not swamp the variance.
    """
    make_step, _, normal_vectors, accept_tests = SCHEMES[scheme]
    step, observe = make_step(model, make_add_skew(model.dim, skew_width)), model.observe
    fill, step_rows, most_steps, noise_rows = make_noise(normal_vectors * model.dim, accept_tests)
    dim, observables, memory_rows = model.dim, model.observables, model.memory_rows + 1
    state_rows, scratch_rows = sum(state_layout(model).values()), _scratch_rows(model)

    @inline
    def advance(
        arrays: tuple[Array, ...],
        spare: tuple[Array, ...],
        parameters: Array,
        skew: tuple[Array, Array],
        dt: float,
        longest_move: float,
        edges: Array,
        thin: int,
        done: int,
        stop: int,
    ) -> None:
        state, streams, blow_up_step, batch_sums, path = arrays
        x, memory = allocate(scratch_rows, spare[0]), allocate(memory_rows, spare[1])
        noise, stream = allocate(noise_rows, spare[2]), allocate(STREAM_WORDS, streams)
        gradient_count = as_integers(allocate(1, streams))
        gradient_count[0] = 0
        read(x, state_rows, state, 0)
        read(stream, STREAM_WORDS, streams, 0)
        for row in range(memory_rows):
            memory[row] = splat(0.0)
        scalars = after(x, 2 * dim)
        origin = after(scalars, 4)
        open_sum, squares = after(origin, observables), after(origin, 2 * observables)
        values = after(x, state_rows)
        block = Block(
            x,
            after(x, dim),
            scalars,
            after(scalars, 1),
            after(scalars, 2),
            gradient_count,
            after(values, observables),
            pointer(parameters),
            memory,
            pointer(skew[0]),
            pointer(skew[1]),
        )
        # A local copy: a store to the array could alias the parameters, and force reloads.
        failed_at = as_integers(allocate(1, streams))
        live = 0
        for lane in range(LANES):
            failed_at[lane] = blow_up_step[lane]
            live |= (failed_at[lane] < 0) << lane

        edge = 0
        while done < stop and live:
            while edges[edge] <= done:
                edge += 1
            if done == edges[0]:
                observe(block.parameters, memory, x, origin)
                for k in range(observables):
                    open_sum[k] = squares[k] = splat(0.0)
                block.accepted[0] = block.flow_error[0] = splat(0.0)
            pause = min(stop, edges[edge], done + most_steps)
            if thin and edge:
                pause = min(pause, done + thin - (done - edges[0]) % thin)

            fill(stream, noise, pause - done)
            for ahead in range(pause - done):
                sound = step(block, after(noise, ahead * step_rows), dt, longest_move)
                observe(block.parameters, memory, x, values)
                for k in range(observables):
                    centred = values[k] - origin[k]
                    open_sum[k] += centred
                    squares[k] += centred * centred
                failed = live & ~mask_bits(sound)
                while failed:
                    failed_at[trailing_zeros(failed)] = done + ahead + 1
                    live &= ~failed
                    failed &= failed - 1
            done = pause

            if edge and done == edges[edge]:
                write(open_sum, observables, batch_sums, (edge - 1) * observables)
                for k in range(observables):
                    open_sum[k] = splat(0.0)
            if thin and edge and (done - edges[0]) % thin == 0:
                write(x, dim, path, ((done - edges[0]) // thin - 1) * dim)

        for lane in range(LANES):
            blow_up_step[lane] = failed_at[lane]
        scalars[3] += gradient_count[0]
        write(x, state_rows, state, 0)
        write(stream, STREAM_WORDS, streams, 0)

    return compile_kernel(advance, f"{scheme}{skew_width}", model.identity)


@lru_cache(maxsize=64)
def _evaluate_kernel(model: Model) -> Any:
    potential, gradient, observe = model.potential, model.gradient, model.observe
    dim, memory_rows, scratch_rows = model.dim, model.memory_rows + 1, _scratch_rows(model)
    result_rows = 1 + dim + model.observables

    @inline
    def evaluate(points: Array, out: Array, spare: tuple[Array, ...], parameters: Array) -> None:
        x, memory = allocate(scratch_rows, spare[0]), allocate(memory_rows, spare[1])
        result = after(x, dim)
        for row in range(memory_rows):
            memory[row] = splat(0.0)
        for block in range(len(points)):
            read(x, dim, points, block * dim)
            result[0] = potential(pointer(parameters), memory, x)
            gradient(pointer(parameters), memory, x, after(result, 1))
            observe(pointer(parameters), memory, x, after(result, 1 + dim))
            write(result, result_rows, out, block * result_rows)

    return compile_kernel(evaluate, "evaluate", model.identity)


def evaluate(model: Model, parameters: Array, points: Array) -> tuple[Array, Array, Array]:
    """U, ∇U and the observables at points of shape (n, dim)."""
    count, width = len(points), 1 + model.dim + model.observables
    padded = np.pad(points, [(0, -count % LANES), (0, 0)], constant_values=np.nan)
    blocks = np.ascontiguousarray(padded.reshape(-1, LANES, model.dim).transpose(0, 2, 1))
    out = np.empty((len(blocks), width, LANES))
    _evaluate_kernel(model)((blocks, out, spare_rows(model), parameters))
    results = out.transpose(0, 2, 1).reshape(-1, width)[:count]
    return results[:, 0], results[:, 1 : 1 + model.dim], results[:, 1 + model.dim :]
