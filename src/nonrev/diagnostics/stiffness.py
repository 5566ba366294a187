"""Is the step too long somewhere? Chains stall at such a place, linger there, or turn back."""

import math

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import CannotCheckError, Cause, Evidence, Finding, need
from nonrev.diagnostics.wording import shown
from nonrev.engine.stalls import LEVELS, WINDOW, Stalls
from nonrev.warm_up import curvature
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.whitening import Whitening

# Mass that is missed matters from a thousandth on.
_LEAST_SHARE = 1e-3
# Leapfrog is unstable once the step times the frequency passes 2.
_NEARLY_UNSTABLE = 1.6
# So many of the lowest draws are measured, and twice as many of the most distant.
_EXTREMES, _FEWEST = 32, 3
# Distant draws matter if they move a mean by this share of its error bar: the noncentred eight
# schools reach 0.15, and runs that are biased pass 1.
_SHARE_OF_ERROR = 0.4
# No fixed step suits a funnel that is this much narrower than its bulk: it goes on narrowing, and
# a step that is stable there is too short to reach the end of the mouth.
_NARROWING = 3.0


def _finding(run: Evidence, seen: str, place: Array, size: float = math.inf) -> Finding:
    sampler, middle = run.sampler, np.median(run.sampler.ends, axis=0)
    k = np.nan_to_num(abs(place - middle) / np.median(abs(sampler.ends - middle), axis=0)).argmax()
    advice = "Reparametrise (for a hierarchical model, use the non-centred form)"
    if not sampler.tempering:
        advice += "" if sampler.simulation.scheme.learns_scales else ", try scheme='rescaled'"
        advice += f", or pass a dt below {sampler.simulation.dt:.3g} with this run's preconditioner"
    name = sampler.target.metadata.coordinate_name(k)
    return Cause(
        f"{seen} That was at x = {shown(place)}, where {name} = "
        f"{place[k]:.3g} stands out. The target is too narrow there for the step, as in a funnel's "
        f"neck or far out on a ridge, so mass may be missing. {advice}.",
        size=size,
    )


def _stalls(run: Evidence, seen: Stalls) -> Finding | None:
    """Chains that stall at the mouth of a corner do not enter it. They miss about the time lost."""
    simulation, acceptance = run.sampler.simulation, run.statistics.acceptance
    natural = simulation.scheme.natural_streak(acceptance, simulation.dt, simulation.options)
    shares = seen.steps.mean(axis=0) / simulation.steps
    share = shares[WINDOW * np.array(LEVELS) >= natural].max(initial=0)
    # A short run has a wide error bar, which covers more.
    error = np.nanmin(np.append(run.statistics.ess, np.inf)) ** -0.5
    if share < max(_LEAST_SHARE, error / 20):
        return None
    words = (
        f"Chains stalled for {share:.2%} of the run, once for {seen.longest.max():.0f} steps, "
        f"where an acceptance of {acceptance:.2f} explains {natural:.0f}."
    )
    return _finding(
        run, words, run.sampler.settings.whitening.to_x(seen.place[seen.longest.argmax()])
    )


def _sharp_curves(run: Evidence, stalled: Array, whitening: Whitening, dt: float) -> Finding | None:
    """At the lowest draws, where a funnel has its neck, and at the most distant."""
    sampler, found, scales = run.sampler, run.statistics, run.sampler.settings.choice.scales
    x, modes = sampler.settings.whitening.to_x(sampler.visited), sampler.settings.warm_up.modes
    affordable = min(2 * MOST_DRAWS, sampler.sizes.chains * sampler.sizes.steps / 20)
    some = np.concatenate([sampler.settings.whitening.to_x(stalled), thinned(x, affordable)])
    energies, usual = sampler.target.potential(some), sampler.ends[:_EXTREMES]
    # Where no draws were kept, even the lowest few would take in the high ends of a ridge.
    middle = np.median(energies[len(stalled) :])
    if modes and modes.are_several:
        # One well may simply be narrower than another, so a neck is judged within its own.
        labels = modes.of(some)
        some, energies = (one[labels == labels[energies.argmin()]] for one in (some, energies))
        usual = thinned(some, _EXTREMES)
    z = whitening.to_z(x)
    distances = (abs(z - np.median(z, axis=0)) / z.std(axis=0)).max(axis=1)
    deepest, furthest = (
        some[np.argsort(energies)[: min(_EXTREMES, (~(energies > middle)).sum())]],
        x[np.argsort(-distances)[: 2 * _EXTREMES]],
    )
    typical, deep, far = (
        curvature.frequencies(
            whitening,
            whitening.to_z(one),
            whitening.gradient(one),
            scales,
            np.random.default_rng(0),
        )
        for one in (usual, deepest, furthest)
    )
    # U has the variance dim/2 in a normal target, or in a narrow well, which has an end.
    narrowing = deep / np.median(typical)
    if energies.var() > sampler.target.dim and (narrowing > _NARROWING).sum() >= _FEWEST:
        words = f"At its lowest, U is {narrowing.max():.0f} times as narrow as usual."
        return _finding(run, words, deepest[deep.argmax()])
    need(sampler.chains.path.size, "no draws were kept, so the tails do not show")
    # Where scales set the steps, the frequency has a long tail that does no harm.
    if scales or len(places := furthest[dt * far > _NEARLY_UNSTABLE]) < _FEWEST:
        return None
    # The chains seldom pass them, so about as much as they add to a mean is still missing from it.
    shifts = (sampler.target.observables(places) - found.mean).sum(axis=0) / len(x)
    size = np.nan_to_num(abs(shifts) / found.stderr).max() / _SHARE_OF_ERROR
    return _finding(run, "At rare draws, U curves too sharply for the step.", places[0], size)


def stiff_places(run: Evidence) -> Finding | None:
    sampler, moving = run.sampler, ~(run.statistics.blown_up | run.statistics.stuck)
    need(sampler.simulation.scheme.accept_tests, "the scheme has no accept test")
    need(moving.any(), "no chain moved")
    # A ladder has no stalls, as a swap soon ends them.
    if finding := _stalls(run, seen := Stalls.read(sampler.chains.stalls[moving])):
        return finding
    need(not run.is_brief, "the run is so brief that only stalls show")
    if sampler.leapfrog is None:
        raise CannotCheckError("without a leapfrog step only stalls show")
    return _sharp_curves(run, seen.place[seen.longest > 0], *sampler.leapfrog)
