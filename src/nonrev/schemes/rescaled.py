"""The underdamped chain, with steps that shrink in the neck of a funnel.

In a hierarchical model, one coordinate u, the parent, sets the scale of some others, its children.
Each child moves by dx = s(u) p dt and dp = −s(u) ∂U/∂x dt, where s(u) is its width at u. That is a
skew drift whose J depends on position.

The step is that of `underdamped.py`, except that a child's leapfrog step has the size h·s(ū), with

    s(u) = 1/√(floor + exp(offset + slope·u)),
    ū = u + (h/2)(pᵤ − (h/2) ∂U/∂u).

ū is the parent's value midway through the step, where the way back reads it too. So the step is
reversible and keeps volume, and the Metropolis–Hastings step keeps π exactly, whatever s is.
"Funnels" in docs/methods.md describes the method, and how the warm-up fits s.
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

# In `block.constants`, after the underdamped chain's three, come the count of children and then a
# table. It has a row for each child, with the fields of `Scales`.
_CHILD_COUNT = 3
_TABLE = 4
_TABLE_COLUMNS = len(Scales._fields)

# Each fit lets the chains go deeper into the neck, which improves the next, but costs a pilot run.
_REFITS = 2
# The step size times the typical highest frequency ω. Leapfrog is unstable beyond 2.
_STEP_TIMES_FREQUENCY = 1.4
# The friction over that ω. The children must pass on their energy as the parent moves, so the
# friction goes by the fastest motion, and not by the slowest.
_FRICTION_OVER_FREQUENCY = 0.3


def make_step(operations: Operations) -> Any:
    size = operations.size

    @inline
    def set_steps(block: Block, momentum: Rows, dt: float) -> None:
        step_sizes = after(momentum, size(block))
        for k in range(size(block)):
            step_sizes[k] = splat(dt)
        for index in range(int(block.constants[_CHILD_COUNT])):
            row = after(block.constants, _TABLE + _TABLE_COLUMNS * index)
            child = int(row[0])
            parent = int(row[1])
            floor = row[2]
            offset = row[3]
            slope = row[4]
            parent_speed = momentum[parent] - (dt / 2) * block.gradient[parent]
            parent_midway = block.x[parent] + (dt / 2) * parent_speed
            step_sizes[child] = dt / sqrt(floor + exp(offset + slope * parent_midway))

    @inline
    def step_of(block: Block, k: int, _dt: float) -> Lanes:
        # The step sizes come after the level and the momentum.
        return block.state[1 + size(block) + k]

    return make_leapfrog_move(operations, set_steps, step_of)


def start(random: np.random.Generator, gradient: Array) -> list[Any]:
    """Return the underdamped chain's first state, and room for each coordinate's step size."""
    return [*underdamped.start(random, gradient), np.zeros(len(gradient))]


def _choose_for_scales(pilot: Pilot, given: Given, scales: Scales) -> Choice:
    """Choose the step size and the friction that suit the typical frequency, with these scales.

    The tails get no margin. If the scales do not fit, chains stall, and the run gives a warning.
    """
    typical_frequency = float(np.median(pilot.frequencies(scales)))
    dt = _STEP_TIMES_FREQUENCY / typical_frequency / pilot.dim ** (1 / 6)
    friction = _FRICTION_OVER_FREQUENCY * typical_frequency
    options = {"friction": friction, **given.options}
    return Choice(alpha=0.0, dt=given.dt_or(dt), options=options, scales=scales)


def tune(pilot: Pilot, given: Given) -> Choice:
    """Fit the scales, and refit them to draws that use them. With no funnel, tune as usual."""
    scales = pilot.fit_scales()
    if scales is None:
        return underdamped.tune(pilot, given)
    if pilot.run_size > 1:
        for _ in range(_REFITS):
            pilot.explore(_choose_for_scales(pilot, given, scales))
            refitted = pilot.fit_scales()
            if refitted is not None:
                scales = refitted
    return _choose_for_scales(pilot, given, scales)


SCHEME = replace(
    underdamped.SCHEME,
    name="rescaled",
    make_step=make_step,
    tune=tune,
    state_vectors=2,
    start=start,
    learns_scales=True,
)
