"""The same chains as each peer's own users would write them, in double precision.

Every function takes (chains, steps) and returns the chains' time averages.
"""

import math
from functools import partial

import numpy as np
from numba import njit

from nonrev import targets

WARPED = {"alpha": 5.0, "dt": 1e-3}
MALA = {"alpha": 0.0, "dt": 0.1}
PERIODIC = {"alpha": 1.0, "dt": 1e-3}
DIMER = {"alpha": 10.0, "dt": 1e-5}


def warped(x1, x2):
    """U and both components of its gradient, for scalars or for arrays of any library."""
    height = x2 + 0.05 * x1 * x1 - 5
    return 0.01 * x1 * x1 + height * height, 0.02 * x1 + 0.2 * x1 * height, 2 * height


scalar_warped = njit(fastmath=True)(warped)


@njit(fastmath=True)
def _warped_euler(random, steps, alpha, dt):
    x1 = x2 = total = 0.0
    for _ in range(steps):
        _, g1, g2 = scalar_warped(x1, x2)
        x1 += math.sqrt(2 * dt) * random.standard_normal() - dt * (g1 + alpha * g2)
        x2 += math.sqrt(2 * dt) * random.standard_normal() - dt * (g2 - alpha * g1)
        total += x1 * x1 + x2 * x2
    return total / steps


@njit(fastmath=True)
def _warped_mala(random, steps, alpha, dt):
    x1 = x2 = total = 0.0
    u, g1, g2 = scalar_warped(x1, x2)
    for _ in range(steps):
        z1, z2 = random.standard_normal(), random.standard_normal()
        y1, y2 = x1 + math.sqrt(2 * dt) * z1 - dt * g1, x2 + math.sqrt(2 * dt) * z2 - dt * g2
        v, h1, h2 = scalar_warped(y1, y2)
        back = (x1 - y1 + dt * h1) ** 2 + (x2 - y2 + dt * h2) ** 2
        if math.log(random.random()) < u - v + (z1 * z1 + z2 * z2) / 2 - back / (4 * dt):
            x1, x2, u, g1, g2 = y1, y2, v, h1, h2
        total += x1 * x1 + x2 * x2
    return total / steps


@njit(fastmath=True)
def _periodic_euler(random, steps, alpha, dt):
    x1 = x2 = total = 0.0
    for _ in range(steps):
        s1, c1 = math.sin(2 * math.pi * x1), math.cos(2 * math.pi * x1)
        s2, c2 = math.sin(2 * math.pi * x2), math.cos(2 * math.pi * x2)
        g1, g2 = 20 * math.pi * c1 * c2, -20 * math.pi * s1 * s2
        total += 5 + 16 * (s1 * c1) ** 2 - 16 * (s2 * c2) ** 2
        x1 += math.sqrt(2 * dt) * random.standard_normal() - dt * (g1 + alpha * g2)
        x2 += math.sqrt(2 * dt) * random.standard_normal() - dt * (g2 - alpha * g1)
    return total / steps


@njit(fastmath=True)
def all_pairs_gradient(q, out):
    """∇U of the default dimer, with q and out of shape (16, 2). Returns ξ."""
    box, w, cutoff, xi = 12.0, 0.5, 2 ** (1 / 6), 0.0
    out[:] = 0
    for i in range(16):
        for j in range(i):
            dx, dy = q[i, 0] - q[j, 0], q[i, 1] - q[j, 1]
            dx, dy = dx - box * np.rint(dx / box), dy - box * np.rint(dy / box)
            squared = dx * dx + dy * dy
            if i == 1:
                stretch = (math.sqrt(squared) - cutoff - w) / w
                pull, xi = (
                    -4 * stretch * (1 - stretch**2) / (w * math.sqrt(squared)),
                    (stretch + 1) / 2,
                )
            elif squared < cutoff**2:
                pull = 24 * (1 - 2 / squared**3) / squared**4
            else:
                continue
            out[i, 0] += pull * dx
            out[i, 1] += pull * dy
            out[j, 0] -= pull * dx
            out[j, 1] -= pull * dy
    return xi


_LATTICE = targets.dimer().x0.reshape(16, 2)


@njit(fastmath=True)
def _dimer_euler(random, steps, alpha, dt):
    q, g, total = _LATTICE.copy(), np.empty((16, 2)), 0.0
    for _ in range(steps):
        total += all_pairs_gradient(q, g)
        for i in range(16):
            for k in range(2):
                drift = g[i, k] + alpha * (g[(i + 1) % 16, k] - g[i - 1, k])
                q[i, k] += math.sqrt(2 * dt) * random.standard_normal() - dt * drift
    return total / steps


def _one_by_one(chain, settings, chains, steps):
    random = np.random.default_rng(1)
    return np.array([chain(random, steps, **settings) for _ in range(chains)])


scalar_warped_euler = partial(_one_by_one, _warped_euler, WARPED)
scalar_warped_mala = partial(_one_by_one, _warped_mala, MALA)
scalar_periodic_euler = partial(_one_by_one, _periodic_euler, PERIODIC)
scalar_dimer_euler = partial(_one_by_one, _dimer_euler, DIMER)


def warped_drift(x, stack):
    _, g1, g2 = warped(*x)
    return -stack([g1 + WARPED["alpha"] * g2, g2 - WARPED["alpha"] * g1])


def numpy_warped_euler(chains, steps):
    random, dt = np.random.default_rng(1), WARPED["dt"]
    x, total = np.zeros((2, chains)), np.zeros(chains)
    for _ in range(steps):
        x += dt * warped_drift(x, np.stack) + math.sqrt(2 * dt) * random.standard_normal(x.shape)
        total += x[0] ** 2 + x[1] ** 2
    return total / steps
