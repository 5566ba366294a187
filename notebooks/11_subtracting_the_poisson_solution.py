# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#     notebook_metadata_filter: -jupytext.text_representation.jupytext_version
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. Subtracting the Poisson solution
#
# A skew drift lowers $\sigma^2$ by changing the dynamics. One can also keep the dynamics and change
# the observable. The paper lists this among its open problems, and it is what pays on the paper's
# own molecule. `nonrev.estimate` does it unasked. Here we do it by hand, to see how.

# %%
import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial import chebyshev
from scipy.integrate import cumulative_trapezoid

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## An observable without variance
#
# The generator of the reversible dynamics is $L\psi=\Delta\psi-\nabla U\cdot\nabla\psi$. Since
# $e^{-U}L\psi=\nabla\cdot(e^{-U}\nabla\psi)$ is a divergence, $\pi(L\psi)=0$ for every smooth and
# bounded $\psi$. So $f+L\psi$ has the same mean as $f$, and any chain that samples $\pi$ may
# average it in place of $f$.
#
# The best choice is the solution $\phi$ of the Poisson equation $-L\phi=f-\pi(f)$. Then $f+L\phi$
# is the constant $\pi(f)$. For any other $\psi$, the Poisson solution of $f+L\psi$ is $\phi-\psi$,
# and the paper's formula for the asymptotic variance gives
#
# $$\sigma^2_{f+L\psi}=2\,\pi\big(|\nabla\phi-\nabla\psi|^2\big).$$
#
# So $\psi$ need only follow the steep parts of $\phi$. A poor $\psi$ costs variance, but adds no
# bias.
#
# ## Functions of one variable
#
# Where a barrier makes $f$ slow, $\phi$ is nearly flat in each well, and steps up in between. If a
# *collective variable* $\xi(x)$ leads across the barrier, a function $g(\xi)$ can make that step.
# By the chain rule,
#
# $$Lg(\xi)=g'(\xi)\,L\xi+g''(\xi)\,|\nabla\xi|^2,\qquad L\xi=\Delta\xi-\nabla U\cdot\nabla\xi.$$
#
# The chain has already computed $\nabla U$, so this takes no further gradient. For $g$ we take a
# sum of Chebyshev polynomials in $w=u/\sqrt{1+u^2}$, where $u$ is $\xi$ scaled to its range. They
# stay bounded in the tails.
#
# Which coefficients? The variance of a long average is that of its *batch means*, so we fit the
# batch means of $f$ to those of each $Lg$ by least squares. A fit to single draws would minimise
# the wrong thing: $Lg$ is very noisy from step to step, but that noise soon averages out.

# %%
DEGREE = 12


class Basis:
    """Chebyshev polynomials of w, for a variable with these draws."""

    def __init__(self, draws):
        low, high = np.quantile(draws, [0.005, 0.995])
        self.centre = (low + high) / 2
        self.unit = (high - low) / 2

    def __call__(self, xi):
        """Return g, g′ and g″, with the polynomials on the first axis."""
        u = (xi - self.centre) / self.unit
        w = u / np.sqrt(1 + u**2)
        w_slope = (1 + u**2) ** -1.5 / self.unit
        w_curvature = -3 * u * (1 + u**2) ** -2.5 / self.unit**2
        polynomials = np.eye(DEGREE + 1)[:, 1:]
        T, dT, ddT = (chebyshev.chebval(w, chebyshev.chebder(polynomials, n)) for n in range(3))
        return T, dT * w_slope, ddT * w_slope**2 + dT * w_curvature


def learn(xi, L_xi, squared_gradient, batch=250):
    """Return the learned φ of f = ξ, and f + Lφ. The arrays have a row for each chain.

    φ is fitted to the even chains, and f + Lφ is that of the odd ones.
    """
    basis = Basis(xi)
    _, slope, curvature = basis(xi)
    L_g = slope * L_xi + curvature * squared_gradient
    covariates = L_g[:, ::2].reshape(DEGREE, -1, batch).mean(axis=2).T
    values = xi[::2].reshape(-1, batch).mean(axis=1)
    fit, *_ = np.linalg.lstsq(covariates - covariates.mean(axis=0), values.mean() - values)
    return lambda points: fit @ basis(points)[0], xi[1::2] + np.tensordot(fit, L_g[:, 1::2], 1)


def show(grid, learned, reference, label, plain, corrected):
    """Draw both φ, and the running means of eight chains before and after the correction."""
    _, (left, right) = plt.subplots(1, 2, figsize=(7.5, 2.8))
    left.plot(grid, reference - reference.mean(), linewidth=4, alpha=0.5, label=label)
    left.plot(grid, learned - learned.mean(), color="black", linewidth=1, label="learned")
    left.set(xlabel=r"$\xi$", ylabel=r"$\phi$, less a constant")
    left.legend()
    steps = np.arange(1, plain.shape[1] + 1)
    for values, colour, name in ((plain, "C1", "$f$"), (corrected, "C0", r"$f+L\phi$")):
        lines = right.plot(steps[1000:], (values.cumsum(axis=1) / steps).T[1000:], colour, lw=0.7)
        lines[0].set_label(name)
    right.set(xlabel="steps", ylabel="running mean")
    right.legend()
    plt.show()


# %% [markdown]
# ## A double well
#
# On the line, $\xi=x$ and $L\xi=-U'$. The exact $\phi$ is known here, so we can see how much of it
# a run can learn.

# %%
well = nonrev.Target(1, lambda x: 3 * (x[0] ** 2 - 1) ** 2 + 0.4 * x[0], x0=[-1])
chain = {"scheme": "underdamped", "steps": 25_000, "burn_in": 2000, "thin": 1, "progress": False}
run = nonrev.sample(well, dt=0.12, friction=2, seed=1, **chain)
x = run.draws[..., 0]
phi, corrected = learn(x, -well.gradient(run.draws)[..., 0], squared_gradient=1)

grid = np.linspace(-1.4, 1.4, 200)
exact_phi = exact.poisson_solution(well)(grid[:, None])[:, 0]
show(grid, phi(grid), exact_phi, "exact", x[1::2], corrected)
assert np.std(phi(grid) - exact_phi) < 0.02 * np.std(exact_phi)

means = corrected.mean(axis=1)
print(f"exact mean   {exact.mean(well)[0]:.5f}")
print(f"plain        {run.mean[0]:.5f} ± {run.stderr[0]:.5f}")
print(f"corrected    {means.mean():.5f} ± {means.std(ddof=1) / np.sqrt(8):.5f}")

# %% [markdown]
# The chain has a momentum, and is not the diffusion whose generator is $L$. That does not matter,
# since $f+L\phi$ is constant at every point, however the chain came there.
#
# ## The dimer
#
# The paper's molecule has 32 coordinates, and its observable is the stretch $\xi=(r-r_0)/2w$ of a
# bond of length $r$. In the plane, with both atoms free to move, $|\nabla r|^2=2$ and
# $\Delta r=2/r$. The default has $2w=1$.
#
# No exact $\phi$ is known. For comparison we solve the dimer without its solvent, where $r$ has the
# density $\rho\propto r\,e^{-V(r)}$, and the Poisson equation is $-2(\rho\phi')'=\rho\,(f-\pi(f))$.

# %%
dimer = nonrev.targets.dimer()
run = nonrev.sample(dimer, dt=0.06, friction=2, seed=1, **chain)
box = dimer.settings["box"]
bond = run.draws[..., 0:2] - run.draws[..., 2:4]
bond -= box * np.round(bond / box)
r = np.linalg.norm(bond, axis=-1)
xi = r - 2 ** (1 / 6)
gradient = dimer.gradient(run.draws)
pull = np.sum((gradient[..., 0:2] - gradient[..., 2:4]) * bond, axis=-1) / r
phi, corrected = learn(xi, 2 / r - pull, squared_gradient=2)

grid = np.linspace(-0.6, 1.6, 2201)
density = (grid + 2 ** (1 / 6)) * np.exp(-((4 * grid * (1 - grid)) ** 2))
flux = cumulative_trapezoid(density * (grid - np.average(grid, weights=density)), grid, initial=0)
bulk = (grid > -0.2) & (grid < 1.2)
alone = cumulative_trapezoid(-flux[bulk] / (2 * density[bulk]), grid[bulk], initial=0)
show(grid[bulk], phi(grid[bulk]), alone, "without solvent", xi[1::2], corrected)

# %% [markdown]
# The solvent is thin, so it hardly changes $\phi$. What noise is left comes from collisions, which
# no function of the bond alone can foresee.
#
# ## The same in `estimate`
#
# `estimate` sums these functions inside its kernel, with derivatives from its tracer, and keeps no
# draw for them. It corrects each sixteenth of the run by a fit to the rest. You can name further
# variables, and it then also fits their products with the functions of $\xi$. Here is one that
# counts the solvent at the dimer's ends, which stops it from stretching, less that at its waist.


# %%
def contacts(x):
    positions = x.reshape(-1, 2)
    offsets = positions[2:, None] - positions[:2]
    offsets = offsets - box * np.round(offsets / box)
    bond = positions[0] - positions[1]
    bond = bond - box * np.round(bond / box)
    outwards = np.stack([bond, -bond]) / np.sqrt(bond @ bond)
    beyond = np.sum(offsets * outwards, axis=-1)
    return np.sum(beyond * np.exp(-np.sum(offsets**2, axis=-1) / 0.6))


for variables in (None, {"contacts": contacts}):
    run = nonrev.estimate(dimer, ess=10**5, collective_variables=variables, seed=1, progress=False)
    gradients = run.chains * run.gradient_evaluations
    print(
        f"named: {list(variables or [])}, mean {run.mean[0]:.4f} ± {run.stderr[0]:.4f}, gradients "
        f"for a sample {gradients / run.ess[0]:.1f}, or {gradients / run.plain.ess[0]:.0f} plain"
    )
    assert run.ess[0] > 5 * run.plain.ess[0]

# %% [markdown]
# ## What can go wrong
#
# The fit removes the noise, and leaves whatever the chain has missed. If a chain stalls at the
# mouth of a narrow region, the corrected mean is as wrong as before, with a far smaller error bar.
# So `estimate` still asks for 4000 plain effective samples, and does without the method in a
# funnel.
#
# The identity $\pi(L\psi)=0$ also needs a continuous $\nabla\psi$, and no wall. A variable with a
# kink gives a bias, so `estimate` searches for kinks and leaves such a variable out.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Take $\psi=|x|$ under $N(0,1)$. Away from 0, $L\psi=-|x|$, whose mean is not zero. What is
#    missing?
# 2. Replace $\phi$ by $c\,\phi$. For which $c$ is the variance lower than that of $f$?
