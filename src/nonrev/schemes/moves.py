"""Proposals and Metropolis–Hastings steps that several schemes share.

A proposal y goes to the first work vector, and ∇U(y) to the second.
"""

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

# Where `block.constants` holds those of a leapfrog move.
KEPT = 0  # c, the share of the momentum that a refreshment keeps
FRESH = 1  # √(1 − c²), the weight of the fresh noise
SHIFT = 2  # how far the level of `accept_persistently` moves in a step

# Some write a wall as a huge number. A rise of U counts as a wall if it is this many times more
# than the gradient accounts for.
_WALL = 1e4
# What `mask_bits` gives if every lane is true.
_ALL_LANES = 2**LANES - 1


def make_langevin_proposal(operations: Operations, skewed: bool) -> Any:
    """Compile `propose(block, noise, dt)`, which proposes Euler's step and returns U(y) and log r.

    With b = (I + αJ)∇U if it is `skewed`, and otherwise b = ∇U,

        y = x − h b(x) + √(2h) ξ,
        log r = U(x) − U(y) + |ξ|²/2 − |x − y + h b(y)|²/(4h).
    """
    size = operations.size
    both = operations.both
    add_skew = operations.add_skew

    @inline
    def drift(block: Block, gradient: Rows, k: int) -> Lanes:
        return add_skew(block, gradient[k], gradient, k) if skewed else gradient[k]

    @inline
    def propose(block: Block, noise: Rows, dt: float) -> tuple[Lanes, Lanes]:
        dim = size(block)
        x = block.x
        y = block.work
        gradient_y = after(block.work, dim)
        for k in range(dim):
            y[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift(block, block.gradient, k)
        potential_y = both(block, y, gradient_y)

        # The squares of ξ, and of the kick that would lead back from y to x.
        forward = splat(-0.0)
        backward = splat(-0.0)
        for k in range(dim):
            kick_back = x[k] - y[k] + dt * drift(block, gradient_y, k)
            forward += noise[k] * noise[k]
            backward += kick_back * kick_back
        log_ratio = block.potential[0] - potential_y + 0.5 * forward - (0.25 / dt) * backward
        return potential_y, log_ratio

    return propose


def make_count_outside(operations: Operations) -> Any:
    """Compile `count(block, y, ∇U(y), U(y))`, which counts the lanes whose y is beyond a wall.

    These have a U(y) that is +inf or NaN, or at least U(x) + `_WALL`·(1 + |(y − x)·∇U(y)|).
    """
    size = operations.size

    @inline
    def count(block: Block, y: Rows, gradient_y: Rows, potential_y: Lanes) -> None:
        is_small_rise = potential_y < block.potential[0] + _WALL
        if mask_bits(is_small_rise) != _ALL_LANES:
            # A steep rise of U shows in its gradient, and a wall does not.
            linear_rise = splat(0.0)
            for k in range(size(block)):
                linear_rise += (y[k] - block.x[k]) * gradient_y[k]
            rise_size = absolute(linear_rise)
            explained_rise = where(rise_size < math.inf, rise_size, math.inf)  # NaN becomes inf
            is_inside = potential_y < block.potential[0] + _WALL * (1.0 + explained_rise)
            block.outside[0] = where(is_inside, block.outside[0], block.outside[0] + 1.0)

    return count


def make_settle(operations: Operations) -> Any:
    """Compile `settle(block, accept, U(y))`, which moves the lanes in `accept` to the proposal y.

    It counts the proposals that were accepted, and those outside the support.
    """
    size = operations.size
    count_outside = make_count_outside(operations)

    @inline
    def settle(block: Block, accept: Lanes, potential_y: Lanes) -> None:
        dim = size(block)
        y = block.work
        gradient_y = after(block.work, dim)
        count_outside(block, y, gradient_y, potential_y)
        for k in range(dim):
            block.x[k] = where(accept, y[k], block.x[k])
            block.gradient[k] = where(accept, gradient_y[k], block.gradient[k])
        block.potential[0] = where(accept, potential_y, block.potential[0])
        block.accepted[0] = where(accept, block.accepted[0] + 1.0, block.accepted[0])

    return settle


def make_metropolis_move(operations: Operations, skewed: bool) -> Any:
    """Compile `move(block, log u, noise, dt)`, which accepts Euler's proposal if u < r.

    That Metropolis–Hastings step leaves π invariant exactly.
    """
    propose = make_langevin_proposal(operations, skewed)
    settle = make_settle(operations)

    @inline
    def move(block: Block, log_uniform: Lanes, noise: Rows, dt: float) -> None:
        potential_y, log_ratio = propose(block, noise, dt)
        # Both comparisons are false for NaN, so a proposal outside the support is rejected.
        accept = (log_uniform < log_ratio) & (log_ratio < math.inf)
        settle(block, accept, potential_y)

    return move


def make_leapfrog_move(operations: Operations, set_steps: Any, step_of: Any) -> Any:
    """Compile a whole step of a chain with a momentum p, by the equations in `underdamped.py`.

    `block.state` starts with the level of `accept_persistently`, and goes on with p.
    `set_steps(block, p, dt)` is called between the refreshment of p and the leapfrog step, in which
    `step_of(block, k, dt)` is the step size of coordinate k.
    """
    size = operations.size
    both = operations.both
    settle = make_settle(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        dim = size(block)
        level = block.state
        momentum = after(block.state, 1)
        y = block.work
        gradient_y = after(block.work, dim)
        new_momentum = after(block.work, 2 * dim)

        # Refresh the momentum. If LLVM chose which product to fuse, the last bits could depend on
        # where a run pauses.
        for k in range(dim):
            kick = block.constants[FRESH] * noise[k]
            momentum[k] = multiply_add(splat(block.constants[KEPT]), momentum[k], kick)

        # Take the leapfrog step.
        set_steps(block, momentum, dt)
        for k in range(dim):
            new_momentum[k] = momentum[k] - (step_of(block, k, dt) / 2) * block.gradient[k]
            y[k] = block.x[k] + step_of(block, k, dt) * new_momentum[k]
        potential_y = both(block, y, gradient_y)
        squares_drop = splat(-0.0)  # |p|² − |p′|²
        for k in range(dim):
            new_momentum[k] -= (step_of(block, k, dt) / 2) * gradient_y[k]
            squares_drop += (momentum[k] - new_momentum[k]) * (momentum[k] + new_momentum[k])

        # Accept it, or else reverse the momentum.
        log_ratio = block.potential[0] - potential_y + 0.5 * squares_drop
        accept = accept_persistently(level, log_ratio, block.constants[SHIFT])
        settle(block, accept, potential_y)
        for k in range(dim):
            momentum[k] = where(accept, new_momentum[k], 0.0 - momentum[k])
        return all_stable()

    return step


@inline
def accept_persistently(level: Rows, log_ratio: Lanes, shift: float) -> Lanes:
    """Return the lanes that accept, by the rule of Neal (2020), arXiv:2001.11950.

    The uniform of the Metropolis–Hastings step is |w|, for a w in (−1, 1) that the chain carries
    in `level`. As w changes slowly, rejections come in clusters. For the ratio r,

        w ← w + shift, wrapped into (−1, 1);    accept if |w| < r, and then w ← w/r.

    Shifting w around that circle keeps it uniform, and dividing it by r keeps the height |w|π(x)
    of the slice under π.
    """
    shifted = level[0] + shift
    ratio = exp(log_ratio)
    w = where(shifted > 1.0, shifted - 2.0, shifted)
    accept = (absolute(w) < ratio) & (log_ratio < math.inf)
    level[0] = where(accept, w / ratio, w)
    return accept


@inline
def all_stable() -> Lanes:
    """Return true in every lane, as a step does if it rejects every move that is not finite."""
    return splat(0.0) < 1.0
