"""What `estimate` gains over tuned MALA on molecules and lattices, and whether its error bars hold.

python benchmarks/collective_variables.py [seeds] [systems…]

Each run asks for 10⁵ effective samples, and is charged for all that it spends. MALA gets the best
of a grid of step sizes, with and without a learned preconditioner, and is charged for no tuning.
"""

import sys
import time
import warnings

import molecules
import numpy as np
from timing import heading, row

import nonrev
from nonrev.replication.experiments.design.solvent import solvent_counts
from nonrev.replication.experiments.design.targets import target_of

WANTED = 10**5
QUIET = {"progress": False}
SYSTEMS = {
    "dimer": lambda: (target_of("dimer"), None, None),
    "dimer, with counts of solvent": lambda: (target_of("dimer"), solvent_counts(12.0), None),
    "ring of wells": lambda: (target_of("ring"), None, molecules.ring_lattice(8, 0.75, 0.05, 2.5)),
    "well on a chain": lambda: (target_of("chain"), None, None),
    "polymer": lambda: new(molecules.polymer([0, 0, 4, 0, 0, 0, 0], dim=3)),
    "cluster": lambda: new(molecules.cluster()),
    "lattice": lambda: new(molecules.square_lattice()),
}


def new(system):
    return system.target, None, system


def timed(call, *arguments, **options):
    began = time.perf_counter()
    run = call(*arguments, **options, **QUIET)
    return run, time.perf_counter() - began


def tuned_mala(target, pilot):
    """Return MALA's gradients and seconds for one effective sample, and the former's error."""
    steps = int(4000 * pilot.steps / pilot.plain.ess.min())
    sizes = {"scheme": "metropolis", "x0": pilot.final_positions}
    candidates = []
    for learns in [False] if target.name == "dimer" else [False, True]:
        first = nonrev.sample(target, steps=1000, preconditioner=learns, seed=1, **sizes, **QUIET)
        P = False if first.preconditioner is None else first.preconditioner
        for factor in (0.7, 1, 1.4, 2, 2.8):
            settings = {"dt": factor * first.dt, "preconditioner": P, **sizes}
            run = nonrev.sample(target, steps=steps, seed=2, **settings, **QUIET)
            candidates.append((run.ess.min(), settings))
    _, best = max(candidates, key=lambda candidate: candidate[0])
    run, seconds = timed(nonrev.sample, target, steps=16 * steps, seed=3, **best)
    relative_error = run.asymptotic_variance_se[0] / run.asymptotic_variance[0]
    return run.chains * run.steps / run.ess[0], seconds / run.ess[0], relative_error


def with_error(values, relative_error=0.0):
    error = np.hypot(np.std(values, ddof=1) / len(values) ** 0.5, relative_error * np.mean(values))
    return f"{np.mean(values):.3g} ± {error:.2g}"


def measure(name, seeds):
    target, variables, system = SYSTEMS[name]()
    options = {"ess": WANTED, "collective_variables": variables}
    # It also compiles the kernels, which no run below is charged for.
    pilot = nonrev.estimate(target, seed=0, **options, **QUIET)
    mala_gradients, mala_seconds, mala_error = tuned_mala(target, pilot)
    timed_runs = [timed(nonrev.estimate, target, seed=1 + seed, **options) for seed in range(seeds)]
    runs = [run for run, _ in timed_runs]
    seconds = np.array([seconds for _, seconds in timed_runs])

    if system is not None and system.mean is not None:
        truth, truth_error = system.mean[0], 0.0
    else:
        plain = nonrev.estimate(target, ess=10 * WANTED, control_variates=False, seed=0, **QUIET)
        truth, truth_error = plain.mean[0], plain.stderr[0]
    means = np.array([run.mean[0] for run in runs])
    errors = np.array([run.stderr[0] for run in runs])
    shift = (means.mean() - truth) / np.hypot(means.std(ddof=1) / seeds**0.5, truth_error)
    # The runs together can be more precise than a plain reference, whose error all would share.
    centre = truth if truth_error == 0 else means.mean()
    after_warm_up = np.array([run.chains * run.gradient_evaluations for run in runs])
    spent = after_warm_up + [run.warmup_gradient_evaluations for run in runs]
    return (
        f"{mala_gradients:.0f} ± {mala_gradients * mala_error:.0f}",
        with_error(after_warm_up / [run.plain.ess[0] for run in runs]),
        with_error(WANTED * mala_gradients / spent, mala_error),
        with_error(WANTED * mala_seconds / seconds, mala_error),
        f"{np.sum(abs(means - centre) < 1.96 * errors)} of {seeds}",
        f"{shift:+.1f}",
        sum(bool(run.notes) for run in runs),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", nonrev.SamplingWarning)
    heading(
        *("system", "MALA's gradients a sample", "the plain chain's", "gain in gradients"),
        *("gain in seconds", "intervals that cover", "z of all runs' mean", "runs that warn"),
    )
    for name in sys.argv[2:] or SYSTEMS:
        row(name, *measure(name, int(sys.argv[1]) if sys.argv[1:] else 20))
