"""The compiled loop that advances a block of chains."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine import covariates, stalls
from nonrev.engine.block import WORK_VECTORS, Block, make_operations
from nonrev.engine.chains import Simulation
from nonrev.engine.compilation import compile_kernel
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, inline, mask_bits, splat, trailing_zeros
from nonrev.engine.model import Model
from nonrev.engine.noise import STREAM_WORDS, make_noise, noise_layout
from nonrev.engine.rows import after, allocate, as_integers, pointer, read, take, write
from nonrev.engine.scheme import Scheme

Array = NDArray[Any]

STATE = (
    *("position", "gradient", "potential", "accepted", "outside", "flow_error", "gradient_count"),
    *("state", "origin", "open_sum", "sum_of_squares"),
)
"""The fields of `Chains` that a kernel keeps at hand, in the order in which it takes them."""
_SCALARS = 5


def _scratch_rows(scheme: Scheme, dim: int, columns: int) -> int:
    """The state, then the work vectors and this step's values."""
    vectors = 2 + scheme.state_vectors + WORK_VECTORS
    return vectors * dim + _SCALARS + scheme.state_scalars + 4 * columns


def spare_rows(simulation: Simulation) -> tuple[Array, ...]:
    """Room for a kernel's rows, memory, noise, stalls and field, where not on its stack."""
    model, scheme = simulation.model, simulation.scheme
    counts = (
        _scratch_rows(scheme, model.dim, simulation.columns),
        model.memory_rows,
        noise_layout(scheme.normal_vectors * model.dim, scheme.uniforms)[2],
        stalls.stall_rows(model.dim),
        simulation.field.rows if simulation.field else 0,
    )
    return tuple(np.empty((count + 1, LANES)) for count in counts)


def advance_kernel(simulation: Simulation, skew_width: int) -> Any:
    model = simulation.model.as_compiled
    columns = simulation.columns if model.observables else 0
    # A kernel that reads its sizes can also read whether covariates are wanted.
    controlled = simulation.controlled or not columns
    family = "polynomial" if simulation.period is None else "trigonometric"
    width = skew_width if model.dim else 0
    # Of the model that holds a field's function, only the code matters.
    held = simulation.field and simulation.field.function
    field = held and (held.functions.observe, held.source)
    return _advance_kernel(model, simulation.scheme, width, columns, family * controlled, field)


@lru_cache(maxsize=64)
def _advance_kernel(
    model: Model, scheme: Scheme, skew_width: int, fixed_columns: int, family: str, field: Any
) -> Any:
    """Compile the loop that takes a block from step `done` to step `stop`.

    Batch b covers the steps after `edges[b]` up to `edges[b + 1]`, and the burn-in ends at
    `edges[0]`. Sums are of f − origin, so that a large mean does not swamp the variance.
    """
    field_function, field_source = field or (None, "")
    step = scheme.make_step(make_operations(model, skew_width, field_function))
    observe = model.functions.observe
    add_covariates, controlled = getattr(covariates, family or "polynomial"), bool(family)
    normal_vectors, uniforms, watched = scheme.normal_vectors, scheme.uniforms, scheme.accept_tests
    state_vectors, state_scalars = scheme.state_vectors, scheme.state_scalars
    fixed_dim, fixed_observables, fixed_memory = model.dim, model.observables, model.memory_rows
    fill = make_noise(normal_vectors * fixed_dim, uniforms)
    fixed_noise = noise_layout(normal_vectors * fixed_dim, uniforms)[2] if fixed_dim else 0
    fixed_scratch = _scratch_rows(scheme, fixed_dim, fixed_columns) if fixed_columns else 0

    @inline
    def advance(
        arrays: tuple[Array, ...],
        spare: tuple[Array, ...],
        parameters: Array,
        skew: tuple[Array, Array],
        field_numbers: Array,
        constants: Array,
        dt: float,
        longest_move: float,
        period: float,
        observables: int,
        edges: Array,
        thin: int,
        first_draw: int,
        done: int,
        stop: int,
    ) -> None:
        state, stall_state, kept, streams, blow_up_step, batch_sums, path = arrays
        dim, observables = fixed_dim or path.shape[1], fixed_observables or observables
        columns = fixed_columns or batch_sums.shape[1]
        step_rows, most_steps, _ = noise_layout(normal_vectors * dim, uniforms)
        own_rows = state_scalars + state_vectors * dim
        state_rows = 2 * dim + _SCALARS + own_rows + 3 * columns

        rows, memory = allocate(fixed_scratch, spare[0]), allocate(fixed_memory, spare[1])
        noise, stall = allocate(fixed_noise, spare[2]), allocate(0, spare[3])
        stream, gradient_count = allocate(STREAM_WORDS, streams), as_integers(allocate(1, streams))
        gradient_count[0] = 0
        for row in range(fixed_memory or len(spare[1]) - 1):
            memory[row] = splat(0.0)
        read(rows, state_rows, state, 0)
        read(stall, len(stall_state), stall_state, 0)
        read(stream, STREAM_WORDS, streams, 0)
        if not fixed_memory:
            read(memory, len(kept), kept, 0)
        x, rest = take(rows, dim)
        gradient, rest = take(rest, dim)
        potential, rest = take(rest, 1)
        accepted, rest = take(rest, 1)
        outside, rest = take(rest, 1)
        flow_error, rest = take(rest, 1)
        spent, rest = take(rest, 1)
        own, rest = take(rest, own_rows)
        origin, rest = take(rest, columns)
        open_sum, rest = take(rest, columns)
        squares, rest = take(rest, columns)
        values, work = take(rest, columns)
        block = Block(
            x,
            gradient,
            potential,
            accepted,
            outside,
            flow_error,
            own,
            pointer(constants),
            work,
            gradient_count,
            pointer(parameters),
            memory,
            pointer(skew[0]),
            pointer(skew[1]),
            dim,
            skew[0].shape[1],
            pointer(field_numbers),
            allocate(0, spare[4]),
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
                for k in range(columns):
                    open_sum[k] = squares[k] = splat(0.0)
                accepted[0] = outside[0] = flow_error[0] = splat(0.0)
                for row in range(len(stall_state)):
                    stall[row] = splat(0.0)
            pause = min(stop, edges[edge], done + most_steps)
            if watched:
                pause = min(pause, done + stalls.WINDOW - (done - edges[0]) % stalls.WINDOW)
            if thin and edge:
                pause = min(pause, done + thin - (done - edges[0]) % thin)

            fill(stream, noise, pause - done, normal_vectors * dim)
            for ahead in range(pause - done):
                stable = step(block, after(noise, ahead * step_rows), dt, longest_move)
                observe(block.parameters, memory, x, values)
                if controlled and columns > observables:
                    add_covariates(x, gradient, after(values, observables), dim, period)
                for k in range(columns):
                    centred = values[k] - origin[k]
                    open_sum[k] += centred
                    squares[k] += centred * centred
                failed = live & ~mask_bits(stable)
                while failed:
                    failed_at[trailing_zeros(failed)] = done + ahead + 1
                    live &= ~failed
                    failed &= failed - 1
            done = pause

            if watched and (done - edges[0]) % stalls.WINDOW == 0:
                stalls.watch(stall, accepted[0], x, dim)
            if edge and done == edges[edge]:
                write(open_sum, columns, batch_sums, (edge - 1) * columns)
                for k in range(columns):
                    open_sum[k] = splat(0.0)
            if thin and edge and (done - edges[0]) % thin == 0:
                write(x, dim, path, ((done - edges[0]) // thin - 1 - first_draw) * dim)

        for lane in range(LANES):
            blow_up_step[lane] = failed_at[lane]
        spent[0] += gradient_count[0]
        write(rows, state_rows, state, 0)
        write(stall, len(stall_state), stall_state, 0)
        write(stream, STREAM_WORDS, streams, 0)
        if not fixed_memory:
            write(memory, len(kept), kept, 0)

    shape = skew_width, fixed_columns, family, field_source
    return compile_kernel(
        advance, scheme.name, f"{model.identity}{fingerprint(*scheme.sources)}{shape}"
    )
