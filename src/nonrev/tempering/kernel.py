"""The compiled loop that takes one ladder through some scans."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.block import WORK_VECTORS, Block
from nonrev.engine.compilation import compile_kernel
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.noise import STREAM_WORDS, make_noise, noise_layout
from nonrev.engine.rows import (
    Pointer,
    Rows,
    after,
    allocate,
    as_doubles,
    as_integers,
    pointer,
    read,
    write,
)
from nonrev.tempering.moves import make_moves
from nonrev.tempering.path import make_tempered_operations
from nonrev.tempering.rows import (
    ACCEPTED,
    GRADIENT,
    LEVEL,
    OUTSIDE,
    POSITION,
    POTENTIAL,
    SCALARS,
    TILT,
    VECTORS,
)
from nonrev.tempering.swaps import rung, swap, turn_at_ends

Array = NDArray[Any]

# Beside its normals, each move takes one uniform number.
_UNIFORMS = 1


class LadderArrays(NamedTuple):
    """What the kernel reads and writes for one ladder."""

    state: Array
    """(blocks, rows, lanes), with the rows of `tempering.rows`."""
    streams: Array
    """(blocks, words, lanes): the states of the random generators."""
    kept: Array
    """(rows, lanes): the model's own rows, for the block of the target's rung."""
    tilts: Array
    """(scans, rungs). It receives U − U₀ before the swaps of each scan."""
    positions: Array
    """(scans, dim). It receives z of the target's rung, at the same moments."""


class Workspace(NamedTuple):
    """The memory that the kernel works in. Each thread needs its own."""

    ladder: Array
    model_memory: Array
    noise: Array
    work: Array


def make_workspace(model: Model, blocks: int) -> Workspace:
    """Return the memory for a ladder of so many blocks."""

    def room_for(rows: int) -> Array:
        # `allocate` needs a further row, for alignment.
        return np.zeros((rows + 1, LANES))

    _, _, noise_rows = noise_layout(model.dim, _UNIFORMS)
    return Workspace(
        ladder=room_for(blocks * (SCALARS + VECTORS * model.dim)),
        model_memory=room_for(model.memory_rows),
        noise=room_for(noise_rows),
        work=room_for(WORK_VECTORS * model.dim),
    )


@inline
def _as_block(
    rows: Rows,
    dim: int,
    constants: Pointer,
    parameters: Pointer,
    memory: Rows,
    work: Rows,
    unused_integers: Pointer,
) -> Block:
    """Present the rows of 16 rungs as a scheme expects them."""
    return Block(
        x=after(rows, SCALARS + POSITION * dim),
        gradient=after(rows, SCALARS + GRADIENT * dim),
        potential=after(rows, POTENTIAL),
        accepted=after(rows, ACCEPTED),
        outside=after(rows, OUTSIDE),
        state=after(rows, LEVEL),
        constants=constants,
        work=work,
        parameters=parameters,
        memory=memory,
        dim=dim,
        # A rung has no skew drift, and its gradients are counted outside the kernel. So the rest
        # need only point to memory of the right type.
        flow_error=work,
        step_memory=work,
        chain_gradients=work,
        gradient_count=unused_integers,
        skew_columns=unused_integers,
        skew_values=constants,
        skew_width=0,
        field_numbers=constants,
        field_memory=work,
    )


def _make_block_scan(model: Model) -> Any:
    """Compile `scan_block(block, stream, noise, moves)`, one block's part of a scan."""
    begin, move = make_moves(make_tempered_operations(model))
    fill_noise = make_noise(model.dim, _UNIFORMS)

    @inline
    def scan_block(block: Block, stream: Rows, noise: Rows, moves: int) -> None:
        step_rows, steps_per_fill, _ = noise_layout(block.dim, _UNIFORMS)
        # `begin` takes the noise of one step too.
        steps = moves + 1
        for step in range(steps):
            if step % steps_per_fill == 0:
                fill_noise(stream, noise, min(steps_per_fill, steps - step), block.dim)
            if step == 0:
                begin(block, noise)
            else:
                move(block, after(noise, step % steps_per_fill * step_rows))

    return scan_block


@lru_cache(maxsize=64)
def scan_kernel(model: Model) -> Any:
    """Compile the kernel for a model's `as_compiled`.

    The kernel takes the arguments of `run_scans` as one tuple. It makes a scan for each of the
    `parities`, with `moves` moves of each rung, and returns how many round trips ended.
    """
    scan_block = _make_block_scan(model)
    # It is 0 if the dimension is known only when the kernel runs.
    fixed_dim = model.dim

    @inline
    def run_scans(
        arrays: LadderArrays,
        workspace: Workspace,
        parameters: Array,
        constants: Array,
        moves: int,
        parities: Array,
    ) -> int:
        state, streams, kept, tilts, positions = arrays
        dim = fixed_dim if fixed_dim > 0 else positions.shape[1]
        blocks = len(state)
        rungs = blocks * LANES
        block_rows = SCALARS + VECTORS * dim

        ladder = allocate(0, workspace.ladder)
        memory = allocate(0, workspace.model_memory)
        noise = allocate(0, workspace.noise)
        work = allocate(0, workspace.work)
        stream = allocate(STREAM_WORDS, streams)
        unused = as_integers(allocate(1, streams))
        read(ladder, blocks * block_rows, state, 0)
        for row in range(len(workspace.model_memory) - 1):
            memory[row] = splat(0.0)

        round_trips = 0
        for scan in range(len(parities)):
            for index in range(blocks):
                rows = after(ladder, index * block_rows)
                block = _as_block(
                    rows, dim, pointer(constants), pointer(parameters), memory, work, unused
                )
                read(stream, STREAM_WORDS, streams, index * STREAM_WORDS)
                # Every block starts from the kept rows, but only the last writes them back. So
                # only the target's block keeps its count of the user's errors.
                read(memory, len(kept), kept, 0)
                scan_block(block, stream, noise, moves)
                write(stream, STREAM_WORDS, streams, index * STREAM_WORDS)
                write(after(rows, TILT), 1, tilts, scan * blocks + index)
            write(memory, len(kept), kept, 0)

            target = rung(as_doubles(ladder), rungs - 1, dim)
            for k in range(dim):
                positions[scan, k] = target[(SCALARS + POSITION * dim + k) * LANES]

            swap(as_doubles(ladder), rungs, dim, parities[scan])
            if turn_at_ends(as_doubles(ladder), rungs, dim):
                round_trips += 1

        write(ladder, blocks * block_rows, state, 0)
        return round_trips

    sources = [f"tempering/{name}.py" for name in ("kernel", "moves", "path", "rows", "swaps")]
    code = fingerprint(*sources, "schemes/moves.py", "schemes/underdamped.py")
    return compile_kernel(run_scans, "tempering", model.identity + code)
