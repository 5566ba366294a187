"""The check for an average that rests on a few rare events."""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.outliers import find_outliers
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.diagnostics.surroundings import NEAR_RADIUS, RADII, Probes, probe_rays
from nonrev.diagnostics.wording import list_observables
from nonrev.statistics import control, estimators
from nonrev.statistics.summary import Statistics

# An average that n events carry has a skewness of 1/√n, so a dozen events give no warning.
_LARGEST_SKEWNESS = 0.3
# A run that can grow waits for 25 events.
_WANTED_SKEWNESS = 0.2
# It waits for no more effective samples than this, since for a heavy tail no run may be enough.
_MOST_SAMPLES = 300_000
# Where U has risen further, the density is taken to be 0, however large an observable is.
_HIGHEST_RISE = 100


def _has_unseen_variance(rays: Probes, statistics: Statistics) -> NDArray[np.bool_]:
    """Return, for each observable f, whether its variance lies mostly beyond the run's reach.

    That is so if (f − mean)² exp(−ΔU) exceeds the sample variance at a point of a ray at which
    exp(−ΔU) < 1/ESS. Here ΔU is the rise of U.
    """
    is_near = RADII <= NEAR_RADIUS
    rises = rays.rises[is_near, :, None]
    contributions = np.exp(2 * np.log(abs(rays.values[is_near] - statistics.mean)) - rises)
    is_beyond_reach = (rises > np.log(statistics.ess)) & (rises < _HIGHEST_RISE)
    return (is_beyond_reach & (contributions > statistics.variance)).any(axis=(0, 1))


def _skewness(evidence: Evidence, has_error_bar: NDArray[np.bool_]) -> Array:
    """Return the absolute skewness of each observable's average, or 0 if it has no error bar.

    It is set to 1, as if one event carried the average, where probes show that much of the average
    lies beyond the run's reach.
    """
    sampler = evidence.sampler
    statistics = evidence.statistics
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    lengths = np.diff(sampler.simulation.edges).astype(float)
    skewness = np.zeros(len(has_error_bar))
    for k in np.flatnonzero(has_error_bar):
        skewness[k] = estimators.skewness(averages[..., k], lengths)

    rays = probe_rays(evidence)
    if rays is not None:
        skewness[has_error_bar & _has_unseen_variance(rays, statistics)] = 1
    if evidence.is_brief and skewness.max() > _LARGEST_SKEWNESS:
        return skewness

    # A region that the run missed has a probability below about 3/ESS, so only deviations beyond
    # these can matter. Had the run met many such values, its variance would be larger.
    least = np.where(has_error_bar & (skewness < 1), statistics.stderr * statistics.ess / 3, np.inf)
    for outlier in find_outliers(evidence, lambda probes: probes.values - statistics.mean, least):
        if outlier.size * outlier.probability > statistics.stderr[outlier.column]:
            skewness[outlier.column] = 1
    return skewness


def rare_events(evidence: Evidence) -> Finding | None:
    """Report observables whose average has a skewness above 0.3.

    A run that met too few of the events that carry an average has both a low estimate and a small
    error bar. An observable also fails if the rays show that most of its variance was missed, or
    if the cloud meets a region that would move its mean by a standard error.

    Below the threshold the finding gives no warning, but asks for steps until the skewness is 0.2.
    """
    statistics = evidence.statistics
    has_error_bar = (statistics.stderr > 0) & ~statistics.too_short
    if not has_error_bar.any():
        return None
    skewness = _skewness(evidence, has_error_bar)
    # If one event brought the skewness, this growth is enough. If many did, it is a first stage.
    wanted_growth = (skewness / _WANTED_SKEWNESS) ** (2 / 3)
    growth = np.minimum(wanted_growth, _MOST_SAMPLES / statistics.ess)
    # No length would make up for a place that the chains cannot enter, so that is not waited for.
    stiffness = evidence.findings.get(stiff_places)
    if stiffness is not None and stiffness.size > 1:
        growth[:] = 0
    names = list_observables(evidence.sampler.target, skewness > _LARGEST_SKEWNESS)
    return Finding(
        f"A few rare events carry the average of {names}, so its error bar may be far too small.",
        "Use run.extend, or an observable with lighter tails.",
        size=skewness.max() / _LARGEST_SKEWNESS,
        growth=growth[has_error_bar].max(),
    )
