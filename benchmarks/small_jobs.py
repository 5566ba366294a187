"""All the gradients that a few hundred samples cost, here and in nutpie. Nothing is timed.

python benchmarks/small_jobs.py <folder of the posteriors>
"""

import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import posteriors
from against_nutpie import least_ess
from timing import heading, row

import nonrev
from nonrev.engine.driver import advance

WANTED, SEEDS = 400, 9


def ours(target, seed):
    """Every point at which the target is evaluated counts, those of the checks too."""
    counts, evaluate = [], target.evaluate

    def counted_advance(simulation, chains, *args, **options):
        before = chains.gradient_count.sum()
        finished = advance(simulation, chains, *args, **options)
        counts.append(chains.gradient_count.sum() - before)
        return finished

    def counted_evaluate(x):
        counts.append(np.size(x) / target.dim)
        return evaluate(x)

    with (
        mock.patch("nonrev.sampler.advance", counted_advance),
        mock.patch("nonrev.warm_up.pilot.advance", counted_advance),
        mock.patch.object(target, "evaluate", counted_evaluate),
    ):
        run = nonrev.estimate(target, ess=WANTED, seed=seed, progress=False)
    return sum(counts), run.plain.ess.min()


def theirs(name, data):
    """For each of its preconditioners: as if it had stopped at exactly `WANTED`."""
    import nutpie
    import pymc
    import pymc_posteriors

    with pymc.Model() as model:
        names = getattr(pymc_posteriors, name)(data)
    compiled = nutpie.compile_pymc_model(model)
    for is_low_rank in (False, True):
        options = {"low_rank_modified_mass_matrix": is_low_rank, "progress_bar": False}
        trace = nutpie.sample(compiled, seed=1, **options)
        tuning = trace.warmup_sample_stats.n_steps.values.sum()
        steps = trace.sample_stats.n_steps.values
        parts = [trace.posterior[one].values.reshape(*steps.shape, -1) for one in names]
        yield tuning + steps.sum() * WANTED / least_ess(np.concatenate(parts, axis=-1))


def main(directory):
    warnings.simplefilter("ignore")
    heading("posterior", "ours, median", "most", "plain ESS", "nutpie, diagonal", "low rank")
    for name in posteriors.FOLDERS:
        target = posteriors.load(directory, name)
        spent, ess = np.transpose([ours(target, seed) for seed in range(SEEDS)])
        peer = theirs(name, posteriors.read(directory, name, "data"))
        row(name, *map(round, (np.median(spent), spent.max(), np.median(ess), *peer)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
