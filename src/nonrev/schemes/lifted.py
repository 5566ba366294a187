"""Nonreversible Metropolis–Hastings by lifting (Ma, Fox, Chen and Wu, arXiv:1608.05973).

The chain carries a sign s. It proposes Euler's step with sα, and takes the density of the way back
with −sα, so that the ratio r does not punish the flow:

    y = x − h(I + sαJ)∇U(x) + √(2h) ξ,
    log r = U(x) − U(y) + |ξ|²/2 − |x − y + h(I − sαJ)∇U(y)|²/(4h).

With the probability min(1, r) it moves to (y, s), and otherwise to (x, −s). That flip undoes
progress, so rejections are clustered by Neal's persistent uniform: see `moves.accept_persistently`.
π is kept exactly, at one gradient a step.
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
from nonrev.schemes.moves import accept_persistently, all_stable, make_settle

# The rows of `block.state`: s, and the level w of the persistent uniform.
_SIGN = 0
_LEVEL = 1

# The level drifts slowly, so that a rejection's flip is soon undone by the next.
_SHIFT_PER_TIME = 0.3
# However large the step size, the level takes several steps to go round.
_LARGEST_SHIFT = 0.3

# The α to try, in units of the α at which the flow is as fast as the reversible drift.
_RELATIVE_ALPHAS = (0.5, 1, 2, 4)
# The step sizes to try, as shares of `Pilot.accepted_step`. Flips waste the flow, so the best is
# often well below MALA's.
_STEP_SHARES = (1.5, 0.6)


def _shift(dt: float) -> float:
    """Return how far the level moves in one step."""
    return min(_SHIFT_PER_TIME * dt, _LARGEST_SHIFT)


def make_step(operations: Operations) -> Any:
    size = operations.size
    both = operations.both
    skew_times = operations.skew_times
    settle = make_settle(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        dim = size(block)
        x = block.x
        sign = block.state[_SIGN]
        y = block.work
        gradient_y = after(block.work, dim)
        for k in range(dim):
            drift = block.gradient[k] + sign * skew_times(block, block.gradient, k)
            y[k] = x[k] + math.sqrt(2 * dt) * noise[k] - dt * drift
        potential_y = both(block, y, gradient_y)

        # The squares of ξ, and of the kick that would lead back from y to x.
        forward = splat(-0.0)
        backward = splat(-0.0)
        for k in range(dim):
            displacement = x[k] - y[k]
            drift_back = gradient_y[k] - sign * skew_times(block, gradient_y, k)
            kick_back = displacement + dt * drift_back
            forward += noise[k] * noise[k]
            backward += kick_back * kick_back
        log_ratio = block.potential[0] - potential_y + 0.5 * forward - (0.25 / dt) * backward

        level = after(block.state, _LEVEL)
        shift = block.constants[0]
        accept = accept_persistently(level, log_ratio, shift)
        settle(block, accept, potential_y)
        block.state[_SIGN] = where(accept, sign, 0.0 - sign)
        return all_stable()

    return step


def start(random: np.random.Generator, _gradient: Array) -> list[float]:
    """Draw the sign and the level from their stationary law."""
    sign = random.choice([-1.0, 1.0])
    level = random.uniform(-1, 1)
    return [sign, level]


def tune(pilot: Pilot, given: Given) -> Choice:
    """Choose the fastest in a trial, among a few α and a few step sizes for each."""
    if pilot.frequency == 0:
        return Choice(alpha=given.alpha_or_zero, dt=given.dt_or(pilot.mala_dt))

    if given.alpha is None:
        balanced_alpha = pilot.stiffness / pilot.frequency
        alphas = [relative * balanced_alpha for relative in _RELATIVE_ALPHAS]
    else:
        alphas = [given.alpha]

    choices = []
    for alpha in alphas:
        if given.dt is None:
            step_sizes = [share * pilot.accepted_step(alpha) for share in _STEP_SHARES]
        else:
            step_sizes = [given.dt]
        choices += [Choice(alpha=alpha, dt=dt) for dt in step_sizes]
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
