"""What finished chains say about each observable."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import estimators
from nonrev.statistics.estimators import VarianceEstimate


@dataclass(eq=False, repr=False)
class Statistics:
    """Arrays have one entry for each observable, and cover the chains that did not blow up."""

    mean: Array
    stderr: Array
    variance: Array
    """The variance of the observable under the sampled law."""
    asymptotic_variance: Array
    """σ² = lim T·Var(time average), in units of time."""
    asymptotic_variance_se: Array
    ess: Array
    """The effective sample size of all chains together."""
    r_hat: Array
    variance_method: tuple[str, ...]
    too_short: NDArray[np.bool_]
    """Whether the run is too short for σ² and `stderr` to be trusted."""
    chain_means: Array
    """(chains, observables), with NaN for a chain that blew up."""
    blown_up: NDArray[np.bool_]
    """One for each chain, as are the next two."""
    blow_up_step: NDArray[np.int64]
    """Counted from the start of the burn-in; −1 where there was none."""
    stuck: NDArray[np.bool_]
    """Whether the chain rejected every proposal."""
    acceptance: float
    """The share of proposals accepted; NaN for a scheme without a Metropolis–Hastings step."""
    flow_error: float
    """The mean change of U in the splitting scheme's Runge-Kutta step, which should be small."""
    gradient_evaluations: int
    """For each chain, as counted by the kernel: burn-in included, the one at the start not."""


class _ObservableSummary(NamedTuple):
    """The estimates for one observable. The defaults stand for those that could not be made."""

    chain_means: Array | float = math.nan
    """Of the stable chains."""
    variance: float = math.nan
    sigma2: VarianceEstimate = VarianceEstimate(
        value=math.nan, stderr=math.nan, method="none", too_short=False
    )
    r_hat: float = math.nan


def summarise(
    simulation: Simulation,
    chains: Chains,
    method: str = "auto",
    most_observables: int | None = None,
) -> Statistics:
    """Estimate each observable's mean, variance and σ² from the chains that did not blow up.

    `method` is that of `estimators.asymptotic_variance`. With `most_observables`, only so many,
    evenly spread, get estimates, and the others get NaN.
    """
    steps = simulation.steps
    observables = simulation.model.observables
    proposals_per_step = simulation.scheme.accept_tests
    is_stable = chains.blow_up_step < 0
    is_stuck = is_stable & (chains.accepted == 0) & (proposals_per_step > 0)
    has_moved = bool((is_stable & ~is_stuck).any())

    summaries = [_ObservableSummary()] * observables
    chain_means = np.full((len(is_stable), observables), np.nan)
    stride = math.ceil(observables / most_observables) if most_observables else 1
    # An observable may overflow, or be constant; either shows as NaN and is reported as such.
    with np.errstate(all="ignore"):
        if is_stable.any():
            for k in range(0, observables, stride):
                summaries[k] = _summarise_observable(simulation, chains, k, method, has_moved)
                chain_means[is_stable, k] = summaries[k].chain_means
        variance = np.array([summary.variance for summary in summaries])
        sigma2 = np.array([summary.sigma2.value for summary in summaries])
        sigma2_se = np.array([summary.sigma2.stderr for summary in summaries])
        samples = is_stable.sum() * steps
        stderr = np.sqrt(sigma2 / samples)
        ess = samples * variance / sigma2

    acceptance = math.nan
    if proposals_per_step > 0:
        acceptance = _mean(chains.accepted[is_stable]) / (proposals_per_step * steps)
    gradients = int(chains.gradient_count[is_stable].max(initial=0))
    return Statistics(
        mean=np.array([_mean(column[is_stable]) for column in chain_means.T]),
        stderr=stderr,
        variance=variance,
        asymptotic_variance=sigma2 * simulation.dt,
        asymptotic_variance_se=sigma2_se * simulation.dt,
        ess=ess,
        r_hat=np.array([summary.r_hat for summary in summaries]),
        variance_method=tuple(summary.sigma2.method for summary in summaries),
        too_short=np.array([summary.sigma2.too_short for summary in summaries], bool),
        chain_means=chain_means,
        blown_up=~is_stable,
        blow_up_step=chains.blow_up_step,
        stuck=is_stuck,
        acceptance=acceptance,
        flow_error=_mean(chains.flow_error[is_stable]) / steps,
        gradient_evaluations=gradients * simulation.model.gradient_cost,
    )


def _summarise_observable(
    simulation: Simulation, chains: Chains, k: int, method: str, has_moved: bool
) -> _ObservableSummary:
    """Summarise observable k over the stable chains. σ² needs one of them to have moved."""
    is_stable = chains.blow_up_step < 0
    lengths = np.diff(simulation.edges).astype(float)
    # The kernel sums f − origin, where each chain has its own origin.
    origin = chains.origin[is_stable, k]
    batch_sums = chains.batch_sums[is_stable, :, k]
    offsets = np.ascontiguousarray(batch_sums).sum(axis=1) / simulation.steps
    chain_means = origin + offsets

    mean_squares = chains.sum_of_squares[is_stable, k] / simulation.steps
    within_chains = (mean_squares - offsets**2).mean()
    variance = max(within_chains, 0) + chain_means.var()
    if not has_moved or not np.isfinite(variance):
        return _ObservableSummary(chain_means=chain_means, variance=variance)

    averages = (origin - origin[0])[:, None] + batch_sums / lengths
    return _ObservableSummary(
        chain_means=chain_means,
        variance=variance,
        sigma2=estimators.asymptotic_variance(averages, lengths, variance, method),
        r_hat=estimators.split_r_hat(averages, lengths, variance),
    )


def _mean(values: Array) -> float:
    return float(values.mean()) if values.size else math.nan
