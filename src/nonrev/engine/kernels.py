"""The compiled loop that advances a block of chains, and the arguments that it takes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine import covariates, stalls
from nonrev.engine.block import WORK_VECTORS, Block, PackedSkew, make_operations, pack_skew
from nonrev.engine.chains import Simulation
from nonrev.engine.collective import make_terms
from nonrev.engine.compilation import compile_kernel
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, inline, mask_bits, splat, trailing_zeros
from nonrev.engine.model import Model
from nonrev.engine.noise import STREAM_WORDS, make_noise, noise_layout
from nonrev.engine.rows import after, allocate, as_integers, pointer, read, spare_array, take, write
from nonrev.engine.scheme import Scheme

Array = NDArray[Any]

STATE = (
    "position",
    "gradient",
    "potential",
    "accepted",
    "outside",
    "flow_error",
    "gradient_count",
    "state",
    "origin",
    "open_sum",
    "sum_of_squares",
)
"""The fields of `Chains` that a kernel keeps at hand, in the order in which it takes them."""
# Of those, the fields from `potential` to `gradient_count` have one row each.
_SCALARS = 5


class BlockArrays(NamedTuple):
    """The fields of `Chains` for one block, with the chain as their last axis."""

    state: Array
    """The fields in `STATE`, one after the other."""
    stalls: Array
    kept: Array
    stream: Array
    blow_up_step: Array
    batch_sums: Array
    path: Array
    """Only the draws from the kernel's `first_draw` on."""


class SpareArrays(NamedTuple):
    """Room for the rows that a kernel does not keep on its stack."""

    scratch: Array
    memory: Array
    noise: Array
    stalls: Array
    field: Array
    collective: Array
    step: Array


class KernelSettings(NamedTuple):
    """What a kernel reads of a `Simulation`, and its working memory."""

    spare: SpareArrays
    parameters: Array
    skew: PackedSkew
    field_numbers: Array
    constants: Array
    dt: float
    longest_move: float
    period: float
    """It is 0 in open space."""
    observables: int
    edges: Array
    thin: int
    collective_parameters: Array
    variables: int
    """How many collective variables there are."""
    first_term: int
    """The column at which their covariates start."""


def _scratch_rows(scheme: Scheme, dim: int, columns: int) -> int:
    """Count the rows of the fields in `STATE`, of one step's values, and of the work vectors."""
    vectors = 2 + scheme.state_vectors + WORK_VECTORS  # the first two are x and ∇U
    scalars = _SCALARS + scheme.state_scalars
    averaging = 4 * columns  # the origin, the two sums, and the values
    return vectors * dim + scalars + averaging


def kernel_settings(simulation: Simulation) -> KernelSettings:
    """Return the settings for this simulation, with working memory for one thread."""
    model = simulation.model
    scheme = simulation.compiled_scheme
    field = simulation.field
    collective = simulation.collective
    noise = noise_layout(scheme.normal_vectors * model.dim, scheme.uniforms)
    spare = SpareArrays(
        scratch=spare_array(_scratch_rows(scheme, model.dim, simulation.columns)),
        memory=spare_array(model.memory_rows),
        noise=spare_array(noise.total_rows),
        stalls=spare_array(stalls.stall_rows(model.dim)),
        field=spare_array(0 if field is None else field.rows),
        collective=spare_array(0 if collective is None else collective.rows),
        step=spare_array(0 if simulation.linked is None else simulation.linked.rows),
    )
    return KernelSettings(
        spare=spare,
        parameters=simulation.parameters,
        skew=pack_skew(simulation.skew, model, has_field=field is not None),
        field_numbers=np.zeros(0) if field is None else field.numbers,
        constants=np.array(simulation.constants, float),
        dt=float(simulation.dt),
        longest_move=simulation.longest_move,
        period=0.0 if simulation.period is None else float(simulation.period),
        observables=model.observables,
        edges=simulation.edges,
        thin=simulation.thin,
        collective_parameters=np.zeros(0) if collective is None else collective.parameters,
        variables=0 if collective is None else collective.variables,
        first_term=model.observables + simulation.covariates[-1],
    )


def advance_kernel(simulation: Simulation, skew_width: int) -> Any:
    """Return the kernel for this simulation. All that compile in the same things share one."""
    model = simulation.model.as_compiled
    fixed_width = skew_width if model.dim else 0
    # One kernel serves any number of collective variables, so it reads how many columns there are.
    fixed_columns = simulation.columns if model.observables and not simulation.collective else 0

    # A kernel that reads its sizes can also read whether covariates are wanted.
    if fixed_columns and not simulation.controlled:
        family = ""
    elif simulation.period is None:
        family = "polynomial"
    else:
        family = "trigonometric"

    # Of the models that hold a field or the collective variables, only the code matters.
    field_function = None
    linked_source = ""
    if simulation.field is not None:
        field_function = simulation.field.function.functions.observe
        linked_source = simulation.field.function.source

    collective_function = None
    if simulation.collective is not None:
        collective_function = simulation.collective.function.functions.observe
        linked_source += f" with variables {simulation.collective.function.source}"

    return _make_kernel(
        model,
        simulation.compiled_scheme,
        fixed_width,
        fixed_columns,
        family,
        field_function,
        collective_function,
        linked_source,
    )


@lru_cache(maxsize=64)
def _make_kernel(
    model: Model,
    scheme: Scheme,
    fixed_width: int,
    fixed_columns: int,
    family: str,
    field_function: Any,
    collective_function: Any,
    linked_source: str,
) -> Any:
    """Compile the loop that takes a block from step `done` to step `stop`.

    Batch b covers the steps after `edges[b]` up to `edges[b + 1]`, and the burn-in ends at
    `edges[0]`. Sums are of f − origin, so that a large mean does not swamp the variance.
    `family` names the covariates of the coordinates, and is empty if there are none.

    The loop is one long function, because each layer of inlined calls adds to the compile time.
    """
    step = scheme.make_step(make_operations(model, fixed_width, field_function))
    observe = model.functions.observe
    has_covariates = family != ""
    is_periodic = family == "trigonometric"
    write_covariates = covariates.trigonometric if is_periodic else covariates.polynomial
    has_terms = collective_function is not None
    write_terms = make_terms(collective_function)

    # numba cannot read a Scheme or a Model, but it compiles in the numbers that a closure holds.
    normal_vectors = scheme.normal_vectors
    uniforms = scheme.uniforms
    can_stall = scheme.accept_tests > 0
    state_vectors = scheme.state_vectors
    state_scalars = scheme.state_scalars
    fixed_dim = model.dim
    fixed_observables = model.observables
    fixed_memory = model.memory_rows
    fixed_normals = normal_vectors * fixed_dim
    fixed_noise = noise_layout(fixed_normals, uniforms).total_rows if fixed_dim else 0
    fixed_scratch = _scratch_rows(scheme, fixed_dim, fixed_columns) if fixed_columns else 0
    fill_noise = make_noise(fixed_normals, uniforms)

    @inline
    def advance(
        arrays: BlockArrays, settings: KernelSettings, first_draw: int, done: int, stop: int
    ) -> None:
        state, stall_state, kept, streams, blow_up_step, batch_sums, path = arrays
        spare = settings.spare
        edges = settings.edges
        thin = settings.thin
        dim = fixed_dim if fixed_dim else path.shape[1]
        observables = fixed_observables if fixed_observables else settings.observables
        columns = fixed_columns if fixed_columns else batch_sums.shape[1]
        first_term = settings.first_term if has_terms else columns
        step_rows, most_steps, _ = noise_layout(normal_vectors * dim, uniforms)
        scheme_rows = state_scalars + state_vectors * dim
        state_rows = 2 * dim + _SCALARS + scheme_rows + 3 * columns

        # Load the block into working memory. `streams` lends its type to the rows of integers.
        scratch = allocate(fixed_scratch, spare.scratch)
        memory = allocate(fixed_memory, spare.memory)
        noise = allocate(fixed_noise, spare.noise)
        stall = allocate(0, spare.stalls)
        stream = allocate(STREAM_WORDS, streams)
        new_gradients = as_integers(allocate(1, streams))
        new_gradients[0] = 0
        memory_rows = fixed_memory if fixed_memory else len(spare.memory) - 1
        for row in range(memory_rows):
            memory[row] = splat(0.0)
        read(scratch, state_rows, state, 0)
        read(stall, len(stall_state), stall_state, 0)
        read(stream, STREAM_WORDS, streams, 0)
        if not fixed_memory:
            read(memory, len(kept), kept, 0)

        # Name its parts, in the order of `STATE`.
        x, rest = take(scratch, dim)
        gradient, rest = take(rest, dim)
        potential, rest = take(rest, 1)
        accepted, rest = take(rest, 1)
        outside, rest = take(rest, 1)
        flow_error, rest = take(rest, 1)
        gradient_count, rest = take(rest, 1)
        scheme_state, rest = take(rest, scheme_rows)
        origin, rest = take(rest, columns)
        open_sum, rest = take(rest, columns)
        sum_of_squares, rest = take(rest, columns)
        values, work = take(rest, columns)
        block = Block(
            x=x,
            gradient=gradient,
            potential=potential,
            accepted=accepted,
            outside=outside,
            flow_error=flow_error,
            state=scheme_state,
            constants=pointer(settings.constants),
            work=work,
            step_memory=allocate(0, spare.step),
            chain_gradients=gradient_count,
            gradient_count=new_gradients,
            parameters=pointer(settings.parameters),
            memory=memory,
            skew_columns=pointer(settings.skew.columns),
            skew_values=pointer(settings.skew.values),
            dim=dim,
            skew_width=settings.skew.columns.shape[1],
            field_numbers=pointer(settings.field_numbers),
            field_memory=allocate(0, spare.field),
        )
        dt = settings.dt
        longest_move = settings.longest_move
        period = settings.period
        collective_parameters = pointer(settings.collective_parameters)
        collective_memory = allocate(0, spare.collective)

        # A local copy: a store to the array could alias the parameters, and force reloads.
        failed_at = as_integers(allocate(1, streams))
        live = 0  # a bit for each lane whose chain has not blown up
        for lane in range(LANES):
            failed_at[lane] = blow_up_step[lane]
            live |= (failed_at[lane] < 0) << lane

        next_edge = 0  # it stays 0 throughout the burn-in
        while done < stop and live:
            while edges[next_edge] <= done:
                next_edge += 1
            if done == edges[0]:
                # The burn-in ends here, so all sums and counts start afresh.
                observe(block.parameters, memory, x, origin)
                for k in range(columns):
                    open_sum[k] = sum_of_squares[k] = splat(0.0)
                accepted[0] = outside[0] = flow_error[0] = splat(0.0)
                for row in range(len(stall_state)):
                    stall[row] = splat(0.0)

            # Find the next step after which there is something to do besides stepping.
            pause = min(stop, edges[next_edge], done + most_steps)
            if can_stall:
                pause = min(pause, done + stalls.WINDOW - (done - edges[0]) % stalls.WINDOW)
            if thin and next_edge:
                pause = min(pause, done + thin - (done - edges[0]) % thin)

            # The hot loop.
            fill_noise(stream, noise, pause - done, normal_vectors * dim)
            for ahead in range(pause - done):
                stable = step(block, after(noise, ahead * step_rows), dt, longest_move)
                observe(block.parameters, memory, x, values)
                if has_covariates and first_term > observables:
                    write_covariates(x, gradient, after(values, observables), dim, period)
                if has_terms:
                    # The rows of ∇U follow those of x.
                    terms = after(values, first_term)
                    write_terms(
                        collective_parameters, collective_memory, settings.variables, x, terms
                    )
                    # Nothing needs their squares, and their origin is 0.
                    for k in range(first_term, columns):
                        open_sum[k] += values[k]
                for k in range(first_term):
                    centred = values[k] - origin[k]
                    open_sum[k] += centred
                    sum_of_squares[k] += centred * centred
                failed = live & ~mask_bits(stable)
                while failed:
                    failed_at[trailing_zeros(failed)] = done + ahead + 1
                    live &= ~failed
                    failed &= failed - 1  # clears the lowest bit
            done = pause

            # Do whatever is due: look for stalls, close a batch, keep a draw.
            if can_stall and (done - edges[0]) % stalls.WINDOW == 0:
                stalls.watch(stall, accepted[0], x, dim)
            if next_edge and done == edges[next_edge]:
                write(open_sum, columns, batch_sums, (next_edge - 1) * columns)
                for k in range(columns):
                    open_sum[k] = splat(0.0)
            if thin and next_edge and (done - edges[0]) % thin == 0:
                draw = (done - edges[0]) // thin - 1
                write(x, dim, path, (draw - first_draw) * dim)

        # Store the block again.
        for lane in range(LANES):
            blow_up_step[lane] = failed_at[lane]
        gradient_count[0] += new_gradients[0]
        write(scratch, state_rows, state, 0)
        write(stall, len(stall_state), stall_state, 0)
        write(stream, STREAM_WORDS, streams, 0)
        if not fixed_memory:
            write(memory, len(kept), kept, 0)

    compiled_in = (fixed_width, fixed_columns, family, linked_source, scheme.variant)
    identity = f"{model.identity}{fingerprint(*scheme.sources)}{compiled_in}"
    return compile_kernel(advance, scheme.name, identity)
