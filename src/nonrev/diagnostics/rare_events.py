"""An average that rests on a few rare events."""

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.outliers import outliers
from nonrev.diagnostics.stiffness import stiff_places
from nonrev.diagnostics.surroundings import RADII, rays
from nonrev.diagnostics.wording import some
from nonrev.statistics import control, estimators

# An average that n events carry has a skewness of 1/√n. A dozen pass, and a run waits for 25.
_LARGEST_SKEWNESS, _WANTED_SKEWNESS = 0.3, 0.2
# For a heavy tail no run may be enough.
_MOST_SAMPLES = 300_000


def _skewness(run: Evidence, judged: NDArray[np.bool_]) -> Array:
    """It is 1, as if one event carried it, where much of an average lies beyond the run's reach."""
    sampler, found, sizes = run.sampler, run.statistics, np.zeros(len(judged))
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    lengths = np.diff(sampler.simulation.edges).astype(float)
    for k in np.flatnonzero(judged):
        sizes[k] = estimators.skewness(averages[..., k], lengths)
    if seen := rays(run):
        rises, values = seen.rises[RADII <= 8, :, None], seen.values[RADII <= 8]
        shares = np.exp(2 * np.log(abs(values - found.mean)) - rises)
        is_unseen = (rises > np.log(found.ess)) & (rises < 100)
        sizes[judged & (is_unseen & (shares > found.variance)).any(axis=(0, 1))] = 1
    # A region that the run missed has a probability below about 3/ESS, so only values beyond
    # these can matter. Had the run met many such values, its variance would be larger.
    least = np.where(judged & (sizes < 1), found.stderr * found.ess / 3, np.inf)
    if run.is_brief and sizes.max() > _LARGEST_SKEWNESS:
        return sizes
    for column, size, probability in outliers(run, lambda far: far.values - found.mean, least):
        if size * probability > found.stderr[column]:
            sizes[column] = 1
    return sizes


def rare_events(run: Evidence) -> Finding | None:
    """A run that met too few of them has both a low estimate and a small error bar."""
    found, names = run.statistics, run.sampler.target.observable_names
    if not (judged := (found.stderr > 0) & ~found.too_short).any():
        return None
    sizes = _skewness(run, judged)
    # If one event brought the skewness, this growth is enough. If many did, it is a first stage.
    growth = np.minimum((sizes / _WANTED_SKEWNESS) ** (2 / 3), _MOST_SAMPLES / found.ess)
    # No length would make up for a place that the step cannot enter, so that is not waited for.
    if (stiff := run.findings.get(stiff_places)) and stiff.size > 1:
        growth[:] = 0
    lopsided = some([names[k] for k in np.flatnonzero(sizes > _LARGEST_SKEWNESS)])
    return Finding(
        f"A few rare events carry the average of {lopsided}, so its error bar may be far too "
        "small.",
        "Use run.extend, or a tamer observable.",
        size=sizes.max() / _LARGEST_SKEWNESS,
        growth=growth[judged].max(),
    )
