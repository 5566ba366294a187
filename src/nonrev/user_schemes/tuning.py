"""The step size of a user's scheme, if none is given. `sweep` searches for the best one."""

import math

from nonrev.schemes.adaptation import Choice, Given, Pilot, fastest

# Of MALA's step size, for a scheme of first order and for any other. The bias is a few per cent.
_SHARE_AT_FIRST_ORDER = 0.05
_SHARE_AT_HIGHER_ORDER = 0.2
_MOST_HALVINGS = 10
# A step may move by dt, as with a momentum, or by √dt. So these reach far beyond MALA's own.
_MULTIPLES_IF_EXACT = (1 / 16, 1 / 4, 1 / 2, 1, 2, 4, 16)


def tune(pilot: Pilot, given: Given, order: float | None) -> Choice:
    """Choose the fastest of some step sizes if there is no bias, and else a small, stable one."""
    alpha = given.alpha_or_zero
    if given.dt is not None:
        return Choice(alpha=alpha, dt=given.dt)
    accepted_dt = pilot.accepted_step(alpha)
    steps = pilot.affordable_steps(math.inf)
    if order is None:
        choices = [Choice(alpha, multiple * accepted_dt) for multiple in _MULTIPLES_IF_EXACT]
        best = fastest(pilot, choices, steps)
        # This leaves the pilot with the speed of the choice, from which the run is planned.
        pilot.trial(best, steps)
        return best

    dt = accepted_dt * (_SHARE_AT_HIGHER_ORDER if order > 1 else _SHARE_AT_FIRST_ORDER)
    for _ in range(_MOST_HALVINGS):
        if not pilot.trial(Choice(alpha, dt), steps).blew_up:
            break
        dt /= 2
    return Choice(alpha=alpha, dt=dt)
