"""Chains that stop moving where the target is too narrow for their step."""

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need
from nonrev.diagnostics.wording import shown
from nonrev.engine.stalls import LEVELS, WINDOW, Stalls

# The mass that is missed must matter: a thousandth of it, and a twentieth of the error bar.
_LEAST_STALLED_SHARE, _SHARE_OF_ERROR = 1e-3, 0.05


def stalls(run: Evidence) -> Finding | None:
    """Streaks of rejections that are far longer than the acceptance rate explains.

    They mark a corner too stiff for the step. Chains that stall at its mouth do not enter it, so
    the mass that is missed is of the order of the time that is lost.
    """
    sampler, found = run.sampler, run.statistics
    moving = ~found.blown_up & ~found.stuck
    need(sampler.simulation.scheme.accept_tests, "the scheme has no accept test")
    need(not sampler.tempering, "a swap ends a rung's streak of rejections")
    need(moving.any(), "no chain moved")
    seen, total = Stalls.read(sampler.chains.stalls[moving]), moving.sum() * sampler.sizes.steps
    shares, lengths = seen.steps.sum(axis=0) / total, WINDOW * np.array(LEVELS)
    simulation = sampler.simulation
    natural = simulation.scheme.natural_streak(found.acceptance, simulation.dt, simulation.options)
    share = shares[lengths >= natural].max(initial=0)
    sampling_error = np.nanmin(np.append(found.ess, np.inf)) ** -0.5
    if share < max(_LEAST_STALLED_SHARE, _SHARE_OF_ERROR * sampling_error):
        return None
    frame = sampler.settings.frame
    ends, place = sampler.ends, frame.to_x(seen.place[seen.longest.argmax()])
    spread = np.median(abs(ends - np.median(ends, axis=0)), axis=0)
    with np.errstate(all="ignore"):
        k = int(np.nan_to_num(abs(place - np.median(ends, axis=0)) / spread).argmax())
    other = "try scheme='rescaled', " * (not simulation.scheme.learns_scales)
    return Cause(
        f"Chains stalled for {share:.2%} of the run, once for {seen.longest.max():.0f} steps, "
        f"where an acceptance of {found.acceptance:.2f} explains {natural:.0f}. That was at x = "
        f"{shown(place)}, where x[{k}] = {place[k]:.3g} stands out. The target is too narrow "
        "there for the step, as in a funnel's neck, so mass may be missing. Reparametrise (for a "
        f"hierarchical model, use the non-centred form), {other}or pass a dt below "
        f"{simulation.dt:.3g} with this run's preconditioner."
    )
