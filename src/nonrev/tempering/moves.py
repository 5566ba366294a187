"""What each rung does on its own: steps of the underdamped chain, at a size of its own."""

from typing import Any

from nonrev.engine.block import Block, Operations
from nonrev.engine.elementary import exp
from nonrev.engine.lanes import Lanes, inline, where
from nonrev.engine.rows import Rows, after
from nonrev.schemes import underdamped
from nonrev.schemes.moves import make_leapfrog_move
from nonrev.tempering.path import rung_rows
from nonrev.tempering.rows import BETA, LOG_UNIFORM, PROPOSED_TILT, SCALARS, STEP, TILT

CONSTANTS = underdamped.constants(1.0, friction=0.2)
"""A momentum lasts for about five steps."""


def make_moves(operations: Operations) -> tuple[Any, Any]:
    """Compile `begin(block, noise)` and `move(block, noise)`.

    Their noise is the logarithm of a uniform, and then the normals.
    """
    size, both = operations.size, operations.both

    @inline
    def step_of(block: Block, k: int, share: Lanes) -> Lanes:
        return share * rung_rows(block)[SCALARS + STEP * size(block) + k]

    leapfrog = make_leapfrog_move(operations, underdamped.set_no_steps, step_of)

    @inline
    def begin(block: Block, noise: Rows) -> None:
        """Draw the reference's rung afresh, and evaluate every state at the β that it now has."""
        rows = rung_rows(block)
        for k in range(size(block)):
            block.x[k] = where(rows[BETA] > 0.0, block.x[k], noise[1 + k])
        block.potential[0] = both(block, block.x, block.gradient)
        rows[TILT], rows[LOG_UNIFORM] = rows[PROPOSED_TILT], noise[0]

    @inline
    def move(block: Block, noise: Rows) -> None:
        """A uniform share of the rung's step, so that some steps suit a well that is narrower."""
        rows, before = rung_rows(block), block.accepted[0]
        leapfrog(block, after(noise, 1), exp(noise[0]), 0.0)
        rows[TILT] = where(block.accepted[0] > before, rows[PROPOSED_TILT], rows[TILT])

    return begin, move
