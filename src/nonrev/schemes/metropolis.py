"""Metropolis-Hastings on Euler's skew proposal: MALA at α = 0 (Roberts and Tweedie, 1996).

The test restores detailed balance, so there is no bias, and α only slows the chain.
"""

from typing import Any

from nonrev.engine.block import Block, Operations
from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.rows import Rows, after
from nonrev.engine.scheme import Scheme
from nonrev.schemes.adaptation import Choice, Given, Pilot
from nonrev.schemes.moves import all_stable, make_metropolis_move


def make_step(operations: Operations) -> Any:
    move = make_metropolis_move(operations, skewed=True)

    @inline
    def step(block: Block, noise: Rows, dt: float, _longest_move: float) -> Lanes:
        move(block, noise[0], after(noise, 1), dt)
        return all_stable()

    return step


def tune(pilot: Pilot, given: Given) -> Choice:
    alpha = given.alpha or 0.0
    return Choice(alpha, given.dt or pilot.accepted_step(alpha))


SCHEME = Scheme(
    "metropolis",
    make_step,
    tune,
    order=None,
    uniforms=1,
    accept_tests=1,
    default_alpha=0.0,
)
