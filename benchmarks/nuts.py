"""BlackJAX's NUTS, with its window adaptation, on the targets of `efficiency.py`."""

import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from peers import warped
from timing import seconds

jax.config.update("jax_enable_x64", True)


def eight_schools(data):
    y, sigma = jnp.array(data["y"], float), jnp.array(data["sigma"], float)

    def log_density(x):
        misfit = jnp.sum(((y - x[8] - jnp.exp(x[9]) * x[:8]) / sigma) ** 2)
        prior = jnp.sum(x[:8] ** 2) / 2 + x[8] ** 2 / 50 + jnp.log1p(jnp.exp(2 * x[9]) / 25)
        return x[9] - misfit / 2 - prior

    return log_density


def kidiq(data):
    score, iq = jnp.array(data["kid_score"], float), jnp.array(data["mom_iq"], float)

    def log_density(x):
        misfit = jnp.sum((score - x[0] - x[1] * iq) ** 2) * jnp.exp(-2 * x[2])
        return -misfit / 2 - (len(score) - 1) * x[2] - jnp.log1p(jnp.exp(2 * x[2]) / 2.5**2)

    return log_density


LOG_DENSITIES = {
    "eight_schools": eight_schools,
    "kidiq": kidiq,
    "warped": lambda _: lambda x: -warped(*x)[0],
}


def run(log_density, dim, chains, draws):
    """The draws, and their gradients, seconds and divergences, without warm-up or compiling.

    The mass matrix is dense, like our preconditioner. Chains run one after another, since under
    vmap each waits for the deepest tree.
    """
    adaptation = blackjax.window_adaptation(
        blackjax.nuts, log_density, is_mass_matrix_diagonal=False
    )
    (start, tuned), _ = adaptation.run(jax.random.key(1), jnp.zeros(dim), 2000)
    sampler = blackjax.nuts(log_density, **tuned)

    @jax.jit
    def chain(key):
        def step(state, key):
            state, info = sampler.step(key, state)
            return state, (state.position, info.num_integration_steps, info.is_divergent)

        return jax.lax.scan(step, start, jax.random.split(key, draws))[1]

    keys, results = jax.random.split(jax.random.key(2), chains), []
    compiled = chain.lower(keys[0]).compile()
    took = seconds(lambda: results.extend(jax.block_until_ready(compiled(key)) for key in keys))
    positions, gradients, divergent = map(np.array, zip(*results, strict=True))
    return positions, gradients.sum(), took, divergent.sum()
