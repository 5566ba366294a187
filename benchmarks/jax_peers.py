"""The peers that need the `benchmarks` extra, with the signature of those in `peers`."""

import math
from functools import partial

import blackjax
import diffrax
import jax
import jax.numpy as jnp
from peers import MALA, WARPED, warped, warped_drift

jax.config.update("jax_enable_x64", True)
compiled = partial(jax.jit, static_argnums=(0, 1))


@compiled
def scan_warped_euler(chains, steps):
    def step(carry, key):
        x, total = carry
        noise = math.sqrt(2 * WARPED["dt"]) * jax.random.normal(key, x.shape)
        x += WARPED["dt"] * warped_drift(x, jnp.stack) + noise
        return (x, total + (x**2).sum(axis=0)), None

    start = jnp.zeros((2, chains)), jnp.zeros(chains)
    return jax.lax.scan(step, start, jax.random.split(jax.random.key(1), steps))[0][1] / steps


@compiled
def diffrax_warped_euler(chains, steps):
    """The third row of the state is the running integral, so that no path is stored."""
    dt = WARPED["dt"]

    def drift(_t, y, _args):
        return jnp.vstack([warped_drift(y[:2], jnp.stack), (y[:2] ** 2).sum(axis=0)])

    class Diffusion(diffrax.ControlTerm):
        def prod(self, vf, control):
            return jnp.vstack([vf * control, jnp.zeros(chains)])

    path = diffrax.UnsafeBrownianPath((2, chains), jax.random.key(1))
    terms = diffrax.MultiTerm(diffrax.ODETerm(drift), Diffusion(lambda *_: math.sqrt(2), path))
    options = {"max_steps": steps + 1, "adjoint": diffrax.ForwardMode()}
    start = jnp.zeros((3, chains))
    solution = diffrax.diffeqsolve(terms, diffrax.Euler(), 0, steps * dt, dt, start, **options)
    return solution.ys[-1, 2] / (steps * dt)


@compiled
def blackjax_warped_mala(chains, steps):
    sampler = blackjax.mala(lambda x: -warped(*x)[0], MALA["dt"])

    def chain(key):
        def step(carry, key):
            state, _ = sampler.step(key, carry[0])
            return (state, carry[1] + state.position @ state.position), None

        start = sampler.init(jnp.zeros(2)), 0.0
        return jax.lax.scan(step, start, jax.random.split(key, steps))[0][1] / steps

    return jax.vmap(chain)(jax.random.split(jax.random.key(1), chains))
