"""Places where the target curves too sharply for a leapfrog step.

A chain with momentum seldom stalls there for long. It lingers, or turns back without a trace.
"""

import math

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need, probe
from nonrev.diagnostics.wording import shown
from nonrev.engine.stalls import Stalls
from nonrev.warm_up import curvature

# Leapfrog is unstable once the step times the frequency passes 2.
_NEARLY_UNSTABLE = 1.6
# So many of the most distant draws are measured. They matter if they move a mean by this share of
# its error bar: the noncentred eight schools reach 0.15, and runs that are biased pass 1.
_FURTHEST, _SHARE_OF_ERROR = 64, 0.4
# U is evaluated at so many draws, or at this share of the run, and the lowest few are measured.
_MOST_DRAWS, _SHARE_OF_RUN, _EXTREMES = 4096, 0.05, 32
# A neck is at least twice as narrow as the bulk. At three times no fixed step suits a funnel: it
# goes on narrowing, and a step that is stable there is too short to reach the end of the mouth.
_NARROWING, _HOPELESS_NARROWING = 2.0, 3.0
# Of U, over that of a normal target. It tells a funnel from a narrow well, which has an end.
_FUNNELS_VARIANCE = 2.0
_FEWEST_DRAWS = 3


def _need_leapfrog(run: Evidence) -> None:
    need("friction" in run.sampler.simulation.options, "the scheme has no fixed leapfrog step")
    need(not run.is_brief, "the run is brief")
    need(not run.statistics.blown_up.any(), "chains blew up")


def _frequencies(run: Evidence, z: Array) -> Array:
    frame, scales = run.sampler.settings.frame, run.sampler.settings.choice.scales
    slopes = frame.gradient(frame.to_x(z))
    return curvature.frequencies(frame, z, slopes, scales, np.random.default_rng(0))


def stiff_tail(run: Evidence) -> Finding | None:
    """The most distant draws at which the step is nearly unstable, as far out on a ridge.

    The chains seldom pass them, so about as much as they add to a mean is still missing from it.
    """
    sampler, found, z = run.sampler, run.statistics, run.sampler.visited
    _need_leapfrog(run)
    need(sampler.chains.path.size, "no draws were kept")
    # Where scales set the steps, the frequency has a long tail that does no harm.
    if sampler.settings.choice.scales:
        return None
    distances = (abs(z - np.median(z, axis=0)) / z.std(axis=0)).max(axis=1)
    furthest = z[np.argsort(-distances)[:_FURTHEST]]
    is_unstable = sampler.simulation.dt * _frequencies(run, furthest) > _NEARLY_UNSTABLE
    if len(places := sampler.settings.frame.to_x(furthest[is_unstable])) < _FEWEST_DRAWS:
        return None
    shifts = (sampler.target.observables(places) - found.mean).sum(axis=0) / len(z)
    return Cause(
        f"Far out, near x = {shown(places[0])}, the target curves too sharply for the step. Chains "
        "seldom get there and then linger, so the estimates may be off by more than their error "
        f"bars. Reparametrise, or pass a dt below {sampler.simulation.dt:.3g} with this run's "
        "preconditioner.",
        size=np.nan_to_num(abs(shifts) / found.stderr).max() / _SHARE_OF_ERROR,
    )


@probe
def neck(run: Evidence) -> Finding | None:
    """The density is highest in a funnel's neck. If the step fails there, the neck goes on."""
    _need_leapfrog(run)
    sampler, frame, dt = run.sampler, run.sampler.settings.frame, run.sampler.simulation.dt
    seen, z = Stalls.read(sampler.chains.stalls), sampler.visited
    count = min(_MOST_DRAWS, _SHARE_OF_RUN * sampler.sizes.chains * sampler.sizes.steps)
    z = np.concatenate([seen.place[seen.longest > 0], z[:: math.ceil(len(z) / count)]])
    energies = sampler.target.potential(frame.to_x(z))
    # Where the target has no neck, U has a standard deviation of about √(dim/2).
    low = np.median(sampler.chains.potential) - math.sqrt(sampler.target.dim / 2)
    deepest = z[np.argsort(energies)[: min(_EXTREMES, (energies < low).sum())]]
    if len(deepest) < _FEWEST_DRAWS:
        return None
    usual = np.median(_frequencies(run, sampler.chains.position[:_EXTREMES]))
    there = _frequencies(run, deepest)
    too_high, enough = max(_NEARLY_UNSTABLE / dt, _NARROWING * usual), len(there) / 4
    if energies.var() > _FUNNELS_VARIANCE * sampler.target.dim / 2:
        too_high, enough = min(too_high, _HOPELESS_NARROWING * usual), 0
    if (there > too_high).sum() < max(_FEWEST_DRAWS, enough):
        return None
    return Cause(
        f"Near x = {shown(frame.to_x(deepest[there.argmax()]))} the target is "
        f"{there.max() / usual:.0f} times as narrow as in its bulk, as in a funnel's neck. "
        "The step does not follow that, so mass may be missing. Reparametrise (for a hierarchical "
        "model, use the non-centred form)."
    )
