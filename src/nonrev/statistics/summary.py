"""What finished chains say about each observable."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains, Simulation
from nonrev.statistics import estimators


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
    """The share of proposals accepted; NaN for Euler's scheme."""
    flow_error: float
    """The mean change of U in the splitting scheme's Runge-Kutta step, which should be small."""
    gradient_evaluations: int
    """For each chain, as counted by the kernel: burn-in included, the one at the start not."""


def _mean(values: Array) -> float:
    return float(values.mean()) if values.size else math.nan


def summarise(
    simulation: Simulation,
    chains: Chains,
    method: str = "auto",
    most_observables: int | None = None,
) -> Statistics:
    """With `most_observables`, only so many, evenly spread, get estimates."""
    steps, lengths = simulation.steps, np.diff(simulation.edges).astype(float)
    sound = chains.blow_up_step < 0
    tests = simulation.scheme.accept_tests
    stuck = sound & (chains.accepted == 0) & (tests > 0)
    samples = sound.sum() * steps

    chain_means = np.full((len(sound), simulation.model.observables), np.nan)
    variance, sigma2, sigma2_se, r_hat = np.full((4, simulation.model.observables), np.nan)
    methods, too_short = ["none"] * len(variance), np.zeros(len(variance), bool)
    # An observable may overflow, or be constant; either shows as NaN and is reported as such.
    with np.errstate(all="ignore"):
        stride = -(-len(variance) // (most_observables or len(variance)))
        for k in range(0, len(variance) if sound.any() else 0, stride):
            origin, sums = chains.origin[sound, k], chains.batch_sums[sound, :, k]
            offsets = np.ascontiguousarray(sums).sum(axis=1) / steps
            chain_means[sound, k] = origin + offsets
            within = (chains.sum_of_squares[sound, k] / steps - offsets**2).mean()
            variance[k] = max(within, 0) + chain_means[sound, k].var()
            if (stuck == sound).all() or not np.isfinite(variance[k]):
                continue
            averages = (origin - origin[0])[:, None] + sums / lengths
            estimate = estimators.asymptotic_variance(averages, lengths, variance[k], method)
            sigma2[k], sigma2_se[k], methods[k], too_short[k] = estimate
            r_hat[k] = estimators.split_r_hat(averages, lengths, variance[k])
        stderr, ess = np.sqrt(sigma2 / samples), samples * variance / sigma2

    return Statistics(
        mean=np.array([_mean(column[sound]) for column in chain_means.T]),
        stderr=stderr,
        variance=variance,
        asymptotic_variance=sigma2 * simulation.dt,
        asymptotic_variance_se=sigma2_se * simulation.dt,
        ess=ess,
        r_hat=r_hat,
        variance_method=tuple(methods),
        too_short=too_short,
        chain_means=chain_means,
        blown_up=~sound,
        blow_up_step=chains.blow_up_step,
        stuck=stuck,
        acceptance=_mean(chains.accepted[sound]) / (tests * steps) if tests else math.nan,
        flow_error=_mean(chains.flow_error[sound]) / steps,
        gradient_evaluations=int(chains.gradient_count[sound].max(initial=0))
        * simulation.model.gradient_cost,
    )
