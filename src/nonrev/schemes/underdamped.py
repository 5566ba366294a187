"""Underdamped Langevin dynamics with a Metropolis–Hastings step (Horowitz, 1991).

The chain carries a momentum p. With c = exp(−friction·h), it refreshes p and takes a leapfrog step:

    p ← cp + √(1 − c²) ξ,
    p½ = p − (h/2)∇U(x),    y = x + hp½,    p′ = p½ − (h/2)∇U(y),
    log r = U(x) − U(y) + (|p|² − |p′|²)/2.

With the probability min(1, r) it moves to (y, p′), and otherwise to (x, −p). Rejections are
clustered by the persistent uniform of Neal (2020): see `moves.accept_persistently`.

The noise reaches x only through p, so this is a hypoelliptic diffusion. π is kept exactly, at one
gradient a step.
"""

import math
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import inline
from nonrev.engine.rows import Rows
from nonrev.engine.scheme import Option, Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, PilotRun
from nonrev.schemes.moves import SHIFT, make_leapfrog_move

# A mean likes little friction and a square likes more. These bound it, in units of the slowest
# frequency.
_LEAST_FRICTION = 0.2
_MOST_FRICTION = 1.2
# The step size on a normal target, for a mean and for a square. Each is a share of √(2·mala_dt),
# the leapfrog step that MALA's best step amounts to.
_STEP_SHARE_FOR_MEAN = 0.6
_STEP_SHARE_FOR_SQUARE = 0.85
# A region that is rarer than this may be too stiff for the step size.
_TAIL = 1e-6
# The tails may shorten the step size by this factor at most, since the cost grows in proportion.
_MOST_SHORTENING = 16
# The steps of the trial that tells whether any more tuning is needed.
_FIRST_TRIAL = 64
# Stiff places hardly matter if an effective sample meets fewer rejections than this.
_FEW_REJECTIONS = 0.8
# Between wells, the step size is set for this rate of rejections. More gain little, and stall more.
_REJECTIONS_BETWEEN_WELLS = 0.12
# There, the rate goes about as this power of the step size: 2 for hard cores, and 3 if U is smooth.
_REJECTION_POWER = 2.5
# A share of the observables' own frequency, below which 1/width does not count as the slowest.
_LEAST_FREQUENCY_SHARE = 0.5


def constants(dt: float, friction: float) -> tuple[float, ...]:
    """Return the constants of a leapfrog move: `KEPT`, `FRESH` and `SHIFT`."""
    kept = math.exp(-friction * dt)
    fresh = math.sqrt(-math.expm1(-2 * friction * dt))
    # The level of the persistent uniform is renewed about as fast as the momentum is.
    shift = 0.5 * (1 - kept)
    return kept, fresh, shift


@inline
def set_no_steps(_block: Block, _momentum: Rows, _dt: float) -> None:
    """Do nothing: the `set_steps` of a leapfrog move whose step sizes do not depend on x."""


@inline
def _same_step(_block: Block, _k: int, dt: float) -> float:
    return dt


def make_step(operations: Operations) -> Any:
    return make_leapfrog_move(operations, set_no_steps, _same_step)


def start(random: np.random.Generator, gradient: Array) -> list[Any]:
    """Draw the level and the momentum from their stationary law."""
    level = random.uniform(-1, 1)
    momentum = random.standard_normal(len(gradient))
    return [level, momentum]


def _stable_step(frequencies: Array) -> float:
    """Return 2/ω, for the frequency ω that is passed with the probability `_TAIL`.

    Leapfrog is unstable beyond that step size, and a chain that comes to such a place stalls.
    No draw lies as far out as `_TAIL`, so the upper quarter of the ω is taken to be exponential.
    """
    # The cap keeps a few extreme draws from deciding the mean.
    quartile, cap = np.quantile(frequencies, [0.75, 0.99])
    mean_excess = 4 * (np.clip(frequencies, quartile, cap).mean() - quartile)
    tail_frequency = float(quartile + mean_excess * math.log(0.25 / _TAIL))
    return 2 / max(tail_frequency, 1e-300)


def _limit_step(dt: float, largest_dt: float) -> float:
    return float(np.clip(dt, largest_dt / _MOST_SHORTENING, largest_dt))


def _rejections_per_sample(trial: PilotRun) -> float:
    return (1 - trial.acceptance) * trial.steps_per_sample


def _normal_friction(nonlinearity: float, width: float) -> float:
    """Return the best friction on a normal target, for this mix of a mean and a square."""
    return math.sqrt(nonlinearity / (2 - nonlinearity)) / width


def _choose(pilot: Pilot, given: Given, dt: float, friction: float) -> Choice:
    """Return these settings, with the friction within its bounds, unless the user gave others."""
    relative_friction = float(np.clip(friction * pilot.width, _LEAST_FRICTION, _MOST_FRICTION))
    options = {"friction": relative_friction / pilot.width, **given.options}
    return Choice(alpha=0.0, dt=given.dt_or(dt), options=options)


def _improve(
    pilot: Pilot, given: Given, tried: Choice, trial: PilotRun, largest_dt: float
) -> Choice:
    """Return a better step size and friction, from a trial of the choice `tried`."""
    # The step size need only be stable in the tails, or else meet few rejections. The rejections
    # for each sample go as dt².
    excess = max(_rejections_per_sample(trial) / _FEW_REJECTIONS, 1e-3)
    seldom_rejected_dt = tried.dt / math.sqrt(excess)
    stable_dt = _stable_step(pilot.frequencies())
    dt = _limit_step(max(stable_dt, seldom_rejected_dt), largest_dt)

    # At the best friction, its product with the time for one sample is twice the nonlinearity.
    time_per_sample = trial.steps_per_sample * tried.dt
    suggested_friction = 2 * pilot.nonlinearity / time_per_sample
    # That time itself depends on the friction, so go only halfway, by the geometric mean.
    friction = math.sqrt(suggested_friction * tried.options["friction"])
    return _choose(pilot, given, dt, friction)


def _explore_and_improve(pilot: Pilot, given: Given, choice: Choice, largest_dt: float) -> Choice:
    trial = pilot.explore(choice)
    return _improve(pilot, given, choice, trial, largest_dt)


def _adjust_rejections(dt: float, trial: PilotRun, largest_dt: float) -> float:
    """Return the step size at which a chain between wells is rejected as often as it should be."""
    excess = max(1 - trial.acceptance, 1e-3) / _REJECTIONS_BETWEEN_WELLS
    return _limit_step(dt * excess ** (-1 / _REJECTION_POWER), largest_dt)


def _tune_between_wells(pilot: Pilot, given: Given, tried: Choice, trial: PilotRun) -> Choice:
    """Return the settings that cross a barrier most often, from a trial of the choice `tried`.

    With little friction a chain seldom gains the energy to cross, and with much it creeps. The rate
    has a broad maximum in between (Kramers, 1940), near the frequency of the motion across. The
    slowness is not that of the tails, so they do not set the step size.
    """
    largest_dt = _STEP_SHARE_FOR_SQUARE * math.sqrt(2 * pilot.mala_dt)
    dt = given.dt_or(_adjust_rejections(tried.dt, trial, largest_dt))
    # A molecule that is free to drift has any width, while its bonds are as stiff as ever.
    frequency = max(1 / pilot.width, _LEAST_FREQUENCY_SHARE * pilot.observable_frequency(dt))
    options = {"friction": _MOST_FRICTION * frequency, **given.options}
    choice = Choice(alpha=0.0, dt=dt, options=options)
    return choice._replace(
        dt=given.dt_or(_adjust_rejections(dt, pilot.explore(choice), largest_dt))
    )


def tune(pilot: Pilot, given: Given) -> Choice:
    """Start from what is best on a normal target. If that is slow, look at wells and tails."""
    nonlinearity = pilot.nonlinearity
    step_share = np.interp(nonlinearity, (0, 1), (_STEP_SHARE_FOR_MEAN, _STEP_SHARE_FOR_SQUARE))
    largest_dt = float(step_share) * math.sqrt(2 * pilot.mala_dt)
    choice = _choose(pilot, given, largest_dt, _normal_friction(nonlinearity, pilot.width))
    if pilot.run_size <= 1:
        return choice
    trial = pilot.trial(choice, _FIRST_TRIAL)
    if _rejections_per_sample(trial) < _FEW_REJECTIONS:
        return choice

    if pilot.has_wells:
        return _tune_between_wells(pilot, given, choice, trial)
    improved = _improve(pilot, given, choice, trial, largest_dt)
    improved = _explore_and_improve(pilot, given, improved, largest_dt)
    # That longer run may have found a well that the first draws lack.
    if pilot.has_wells:
        return _tune_between_wells(pilot, given, choice, trial)
    choice = improved
    if given.dt is not None or choice.dt > largest_dt / 2:
        return choice

    # The tails hold the step size back, perhaps in a few directions only. So shrink those
    # directions, and tune again in the new whitening.
    old_typical_frequency = np.median(pilot.frequencies())
    has_new_whitening = pilot.suit_the_tails()
    if not has_new_whitening:
        return choice
    frequencies = pilot.frequencies()
    largest_dt *= float(old_typical_frequency / np.median(frequencies))
    dt = _limit_step(_stable_step(frequencies), largest_dt)
    choice = _choose(pilot, given, dt, _normal_friction(nonlinearity, pilot.width))
    return _explore_and_improve(pilot, given, choice, largest_dt)


SCHEME = Scheme(
    "underdamped",
    make_step,
    tune,
    order=None,
    accept_tests=1,
    state_scalars=1,
    state_vectors=1,
    start=start,
    options={"friction": Option(guess=lambda width: 0.5 / width)},
    constants=constants,
    memory=lambda dt, friction: 1 / constants(dt, friction)[SHIFT],
    default_alpha=0.0,
    takes_skew=False,
)
