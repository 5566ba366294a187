"""When control variates must be left out, and what their error bars leave out."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.outliers import outliers
from nonrev.diagnostics.surroundings import Seen
from nonrev.diagnostics.symmetry import drifting
from nonrev.diagnostics.wording import EXACT_SCHEMES
from nonrev.engine.covariates import nested_counts, polynomial
from nonrev.statistics import control
from nonrev.statistics.summary import Statistics
from nonrev.targets.base import BaseTarget

_SEGMENTS = 16
# A jump of U by less than this changes the density by a tenth of a per cent.
_SMALLEST_JUMP = 1e-3
# Far above the bulk, nothing that U does can matter.
_HIGHEST_RISE = 40


def _has_jumps(target: BaseTarget, points: Array) -> bool:
    """Whether U changes by more than its gradient accounts for, on lines through these points.

    Simpson's rule finds the stretch with the largest mismatch, and that is cut up again. A kink's
    mismatch shrinks with the stretch, and a jump's does not. A cusp, as of √|x|, counts as a jump:
    its slope keeps growing, which gives the covariates an infinite variance.
    """
    first, second = points[:_SEGMENTS], np.roll(points, 1, axis=0)[:_SEGMENTS]
    starts, spans, pieces = 1.5 * first - 0.5 * second, 2 * (second - first), 32
    lines, steepest = np.arange(len(starts)), np.inf
    for depth in range(6):
        nodes = starts + np.linspace(0, 1, 2 * pieces + 1)[:, None, None] * spans
        energies, gradients, _values = target.evaluate(nodes)
        with np.errstate(all="ignore"):
            slopes = (gradients * spans).sum(axis=-1) / pieces
            rises = (slopes[:-1:2] + 4 * slopes[1::2] + slopes[2::2]) / 6
            misses = abs(np.diff(energies[::2], axis=0) - rises) - 1e-9 * abs(energies[:-1:2])
            relevant = (
                np.minimum(energies[:-1:2], energies[2::2]) < np.nanmin(energies) + _HIGHEST_RISE
            )
        misses = np.where(relevant & np.isfinite(misses), misses, 0)
        if misses.max() < _SMALLEST_JUMP:
            return False
        if np.median(misses) > 1e-2 * np.nanmedian(abs(rises)) and pieces < 32:
            return True  # the gradient is not that of U
        worst = 2 * misses.argmax(axis=0)
        slope = abs(slopes[worst + np.arange(3)[:, None], lines]).max(axis=0) * 8**depth
        if ((slope > 10 * steepest) & (misses.max(axis=0) > _SMALLEST_JUMP / 10)).any():
            return True
        steepest = steepest if depth else slope
        starts, spans, pieces = nodes[worst, lines], spans / pieces, 8
    return True


def why_not_controlled(run: Evidence) -> str | None:
    """Why control variates must be left out, if they must."""
    simulation, chains, target = run.sampler.simulation, run.sampler.chains, run.sampler.target
    if not control.usable_counts(simulation, chains):
        return "there are too few batches to fit them; use more chains or steps"
    if chains.outside.any():
        return "proposals met a boundary, where U is not finite and their identity fails"
    if drifting(run) is not None:
        return "the potential is periodic or flat in some direction, where their identity fails"
    if not target.is_built_in and _has_jumps(target, run.sampler.points):
        return "the potential has jumps or cusps, where their identity fails"
    return None


def broken_identity(run: Evidence) -> str | None:
    """Averages that are known to be zero, and are not, put the plain estimates in doubt too."""
    if not control.identity_fails(run.sampler.simulation, run.sampler.chains):
        return None
    cause = "the chains have not reached all of the target, and the estimates may be wrong"
    if run.sampler.simulation.scheme.order is not None:
        cause = f"the scheme's bias exceeds the error bars; use {EXACT_SCHEMES}"
    return f"Control variates were left out: they do not average to zero, so {cause}."


def uncounted_bias(run: Evidence) -> str | None:
    """Only the warm-up of a scheme of high order keeps its bias below an error bar."""
    scheme, tuned = (
        run.sampler.simulation.scheme,
        {"alpha", "dt"} & set(run.sampler.settings.chosen),
    )
    if scheme.order is None or (
        scheme.order > 2 and (tuned or not run.sampler.settings.choice.alpha)
    ):
        return None
    return (
        f"The scheme {scheme.name!r} has a step bias. Error bars with control variates do not "
        f"count it, and may be far smaller than it. Use {EXACT_SCHEMES}."
    )


def _covariates(z: Array, slopes: Array, period: float | None) -> Array:
    """Those of `engine/covariates.py`, with a column for each point."""
    if period is None:
        rows = np.empty((nested_counts(len(z), periodic=False)[-1], z.shape[1]))
        polynomial.py_func(z, slopes, rows, len(z), 0.0)
        return rows
    waves = [np.exp(1j * k * z) * (slopes - 1j * k) for k in 2 * np.pi * np.array([1, 2]) / period]
    return np.vstack([slopes, *(part for wave in waves for part in (wave.imag, wave.real))])


def unseen_error(run: Evidence, corrected: Statistics, used: Array) -> Array:
    """What a region that the chains missed could add to each corrected mean.

    The plain error bar may cover it, and the corrected one may not: the fit removes what is smooth,
    and leaves a rare jump as large as it was.
    """
    sampler, plain, error = run.sampler, run.statistics, np.zeros(len(used))
    if run.is_brief or not used.any():
        return error
    whitening, mixes = (
        sampler.settings.whitening,
        control.mixes(sampler.simulation, sampler.chains, used),
    )

    def residuals(far: Seen) -> Array:
        rows = _covariates(
            whitening.to_z(far.points).T, whitening.slopes_to_z(far.slopes).T, whitening.period
        )
        return far.values - corrected.mean - rows.T @ mixes

    least = np.where(used > 0, 2 * corrected.stderr * plain.ess / 3, np.inf)
    for k, size, probability in outliers(run, residuals, least):
        # A region that is likelier than 1/ESS was probably met.
        error[k] = size * min(probability, 1 / plain.ess[k])
    return error
