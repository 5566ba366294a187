"""Three schemes from the paper's sequels, on a tilted double well. Notebook 12 derives them.

It is an example for the experiment `custom`, which reads `target` and `schemes`.
"""

import numpy as np

import nonrev


def heun(x, sde):
    """Heun's scheme: average the drift at x and at Euler's prediction, with the same noise."""
    kick = np.sqrt(2 * sde.dt) * sde.normal()
    slope = sde.drift(x)
    prediction = x + sde.dt * slope + kick
    return x + sde.dt * (slope + sde.drift(prediction)) / 2 + kick


def perturbed(x, sde, p, *, friction=1.0):
    """dx = (p − αJ∇U) dt, dp = −(∇U + αJp + γp) dt + √(2γ) dW, with the friction γ.

    Two exact half steps of the friction and the noise surround Heun's step for the rest.
    """

    def slopes(x, p):
        return p - sde.skew(sde.gradient(x)), -sde.gradient(x) - sde.skew(p)

    def refresh(p):
        kept = np.exp(-friction * sde.dt / 2)
        return kept * p + np.sqrt(1 - kept**2) * sde.normal()

    p = refresh(p)
    dx, dp = slopes(x, p)
    next_dx, next_dp = slopes(x + sde.dt * dx, p + sde.dt * dp)
    return x + sde.dt * (dx + next_dx) / 2, refresh(p + sde.dt * (dp + next_dp) / 2)


def diffusion(x, boost):
    """D(x), which is largest on the barrier between the wells."""
    return 1 + boost * np.exp(-2 * x[0] ** 2)


def variable_diffusion(x, sde, *, boost=4.0):
    """MALA with the local step size dt·D(x). The Metropolis–Hastings step supplies the drift ∇D."""

    def log_flux(start, end):
        """Return log π(start) + log q(end | start), up to a constant."""
        h = sde.dt * diffusion(start, boost)
        kick = end - start + h * sde.gradient(start)
        return -sde.potential(start) - kick @ kick / (4 * h) - len(x) / 2 * np.log(h)

    h = sde.dt * diffusion(x, boost)
    y = x - h * sde.gradient(x) + np.sqrt(2 * h) * sde.normal()
    if np.log(sde.uniform()) < log_flux(y, x) - log_flux(x, y):
        return y
    return x


schemes = [
    nonrev.Scheme(heun, order=2),
    nonrev.Scheme(perturbed, order=2, start=lambda x, sde: [sde.normal()]),
    nonrev.Scheme(variable_diffusion, order=None),
]


def potential(x):
    return 2 * (x[0] ** 2 - 1) ** 2 + 2 * (x[1] - x[0] ** 2 / 2) ** 2 + x[0] / 4


observables = {"x1": lambda x: x[0], "x2": lambda x: x[1]}
target = nonrev.Target(2, potential, observables=observables, x0=[-1, 0.5])
