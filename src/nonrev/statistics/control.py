"""Control variates: take from each observable the mix of covariates that it follows.

The mix is fitted to batch means, which minimises the asymptotic variance. Each part of the run is
corrected by a fit to all the other parts, so a fit to noise shows as a larger error, not a smaller.
"""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import estimators
from nonrev.statistics.summary import Statistics

_FOLDS = 16
BATCHES_PER_COVARIATE = 4
_LEAST_GAIN = 1.2
_LARGEST_Z = 5.0
# Of a standard deviation. Normals of single precision leave biases of a few 10⁻⁷.
_LEAST_ERROR = 1e-6


def batch_averages(simulation: Simulation, chains: Chains) -> Array:
    """(sound chains, batches, columns)."""
    sound, lengths = chains.blow_up_step < 0, np.diff(simulation.edges)
    return chains.origin[sound, None] + chains.batch_sums[sound] / lengths[:, None]


def usable_counts(simulation: Simulation, chains: Chains) -> list[int]:
    """The families of covariates that this many batches can fit."""
    batches = (chains.blow_up_step < 0).sum() * (len(simulation.edges) - 1)
    return [p for p in simulation.covariates if max(64, BATCHES_PER_COVARIATE * p) <= batches]


def largest_departure(simulation: Simulation, chains: Chains) -> float:
    """In standard errors, how far a covariate's average is from the zero that it should be."""
    first, lengths = simulation.model.observables, np.diff(simulation.edges).astype(float)
    covariates = batch_averages(simulation, chains)[..., first : first + 2 * simulation.model.dim]
    # Eighths of chains are long enough to be nearly independent, and many enough to count on.
    pieces = estimators.merge(
        np.moveaxis(covariates, -1, 0).reshape(-1, len(lengths)), lengths, min(8, len(lengths))
    )[0]
    pieces = pieces.reshape(covariates.shape[-1], len(covariates), -1)
    within = pieces.std(axis=(1, 2)) / np.sqrt(pieces[0].size)
    between = pieces.mean(axis=2).std(axis=1) / np.sqrt(len(covariates))
    with np.errstate(all="ignore"):
        z = abs(pieces.mean(axis=(1, 2))) / np.maximum(within, between)
    return float(np.nan_to_num(z, posinf=np.inf).max())


def identity_fails(simulation: Simulation, chains: Chains) -> bool:
    return largest_departure(simulation, chains) > _LARGEST_Z


def _residuals(values: Array, covariates: Array) -> Array:
    """Both have a row for each batch, in the order of chains and then of time."""
    count, size = covariates.shape
    covariates = covariates / np.where((spread := covariates.std(axis=0)) > 0, spread, np.inf)
    design = np.column_stack([covariates - covariates.mean(axis=0), np.ones(count)])
    centred = values - values.mean(axis=0)
    # The ridge only makes dependent covariates harmless.
    gram, moments = design.T @ design + 1e-11 * count * np.eye(size + 1), design.T @ centred
    residuals = np.empty_like(values)
    for fold in np.array_split(np.arange(count), _FOLDS):
        own = design[fold]
        mix = np.linalg.solve(gram - own.T @ own, moments - own.T @ centred[fold])[:-1]
        residuals[fold] = values[fold] - covariates[fold] @ mix
    return residuals


def corrected(
    plain: Statistics, simulation: Simulation, chains: Chains, method: str
) -> tuple[Statistics, Array]:
    """The statistics with control variates, and how many each observable took."""
    averages, first = batch_averages(simulation, chains), simulation.model.observables
    lengths = np.diff(simulation.edges).astype(float)
    flat = averages.reshape(-1, simulation.columns)
    samples, sound, found = len(averages) * simulation.steps, ~plain.blown_up, deepcopy(plain)
    used = np.zeros(first, int)
    fit = np.flatnonzero(np.isfinite(plain.stderr) & (plain.stderr > 0))
    if not np.isfinite(flat[:, first:]).all():
        return found, used
    for size in usable_counts(simulation, chains):
        residuals = _residuals(flat[:, fit] - plain.mean[fit], flat[:, first : first + size])
        for k, series in zip(fit, residuals.T.reshape(len(fit), *averages.shape[:2]), strict=True):
            # Batches must be as long, in effective samples, as for the observable itself.
            variance = plain.variance[k] * series.var() / averages[..., k].var()
            estimate = estimators.asymptotic_variance(series, lengths, variance, method)
            # A region that no chain reached may hold a share of about 1/ESS, and nothing fitted
            # elsewhere speaks for it.
            unseen = max(3 / min(plain.ess[k], samples), _LEAST_ERROR) ** 2 * plain.variance[k]
            # The folds' errors share the noise of the fit, which this factor allows for.
            squared = estimate.value / samples * (1 + size / len(flat)) + unseen
            if (
                not _LEAST_GAIN * squared < found.stderr[k] ** 2
                or estimate.too_short > plain.too_short[k]
            ):
                continue
            found.chain_means[sound, k] = plain.mean[k] + np.average(
                series, axis=1, weights=lengths
            )
            found.mean[k], found.stderr[k] = found.chain_means[sound, k].mean(), np.sqrt(squared)
            found.ess[k], used[k] = plain.variance[k] / squared, size
            found.asymptotic_variance[k] = squared * samples * simulation.dt
            found.asymptotic_variance_se[k] = estimate.stderr * simulation.dt
    return found, used


def widened(
    plain: Statistics, found: Statistics, used: Array, extra: Array
) -> tuple[Statistics, Array]:
    """With a further error for each corrected mean. One that gains too little is plain again."""
    growth = np.where(used > 0, 1 + (extra / found.stderr) ** 2, 1.0)
    grown = replace(
        found,
        stderr=found.stderr * np.sqrt(growth),
        ess=found.ess / growth,
        asymptotic_variance=found.asymptotic_variance * growth,
    )
    gains = (used > 0) & (_LEAST_GAIN * grown.stderr**2 < plain.stderr**2)
    names = "mean", "chain_means", "stderr", "ess", "asymptotic_variance", "asymptotic_variance_se"
    better = {name: np.where(gains, getattr(grown, name), getattr(plain, name)) for name in names}
    return replace(plain, **better), used * gains


def mixes(simulation: Simulation, chains: Chains, used: Array) -> Array:
    """(covariates, observables): how much of each was taken away, by a fit to the whole run."""
    flat = batch_averages(simulation, chains).reshape(-1, simulation.columns)
    flat, first = flat - flat.mean(axis=0), len(used)
    scales = np.where((spread := flat[:, first:].std(axis=0)) > 0, spread, np.inf)
    found = np.zeros((len(scales), first))
    for size in np.unique(used[used > 0]):
        design, which = flat[:, first : first + size] / scales[:size], np.flatnonzero(used == size)
        found[:size, which] = np.linalg.lstsq(design, flat[:, which], 1e-6)[0] / scales[:size, None]
    return found
