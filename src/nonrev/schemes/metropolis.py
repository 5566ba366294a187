"""Metropolis–Hastings on Euler's skew proposal: MALA at α = 0 (Roberts and Tweedie, 1996).

With b = (I + αJ)∇U, propose y and accept it with the probability min(1, r), where

    y = x − h b(x) + √(2h) ξ,
    log r = U(x) − U(y) + |ξ|²/2 − |x − y + h b(y)|²/(4h).

That restores detailed balance, so there is no bias, and α only slows the chain.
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
        log_uniform = noise[0]
        normal = after(noise, 1)
        move(block, log_uniform, normal, dt)
        return all_stable()

    return step


def tune(pilot: Pilot, given: Given) -> Choice:
    """Choose the step size at which as many proposals are accepted as in a tuned MALA."""
    alpha = given.alpha_or_zero
    if given.dt is not None:
        return Choice(alpha=alpha, dt=given.dt)
    return Choice(alpha=alpha, dt=pilot.accepted_step(alpha))


SCHEME = Scheme(
    "metropolis",
    make_step,
    tune,
    order=None,
    uniforms=1,
    accept_tests=1,
    default_alpha=0.0,
)
