"""The measure of Robnik, Cohn-Gordon and Seljak, for nonrev, nutpie and BlackJAX. Nothing is timed.

It counts a chain's gradients after tuning, until the median chain's worst squared error stays below
0.01 of its observable's variance. python benchmarks/banana.py <folder of the posteriors>
"""

import sys
import warnings
from functools import partial
from pathlib import Path

import hard_targets
import numpy as np
import posteriors
from timing import heading, row

import nonrev

CHAINS = 128
_BUDGET, _THIN = 100_000, 10
_NUTS_DRAWS, _PEERS_CHAINS = 25_000, 48
# The mean count of steps in a trajectory, and the acceptance to tune for. The first is as BlackJAX
# documents it. The others suit a ridge better, and the best of all is reported too.
_MAMS_SETTINGS = ((2, 0.9), (8, 0.9), (32, 0.9))


def ours(make):
    """Each sampler gives positions (chains, draws, dim), and the gradients spent by each draw."""
    target, paths = make().target(), []
    for seed in range(CHAINS // 16):
        run = nonrev.estimate(target, control_variates=False, thin=_THIN, seed=seed, progress=False)
        run = run.extend(max(1, _BUDGET - run.steps), progress=False)
        paths.append(run.draws[:, : _BUDGET // _THIN])
    return np.concatenate(paths), _THIN * np.arange(1, _BUDGET // _THIN + 1)


def nuts(make):
    """With its defaults, apart from the count of chains and draws."""
    import nutpie
    import pymc
    import pytensor.tensor

    case = make(pytensor.tensor)
    with pymc.Model() as model:
        x = pymc.Flat("x", shape=len(case.x0), initval=case.x0)
        pymc.Potential("density", -case.potential(x))
    sizes = {"draws": _NUTS_DRAWS, "chains": _PEERS_CHAINS, "seed": 1, "progress_bar": False}
    trace = nutpie.sample(nutpie.compile_pymc_model(model), **sizes)
    return trace.posterior.x.values, trace.sample_stats.n_steps.values.mean(axis=0).cumsum()


def mams(make, steps, acceptance):
    """The adjusted microcanonical sampler, whose integrator takes two gradients a step."""
    import blackjax
    import jax
    from blackjax.mcmc import adjusted_mclmc_dynamic as dynamic

    jax.config.update("jax_enable_x64", True)
    case, draws = make(jax.numpy), _BUDGET // steps
    kernel = dynamic.build_kernel(dynamic.make_random_trajectory_length_fn(True))

    def density(x):
        return -case.potential(x)

    def chain(key):
        first, tuning, rest = jax.random.split(key, 3)
        state = dynamic.init(jax.numpy.asarray(case.x0, float), density, first)
        state, tuned, _ = blackjax.adjusted_mclmc_find_L_and_step_size(
            kernel, density, draws, state, tuning, acceptance, target_num_integration_steps=steps
        )
        settings = {"inverse_mass_matrix": tuned.inverse_mass_matrix}
        settings["integration_steps_params"] = (tuned.L / tuned.step_size,)

        def move(state, key):
            state, info = kernel(key, state, density, tuned.step_size, **settings)
            return state, (state.position, 2 * info.num_integration_steps)

        return jax.lax.scan(move, state, jax.random.split(rest, draws))[1]

    paths, spent = jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(1), _PEERS_CHAINS))
    return np.asarray(paths), np.asarray(spent).mean(axis=0).cumsum()


def _gradients_needed(errors, spent):
    too_high = np.flatnonzero(~(np.median(errors, axis=0) < 0.01))
    return spent[too_high[-1] + 1] if too_high[-1] + 1 < len(spent) else np.inf


def measure(case, variance, paths, spent):
    """The gradients needed, their standard error, and the pooled means' miss in standard errors."""
    values = case.target().observables(paths)
    means = values.cumsum(axis=1) / np.arange(1, values.shape[1] + 1)[:, None]
    errors, random = ((means - case.truth) ** 2 / variance).max(axis=2), np.random.default_rng(0)
    again = [_gradients_needed(random.choice(errors, len(errors)), spent) for _ in range(30)]
    miss = (
        abs(means[:, -1].mean(axis=0) - case.truth) / means[:, -1].std(axis=0) * len(means) ** 0.5
    )
    needed, error = _gradients_needed(errors, spent), np.ptp(np.percentile(again, [16, 84])) / 2
    words = f"{needed:.0f} ± {error:.0f}" if np.isfinite(needed) else f"over {spent[-1]:.0f}"
    return needed, f"{words} ({miss.max():.1f})"


def main(directory):
    warnings.simplefilter("ignore")
    data = posteriors.read(directory, "eight_schools", "data")
    schools = partial(hard_targets.centred_schools, data)
    print("Gradients needed (and by how many standard errors the mean of all chains misses)")
    heading("target", "nonrev", "nutpie", "MAMS as documented", "MAMS at its best", "which is")
    ridges = hard_targets.banana, hard_targets.readme_ridge, hard_targets.turned_ridge
    for make in (*ridges, hard_targets.neals_funnel, schools):
        case, (paths, spent) = make(), ours(make)
        score = partial(measure, case, case.target().observables(paths).var(axis=(0, 1)))
        tries = {one: score(*mams(make, *one)) for one in _MAMS_SETTINGS}
        best = min(tries, key=tries.get)
        found = [score(paths, spent), score(*nuts(make)), tries[_MAMS_SETTINGS[0]], tries[best]]
        row(getattr(make, "func", make).__name__, *(words for _, words in found), best)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
