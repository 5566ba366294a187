"""The compiled loop that takes one ladder through some scans."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.block import WORK_VECTORS, Block
from nonrev.engine.compilation import compile_kernel
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.noise import STREAM_WORDS, make_noise, noise_layout
from nonrev.engine.rows import after, allocate, as_doubles, as_integers, pointer, read, write
from nonrev.tempering.moves import make_moves
from nonrev.tempering.path import tempered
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
from nonrev.tempering.swaps import rung, swap

Array = NDArray[Any]


def spare_rows(model: Model, blocks: int) -> tuple[Array, ...]:
    """Room for the ladder, the model's memory, the noise and the work vectors."""
    dim = model.dim
    counts = blocks * (SCALARS + VECTORS * dim), model.memory_rows, noise_layout(dim, 1)[2]
    return tuple(np.zeros((count + 1, LANES)) for count in (*counts, WORK_VECTORS * dim))


@lru_cache(maxsize=64)
def scan_kernel(model: Model) -> Any:
    """`model` is as compiled. The kernel returns how many round trips ended."""
    (begin, move), fixed_dim = make_moves(tempered(model)), model.dim
    fill = make_noise(fixed_dim, 1)

    @inline
    def scan(
        arrays: tuple[Array, ...],
        spare: tuple[Array, ...],
        parameters: Array,
        constants: Array,
        moves: int,
        parities: Array,
    ) -> int:
        state, streams, kept, tilts, path = arrays
        dim, blocks, trips = fixed_dim or path.shape[1], len(state), 0
        each, rungs = SCALARS + VECTORS * dim, blocks * LANES
        ladder, memory = allocate(0, spare[0]), allocate(0, spare[1])
        noise, work = allocate(0, spare[2]), allocate(0, spare[3])
        stream, unused = allocate(STREAM_WORDS, streams), as_integers(allocate(1, streams))
        step_rows, most_steps, _ = noise_layout(dim, 1)
        read(ladder, blocks * each, state, 0)
        for row in range(len(spare[1]) - 1):
            memory[row] = splat(0.0)

        for count in range(len(parities)):
            for index in range(blocks):
                rows = after(ladder, index * each)
                block = Block(
                    after(rows, SCALARS + POSITION * dim),
                    after(rows, SCALARS + GRADIENT * dim),
                    after(rows, POTENTIAL),
                    after(rows, ACCEPTED),
                    after(rows, OUTSIDE),
                    work,
                    after(rows, LEVEL),
                    pointer(constants),
                    work,
                    unused,
                    pointer(parameters),
                    memory,
                    unused,
                    pointer(constants),
                    dim,
                    0,
                    pointer(constants),
                    work,
                )
                read(stream, STREAM_WORDS, streams, index * STREAM_WORDS)
                # Only the target's block keeps its count of the user's errors.
                read(memory, len(kept), kept, 0)
                for done in range(moves + 1):
                    if done % most_steps == 0:
                        fill(stream, noise, min(most_steps, moves + 1 - done), dim)
                    if done:
                        move(block, after(noise, done % most_steps * step_rows))
                    else:
                        begin(block, noise)
                write(stream, STREAM_WORDS, streams, index * STREAM_WORDS)
                write(after(rows, TILT), 1, tilts, count * blocks + index)
            write(memory, len(kept), kept, 0)
            target = rung(as_doubles(ladder), rungs - 1, dim)
            for k in range(dim):
                path[count, k] = target[(SCALARS + POSITION * dim + k) * LANES]
            trips += swap(as_doubles(ladder), rungs, dim, parities[count])

        write(ladder, blocks * each, state, 0)
        return trips

    sources = [f"tempering/{name}.py" for name in ("kernel", "moves", "path", "rows", "swaps")]
    code = fingerprint(*sources, "schemes/moves.py", "schemes/underdamped.py")
    return compile_kernel(scan, "tempering", model.identity + code)
