"""Control variates: subtract from each observable the combination of covariates that it follows.

The covariates have mean zero under π (`engine/covariates.py`, `engine/collective.py`). Their
coefficients are fitted to batch means by least squares, which minimises the asymptotic variance.
Each part of the run is corrected by a fit to all the other parts, so a fit to noise shows as a
larger error, not a smaller.
"""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import estimators
from nonrev.statistics.summary import Statistics

Family = NDArray[np.bool_]
"""Some covariates that are fitted together, as a mask over all."""

_FOLDS = 16
"""The parts of the run. More leave each fit more batches, at one linear solve for each."""
BATCHES_PER_COVARIATE = 4
"""With fewer, the noise of the fit would cost much of what it gains."""
_FEWEST_BATCHES = 64
"""For any fit, however few its covariates."""
_SAMPLES_PER_TERM = 4
_FEWEST_SAMPLES = 400
"""The plain effective samples that a fit to collective variables needs: for each of their
covariates, and in all. It can follow any detail of a short run, and hide what that has missed."""
_LEAST_GAIN = 1.2
"""Covariates are taken only if they lower the variance by this factor, so seldom by luck."""
_LARGEST_Z = 5.0
"""A covariate's average so many standard errors from zero shows that its mean is not zero."""
_CHANCE_OF_EXCESS = 0.01
"""The share of sound runs whose error bars `_excess_imbalance` widens."""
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
    taken: NDArray[np.bool_]
    """The family of each observable. If that is empty, its statistics are the plain ones."""

    @classmethod
    def none(cls, plain: Statistics, simulation: Simulation) -> "Correction":
        observables = simulation.model.observables
        return cls(plain, np.zeros((observables, simulation.columns - observables), bool))

    @property
    def used(self) -> Array:
        """How many covariates each observable took."""
        return self.taken.sum(axis=1)


def batch_averages(simulation: Simulation, chains: Chains) -> Array:
    """Return (stable chains, batches, columns). The observables come before the covariates."""
    is_stable = chains.blow_up_step < 0
    lengths = np.diff(simulation.edges)
    return chains.origin[is_stable, None] + chains.batch_sums[is_stable] / lengths[:, None]


def has_batches_for(simulation: Simulation, chains: Chains, covariates: int) -> bool:
    """Return whether the run has the batches to fit so many covariates."""
    stable_chains = (chains.blow_up_step < 0).sum()
    batches = stable_chains * (len(simulation.edges) - 1)
    return bool(batches >= max(_FEWEST_BATCHES, BATCHES_PER_COVARIATE * covariates))


def can_fit(
    plain: Statistics, simulation: Simulation, chains: Chains, family: Family
) -> NDArray[np.bool_]:
    """Return, for each observable, whether the run is long enough to fit this family to it."""
    is_fit = np.isfinite(plain.stderr) & (plain.stderr > 0)
    is_fit &= has_batches_for(simulation, chains, family.sum())
    terms = family[simulation.covariates[-1] :].sum()
    if terms:
        is_fit &= ~plain.too_short & (plain.ess >= max(_FEWEST_SAMPLES, _SAMPLES_PER_TERM * terms))
    return is_fit


def coordinate_families(simulation: Simulation, chains: Chains) -> list[Family]:
    """Return those nested families of the coordinates' covariates that the run can fit."""
    places = np.arange(simulation.columns - simulation.model.observables)
    return [
        places < count
        for count in simulation.covariates
        if count > 0 and has_batches_for(simulation, chains, count)
    ]


def identity_fails(simulation: Simulation, chains: Chains) -> bool:
    """Return whether one of the first 2·dim covariates is too far from its average of zero."""
    places = np.arange(simulation.columns - simulation.model.observables)
    tested = places < min(2 * simulation.model.dim, simulation.covariates[-1])
    return bool(are_off_zero(simulation, chains, tested).any())


def residual_variances(
    plain: Statistics, simulation: Simulation, chains: Chains, family: Family
) -> Array:
    """Return the cross-validated variance of a batch mean, for each observable that varies."""
    rows = batch_averages(simulation, chains).reshape(-1, simulation.columns)
    covariates = rows[:, simulation.model.observables :]
    fitted = np.flatnonzero(plain.stderr > 0)
    return _cross_validated_residuals(rows[:, fitted], covariates[:, family]).var(axis=0)


def apply_control_variates(
    plain: Statistics,
    simulation: Simulation,
    chains: Chains,
    method: str,
    families: Sequence[Family],
    is_biased: bool,
) -> Correction:
    """Apply control variates to the plain statistics.

    Each family of covariates is tried in turn, and an observable takes it if that clearly beats
    its best error so far. `method` is that of `estimators.asymptotic_variance`. If the scheme
    `is_biased`, the covariates need not average to zero, and the error bars omit what that does.
    """
    averages = batch_averages(simulation, chains)
    lengths = np.diff(simulation.edges).astype(float)
    samples = len(averages) * simulation.steps
    rows = averages.reshape(-1, simulation.columns)
    covariates = rows[:, simulation.model.observables :]

    families = [
        family
        for family in families
        if can_fit(plain, simulation, chains, family).any()
        and np.isfinite(covariates[:, family]).all()
    ]
    imbalance = 0.0
    if families and not is_biased:
        # A missed region spoils every family, though only the largest may show it.
        imbalance = _excess_imbalance(covariates[:, max(families, key=np.sum)])

    best, taken = Correction.none(deepcopy(plain), simulation)
    for family in families:
        fitted = np.flatnonzero(can_fit(plain, simulation, chains, family)).tolist()
        centred = rows[:, fitted] - plain.mean[fitted]
        all_residuals = _cross_validated_residuals(centred, covariates[:, family])
        by_observable = all_residuals.T.reshape(len(fitted), *averages.shape[:2])
        # The folds' errors share the noise of the fit, which this factor allows for.
        inflation = 1 + family.sum() / len(rows) + imbalance
        for k, residuals in zip(fitted, by_observable, strict=True):
            # Batches must be as long, in effective samples, as for the observable itself.
            variance = plain.variance[k] * residuals.var() / averages[..., k].var()
            estimate = estimators.asymptotic_variance(residuals, lengths, variance, method)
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
            taken[k] = family
    return Correction(best, taken)


def widen_errors(plain: Statistics, correction: Correction, extra: Array) -> Correction:
    """Add the error `extra` in quadrature to that of each corrected mean.

    An observable that then gains too little goes back to its plain statistics.
    """
    controlled = correction.statistics
    used = correction.used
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
    return Correction(replace(plain, **chosen), correction.taken & still_gains[:, None])


def fit_coefficients(simulation: Simulation, chains: Chains, taken: NDArray[np.bool_]) -> Array:
    """Return the coefficients as (covariates, observables), by a fit to the whole run."""
    rows = batch_averages(simulation, chains).reshape(-1, simulation.columns)
    centred = rows - rows.mean(axis=0)
    covariates = centred[:, len(taken) :]
    scales = _scales(covariates)
    coefficients = np.zeros(taken.T.shape)
    for family in np.unique(taken[taken.any(axis=1)], axis=0):
        observables = np.flatnonzero((taken == family).all(axis=1))
        design = covariates[:, family] / scales[family]
        fit, *_ = np.linalg.lstsq(design, centred[:, observables], _SINGULAR_VALUE_CUTOFF)
        coefficients[np.ix_(family, observables)] = fit / scales[family, None]
    return coefficients


def are_off_zero(simulation: Simulation, chains: Chains, tested: Family) -> NDArray[np.bool_]:
    """Return, for each tested covariate, whether its average is over 5 standard errors from 0."""
    if not tested.any():
        return np.zeros(0, bool)
    lengths = np.diff(simulation.edges).astype(float)
    covariates = batch_averages(simulation, chains)[..., simulation.model.observables :]
    covariates = covariates[..., tested]
    chain_count, _, covariate_count = covariates.shape

    series = np.moveaxis(covariates, -1, 0).reshape(-1, len(lengths))
    pieces = estimators.merge(series, lengths, min(_PIECES_PER_CHAIN, len(lengths))).averages
    pieces = pieces.reshape(covariate_count, chain_count, -1)
    error_from_pieces = pieces.std(axis=(1, 2)) / np.sqrt(pieces[0].size)
    error_from_chains = pieces.mean(axis=2).std(axis=1) / np.sqrt(chain_count)
    with np.errstate(all="ignore"):
        z = abs(pieces.mean(axis=(1, 2))) / np.maximum(error_from_pieces, error_from_chains)
    return z > _LARGEST_Z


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


def _excess_imbalance(covariates: Array) -> float:
    """Return how far Hotelling's T² = n·cᵀS⁻¹c exceeds the 99% quantile of its χ² law, or 0.

    The n rows have the mean c and the covariance S. The corrected mean is the fit's value where
    all covariates are 0, which lies T/√n of their standard deviations from the rows. If the chains
    have missed a region, such as the end of a ridge, some combination of the covariates is nearly
    constant but not 0, and T is large. A misfit that is as large as the residuals can then move
    the corrected mean by T standard errors, and cross-validation does not show it.
    """
    from scipy.special import chdtri

    batches, count = covariates.shape
    scaled = covariates / _scales(covariates)
    mean = scaled.mean(axis=0)
    centred = scaled - mean
    covariance = centred.T @ centred / batches + _RIDGE * np.eye(count)
    t_squared = batches * mean @ np.linalg.solve(covariance, mean)
    # With S estimated from the same rows, T² is larger than χ² by about this factor.
    small_sample_factor = batches / (batches - count)
    quantile = chdtri(count, _CHANCE_OF_EXCESS) * _correlation_factor(centred, covariance)
    return max(0.0, t_squared / small_sample_factor - quantile)


def _correlation_factor(centred: Array, covariance: Array) -> float:
    """Return the factor by which correlation between the rows raises T², or 1 if none shows.

    Batches of a few steps are correlated. The means of the folds then scatter more widely than
    those of independent rows would. The ratio is lowered by three of its standard errors.
    """
    batches, count = centred.shape
    fold_means = np.array([fold.mean(axis=0) for fold in np.array_split(centred, _FOLDS)])
    scatter = np.trace(fold_means @ np.linalg.solve(covariance, fold_means.T))
    degrees_of_freedom = (_FOLDS - 1) * count
    ratio = batches / _FOLDS * scatter / degrees_of_freedom
    return max(1.0, ratio - 3 * np.sqrt(2 / degrees_of_freedom))


def _error_floor(plain: Statistics, k: int, samples: int) -> float:
    """Return the squared error of observable k that no fit can remove.

    Nothing that was fitted elsewhere speaks for a region that no chain reached.
    """
    unreached_share = _UNREACHED_EVENTS / min(plain.ess[k], samples)
    return max(unreached_share, _LEAST_ERROR) ** 2 * plain.variance[k]
