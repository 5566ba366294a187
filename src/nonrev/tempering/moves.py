"""What each rung does on its own: steps of the underdamped chain, at step sizes of its own."""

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
"""Those of the underdamped chain, at a friction with which a momentum lasts about five steps."""


def make_moves(operations: Operations) -> tuple[Any, Any]:
    """Compile `begin(block, noise)`, which opens a scan, and `move(block, noise)`.

    The noise of each is the logarithm of a uniform number, and then the normals.
    """
    size = operations.size
    both = operations.both

    @inline
    def step_size(block: Block, k: int, share: Lanes) -> Lanes:
        return share * rung_rows(block)[SCALARS + STEP * size(block) + k]

    leapfrog = make_leapfrog_move(operations, underdamped.set_no_steps, step_size)

    @inline
    def begin(block: Block, noise: Rows) -> None:
        """Draw the reference's rung afresh, and evaluate every state at its rung's β.

        A swap may have brought the state from another β.
        """
        rows = rung_rows(block)
        for k in range(size(block)):
            block.x[k] = where(rows[BETA] > 0.0, block.x[k], noise[1 + k])
        block.potential[0] = both(block, block.x, block.gradient)
        rows[TILT] = rows[PROPOSED_TILT]
        rows[LOG_UNIFORM] = noise[0]

    @inline
    def move(block: Block, noise: Rows) -> None:
        """Take one step of the underdamped chain, at a uniform share of the rung's step size.

        Some steps are then short enough for a well that is narrower than the known one.
        """
        rows = rung_rows(block)
        accepted_before = block.accepted[0]
        share = exp(noise[0])
        leapfrog(block, after(noise, 1), share, 0.0)
        has_moved = block.accepted[0] > accepted_before
        rows[TILT] = where(has_moved, rows[PROPOSED_TILT], rows[TILT])

    return begin, move
