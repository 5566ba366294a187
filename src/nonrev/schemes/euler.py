"""The Euler–Maruyama scheme for dX = −(I + αJ)∇U dt + √2 dW, which the paper uses:

    xₙ₊₁ = xₙ − h(I + αJ)∇U(xₙ) + √(2h) ξₙ.

Its weak order is 1, so averages are biased by O(h) (Talay and Tubaro, 1990).
"""

import math
from typing import Any

from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.rows import Rows
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot

# The relative bias is about dt times the curvature; this makes it a few per cent.
_SHARE_OF_ACCEPTED_STEP = 0.05


def make_step(operations: Operations) -> Any:
    size = operations.size
    gradient = operations.gradient
    add_skew = operations.add_skew
    field = operations.field

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        x = block.x
        field_at_x = field(block, x)
        squared_drift = splat(-0.0)
        for k in range(size(block)):
            drift = add_skew(block, block.gradient[k], field_at_x, k)
            x[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift
            squared_drift += drift * drift
        gradient(block, x, block.gradient)
        return squared_drift < (longest_move / dt) ** 2

    return step


def tune(pilot: Pilot, given: Given) -> Choice:
    """Choose a small share of the step size at which this step would do as a proposal."""
    alpha = given.alpha_or_zero
    if given.dt is not None:
        return Choice(alpha=alpha, dt=given.dt)
    return Choice(alpha=alpha, dt=_SHARE_OF_ACCEPTED_STEP * pilot.accepted_step(alpha))


SCHEME = Scheme(
    "euler",
    make_step,
    tune,
    order=1,
    default_alpha=0.0,
    takes_flows=True,
)
