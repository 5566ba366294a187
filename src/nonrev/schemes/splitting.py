"""The paper's Strang splitting: MALA(dt/2), the skew flow by RK4 over dt, MALA(dt/2).

MALA and the exact flow both keep π, so the only bias is that of the Runge-Kutta step, O(dt⁴).
"""

import math
from typing import Any

import numpy as np

from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, absolute, inline, splat
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, PilotRun, allowed_bias
from nonrev.schemes.moves import make_metropolis_move

_LARGEST_ANGLE = 1.5
_STEP_SHARES = (1.0, 0.5, 0.25)
# MALA's step times the curvature that one draw in a hundred passes. On a ridge it is about 5.
_STIFFEST = 8.0
_LEAST_SHARE = 0.03
_SHORT_TRIAL = 256


def _make_flow(operations: Operations) -> Any:
    """Compile one classical Runge-Kutta step along ż = −αJ∇U(z), at four new gradients."""
    size, gradient, both, add_skew, skew_times, field, has_field = operations

    @inline
    def flow(block: Block, dt: float, longest_move: float) -> Lanes:
        dim, x, slope = size(block), block.x, block.gradient
        stage, total = block.work, after(block.work, dim)
        for k in range(dim):
            total[k] = splat(-0.0)
        # A constant J conserves U. With J(x), U is integrated along with x, to show the error.
        expected, turned = block.potential[0], field(block, x)
        for reach, weight in ((0.5, 1.0), (0.5, 2.0), (1.0, 2.0)):
            for k in range(dim):
                velocity = skew_times(block, turned, k)
                stage[k] = x[k] - (reach * dt) * velocity
                total[k] += weight * velocity
                if has_field:
                    expected -= (weight * dt / 6) * velocity * slope[k]
            gradient(block, stage, slope)
            turned = field(block, stage)
        squared_move = splat(-0.0)
        for k in range(dim):
            move = (dt / 6) * add_skew(block, total[k], turned, k)
            x[k] -= move
            squared_move += move * move
            if has_field:
                expected -= (dt / 6) * skew_times(block, turned, k) * slope[k]

        energy = both(block, x, slope)
        error = absolute(energy - expected)
        block.potential[0] = energy
        block.flow_error[0] += error
        return (squared_move < longest_move**2) & (error < math.inf)

    return flow


def make_step(operations: Operations) -> Any:
    size, flow = operations.size, _make_flow(operations)
    mala = make_metropolis_move(operations, skewed=False)

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        mala(block, noise[0], after(noise, 2), dt / 2)
        stable = flow(block, dt, longest_move)
        mala(block, noise[1], after(noise, 2 + size(block)), dt / 2)
        return stable

    return step


def _excess_bias(pilot: Pilot, trial: PilotRun, dt: float, steps: int) -> float:
    """A rough ratio of the bias to the bias allowed."""
    if trial.blew_up or not trial.acceptance > 0:
        return math.inf
    # The energy error builds up for as long as a chain remembers it.
    relaxation = min(2 * dt * pilot.stiffness, 2) * trial.acceptance
    memory = max(1 / relaxation, min(trial.steps_per_sample, steps) / 2)
    return trial.flow_error / (pilot.dim / 2) * memory / allowed_bias(pilot, memory)


def _weakened(pilot: Pilot, given: Given, choice: Choice, steps: int) -> tuple[Choice, float]:
    """Lower α, or dt if α is given, until the flow is accurate; also return the cost."""
    for _ in range(40):
        trial = pilot.trial(choice, steps)
        if (excess := _excess_bias(pilot, trial, choice.dt, steps)) <= 1:
            return choice, trial.steps_per_sample
        # The energy error of a step goes as the fifth or sixth power of its angle.
        factor = max(0.25, 0.95 * excess ** (-1 / 6))
        if given.alpha is None:
            choice = Choice(factor * choice.alpha, choice.dt)
        else:
            choice = Choice(given.alpha, factor * choice.dt)
    return Choice(given.alpha or 0.0, choice.dt), math.inf


def tune(pilot: Pilot, given: Given) -> Choice:
    """Take the strongest flow whose bias is below the run's error, at the best of a few steps."""
    # Each of a step's two MALA moves takes half of it.
    widest = 2 * pilot.mala_dt
    if pilot.frequency == 0 or given.alpha == 0 or None not in (given.alpha, given.dt):
        return Choice(given.alpha or 0.0, given.dt or widest)
    # At a hard core MALA sticks, and the flow's error has time to build up, however small it is.
    stiffest = pilot.mala_dt * np.quantile(pilot.frequencies(least=400), 0.99) ** 2
    kept = max(max(stiffest / _STIFFEST, 1.0) ** -1.5, _LEAST_SHARE)
    widest, turn = kept * widest, kept * _LARGEST_ANGLE / pilot.frequency
    short = min(_SHORT_TRIAL, pilot.affordable_steps(math.inf))
    if given.alpha is not None:
        starts = [Choice(given.alpha, min(widest, turn / abs(given.alpha)))]
    else:
        # A short run cannot repay a comparison of steps.
        shares = _STEP_SHARES if short == _SHORT_TRIAL else _STEP_SHARES[:1]
        step_sizes = [given.dt] if given.dt else [share * widest for share in shares]
        starts = [Choice(turn / step, step) for step in step_sizes]
    tried = [_weakened(pilot, given, start, short) for start in starts]
    if (steps := pilot.affordable_steps(min(cost for _, cost in tried))) > short:
        tried = [_weakened(pilot, given, choice, steps) for choice, _ in tried]
    return min(tried, key=lambda pair: pair[1])[0]


SCHEME = Scheme(
    "splitting",
    make_step,
    tune,
    order=4,
    gradients=6,
    uniforms=2,
    normal_vectors=2,
    accept_tests=2,
    takes_flows=True,
)
