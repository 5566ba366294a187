"""The step that runs a user's scheme. It calls routines by address, so all such schemes share it.

A user's step is cut into *stages* at the points where it evaluates the target. A stage is a routine
`void(data, memory, here, noise)`. It writes the next point into its *slot* of the memory, and this
step fills in ∇U and U there, for later stages to read. The last stage writes the new x instead.

    here      x, ∇U(x), U(x)
    memory    status, gradients, the old state, the new state, slot 0, slot 1, …, scratch
    slot      the field at the point before, a point, ∇U there, U there

The table in `block.constants` holds the rows of the state, and then each stage's address and data.
"""

import math
from functools import cache, partial
from typing import Any, NamedTuple

from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, absolute, inline, splat, where
from nonrev.engine.noise import NORMAL_CUTOFF
from nonrev.engine.rows import Rows, after, as_doubles, call_routine
from nonrev.engine.scheme import Scheme
from nonrev.schemes.moves import all_stable, make_count_outside

STATUS_ROW = 0
GRADIENTS_ROW = 1
"""At how many points each chain has evaluated the target in this step. The last stage writes it."""
OLD_STATE_ROW = 2

# The values of the status, which is the same in every lane.
GOES_ON = 0.0
ENDS_AT_NEW_POINT = 1.0
ENDS = 2.0
"""The slot holds ∇U and U already, or nothing will read them."""

# An exact step may jump across a torus. A move as long as this can only be a divergence.
_LONGEST_EXACT_MOVE = 1e12


class Layout(NamedTuple):
    """Where things are in the memory, in rows."""

    dim: int
    state_rows: int

    @property
    def new_state(self) -> int:
        return OLD_STATE_ROW + self.state_rows

    def slot(self, stage: int) -> int:
        return OLD_STATE_ROW + 2 * self.state_rows + stage * (3 * self.dim + 1)

    def point(self, stage: int) -> int:
        return self.slot(stage) + self.dim


@inline
def _copy(source: Rows, destination: Rows, count: int) -> None:
    for row in range(count):
        destination[row] = source[row]


def make_step(operations: Operations, with_potential: bool, is_exact: bool) -> Any:
    size = operations.size
    gradient = operations.gradient
    both = operations.both
    field_at = operations.field_at
    has_field = operations.has_field
    needs_potential = with_potential or has_field
    count_outside = make_count_outside(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        dim = size(block)
        memory = block.step_memory
        state_rows = int(block.constants[0])
        stage = after(block.constants, 1)
        new_state = after(memory, OLD_STATE_ROW + state_rows)
        _copy(block.state, after(memory, OLD_STATE_ROW), state_rows)

        point = block.x
        slot = after(new_state, state_rows)
        evaluations = 0.0
        status = GOES_ON
        while status == GOES_ON:
            if has_field:
                _copy(field_at(block, point, after(point, dim), point[2 * dim]), slot, dim)
            call_routine(int(stage[0]), int(stage[1]), memory, block.x, noise)
            status = as_doubles(after(memory, STATUS_ROW))[0]
            point = after(slot, dim)
            if status != ENDS:
                evaluations += 1.0
                if needs_potential:
                    point[2 * dim] = both(block, point, after(point, dim))
                else:
                    gradient(block, point, after(point, dim))
                if is_exact:
                    count_outside(block, point, after(point, dim), point[2 * dim])
            stage = after(stage, 2)
            slot = after(point, 2 * dim + 1)
        # All lanes were evaluated together, but a chain pays only for the points that it asked for.
        block.chain_gradients[0] += memory[GRADIENTS_ROW] - evaluations

        # The drift's part in the move is not known here, so the limit leaves room for the noise.
        limit = longest_move + NORMAL_CUTOFF * math.sqrt(2 * dt)
        if is_exact:
            limit = max(limit, _LONGEST_EXACT_MOVE)
        stable = all_stable()
        distance = splat(-0.0)
        for k in range(dim):
            move = absolute(point[k] - block.x[k])
            stable &= move < limit
            distance += move
            block.x[k] = point[k]
            block.gradient[k] = point[dim + k]
        if needs_potential:
            block.potential[0] = point[2 * dim]
        if is_exact:
            block.accepted[0] = where(distance > 0.0, block.accepted[0] + 1.0, block.accepted[0])
        _copy(new_state, block.state, state_rows)
        return stable

    return step


class Shape(NamedTuple):
    """All that a kernel compiles in of a user's step. The first four are fields of `Scheme`."""

    normal_vectors: int
    uniforms: int
    state_vectors: int
    state_scalars: int
    with_potential: bool
    is_exact: bool
    """Whether the step claims to keep π. A step that moves the chain then counts as accepted."""


@cache
def caller(shape: Shape) -> Scheme:
    """Return the scheme whose kernel runs every user's step of this shape."""
    return Scheme(
        "linked",
        partial(make_step, with_potential=shape.with_potential, is_exact=shape.is_exact),
        tune=NotImplemented,
        order=None,
        normal_vectors=shape.normal_vectors,
        uniforms=shape.uniforms,
        accept_tests=int(shape.is_exact),
        state_vectors=shape.state_vectors,
        state_scalars=shape.state_scalars,
        variant=str(shape),
    )
