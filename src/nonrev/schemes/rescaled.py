"""The underdamped chain, with steps that shrink in the neck of a funnel.

In a hierarchical model, one coordinate u sets the scale of some others. Each of those moves by
dx = s(u) p dt and dp = −s(u) ∂U/∂x dt, where s(u) is its width at u. That is a skew drift whose J
depends on position. The leapfrog step reads u midway, where the way back reads it too. So it is
reversible and keeps volume, and the accept test keeps π exactly, whatever s is.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import Block, Operations
from nonrev.engine.elementary import exp
from nonrev.engine.lanes import Lanes, inline, splat, sqrt
from nonrev.engine.rows import Rows, after
from nonrev.schemes import underdamped
from nonrev.schemes.adaptation import Choice, Given, Pilot, Scales
from nonrev.schemes.moves import make_leapfrog_move

# After the underdamped chain's constants come the count of `Scales` rows, and the rows.
_COUNT, _ROWS, _COLUMNS = 3, 4, len(Scales._fields)
_REFITS = 2
# In units of the usual highest frequency. The children must pass on their energy as the parent
# moves, so the friction goes by the fastest motion, and not by the slowest.
_STEP, _FRICTION = 1.4, 0.3


def make_step(operations: Operations) -> Any:
    size = operations.size

    @inline
    def set_steps(block: Block, momentum: Rows, dt: float) -> None:
        steps = after(momentum, size(block))
        for k in range(size(block)):
            steps[k] = splat(dt)
        for index in range(int(block.constants[_COUNT])):
            row = after(block.constants, _ROWS + _COLUMNS * index)
            child, parent, floor, offset, slope = int(row[0]), int(row[1]), row[2], row[3], row[4]
            speed = momentum[parent] - (dt / 2) * block.gradient[parent]
            midway = block.x[parent] + (dt / 2) * speed
            steps[child] = dt / sqrt(floor + exp(offset + slope * midway))

    @inline
    def step_of(block: Block, k: int, _dt: float) -> Lanes:
        return block.state[1 + size(block) + k]

    return make_leapfrog_move(operations, set_steps, step_of)


def start(random: np.random.Generator, gradient: Array) -> list[Any]:
    """The state ends with room for each coordinate's step."""
    return [*underdamped.start(random, gradient), np.zeros(len(gradient))]


def _fitted(pilot: Pilot, given: Given, scales: Scales) -> Choice:
    """The step suits the usual frequency. If the scales do not fit, chains stall, and say so."""
    usual = float(np.median(pilot.frequencies(scales)))
    dt = _STEP / usual / pilot.dim ** (1 / 6)
    return Choice(0.0, given.dt or dt, {"friction": _FRICTION * usual, **given.options}, scales)


def tune(pilot: Pilot, given: Given) -> Choice:
    """Each fit lets the chains go deeper into the neck, which improves the next."""
    if (scales := pilot.fit_scales()) is None:
        return underdamped.tune(pilot, given)
    for _ in range(_REFITS if pilot.run_size > 1 else 0):
        pilot.explore(_fitted(pilot, given, scales))
        scales = pilot.fit_scales() or scales
    return _fitted(pilot, given, scales)


SCHEME = replace(
    underdamped.SCHEME,
    name="rescaled",
    make_step=make_step,
    tune=tune,
    state_vectors=2,
    start=start,
    learns_scales=True,
)
