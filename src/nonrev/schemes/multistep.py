"""An integrator made for this dynamics, at one gradient a step. With g = ∇U and h = dt,

    xₙ₊₁ = xₙ − h gₙ − hαJ (23gₙ − 16gₙ₋₁ + 5gₙ₋₂)/12 + √(h/2) (ξₙ₋₁ + ξₙ).

The skew part is third-order Adams-Bashforth, which does not spiral outwards as Euler's step does.
Averaging successive noises is the method of Leimkuhler and Matthews (2013), whose averages are
exact on a Gaussian and of second order otherwise. A skew drift γ would add a bias of first order.
But the Adams-Bashforth terms telescope into a shift of x by hγ/2, which cancels it.
"""

import math
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, allowed_bias

WEIGHTS = (23 / 12, -16 / 12, 5 / 12)
_SHARE_OF_MALA_STEP = 0.1


def make_step(operations: Operations) -> Any:
    size, gradient, add_skew = operations.size, operations.gradient, operations.add_skew
    field = operations.field

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        dim, x, now, extrapolated = size(block), block.x, field(block, block.x), block.work
        last, before, last_noise = block.state, after(block.state, dim), after(block.state, 2 * dim)
        for k in range(dim):
            extrapolated[k] = WEIGHTS[0] * now[k] + (WEIGHTS[1] * last[k] + WEIGHTS[2] * before[k])
        squared_drift = splat(-0.0)
        for k in range(dim):
            drift = add_skew(block, block.gradient[k], extrapolated, k)
            x[k] = x[k] + math.sqrt(dt / 2) * (last_noise[k] + noise[k]) - dt * drift
            squared_drift += drift * drift
            before[k], last[k], last_noise[k] = last[k], now[k], noise[k]
        gradient(block, x, block.gradient)
        return squared_drift < (longest_move / dt) ** 2

    return step


def start(random: np.random.Generator, gradient: Array) -> list[Array]:
    """As if the gradient had been constant, so that the first step is Euler's."""
    return [gradient, gradient, random.standard_normal(len(gradient))]


def tune(pilot: Pilot, given: Given) -> Choice:
    """A rotation by θ loses 3θ⁴/8 of its radius in a step, and the drift restores dt·stiffness."""
    dt = given.dt or _SHARE_OF_MALA_STEP * pilot.mala_dt
    if not pilot.frequency or given.alpha == 0 or None not in (given.alpha, given.dt):
        return Choice(given.alpha or 0.0, dt)
    bias = allowed_bias(pilot, 1 / (dt * pilot.stiffness))
    if given.alpha is None:
        angle = (8 / 3 * bias * dt * pilot.stiffness) ** 0.25
        choice = Choice(angle / (dt * pilot.frequency), dt)
    else:
        fitting = (8 / 3 * bias * pilot.stiffness / (given.alpha * pilot.frequency) ** 4) ** (1 / 3)
        choice = Choice(given.alpha, min(dt, fitting))
    for _ in range(20):
        if not pilot.trial(choice, pilot.affordable_steps(math.inf)).blew_up:
            break
        weaker, finer = Choice(choice.alpha / 2, choice.dt), Choice(choice.alpha, choice.dt / 2)
        choice = weaker if given.alpha is None else finer
    return choice


SCHEME = Scheme(
    "multistep",
    make_step,
    tune,
    order=2,
    state_vectors=3,
    start=start,
    takes_flows=True,
)
