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
from nonrev.engine.lanes import Lanes, inline, multiply_add, splat, where
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Option, Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot, fastest
from nonrev.schemes.moves import all_sound, make_settle, persistent_test

_KEPT, _FRESH, _SHIFT = range(3)
_FRICTIONS = (0.5, 0.2, 1.2)
"""In units of the slowest frequency."""
_STEP_SHARES = (0.6, 0.85)
"""Of the leapfrog step that MALA's best step amounts to. Longer ones stall in stiff corners."""


def constants(dt: float, friction: float) -> tuple[float, ...]:
    """The level of the accept test is renewed about as fast as the momentum is."""
    kept = math.exp(-friction * dt)
    return kept, math.sqrt(-math.expm1(-2 * friction * dt)), 0.5 * (1 - kept)


def make_step(operations: Operations) -> Any:
    size, both, settle = operations.size, operations.both, make_settle(operations)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        dim, momentum = size(block), after(block.state, 1)
        proposal, slope, moved = block.work, after(block.work, dim), after(block.work, 2 * dim)
        kinetic_fall = splat(-0.0)
        for k in range(dim):
            kick = block.constants[_FRESH] * noise[k]
            momentum[k] = multiply_add(splat(block.constants[_KEPT]), momentum[k], kick)
            moved[k] = momentum[k] - (dt / 2) * block.gradient[k]
            proposal[k] = block.x[k] + dt * moved[k]
        energy = both(block, proposal, slope)
        for k in range(dim):
            moved[k] -= (dt / 2) * slope[k]
            kinetic_fall += (momentum[k] - moved[k]) * (momentum[k] + moved[k])

        log_ratio = block.potential[0] - energy + 0.5 * kinetic_fall
        accept = persistent_test(block.state, log_ratio, block.constants[_SHIFT])
        settle(block, accept, energy)
        for k in range(dim):
            momentum[k] = where(accept, moved[k], 0.0 - momentum[k])
        return all_sound()

    return step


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
    memory=lambda dt, friction: 1 / constants(dt, friction)[_SHIFT],
    default_alpha=0.0,
    takes_skew=False,
)
