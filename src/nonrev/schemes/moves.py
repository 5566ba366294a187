"""Proposals and accept tests that several schemes share."""

import math
from typing import Any

from nonrev.engine.block import Block, Operations
from nonrev.engine.elementary import exp
from nonrev.engine.lanes import (
    LANES,
    Lanes,
    absolute,
    inline,
    mask_bits,
    multiply_add,
    splat,
    where,
)
from nonrev.engine.rows import Rows, after

KEPT, FRESH, SHIFT = range(3)
"""The constants of a leapfrog move: two for the momentum's refreshment, and one for the test."""
_WALL, _ALL_LANES = 1e4, 2**LANES - 1


def make_langevin_proposal(operations: Operations, skewed: bool) -> Any:
    """Compile `(block, noise, dt) -> (U, log ratio)` for Euler's step, as a proposal.

    The point goes to the first work vector, and its gradient to the second.
    """
    size, both, add_skew = operations.size, operations.both, operations.add_skew

    @inline
    def drift(block: Block, slope: Rows, k: int) -> Lanes:
        return add_skew(block, slope[k], slope, k) if skewed else slope[k]

    @inline
    def propose(block: Block, noise: Rows, dt: float) -> tuple[Lanes, Lanes]:
        dim = size(block)
        x, proposal, slope = block.x, block.work, after(block.work, dim)
        for k in range(dim):
            proposal[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift(block, block.gradient, k)
        energy = both(block, proposal, slope)

        forward, backward = splat(-0.0), splat(-0.0)
        for k in range(dim):
            back = x[k] - proposal[k] + dt * drift(block, slope, k)
            forward += noise[k] * noise[k]
            backward += back * back
        return energy, block.potential[0] - energy + 0.5 * forward - (0.25 / dt) * backward

    return propose


def make_settle(operations: Operations) -> Any:
    """Compile `(block, accept, U)`, which moves the accepting lanes to the work vectors' point."""
    size = operations.size

    @inline
    def settle(block: Block, accept: Lanes, energy: Lanes) -> None:
        dim = size(block)
        if mask_bits(energy < block.potential[0] + _WALL) != _ALL_LANES:
            # Some write a wall as a huge number. Unlike a steep rise, no slope accounts for it.
            rise = splat(0.0)
            for k in range(dim):
                rise += (block.work[k] - block.x[k]) * block.work[dim + k]
            rise = where(absolute(rise) < math.inf, absolute(rise), math.inf)
            is_steep = energy < block.potential[0] + _WALL * (1.0 + rise)
            block.outside[0] = where(is_steep, block.outside[0], block.outside[0] + 1.0)
        for k in range(dim):
            block.x[k] = where(accept, block.work[k], block.x[k])
            block.gradient[k] = where(accept, block.work[dim + k], block.gradient[k])
        block.potential[0] = where(accept, energy, block.potential[0])
        block.accepted[0] = where(accept, block.accepted[0] + 1.0, block.accepted[0])

    return settle


def make_metropolis_move(operations: Operations, skewed: bool) -> Any:
    """Compile Euler's proposal with its accept-reject test, which leaves π invariant exactly."""
    propose, settle = make_langevin_proposal(operations, skewed), make_settle(operations)

    @inline
    def move(block: Block, log_uniform: Lanes, noise: Rows, dt: float) -> None:
        energy, log_ratio = propose(block, noise, dt)
        # Both comparisons are false for NaN, so a proposal outside the support is rejected.
        settle(block, (log_uniform < log_ratio) & (log_ratio < math.inf), energy)

    return move


def make_leapfrog_move(operations: Operations, set_steps: Any, step_of: Any) -> Any:
    """Compile a whole step of a chain with momentum: refresh it, leapfrog, and test.

    `set_steps(block, momentum, dt)` comes before the leapfrog, in which `step_of(block, k, dt)` is
    the step of coordinate k.
    """
    size, both, settle = operations.size, operations.both, make_settle(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        dim, momentum = size(block), after(block.state, 1)
        proposal, slope, moved = block.work, after(block.work, dim), after(block.work, 2 * dim)
        kinetic_fall = splat(-0.0)
        for k in range(dim):
            kick = block.constants[FRESH] * noise[k]
            momentum[k] = multiply_add(splat(block.constants[KEPT]), momentum[k], kick)
        set_steps(block, momentum, dt)
        for k in range(dim):
            moved[k] = momentum[k] - (step_of(block, k, dt) / 2) * block.gradient[k]
            proposal[k] = block.x[k] + step_of(block, k, dt) * moved[k]
        energy = both(block, proposal, slope)
        for k in range(dim):
            moved[k] -= (step_of(block, k, dt) / 2) * slope[k]
            kinetic_fall += (momentum[k] - moved[k]) * (momentum[k] + moved[k])

        log_ratio = block.potential[0] - energy + 0.5 * kinetic_fall
        accept = persistent_test(block.state, log_ratio, block.constants[SHIFT])
        settle(block, accept, energy)
        for k in range(dim):
            momentum[k] = where(accept, moved[k], 0.0 - momentum[k])
        return all_stable()

    return step


@inline
def persistent_test(level: Rows, log_ratio: Lanes, shift: float) -> Lanes:
    """The accept test of Neal (2020), arXiv:2001.11950, whose rejections come in clusters.

    The uniform is |w|, for a w in (−1, 1) that the chain carries in `level`. Shifting w around
    that circle keeps it uniform, and dividing it by the ratio keeps the slice under π.
    """
    w, ratio = level[0] + shift, exp(log_ratio)
    w = where(w > 1.0, w - 2.0, w)
    accept = (absolute(w) < ratio) & (log_ratio < math.inf)
    level[0] = where(accept, w / ratio, w)
    return accept


@inline
def all_stable() -> Lanes:
    """What a step returns if it rejects every move that is not finite."""
    return splat(0.0) < 1.0
