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
from nonrev.schemes.adaptation import Choice, Given, Pilot, fastest
from nonrev.schemes.moves import SHIFT, make_leapfrog_move

_FRICTIONS = (0.5, 0.2, 1.2)
"""In units of the slowest frequency."""
_STEP_SHARES = (0.6, 0.85)
"""Of the leapfrog step that MALA's best step amounts to. Longer ones stall in stiff corners."""


def constants(dt: float, friction: float) -> tuple[float, ...]:
    """The level of the accept test is renewed about as fast as the momentum is."""
    kept = math.exp(-friction * dt)
    return kept, math.sqrt(-math.expm1(-2 * friction * dt)), 0.5 * (1 - kept)


@inline
def _set_no_steps(_block: Block, _momentum: Rows, _dt: float) -> None:
    pass


@inline
def _same_step(_block: Block, _k: int, dt: float) -> float:
    return dt


def make_step(operations: Operations) -> Any:
    return make_leapfrog_move(operations, _set_no_steps, _same_step)


def start(random: np.random.Generator, gradient: Array) -> list[Any]:
    return [random.uniform(-1, 1), random.standard_normal(len(gradient))]


def tune(pilot: Pilot, given: Given) -> Choice:
    """Means like little friction and squares like more, so the observables decide."""
    steps = pilot.affordable_steps(math.inf)
    dts = (
        [given.dt] if given.dt else [share * math.sqrt(2 * pilot.mala_dt) for share in _STEP_SHARES]
    )
    frictions = [given.options.get("friction", share / pilot.width) for share in _FRICTIONS]
    choices = [Choice(0.0, dts[0], {"friction": one}) for one in dict.fromkeys(frictions)]
    if pilot.run_size <= 1:
        return choices[0]
    best = fastest(pilot, choices, steps)
    return fastest(pilot, (best._replace(dt=dt) for dt in dts), steps)


SCHEME = Scheme(
    "underdamped",
    make_step,
    tune,
    order=None,
    accept_tests=1,
    state_scalars=1,
    state_vectors=1,
    start=start,
    options={"friction": Option(guess=lambda width: _FRICTIONS[0] / width)},
    constants=constants,
    memory=lambda dt, friction: 1 / constants(dt, friction)[SHIFT],
    default_alpha=0.0,
    takes_skew=False,
)
