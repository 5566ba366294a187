"""The peers of `banana.py`. Each yields, chain by chain, its draws and the gradients of each."""

import os
from functools import partial

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
import nutpie
import pymc
import pytensor.tensor
from blackjax.adaptation.step_size import dual_averaging_adaptation
from blackjax.mcmc import adjusted_mclmc_dynamic as dynamic

jax.config.update("jax_enable_x64", True)
# XLA then compiles each loop whole, and these small chains run 4 to 20 times as fast.
os.environ.setdefault(
    "XLA_FLAGS", "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000"
)


def by_nutpie(make, sizes, **options):
    case = make(pytensor.tensor)
    with pymc.Model() as model:
        x = pymc.Flat("x", shape=len(case.x0), initval=case.x0)
        pymc.Potential("density", -case.potential(x))
    options |= {"draws": sizes.nuts_draws, "chains": sizes.peer_chains, "progress_bar": False}
    trace = nutpie.sample(nutpie.compile_pymc_model(model), seed=1, **options)
    return zip(trace.posterior.x.values, trace.sample_stats.n_steps.values, strict=True)


def _by_jax(make, sizes, chain):
    case = make(jnp)
    run = jax.jit(partial(chain, lambda x: -case.potential(x), jnp.asarray(case.x0, float)))
    keys = jax.random.split(jax.random.key(1), sizes.peer_chains)
    return (map(np.asarray, run(key)) for key in keys)


def plain_nuts(make, sizes, acceptance):
    """BlackJAX's NUTS with no preconditioner, which nutpie does not offer."""
    kernel = blackjax.nuts.build_kernel()
    start, update, final = dual_averaging_adaptation(acceptance)

    def chain(density, x0, key):
        def tune(carry, key):
            state, tuner = carry
            state, info = kernel(key, state, density, jnp.exp(tuner.log_step_size), unit)
            return (state, update(tuner, info.acceptance_rate)), None

        def move(state, key):
            state, info = kernel(key, state, density, final(tuner), unit)
            return state, (state.position, info.num_integration_steps)

        unit, (tuning, rest) = jnp.ones(len(x0)), jax.random.split(key)
        first = blackjax.nuts.init(x0, density), start(1.0)
        state, tuner = jax.lax.scan(tune, first, jax.random.split(tuning, 2000))[0]
        return jax.lax.scan(move, state, jax.random.split(rest, sizes.nuts_draws))[1]

    return _by_jax(make, sizes, chain)


def mams(make, sizes, steps, is_preconditioned):
    """The adjusted microcanonical sampler, with that mean count of steps, of two gradients each."""
    draws = sizes.gradients // steps
    kernel = dynamic.build_kernel(dynamic.make_random_trajectory_length_fn(True))
    options = {"target_num_integration_steps": steps, "diagonal_preconditioning": is_preconditioned}

    def chain(density, x0, key):
        first, tuning, rest = jax.random.split(key, 3)
        state, tuned, _ = blackjax.adjusted_mclmc_find_L_and_step_size(
            kernel, density, draws, dynamic.init(x0, density, first), tuning, 0.9, **options
        )
        settings = {"inverse_mass_matrix": tuned.inverse_mass_matrix}
        settings["integration_steps_params"] = (tuned.L / tuned.step_size,)

        def move(state, key):
            state, info = kernel(key, state, density, tuned.step_size, **settings)
            return state, (state.position, 2 * info.num_integration_steps)

        return jax.lax.scan(move, state, jax.random.split(rest, draws))[1]

    return _by_jax(make, sizes, chain)


# The first of each is its makers' default.
NUTS = {
    "nutpie": by_nutpie,
    "nutpie, acceptance 0.95": partial(by_nutpie, target_accept=0.95),
    "nutpie, low rank": partial(by_nutpie, low_rank_modified_mass_matrix=True),
    "no preconditioner": partial(plain_nuts, acceptance=0.8),
    "no preconditioner, acceptance 0.95": partial(plain_nuts, acceptance=0.95),
}
MAMS = {
    f"{steps} steps{words}": partial(mams, steps=steps, is_preconditioned=not words)
    for words in ("", ", no preconditioner")
    for steps in (2, 8, 32)
}
