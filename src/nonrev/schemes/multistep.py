"""An integrator made for this dynamics, at one gradient a step. With g = ∇U,

    xₙ₊₁ = xₙ − h gₙ − hαJ (23gₙ − 16gₙ₋₁ + 5gₙ₋₂)/12 + √(h/2) (ξₙ₋₁ + ξₙ).

The skew part is third-order Adams–Bashforth, which does not spiral outwards as Euler's step does.
Averaging successive noises is the method of Leimkuhler and Matthews (2013), whose averages are
exact on a Gaussian and of second order otherwise. A skew drift γ would add a bias of first order.
But the Adams–Bashforth terms telescope into a shift of x by hγ/2, which cancels it.

With a J(x) or a ψ, the field of `engine/flows.py` takes the place of g in the skew part.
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
"""Those of Adams–Bashforth, from the newest value to the oldest."""
# The default step size. A larger one would mix faster, but no rejection corrects its bias.
_SHARE_OF_MALA_STEP = 0.1
# This only ends the search on a target where every trial blows up.
_MOST_HALVINGS = 20


def make_step(operations: Operations) -> Any:
    size = operations.size
    gradient = operations.gradient
    add_skew = operations.add_skew
    field = operations.field

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        dim = size(block)
        x = block.x
        current = field(block, x)  # gₙ
        previous = block.state  # gₙ₋₁
        oldest = after(block.state, dim)  # gₙ₋₂
        previous_noise = after(block.state, 2 * dim)  # ξₙ₋₁

        extrapolated = block.work
        for k in range(dim):
            current_term = WEIGHTS[0] * current[k]
            past_terms = WEIGHTS[1] * previous[k] + WEIGHTS[2] * oldest[k]
            extrapolated[k] = current_term + past_terms

        squared_drift = splat(-0.0)
        for k in range(dim):
            drift = add_skew(block, block.gradient[k], extrapolated, k)
            x[k] = x[k] + math.sqrt(dt / 2) * (previous_noise[k] + noise[k]) - dt * drift
            squared_drift += drift * drift
            oldest[k] = previous[k]
            previous[k] = current[k]
            previous_noise[k] = noise[k]
        gradient(block, x, block.gradient)
        return squared_drift < (longest_move / dt) ** 2

    return step


def start(random: np.random.Generator, gradient: Array) -> list[Array]:
    """Return g₋₁, g₋₂ and ξ₋₁. As if g had been constant, the first step has Euler's drift."""
    return [gradient, gradient, random.standard_normal(len(gradient))]


def _strongest_accurate_flow(pilot: Pilot, alpha: float | None, dt: float) -> Choice:
    """Choose α, or else a step size of at most `dt`, at which the flow has the bias allowed.

    A step turns by the angle θ = α·h·frequency, and loses 3θ⁴/8 of its radius in doing so. The
    reversible drift restores the share h·stiffness. So the bias is about 3θ⁴/(8h·stiffness).
    """
    relaxation_steps = 1 / (dt * pilot.stiffness)
    bias = allowed_bias(pilot, relaxation_steps)
    if alpha is None:
        angle = (8 / 3 * bias * dt * pilot.stiffness) ** 0.25
        return Choice(alpha=angle / (dt * pilot.frequency), dt=dt)
    accurate_dt = (8 / 3 * bias * pilot.stiffness / (alpha * pilot.frequency) ** 4) ** (1 / 3)
    return Choice(alpha=alpha, dt=min(dt, accurate_dt))


def tune(pilot: Pilot, given: Given) -> Choice:
    """Choose the strongest accurate flow, and halve α, or dt if α is given, until it is stable."""
    dt = given.dt_or(_SHARE_OF_MALA_STEP * pilot.mala_dt)
    if pilot.frequency == 0 or given.alpha == 0 or given.has_alpha_and_dt:
        return Choice(alpha=given.alpha_or_zero, dt=dt)

    choice = _strongest_accurate_flow(pilot, given.alpha, dt)
    for _ in range(_MOST_HALVINGS):
        trial = pilot.trial(choice, pilot.affordable_steps(math.inf))
        if not trial.blew_up:
            break
        if given.alpha is None:
            choice = choice._replace(alpha=choice.alpha / 2)
        else:
            choice = choice._replace(dt=choice.dt / 2)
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
