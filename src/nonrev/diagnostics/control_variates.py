"""When control variates must be left out, and what their error bars omit.

They rest on the identity E[∇·v − v·∇U] = 0 for a vector field v (Assaraf and Caffarel, 1999; Mira,
Solgi and Imparato, 2013). It needs a continuous π that vanishes at every boundary.
"""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence
from nonrev.diagnostics.outliers import find_outliers
from nonrev.diagnostics.surroundings import Probes, segments_through
from nonrev.diagnostics.symmetry import find_drift
from nonrev.diagnostics.wording import EXACT_SCHEMES
from nonrev.engine.covariates import nested_counts, polynomial
from nonrev.sampler import Sampler
from nonrev.statistics import control
from nonrev.targets.base import BaseTarget

# The search for a jump cuts so many segments into so many pieces.
_SEGMENTS = 16
_FIRST_PIECES = 32
# It then cuts the worst piece of each into so many, up to so many levels in all.
_LATER_PIECES = 8
_LEVELS = 6
# A jump of U by less than this changes the density by a tenth of a per cent.
_SMALLEST_JUMP = 1e-3
# Far above the bulk, nothing that U does can matter.
_HIGHEST_RISE = 40
# A mismatch below this share of |U| is put down to rounding.
_RELATIVE_ROUNDING = 1e-9
# If a typical short piece misses this share of its rise, the gradient is not that of U.
_LARGEST_TYPICAL_MISMATCH = 1e-2
# At a cusp, the slope grows by more than this factor as the pieces shrink.
_LARGEST_STEEPENING = 10
_TOO_FEW_BATCHES = "there are too few batches to fit them; use more chains or steps"


class _Pieces(NamedTuple):
    """Simpson's rule for ∫ ∇U·dx, on pieces of some segments. The second axis is the segment."""

    nodes: Array
    """The ends and middles of the pieces, so piece k has the nodes 2k, 2k + 1 and 2k + 2."""
    slopes: Array
    """At each node, the derivative of U along the segment, times the length of a piece."""
    integrals: Array
    mismatches: Array
    """For each piece, |change of U − integral|, or 0 where π has no mass."""


def _integrate_pieces(target: BaseTarget, starts: Array, spans: Array, count: int) -> _Pieces:
    nodes = starts + np.linspace(0, 1, 2 * count + 1)[:, None, None] * spans
    energies, gradients, _ = target.evaluate(nodes)
    left_energies = energies[:-1:2]
    right_energies = energies[2::2]
    with np.errstate(all="ignore"):
        slopes = (gradients * spans).sum(axis=-1) / count
        integrals = (slopes[:-1:2] + 4 * slopes[1::2] + slopes[2::2]) / 6
        rounding = _RELATIVE_ROUNDING * abs(left_energies)
        mismatches = abs(right_energies - left_energies - integrals) - rounding
        has_mass = np.minimum(left_energies, right_energies) < np.nanmin(energies) + _HIGHEST_RISE
    mismatches = np.where(has_mass & np.isfinite(mismatches), mismatches, 0)
    return _Pieces(nodes=nodes, slopes=slopes, integrals=integrals, mismatches=mismatches)


def _has_jumps(target: BaseTarget, points: Array) -> bool:
    """Return whether U changes by more than its gradient accounts for, on lines through the points.

    Simpson's rule finds the piece with the largest mismatch, and that is cut up again. A kink's
    mismatch shrinks with the piece, to below 10⁻³, and a jump's does not. A cusp, as of √|x|,
    counts as a jump: its slope keeps growing, which gives the covariates an infinite variance.
    """
    starts, spans = segments_through(points[:_SEGMENTS], np.roll(points, 1, axis=0)[:_SEGMENTS])
    segments = np.arange(len(starts))
    for level in range(_LEVELS):
        count = _FIRST_PIECES if level == 0 else _LATER_PIECES
        pieces = _integrate_pieces(target, starts, spans, count)
        if pieces.mismatches.max() < _SMALLEST_JUMP:
            return False
        worst_start = 2 * pieces.mismatches.argmax(axis=0)
        worst_nodes = worst_start + np.arange(3)[:, None]
        # For the length of a first piece, so that the levels can be compared.
        slopes = abs(pieces.slopes[worst_nodes, segments]).max(axis=0) * _LATER_PIECES**level
        if level == 0:
            first_slopes = slopes
        else:
            typical_rise = np.nanmedian(abs(pieces.integrals))
            if np.median(pieces.mismatches) > _LARGEST_TYPICAL_MISMATCH * typical_rise:
                return True
            is_steepening = slopes > _LARGEST_STEEPENING * first_slopes
            is_unresolved = pieces.mismatches.max(axis=0) > _SMALLEST_JUMP / 10
            if (is_steepening & is_unresolved).any():
                return True
        starts = pieces.nodes[worst_start, segments]
        spans = spans / count
    return True


def reason_to_omit(evidence: Evidence) -> str | None:
    """Return why control variates cannot be used on this run, or None if they can."""
    sampler = evidence.sampler
    if not control.has_batches_for(sampler.simulation, sampler.chains, covariates=1):
        return _TOO_FEW_BATCHES
    if sampler.chains.outside.any():
        return "proposals met a boundary, where U is not finite and their identity fails"
    if not sampler.target.is_built_in and _has_jumps(sampler.target, sampler.points):
        return "the potential has jumps or cusps, where their identity fails"
    return None


def reason_to_omit_coordinates(evidence: Evidence) -> str | None:
    """Return why the covariates of the coordinates cannot be used, though others could.

    Those of collective variables come from bounded functions, so a free molecule can have them.
    """
    sampler = evidence.sampler
    if not control.coordinate_families(sampler.simulation, sampler.chains):
        return _TOO_FEW_BATCHES
    if find_drift(evidence) is not None:
        return "the potential is periodic or flat in some direction, where their identity fails"
    return None


def broken_identity(evidence: Evidence) -> str | None:
    """Return a warning if a covariate's average is over 5 standard errors from zero.

    Averages that are known to be zero, and are not, put the plain estimates in doubt too.
    """
    sampler = evidence.sampler
    if not control.identity_fails(sampler.simulation, sampler.chains):
        return None
    if sampler.simulation.scheme.order is None:
        cause = "the chains have not reached all of the target, and the estimates may be wrong"
    else:
        cause = f"the scheme's bias exceeds the error bars; use {EXACT_SCHEMES}"
    return f"Control variates were left out: they do not average to zero, so {cause}."


def uncounted_bias(evidence: Evidence, uses_variables: bool) -> str | None:
    """Return a warning if the scheme has a bias that the corrected error bars may not cover.

    A scheme of order above 2 gets none if α = 0, or if the warm-up chose α or the step size, which
    keeps its bias below an error bar. That does not hold for the far smaller error bars that
    collective variables give.
    """
    settings = evidence.sampler.settings
    scheme = evidence.sampler.simulation.scheme
    if scheme.order is None:
        return None
    was_tuned = not uses_variables and ("alpha" in settings.chosen or "dt" in settings.chosen)
    if scheme.order > 2 and (was_tuned or settings.choice.alpha == 0):
        return None
    return (
        f"The scheme {scheme.name!r} has a step bias. Error bars with control variates do not "
        f"count it, and may be far smaller than it. Use {EXACT_SCHEMES}."
    )


def _coordinate_covariates(z: Array, gradients: Array, period: float | None) -> Array:
    """Return the covariates of `engine/covariates.py`. Every array has a column for each point."""
    dim, count = z.shape
    if period is None:
        rows = np.empty((nested_counts(dim, periodic=False)[-1], count))
        polynomial.py_func(z, gradients, rows, dim, 0.0)
        return rows
    blocks = [gradients]
    for wavenumber in 2 * np.pi * np.array([1, 2]) / period:
        wave = np.exp(1j * wavenumber * z) * (gradients - 1j * wavenumber)
        blocks += [wave.imag, wave.real]
    return np.vstack(blocks)


def covariates_at(sampler: Sampler, points: Array, gradients: Array) -> Array:
    """Return all the covariates of a run, with a row for each of these points. Both are in x."""
    whitening = sampler.settings.whitening
    z = whitening.to_z(points)
    gradients = whitening.gradients_to_z(gradients)
    parts = []
    if sampler.sizes.controlled:
        parts.append(_coordinate_covariates(z.T, gradients.T, whitening.period).T)
    if sampler.sizes.variables is not None:
        parts.append(sampler.sizes.variables.covariates(whitening, z, gradients))
    return np.hstack(parts)


def unseen_error(evidence: Evidence, correction: control.Correction) -> Array:
    """Return what a region that the chains missed could add to each corrected mean.

    It is the fit's residual in that region, times the region's probability. The plain error bar may
    cover it, and the corrected one may not: the fit removes what is smooth, and leaves a rare jump
    as large as it was.
    """
    corrected = correction.statistics
    covariate_counts = correction.used
    errors = np.zeros(len(covariate_counts))
    if evidence.is_brief or not covariate_counts.any():
        return errors
    sampler = evidence.sampler
    plain_ess = evidence.statistics.ess
    coefficients = control.fit_coefficients(sampler.simulation, sampler.chains, correction.taken)

    def residuals(probes: Probes) -> Array:
        covariates = covariates_at(sampler, probes.points, probes.gradients)
        return probes.values - corrected.mean - covariates @ coefficients

    # With a probability of 3/ESS, a smaller residual would move the mean by under two errors.
    least = np.where(covariate_counts > 0, 2 * corrected.stderr * plain_ess / 3, np.inf)
    for outlier in find_outliers(evidence, residuals, least):
        # A region that is likelier than 1/ESS was probably met.
        probability = min(outlier.probability, 1 / plain_ess[outlier.column])
        errors[outlier.column] = outlier.size * probability
    return errors
