"""An average that rests on a few rare events."""

from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, Finding, probe
from nonrev.diagnostics.outliers import outliers
from nonrev.diagnostics.probes import along_axes
from nonrev.diagnostics.wording import some
from nonrev.statistics import control, estimators
from nonrev.targets.base import BaseTarget

# An average that n events carry has a skewness of 1/√n, so this asks for about a dozen.
_LARGEST_SKEWNESS = 0.3
# In standard deviations: from where a long run seldom goes, to where none does.
_TAIL_RADII = np.array([3.5, 4.5, 6, 8])


def _unseen_variance(target: BaseTarget, points: Array, mean: Array, ess: Array) -> Array:
    """Roughly, each observable's variance from places too rare for so many samples to meet."""
    base, radii = points[np.argmin(target.potential(points))], np.r_[0, _TAIL_RADII, -_TAIL_RADII]
    with np.errstate(all="ignore"):
        energies, _, values = target._evaluate(along_axes(base, points, radii))
        rises = (energies - np.fmin(energies[0], target.potential(base)))[..., None]
        shares = np.exp(2 * np.log(abs(values - mean)) - rises)
        counted = (rises > np.log(ess)) & (rises < 100) & ~np.isnan(shares)
    return np.where(counted, shares, 0).max(axis=(0, 1))


@probe
def _out_of_reach(run: Evidence) -> Any:
    """Whether most of each observable's variance, or much of its mean, lies beyond the run."""
    found = run.statistics
    judged = (found.stderr > 0) & ~found.too_short
    unseen = _unseen_variance(run.sampler.target, run.sampler.points, found.mean, found.ess)
    is_beyond = judged & (unseen > found.variance)
    # A region that the run missed has a probability below about 3/ESS, so only values beyond
    # these can matter. Had the run met many such values, its variance would be larger.
    least = np.where(judged & ~is_beyond, found.stderr * found.ess / 3, np.inf)
    for column, size, probability in outliers(run, lambda _x, _g, f: f - found.mean, least):
        is_beyond[column] = size * probability > found.stderr[column]
    return is_beyond


def skewness(run: Evidence) -> Array:
    """Of each observable's average; 0 where it has no error bar, or is too short for one.

    It is 1, as if one event carried it, where most of the variance lies beyond the run's reach.
    """
    sampler, found = run.sampler, run.statistics
    judged = (found.stderr > 0) & ~found.too_short
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    lengths, sizes = np.diff(sampler.simulation.edges).astype(float), np.zeros(len(found.mean))
    for k in np.flatnonzero(judged):
        sizes[k] = estimators.skewness(averages[..., k], lengths)
    if judged.any() and (is_beyond := _out_of_reach(run)) is not None:
        sizes[is_beyond] = 1
    return sizes


def rare_events(run: Evidence) -> Finding | None:
    """A run that met too few of them has both a low estimate and a small error bar."""
    names = run.sampler.target.observable_names
    if not len(lopsided := np.flatnonzero(skewness(run) > _LARGEST_SKEWNESS)):
        return None
    return Finding(
        f"A few rare events carry the average of {some([names[k] for k in lopsided])}, so its "
        "error bar may be far too small.",
        "Use run.extend, or a tamer observable.",
    )
