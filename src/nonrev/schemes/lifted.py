"""Nonreversible Metropolis-Hastings by lifting (Ma, Fox, Chen and Wu, arXiv:1608.05973).

The chain carries a sign s. It proposes Euler's step with sα, and takes the density of the way back
with −sα, so the test does not punish the flow. A rejection flips s. That undoes progress, so
rejections are clustered by Neal's persistent test. π is kept exactly, at one gradient a step.
"""

import math
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, inline, splat, where
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, fastest
from nonrev.schemes.moves import all_stable, make_settle, persistent_test

_SIGN, _LEVEL = range(2)
# The level drifts slowly, so that a rejection's flip is soon undone by the next.
_SHIFT_PER_TIME = 0.3
_LARGEST_SHIFT = 0.3


def _shift(dt: float) -> float:
    return min(_SHIFT_PER_TIME * dt, _LARGEST_SHIFT)


def make_step(operations: Operations) -> Any:
    size, both, skew_times = operations.size, operations.both, operations.skew_times
    settle = make_settle(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        dim, x, sign = size(block), block.x, block.state[_SIGN]
        proposal, slope = block.work, after(block.work, dim)
        for k in range(dim):
            drift = block.gradient[k] + sign * skew_times(block, block.gradient, k)
            proposal[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift
        energy = both(block, proposal, slope)

        forward, backward = splat(-0.0), splat(-0.0)
        for k in range(dim):
            back = x[k] - proposal[k] + dt * (slope[k] - sign * skew_times(block, slope, k))
            forward += noise[k] * noise[k]
            backward += back * back
        log_ratio = block.potential[0] - energy + 0.5 * forward - (0.25 / dt) * backward
        accept = persistent_test(after(block.state, _LEVEL), log_ratio, block.constants[0])
        settle(block, accept, energy)
        block.state[_SIGN] = where(accept, sign, 0.0 - sign)
        return all_stable()

    return step


def start(random: np.random.Generator, _gradient: Array) -> list[float]:
    return [random.choice([-1.0, 1.0]), random.uniform(-1, 1)]


def tune(pilot: Pilot, given: Given) -> Choice:
    """Flips waste the flow, so the best step is often well below MALA's."""
    if not pilot.frequency:
        return Choice(given.alpha or 0.0, given.dt or pilot.mala_dt)
    unit = pilot.stiffness / pilot.frequency
    alphas = [share * unit for share in (0.5, 1, 2, 4)] if given.alpha is None else [given.alpha]
    choices = [
        Choice(alpha, given.dt or share * pilot.accepted_step(alpha))
        for alpha in alphas
        for share in ((1,) if given.dt else (1.5, 0.6))
    ]
    return fastest(pilot, choices, pilot.affordable_steps(math.inf))


SCHEME = Scheme(
    "lifted",
    make_step,
    tune,
    order=None,
    accept_tests=1,
    state_scalars=2,
    start=start,
    constants=lambda dt: (_shift(dt),),
    memory=lambda dt: 1 / _shift(dt),
)
