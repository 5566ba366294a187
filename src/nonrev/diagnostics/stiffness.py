"""Is the step size too large somewhere? Chains stall at such a place, linger, or turn back.

Here ω, the frequency at a point, is the square root of the largest curvature of U there.
"""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import CannotCheckError, Cause, Evidence, Finding, need
from nonrev.diagnostics.wording import format_point
from nonrev.engine.stalls import LEVELS, WINDOW, Stalls
from nonrev.sampler import Sampler
from nonrev.warm_up import curvature
from nonrev.warm_up.draws import MOST_DRAWS, thinned
from nonrev.warm_up.whitening import Whitening

# Mass that is missed matters from a thousandth on.
_LEAST_STALLED_SHARE = 1e-3
# A short run has a wide error bar, which covers more: a share of 1/(20 √ESS).
_ERRORS_PER_STALLED_SHARE = 20
# The search for the lowest draws evaluates U once for so many steps of the run, at most.
_STEPS_PER_EVALUATION = 20
# ω is measured at so many typical draws, so many of the lowest, and so many of the most distant.
_TYPICAL_DRAWS = 32
_LOWEST_DRAWS = 32
_DISTANT_DRAWS = 64
# So many of those must be stiff, so that no single draw gives a warning.
_FEWEST_STIFF_DRAWS = 3
# No fixed step suits a funnel that is this much narrower than its bulk: it goes on narrowing, and
# a step that is stable there is too short to reach the end of the mouth.
_LARGEST_NARROWING = 3.0
# Leapfrog is unstable once the step size times ω passes 2.
_NEARLY_UNSTABLE = 1.6
# Distant draws matter if they move a mean by this share of its error bar: the noncentred eight
# schools reach 0.15, and runs that are biased pass 1.
_SHARE_OF_ERROR = 0.4


def _describe_place(sampler: Sampler, symptom: str, place: Array, size: float = math.inf) -> Cause:
    """Return the finding for a stiff place. It names the coordinate that is most unusual there."""
    median = np.median(sampler.ends, axis=0)
    spread = np.median(abs(sampler.ends - median), axis=0)
    k = np.nan_to_num(abs(place - median) / spread).argmax()
    name = sampler.target.metadata.coordinate_name(k)
    advice = "Reparametrise (for a hierarchical model, use the non-centred form)"
    if sampler.tempering is None:
        if not sampler.simulation.scheme.learns_scales:
            advice += ", try scheme='rescaled'"
        advice += f", or pass a dt below {sampler.simulation.dt:.3g} with this run's preconditioner"
    return Cause(
        f"{symptom} That was at x = {format_point(place)}, where {name} = "
        f"{place[k]:.3g} stands out. The target is too narrow there for the step, as in a funnel's "
        f"neck or far out on a ridge, so mass may be missing. {advice}.",
        size=size,
    )


def _check_stalls(evidence: Evidence, stalls: Stalls) -> Finding | None:
    """Report chains that spent too much of the run in streaks of rejections beyond chance.

    Chains that stall at the mouth of a corner do not enter it. The mass that they miss is about
    the share of time that they lose.
    """
    sampler = evidence.sampler
    simulation = sampler.simulation
    acceptance = evidence.statistics.acceptance
    natural_streak = simulation.scheme.natural_streak(acceptance, simulation.dt, simulation.options)
    shares_by_level = stalls.steps.mean(axis=0) / simulation.steps
    is_beyond_chance = WINDOW * np.array(LEVELS) >= natural_streak
    stalled_share = shares_by_level[is_beyond_chance].max(initial=0)
    relative_error = np.nanmin(np.append(evidence.statistics.ess, np.inf)) ** -0.5
    if stalled_share < max(_LEAST_STALLED_SHARE, relative_error / _ERRORS_PER_STALLED_SHARE):
        return None
    symptom = (
        f"Chains stalled for {stalled_share:.2%} of the run, once for {stalls.longest.max():.0f} "
        f"steps, where an acceptance of {acceptance:.2f} explains {natural_streak:.0f}."
    )
    place = sampler.settings.whitening.to_x(stalls.place[stalls.longest.argmax()])
    return _describe_place(sampler, symptom, place)


class _NeckCandidates(NamedTuple):
    typical: Array
    """Draws from the bulk, in x."""
    lowest: Array
    """The draws with the least U, which is where a funnel has its neck."""
    energy_variance: float
    """The variance of U, over the draws from which the lowest were picked."""


def _find_neck_candidates(sampler: Sampler, draws: Array, stall_places: Array) -> _NeckCandidates:
    """Pick the lowest points, from some of the draws and the places at which chains stalled."""
    total_steps = sampler.sizes.chains * sampler.sizes.steps
    affordable = min(2 * MOST_DRAWS, total_steps / _STEPS_PER_EVALUATION)
    points = np.concatenate([stall_places, thinned(draws, affordable)])
    energies = sampler.target.potential(points)
    median_energy = np.median(energies[len(stall_places) :])
    typical = sampler.ends[:_TYPICAL_DRAWS]

    modes = sampler.settings.warm_up.modes
    if modes is not None and modes.are_several:
        # One well may simply be narrower than another, so a neck is judged within its own.
        labels = modes.classify(points)
        is_in_lowest_well = labels == labels[energies.argmin()]
        points = points[is_in_lowest_well]
        energies = energies[is_in_lowest_well]
        typical = thinned(points, _TYPICAL_DRAWS)

    # Where no draws were kept, even the lowest few would take in the high ends of a ridge.
    is_high = energies > median_energy
    count = min(_LOWEST_DRAWS, (~is_high).sum())
    lowest = points[np.argsort(energies)[:count]]
    return _NeckCandidates(typical=typical, lowest=lowest, energy_variance=energies.var())


def _most_distant(whitening: Whitening, draws: Array) -> Array:
    """Return the draws that lie the most standard deviations out, in any whitened coordinate."""
    z = whitening.to_z(draws)
    distances = (abs(z - np.median(z, axis=0)) / z.std(axis=0)).max(axis=1)
    return draws[np.argsort(-distances)[:_DISTANT_DRAWS]]


def _check_curvature(
    evidence: Evidence, stalls: Stalls, whitening: Whitening, dt: float
) -> Finding | None:
    """Report a funnel's neck, or distant draws at which leapfrog is nearly unstable.

    The chains take leapfrog steps of size `dt`, in the coordinates of `whitening`.
    """
    sampler = evidence.sampler
    statistics = evidence.statistics
    scales = sampler.settings.choice.scales

    def frequencies(x: Array) -> Array:
        random = np.random.default_rng(0)
        z = whitening.to_z(x)
        return curvature.frequencies(whitening, z, whitening.gradient(x), scales, random)

    draws = sampler.settings.whitening.to_x(sampler.visited)
    stall_places = sampler.settings.whitening.to_x(stalls.place[stalls.longest > 0])
    neck = _find_neck_candidates(sampler, draws, stall_places)
    distant = _most_distant(whitening, draws)
    typical_frequencies = frequencies(neck.typical)
    neck_frequencies = frequencies(neck.lowest)
    distant_frequencies = frequencies(distant)

    narrowing = neck_frequencies / np.median(typical_frequencies)
    is_narrow = (narrowing > _LARGEST_NARROWING).sum() >= _FEWEST_STIFF_DRAWS
    # U has the variance dim/2 in a normal target, or in a narrow well, which has an end.
    if is_narrow and neck.energy_variance > sampler.target.dim:
        symptom = f"At its lowest, U is {narrowing.max():.0f} times as narrow as usual."
        return _describe_place(sampler, symptom, neck.lowest[neck_frequencies.argmax()])

    need(sampler.chains.path.size, "no draws were kept, so the tails do not show")
    # Where scales set the steps, ω has a long tail that does no harm.
    if scales is not None:
        return None
    unstable = distant[dt * distant_frequencies > _NEARLY_UNSTABLE]
    if len(unstable) < _FEWEST_STIFF_DRAWS:
        return None
    # The chains seldom pass them, so about as much as they add to a mean is still missing from it.
    shifts = (sampler.target.observables(unstable) - statistics.mean).sum(axis=0) / len(draws)
    size = np.nan_to_num(abs(shifts) / statistics.stderr).max() / _SHARE_OF_ERROR
    symptom = "At rare draws, U curves too sharply for the step."
    return _describe_place(sampler, symptom, unstable[0], size)


def stiff_places(evidence: Evidence) -> Finding | None:
    """Report a place at which the target is too narrow for the step size.

    It makes three tests in turn. The last two need a scheme that takes leapfrog steps.

    1. Stalls: streaks of rejections that the acceptance rate does not explain take up a share of
       the run of at least max(10⁻³, 1/(20 √ESS)).
    2. A funnel's neck: at 3 or more of the lowest draws, ω is over 3 times its median in the bulk,
       and Var U exceeds the dimension.
    3. Stiff tails: at 3 or more of the most distant draws, dt·ω > 1.6. This gives a warning if
       those draws move a mean by 0.4 standard errors.
    """
    sampler = evidence.sampler
    is_moving = ~(evidence.statistics.blown_up | evidence.statistics.stuck)
    need(sampler.simulation.scheme.accept_tests, "the scheme has no Metropolis-Hastings step")
    need(is_moving.any(), "no chain moved")
    # A ladder has no stalls, as a swap soon ends them.
    stalls = Stalls.read(sampler.chains.stalls[is_moving])
    finding = _check_stalls(evidence, stalls)
    if finding is not None:
        return finding
    need(not evidence.is_brief, "the run is so brief that only stalls show")
    if sampler.leapfrog is None:
        raise CannotCheckError("without a leapfrog step only stalls show")
    whitening, dt = sampler.leapfrog
    return _check_curvature(evidence, stalls, whitening, dt)
