"""Faults of a user's scheme: an error in its step, and a false claim to keep π."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need
from nonrev.diagnostics.stationarity import Departure, measure_departure, select_draws
from nonrev.sampler import Sampler, Sizes
from nonrev.warm_up.settings import Settings

_CHAINS = 32
_PROBE_STEPS = 30
_MOST_DOUBLINGS = 10
# A step size counts as large once this share of the steps is rejected.
_LARGE_REJECTION = 0.4
# The second large step size is the first over this.
_RETREAT = 4
# The chains at that step size take this share of the run's steps, within these bounds.
_SHARE_OF_STEPS = 1 / 16
_FEWEST_STEPS = 100
_MOST_STEPS = 2000
_MOST_NUMBERS = 2**20


def failing_step(evidence: Evidence) -> Finding | None:
    """Report the error that a user's step has raised in Python, if any chain blew up."""
    scheme = evidence.sampler.settings.scheme
    if scheme.user_step is None or scheme.user_step.first_error is None:
        return None
    if not evidence.statistics.blown_up.any():
        return None
    error = scheme.user_step.first_error
    return Cause(f"The step {scheme.name} raised an error, which ends its chain: {error}.")


def _run(settings: Settings, dt: float, steps: int, seed: int, thin: int = 0) -> Sampler:
    sizes = Sizes(steps, burn_in=steps // 4, thin=thin, chains=_CHAINS, threads=1)
    return Sampler.begin(settings.at_step(dt), sizes, seed).proceed(progress=False)


def _large_step_size(settings: Settings, seed: int) -> float:
    """Double the step size until many steps are rejected, or one more doubling would fail."""
    dt = settings.choice.dt
    for _ in range(_MOST_DOUBLINGS):
        statistics = _run(settings, 2 * dt, _PROBE_STEPS, seed).statistics()
        if statistics.blown_up.any() or statistics.stuck.any():
            break
        dt *= 2
        if statistics.acceptance < 1 - _LARGE_REJECTION:
            break
    return dt


def _departures_at_large_steps(sampler: Sampler, draws: Array) -> Iterator[tuple[float, Departure]]:
    """Go on from the draws at two large step sizes, and yield each with its departure.

    At the larger one a false scheme may diverge, and leave no draws that can be tested.
    """
    whitening = sampler.settings.whitening
    points = draws.reshape(-1, draws.shape[-1])
    starts = whitening.to_x(points[np.linspace(0, len(points) - 1, _CHAINS).astype(int)])
    settings = replace(sampler.settings, starts=starts)
    seed = int(np.random.default_rng([sampler.seed, 7]).integers(2**63))
    run_steps = sampler.sizes.steps * sampler.sizes.chains / _CHAINS
    steps = int(np.clip(_SHARE_OF_STEPS * run_steps, _FEWEST_STEPS, _MOST_STEPS))
    thin = min(steps, 1 + steps * starts.size // _MOST_NUMBERS)

    largest_dt = _large_step_size(settings, seed)
    for dt in (largest_dt, largest_dt / _RETREAT):
        if dt <= settings.choice.dt:
            return
        chains = _run(settings, dt, steps, seed, thin).chains
        if (chains.blow_up_step < 0).all():
            yield dt, measure_departure(whitening, chains.path, seed)


def false_claim(evidence: Evidence) -> Finding | None:
    """Report a user's scheme that claims to keep π, if its chains depart from it significantly.

    The test is that of `stationarity.py`. It is made on the run's own draws and then, since an
    exact scheme is exact at every step size, at large ones, where a bias cannot hide.
    """
    sampler = evidence.sampler
    scheme = sampler.settings.scheme
    if scheme.written_by_user is None or scheme.order is not None:
        return None
    draws = select_draws(evidence)
    need(not evidence.statistics.too_short.any(), "the chains are too short to be in equilibrium")
    in_run = measure_departure(sampler.settings.whitening, draws, sampler.seed)
    tests = chain(
        [(sampler.settings.choice.dt, in_run)], _departures_at_large_steps(sampler, draws)
    )
    for dt, departure in tests:
        if departure.size > 0:
            return Cause(
                f"The scheme {scheme.name} claims to be exact, with order=None, but does "
                f"not. With its chains at dt={dt:.3g}, {departure.symptom}. So any mean may be "
                "biased.",
                "Check its acceptance ratio, or give the order of its bias.",
            )
    return None
