"""The three discretisations of dX = −(I + αJ)∇U dt + √2 dW.

Each factory compiles `step(block, noise, dt, longest_move)` for a model. A step returns the
lanes that are still sound: finite, and moved by the drift no further than `longest_move`.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from nonrev.engine.block import Block, make_counted_gradient
from nonrev.engine.lanes import Lanes, absolute, inline, splat, where
from nonrev.engine.model import Model
from nonrev.engine.rows import Rows, after

WORK_VECTORS = 2


def euler(model: Model, add_skew: Any) -> Any:
    """Euler-Maruyama. One gradient a step; weak order 1, so averages carry a bias O(dt)."""
    dim, gradient = model.dim, make_counted_gradient(model)

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        x, squared_drift = block.x, splat(-0.0)
        for k in range(dim):
            drift = add_skew(block, block.gradient[k], block.gradient, k)
            x[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift
            squared_drift += drift * drift
        gradient(block, x, block.gradient)
        return squared_drift < (longest_move / dt) ** 2

    return step


def _metropolis_move(model: Model, add_skew: Any, skewed: bool) -> Any:
    """Compile Euler's proposal with its accept-reject test, which leaves π invariant exactly."""
    dim, potential, gradient = model.dim, model.potential, make_counted_gradient(model)

    @inline
    def drift(block: Block, slope: Rows, k: int) -> Lanes:
        return add_skew(block, slope[k], slope, k) if skewed else slope[k]

    @inline
    def move(block: Block, log_uniform: Lanes, noise: Rows, dt: float) -> None:
        x, proposal, slope = block.x, block.work, after(block.work, dim)
        for k in range(dim):
            proposal[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift(block, block.gradient, k)
        gradient(block, proposal, slope)
        energy = potential(block.parameters, block.memory, proposal)

        forward, backward = splat(-0.0), splat(-0.0)
        for k in range(dim):
            back = x[k] - proposal[k] + dt * drift(block, slope, k)
            forward += noise[k] * noise[k]
            backward += back * back
        log_ratio = block.potential[0] - energy + 0.5 * forward - (0.25 / dt) * backward
        # Both comparisons are false for NaN, so a proposal outside the support is rejected.
        accept = (log_uniform < log_ratio) & (log_ratio < math.inf)

        for k in range(dim):
            x[k] = where(accept, proposal[k], x[k])
            block.gradient[k] = where(accept, slope[k], block.gradient[k])
        block.potential[0] = where(accept, energy, block.potential[0])
        block.accepted[0] = where(accept, block.accepted[0] + 1.0, block.accepted[0])

    return move


def metropolis(model: Model, add_skew: Any) -> Any:
    """Metropolis-Hastings on the skew proposal: MALA at α = 0. One gradient a step; no bias."""
    move = _metropolis_move(model, add_skew, skewed=True)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        move(block, noise[0], after(noise, 1), dt)
        # A move that is not finite is rejected, so every lane stays sound.
        return splat(0.0) < 1.0

    return step


def _runge_kutta_flow(model: Model, add_skew: Any) -> Any:
    """Compile one classical Runge-Kutta step along ż = −αJ∇U(z), at four new gradients."""
    dim, potential, gradient = model.dim, model.potential, make_counted_gradient(model)

    @inline
    def flow(block: Block, dt: float, longest_move: float) -> Lanes:
        x, slope = block.x, block.gradient
        stage, total = block.work, after(block.work, dim)
        for k in range(dim):
            total[k] = splat(-0.0)
        for reach, weight in ((0.5, 1.0), (0.5, 2.0), (1.0, 2.0)):
            for k in range(dim):
                velocity = add_skew(block, splat(-0.0), slope, k)
                stage[k] = x[k] - (reach * dt) * velocity
                total[k] += weight * velocity
            gradient(block, stage, slope)
        squared_move = splat(-0.0)
        for k in range(dim):
            move = (dt / 6) * add_skew(block, total[k], slope, k)
            x[k] -= move
            squared_move += move * move
        gradient(block, x, slope)

        energy = potential(block.parameters, block.memory, x)
        error = absolute(energy - block.potential[0])
        block.potential[0] = energy
        block.flow_error[0] += error
        return (squared_move < longest_move**2) & (error < math.inf)

    return flow


def splitting(model: Model, add_skew: Any) -> Any:
    """Strang splitting: MALA(dt/2), the skew flow by RK4 over dt, MALA(dt/2).

    Six gradients a step. MALA and the exact flow both keep π, so the only bias is RK4's, O(dt⁴).
    """
    dim = model.dim
    mala = _metropolis_move(model, add_skew, skewed=False)
    flow = _runge_kutta_flow(model, add_skew)

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        mala(block, noise[0], after(noise, 2), dt / 2)
        sound = flow(block, dt, longest_move)
        mala(block, noise[1], after(noise, 2 + dim), dt / 2)
        return sound

    return step


class Scheme(NamedTuple):
    """A scheme, and what one step of it uses."""

    make_step: Callable[[Model, Any], Any]
    gradients: int
    normal_vectors: int
    accept_tests: int


SCHEMES = {
    "euler": Scheme(euler, gradients=1, normal_vectors=1, accept_tests=0),
    "metropolis": Scheme(metropolis, gradients=1, normal_vectors=1, accept_tests=1),
    "splitting": Scheme(splitting, gradients=6, normal_vectors=2, accept_tests=2),
}
