"""Underdamped Langevin dynamics with an accept test (Horowitz, 1991; Neal, arXiv:2001.11950).

Refresh the momentum, p ← cp + √(1 − c²) ξ with c = exp(−friction·dt). Take one leapfrog step, test
it, and reverse p on rejection. The noise reaches x only through p, so this is a hypoelliptic
diffusion. π is kept exactly, at one gradient a step.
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

_FRICTIONS = (0.2, 1.2)
"""The least and the most, in units of the slowest frequency."""
_STEP_SHARES = (0.6, 0.85)
"""Of the leapfrog step that MALA's best step amounts to, for a mean and for a square."""
_TAIL = 1e-6
"""A region that is rarer than this may be too stiff for the step."""
_MOST_SHORTENING = 16
_FIRST_TRIAL = 64
_FEW_REJECTIONS = 0.8


def constants(dt: float, friction: float) -> tuple[float, ...]:
    """The level of the accept test is renewed about as fast as the momentum is."""
    kept = math.exp(-friction * dt)
    return kept, math.sqrt(-math.expm1(-2 * friction * dt)), 0.5 * (1 - kept)


@inline
def set_no_steps(_block: Block, _momentum: Rows, _dt: float) -> None:
    pass


@inline
def _same_step(_block: Block, _k: int, dt: float) -> float:
    return dt


def make_step(operations: Operations) -> Any:
    return make_leapfrog_move(operations, set_no_steps, _same_step)


def start(random: np.random.Generator, gradient: Array) -> list[Any]:
    return [random.uniform(-1, 1), random.standard_normal(len(gradient))]


def _stable_step(frequencies: Array) -> float:
    """Leapfrog is unstable beyond a step of 2/ω, and a chain that comes there stalls.

    No draw lies as far out as `_TAIL`, so the upper quarter of the ω is taken to be exponential.
    """
    quartile, cap = np.quantile(frequencies, [0.75, 0.99])
    excess = 4 * (np.clip(frequencies, quartile, cap).mean() - quartile)
    return 2 / max(float(quartile + excess * math.log(0.25 / _TAIL)), 1e-300)


def _rejections_per_sample(seen: PilotRun) -> float:
    return (1 - seen.acceptance) * seen.steps_per_sample


def _choice(pilot: Pilot, given: Given, dt: float, friction: float) -> Choice:
    friction = float(np.clip(friction * pilot.width, *_FRICTIONS)) / pilot.width
    return Choice(0.0, given.dt or dt, {"friction": friction, **given.options})


def _improved(pilot: Pilot, given: Given, tried: Choice, seen: PilotRun, longest: float) -> Choice:
    # Stiff places hardly matter if a sample seldom meets a rejection. That count goes as dt².
    excess = max(_rejections_per_sample(seen) / _FEW_REJECTIONS, 1e-3)
    dt = max(_stable_step(pilot.frequencies()), tried.dt / math.sqrt(excess))
    dt = float(np.clip(dt, longest / _MOST_SHORTENING, longest))
    # At the best friction, its product with the time for one sample is twice the nonlinearity.
    friction = 2 * pilot.nonlinearity / (seen.steps_per_sample * tried.dt)
    return _choice(pilot, given, dt, math.sqrt(friction * tried.options["friction"]))


def tune(pilot: Pilot, given: Given) -> Choice:
    """Start from what is best on a normal target. If that mixes slowly, look at the tails."""
    # A mean likes little friction and a square likes more. This is best for a mix of the two.
    curved = pilot.nonlinearity
    longest = float(np.interp(curved, (0, 1), _STEP_SHARES)) * math.sqrt(2 * pilot.mala_dt)
    choice = _choice(pilot, given, longest, math.sqrt(curved / (2 - curved)) / pilot.width)
    if pilot.run_size <= 1:
        return choice
    if _rejections_per_sample(seen := pilot.trial(choice, _FIRST_TRIAL)) < _FEW_REJECTIONS:
        return choice
    choice = _improved(pilot, given, choice, seen, longest)
    choice = _improved(pilot, given, choice, pilot.explore(choice), longest)
    if given.dt or choice.dt > longest / 2:
        return choice
    # The tails hold the step back, perhaps in a few directions only.
    usual = np.median(pilot.frequencies())
    if not pilot.suit_the_tails():
        return choice
    frequencies = pilot.frequencies()
    longest *= float(usual / np.median(frequencies))
    dt = float(np.clip(_stable_step(frequencies), longest / _MOST_SHORTENING, longest))
    choice = _choice(pilot, given, dt, math.sqrt(curved / (2 - curved)) / pilot.width)
    return _improved(pilot, given, choice, pilot.explore(choice), longest)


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
