"""Effective samples per gradient and per second, on one core.

python benchmarks/efficiency.py <folder of the two posteriors>
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import posteriors
from timing import heading, row, use_cores

import nonrev
from nonrev.estimates import estimators

GRADIENTS = {"eight_schools": 120_000, "kidiq": 120_000, "warped": 3_000_000}
NUTS_DRAWS = {"eight_schools": 10_000, "kidiq": 10_000, "warped": 40_000}


def least_ess(values):
    """Over the observables of (chains, draws, observables), by the estimator that `sample` uses."""
    sizes = []
    for series in np.moveaxis(values, -1, 0):
        edges = np.arange(65) * series.shape[1] // 64
        lengths = np.diff(edges).astype(float)
        averages = np.add.reduceat(series, edges[:-1], axis=1) / lengths
        found = estimators.asymptotic_variance(averages, lengths, series.var())
        sizes.append((series.size * series.var() / found.value, found.stderr / found.value))
    return min(sizes)


def ours(target, steps, **choice):
    """Tune, then time a second run with the frozen settings. Also returns the first run."""
    tuned = nonrev.sample(
        target, x0=np.zeros(target.dim), steps=steps, seed=1, progress=False, **choice
    )
    frozen = {
        name: getattr(tuned, name) for name in ("scheme", "J", "alpha", "dt", "preconditioner")
    }
    began = time.perf_counter()
    run = nonrev.sample(
        target, x0=tuned.final_positions, steps=steps, seed=2, progress=False, **frozen
    )
    took, worst = time.perf_counter() - began, np.argmin(run.ess)
    error = run.asymptotic_variance_se[worst] / run.asymptotic_variance[worst]
    remark = "too short: ESS is an upper bound" if run.too_short.any() else ""
    return (run.ess[worst], error, run.chains * run.gradient_evaluations, took, remark), tuned


def main(directory):
    use_cores(1)
    import nuts

    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    heading("target", "sampler", "ESS a 1000 gradients", "ESS a second", "± %", "remark")
    for name, gradients in GRADIENTS.items():
        real = name in posteriors.FOLDERS
        target = posteriors.load(directory, name) if real else nonrev.targets.warped_gaussian()
        log_density = nuts.LOG_DENSITIES[name](
            posteriors.read(directory, name, "data") if real else None
        )
        point = np.linspace(0.1, 1, target.dim)
        np.testing.assert_allclose(-log_density(point), target.potential(point))

        default, run = ours(target, gradients // 6)
        if real:
            reference = posteriors.read(directory, name, "reference")["parameters"]
            known = [reference[parameter] for parameter in target.observable_names]
            miss = max(
                abs(m - one["mean"]) / one["sd"] for m, one in zip(run.mean, known, strict=True)
            )
            default = (*default[:4], f"means within {miss:.3f} sd of the reference")
        draws, leapfrogs, took, divergent = nuts.run(log_density, target.dim, 4, NUTS_DRAWS[name])
        results = {
            "splitting (default)": default,
            "MALA, preconditioned": ours(target, gradients, scheme="metropolis")[0],
            "MALA, plain": ours(target, gradients, scheme="metropolis", preconditioner=False)[0],
            "NUTS": (
                *least_ess(target.observables(draws)),
                leapfrogs,
                took,
                f"{divergent} divergences",
            ),
        }
        for sampler, (ess, error, spent, took, remark) in results.items():
            row(
                name,
                sampler,
                1000 * ess / spent,
                round(float(f"{ess / took:.2g}")),
                round(100 * error),
                remark,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
