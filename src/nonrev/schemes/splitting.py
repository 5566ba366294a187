"""The splitting scheme of Section 6 of the paper, in the symmetric form of Strang (1968):

    xₙ₊₁ = MALA(h/2) ∘ Φ(h) ∘ MALA(h/2) xₙ.

MALA is the step of `metropolis.py` at α = 0. Φ(h) is one classical Runge–Kutta step along the skew
flow ẋ = −v(x), where v = αJ∇U:

    v₁ = v(x),    v₂ = v(x − hv₁/2),    v₃ = v(x − hv₂/2),    v₄ = v(x − hv₃),
    Φ(h) x = x − h(v₁ + 2v₂ + 2v₃ + v₄)/6.

MALA and the exact flow both keep π, so the only bias is that of the Runge–Kutta step, O(h⁴).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, absolute, inline, splat
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, PilotRun, allowed_bias
from nonrev.schemes.moves import make_metropolis_move

# Tuning starts from a flow that turns by this angle, α·dt·frequency, in a step. It only weakens it.
_LARGEST_ANGLE = 1.5
# The step sizes to compare, as shares of the largest. Each costs its own trials.
_STEP_SHARES = (1.0, 0.5, 0.25)
# The steps of the first trials. If the run can afford longer ones, those confirm the choice.
_SHORT_TRIAL = 256

# A hard core is sought in the curvature that one draw in a hundred passes.
_CORE_QUANTILE = 0.99
# So many draws put a few beyond that quantile.
_CORE_DRAWS = 400
# There is a hard core if MALA's step size times that curvature is more. On a ridge it is about 5.
_STIFFEST = 8.0
# However hard the core, the step size and the angle keep this share, so that the chains still move.
_LEAST_SHARE = 0.03

# This only ends the search on a target where no flow is accurate.
_MOST_WEAKENINGS = 40
# The energy error of a step goes as the fifth or sixth power of its angle.
_ERROR_POWER = 6
# Each weakening aims a little below the bias allowed, so that the next trial is likely to pass.
_SAFETY_FACTOR = 0.95
# A blow-up says nothing of how much weaker the flow must be, so no weakening goes further.
_SMALLEST_FACTOR = 0.25


def _make_flow(operations: Operations) -> Any:
    """Compile `flow(block, dt, longest_move)`, which applies Φ(dt) at four new gradients.

    It adds the error in U to `block.flow_error`, and returns the lanes that are still stable.
    """
    size = operations.size
    gradient = operations.gradient
    both = operations.both
    add_skew = operations.add_skew
    skew_times = operations.skew_times
    field = operations.field
    has_field = operations.has_field

    @inline
    def flow(block: Block, dt: float, longest_move: float) -> Lanes:
        dim = size(block)
        x = block.x
        stage_gradient = block.gradient
        stage = block.work
        weighted_sum = after(block.work, dim)
        for k in range(dim):
            weighted_sum[k] = splat(-0.0)
        # A constant J conserves U. With J(x), U is integrated along with x, to show the error.
        expected_potential = block.potential[0]

        # Each of v₁, v₂ and v₃ enters the sum with its weight, and leads to the next stage.
        stage_field = field(block, x)
        for step_share, weight in ((0.5, 1.0), (0.5, 2.0), (1.0, 2.0)):
            for k in range(dim):
                velocity = skew_times(block, stage_field, k)
                stage[k] = x[k] - (step_share * dt) * velocity
                weighted_sum[k] += weight * velocity
                if has_field:
                    expected_potential -= (weight * dt / 6) * velocity * stage_gradient[k]
            gradient(block, stage, stage_gradient)
            stage_field = field(block, stage)

        # v₄ completes the sum.
        squared_move = splat(-0.0)
        for k in range(dim):
            move = (dt / 6) * add_skew(block, weighted_sum[k], stage_field, k)
            x[k] -= move
            squared_move += move * move
            if has_field:
                last_part = (dt / 6) * skew_times(block, stage_field, k)
                expected_potential -= last_part * stage_gradient[k]

        potential = both(block, x, block.gradient)
        error = absolute(potential - expected_potential)
        block.potential[0] = potential
        block.flow_error[0] += error
        return (squared_move < longest_move**2) & (error < math.inf)

    return flow


def make_step(operations: Operations) -> Any:
    size = operations.size
    flow = _make_flow(operations)
    mala = make_metropolis_move(operations, skewed=False)

    @inline
    def step(block: Block, noise: Rows, dt: float, longest_move: float) -> Lanes:
        # The noise is the logarithms of two uniforms, and then two normal vectors.
        mala(block, noise[0], after(noise, 2), dt / 2)
        stable = flow(block, dt, longest_move)
        mala(block, noise[1], after(noise, 2 + size(block)), dt / 2)
        return stable

    return step


class _Candidate(NamedTuple):
    choice: Choice
    steps_per_sample: float
    """As its last trial found. It is infinite if no accurate flow was found."""


def _excess_bias(pilot: Pilot, trial: PilotRun, dt: float, steps: int) -> float:
    """Return a rough ratio of the bias in this trial to the bias allowed.

    The error in U builds up for as long as a chain remembers it. So the bias is taken to be the
    error of one step, times that memory, over dim/2, which is the mean of U on a normal target.
    """
    if trial.blew_up or not trial.acceptance > 0:
        return math.inf
    relaxation_rate = min(2 * dt * pilot.stiffness, 2) * trial.acceptance
    observed_memory = min(trial.steps_per_sample, steps) / 2
    memory = max(1 / relaxation_rate, observed_memory)
    bias = trial.flow_error / (pilot.dim / 2) * memory
    return bias / allowed_bias(pilot, memory)


def _weaken_until_accurate(pilot: Pilot, given: Given, choice: Choice, steps: int) -> _Candidate:
    """Lower α, or dt if α is given, until a trial of so many steps finds the flow accurate."""
    for _ in range(_MOST_WEAKENINGS):
        trial = pilot.trial(choice, steps)
        excess = _excess_bias(pilot, trial, choice.dt, steps)
        if excess <= 1:
            return _Candidate(choice=choice, steps_per_sample=trial.steps_per_sample)
        factor = max(_SMALLEST_FACTOR, _SAFETY_FACTOR * excess ** (-1 / _ERROR_POWER))
        if given.alpha is None:
            choice = choice._replace(alpha=factor * choice.alpha)
        else:
            choice = choice._replace(dt=factor * choice.dt)
    fallback = Choice(alpha=given.alpha_or_zero, dt=choice.dt)
    return _Candidate(choice=fallback, steps_per_sample=math.inf)


def _hard_core_share(pilot: Pilot) -> float:
    """Return the share of the step size and the angle that a hard core leaves; 1 if there is none.

    At a hard core MALA sticks, and the flow's error has time to build up, however small it is.
    """
    frequencies = pilot.frequencies(least=_CORE_DRAWS)
    core_curvature = np.quantile(frequencies, _CORE_QUANTILE) ** 2
    excess = max(pilot.mala_dt * core_curvature / _STIFFEST, 1.0)
    return max(excess**-1.5, _LEAST_SHARE)


def _first_choices(pilot: Pilot, given: Given, mala_limit: float, compares: bool) -> list[Choice]:
    """Return the strongest flow at each step size to try: several only if the tuning `compares`."""
    core_share = _hard_core_share(pilot)
    largest_dt = core_share * mala_limit
    largest_alpha_dt = core_share * _LARGEST_ANGLE / pilot.frequency
    if given.alpha is not None:
        dt = min(largest_dt, largest_alpha_dt / abs(given.alpha))
        return [Choice(alpha=given.alpha, dt=dt)]

    if given.dt is not None:
        step_sizes = [given.dt]
    elif compares:
        step_sizes = [share * largest_dt for share in _STEP_SHARES]
    else:
        step_sizes = [largest_dt]
    return [Choice(alpha=largest_alpha_dt / dt, dt=dt) for dt in step_sizes]


def _cheapest(candidates: list[_Candidate]) -> _Candidate:
    return min(candidates, key=lambda candidate: candidate.steps_per_sample)


def tune(pilot: Pilot, given: Given) -> Choice:
    """Take the strongest flow whose bias is below the run's error, at the best of a few steps."""
    # Each of a step's two MALA moves takes half of it.
    mala_limit = 2 * pilot.mala_dt
    if pilot.frequency == 0 or given.alpha == 0 or given.has_alpha_and_dt:
        return Choice(alpha=given.alpha_or_zero, dt=given.dt_or(mala_limit))

    short_steps = min(_SHORT_TRIAL, pilot.affordable_steps(math.inf))
    # A short run cannot repay a comparison of step sizes.
    choices = _first_choices(pilot, given, mala_limit, compares=short_steps == _SHORT_TRIAL)
    candidates = [_weaken_until_accurate(pilot, given, choice, short_steps) for choice in choices]

    long_steps = pilot.affordable_steps(_cheapest(candidates).steps_per_sample)
    if long_steps > short_steps:
        candidates = [
            _weaken_until_accurate(pilot, given, candidate.choice, long_steps)
            for candidate in candidates
        ]
    return _cheapest(candidates).choice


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
