"""Control variates: subtract from each observable the combination of covariates that it follows.

The covariates have mean zero under π (`engine/covariates.py`). Their coefficients are fitted to
batch means by least squares, which minimises the asymptotic variance. Each part of the run is
corrected by a fit to all the other parts, so a fit to noise shows as a larger error, not a smaller.
"""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import estimators
from nonrev.statistics.summary import Statistics

_FOLDS = 16
"""The parts of the run. More leave each fit more batches, at one linear solve for each."""
BATCHES_PER_COVARIATE = 4
"""With fewer, the noise of the fit would cost much of what it gains."""
_FEWEST_BATCHES = 64
"""For any fit, however few its covariates."""
_LEAST_GAIN = 1.2
"""Covariates are taken only if they lower the variance by this factor, so seldom by luck."""
_LARGEST_Z = 5.0
"""A covariate's average so many standard errors from zero shows that its mean is not zero."""
_PIECES_PER_CHAIN = 8
"""Eighths of chains are long enough to be nearly independent, and many enough to count on."""
_UNREACHED_EVENTS = 3
"""A region that no chain reached may still hold a share of this over the ESS."""
_LEAST_ERROR = 1e-6
"""Of a standard deviation. Normals of single precision leave biases of a few 10⁻⁷."""
_RIDGE = 1e-11
"""The ridge penalty only makes linearly dependent covariates harmless."""
_SINGULAR_VALUE_CUTOFF = 1e-6
"""It does the same for the fit to the whole run."""

_CORRECTED_FIELDS = (
    "mean",
    "chain_means",
    "stderr",
    "ess",
    "asymptotic_variance",
    "asymptotic_variance_se",
)
"""The fields of `Statistics` that control variates change."""


class Correction(NamedTuple):
    statistics: Statistics
    used: Array
    """How many covariates each observable took. With 0, its statistics are the plain ones."""


def batch_averages(simulation: Simulation, chains: Chains) -> Array:
    """Return (stable chains, batches, columns). The observables come before the covariates."""
    is_stable = chains.blow_up_step < 0
    lengths = np.diff(simulation.edges)
    return chains.origin[is_stable, None] + chains.batch_sums[is_stable] / lengths[:, None]


def usable_counts(simulation: Simulation, chains: Chains) -> list[int]:
    """Return the sizes of those nested families of covariates that the run has batches to fit."""
    stable_chains = (chains.blow_up_step < 0).sum()
    batches = stable_chains * (len(simulation.edges) - 1)
    if batches < _FEWEST_BATCHES:
        return []
    return [count for count in simulation.covariates if BATCHES_PER_COVARIATE * count <= batches]


def identity_fails(simulation: Simulation, chains: Chains) -> bool:
    """Return whether some covariate's average is too far from the zero that it should be."""
    return _largest_departure(simulation, chains) > _LARGEST_Z


def apply_control_variates(
    plain: Statistics, simulation: Simulation, chains: Chains, method: str
) -> Correction:
    """Apply control variates to the plain statistics.

    Each family of covariates is tried in turn, and an observable takes it if that clearly beats
    its best error so far. `method` is that of `estimators.asymptotic_variance`.
    """
    averages = batch_averages(simulation, chains)
    lengths = np.diff(simulation.edges).astype(float)
    samples = len(averages) * simulation.steps
    rows = averages.reshape(-1, simulation.columns)
    covariates = rows[:, simulation.model.observables :]

    best = deepcopy(plain)
    used = np.zeros(simulation.model.observables, int)
    if not np.isfinite(covariates).all():
        return Correction(statistics=best, used=used)

    fitted = np.flatnonzero(np.isfinite(plain.stderr) & (plain.stderr > 0)).tolist()
    for count in usable_counts(simulation, chains):
        centred = rows[:, fitted] - plain.mean[fitted]
        all_residuals = _cross_validated_residuals(centred, covariates[:, :count])
        by_observable = all_residuals.T.reshape(len(fitted), *averages.shape[:2])
        for k, residuals in zip(fitted, by_observable, strict=True):
            # Batches must be as long, in effective samples, as for the observable itself.
            variance = plain.variance[k] * residuals.var() / averages[..., k].var()
            estimate = estimators.asymptotic_variance(residuals, lengths, variance, method)
            # The folds' errors share the noise of the fit, which this factor allows for.
            inflation = 1 + count / len(rows)
            squared_error = estimate.value / samples * inflation + _error_floor(plain, k, samples)

            gains = _LEAST_GAIN * squared_error < best.stderr[k] ** 2
            became_too_short = estimate.too_short and not plain.too_short[k]
            if not gains or became_too_short:
                continue
            chain_means = plain.mean[k] + np.average(residuals, axis=1, weights=lengths)
            best.chain_means[~plain.blown_up, k] = chain_means
            best.mean[k] = chain_means.mean()
            best.stderr[k] = np.sqrt(squared_error)
            best.ess[k] = plain.variance[k] / squared_error
            best.asymptotic_variance[k] = squared_error * samples * simulation.dt
            best.asymptotic_variance_se[k] = estimate.stderr * simulation.dt
            used[k] = count
    return Correction(statistics=best, used=used)


def widen_errors(
    plain: Statistics, controlled: Statistics, used: Array, extra: Array
) -> Correction:
    """Add the error `extra` in quadrature to that of each corrected mean.

    An observable that then gains too little goes back to its plain statistics.
    """
    growth = np.where(used > 0, 1 + (extra / controlled.stderr) ** 2, 1.0)
    wider = replace(
        controlled,
        stderr=controlled.stderr * np.sqrt(growth),
        ess=controlled.ess / growth,
        asymptotic_variance=controlled.asymptotic_variance * growth,
    )
    still_gains = (used > 0) & (_LEAST_GAIN * wider.stderr**2 < plain.stderr**2)
    chosen = {
        name: np.where(still_gains, getattr(wider, name), getattr(plain, name))
        for name in _CORRECTED_FIELDS
    }
    return Correction(statistics=replace(plain, **chosen), used=np.where(still_gains, used, 0))


def fit_coefficients(simulation: Simulation, chains: Chains, used: Array) -> Array:
    """Return the coefficients as (covariates, observables), by a fit to the whole run."""
    rows = batch_averages(simulation, chains).reshape(-1, simulation.columns)
    centred = rows - rows.mean(axis=0)
    covariates = centred[:, len(used) :]
    scales = _scales(covariates)
    coefficients = np.zeros((len(scales), len(used)))
    for count in np.unique(used[used > 0]):
        observables = np.flatnonzero(used == count)
        design = covariates[:, :count] / scales[:count]
        fit, *_ = np.linalg.lstsq(design, centred[:, observables], _SINGULAR_VALUE_CUTOFF)
        coefficients[:count, observables] = fit / scales[:count, None]
    return coefficients


def _largest_departure(simulation: Simulation, chains: Chains) -> float:
    """Return the largest |average| / standard error among the first 2·dim covariates."""
    first = simulation.model.observables
    lengths = np.diff(simulation.edges).astype(float)
    covariates = batch_averages(simulation, chains)[..., first : first + 2 * simulation.model.dim]
    chain_count, _, covariate_count = covariates.shape

    series = np.moveaxis(covariates, -1, 0).reshape(-1, len(lengths))
    pieces = estimators.merge(series, lengths, min(_PIECES_PER_CHAIN, len(lengths))).averages
    pieces = pieces.reshape(covariate_count, chain_count, -1)
    error_from_pieces = pieces.std(axis=(1, 2)) / np.sqrt(pieces[0].size)
    error_from_chains = pieces.mean(axis=2).std(axis=1) / np.sqrt(chain_count)
    with np.errstate(all="ignore"):
        z = abs(pieces.mean(axis=(1, 2))) / np.maximum(error_from_pieces, error_from_chains)
    return float(np.nan_to_num(z, posinf=np.inf).max())


def _scales(covariates: Array) -> Array:
    """Return each column's standard deviation. A constant one gets inf, and so divides to 0."""
    deviations = covariates.std(axis=0)
    return np.where(deviations > 0, deviations, np.inf)


def _cross_validated_residuals(values: Array, covariates: Array) -> Array:
    """Return values − covariates·β, where each fold's β is fitted to all the other folds.

    Both have a row for each batch, in the order of chains and then of time. The fit has an
    intercept, which is not subtracted, as it is the mean that is sought.
    """
    batches, count = covariates.shape
    scaled = covariates / _scales(covariates)
    design = np.column_stack([scaled - scaled.mean(axis=0), np.ones(batches)])
    centred = values - values.mean(axis=0)
    gram = design.T @ design + _RIDGE * batches * np.eye(count + 1)
    moments = design.T @ centred

    residuals = np.empty_like(values)
    for fold in np.array_split(np.arange(batches), _FOLDS):
        held_out = design[fold]
        fit = np.linalg.solve(gram - held_out.T @ held_out, moments - held_out.T @ centred[fold])
        residuals[fold] = values[fold] - scaled[fold] @ fit[:-1]
    return residuals


def _error_floor(plain: Statistics, k: int, samples: int) -> float:
    """Return the squared error of observable k that no fit can remove.

    Nothing that was fitted elsewhere speaks for a region that no chain reached.
    """
    unreached_share = _UNREACHED_EVENTS / min(plain.ess[k], samples)
    return max(unreached_share, _LEAST_ERROR) ** 2 * plain.variance[k]
