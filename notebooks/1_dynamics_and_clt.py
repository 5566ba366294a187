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
# # 1. The dynamics, and why a time average has a Gaussian error
#
# These notebooks teach the theory, and are meant to be read in order. If you would rather
# begin by using the library, go to the tutorial beside them.
#
# We want the mean $\pi(f)=\int f\,d\pi$ of an *observable* $f$ under a density
# $\pi\propto e^{-U}$. The function $U$ is called the *potential*. We follow the random path
#
# $$dX=-(I+\alpha J)\nabla U(X)\,dt+\sqrt2\,dW,\qquad J^\top=-J,$$
#
# in which $W$ is Brownian motion, and we average along it: $\pi_T(f)=\frac1T\int_0^T f(X_t)\,dt$.
# The term with the antisymmetric matrix $J$ is the *skew drift*, and $\alpha$ is its strength.
# This notebook shows that $\alpha$ leaves $\pi$ alone, and that one linear equation gives the size
# of the error.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats

import nonrev

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## The skew drift moves mass around without piling it up
#
# The extra drift $\gamma=-J\nabla U$ is at right angles to $\nabla U$, so it runs along the level
# sets of $\pi$. The mass that it carries, $\pi\gamma=J\nabla\pi$, has divergence
# $\sum_{ij}J_{ij}\,\partial_i\partial_j\pi$. That pairs an antisymmetric matrix with a symmetric
# one, and is zero. So the stationary Fokker-Planck equation does not notice $\alpha$.
#
# Our example is the paper's *warped Gaussian*, $U=x_1^2/100+(x_2+x_1^2/20-5)^2$. It is a long,
# thin ridge, bent into an arch.

# %%
warped = nonrev.targets.warped_gaussian()
x1, x2 = np.meshgrid(np.linspace(-14, 14, 281), np.linspace(-6, 9, 151))
grid = np.stack([x1, x2], axis=-1)


def current(x):
    return -np.exp(-warped.potential(x))[..., None] * (warped.gradient(x) @ warped.J.T)


terms = [(current(grid + h) - current(grid - h)) @ h / (2 * h @ h) for h in 1e-4 * np.eye(2)]
divergence, largest_term = abs(terms[0] + terms[1]).max(), abs(terms[0]).max()
print(f"The two terms of the divergence reach {largest_term:.2g}, and their sum {divergence:.0e}.")
assert divergence < 1e-6 * largest_term

figure, axes = plt.subplots(figsize=(6, 3))
shades = axes.contourf(x1, x2, np.exp(-warped.potential(grid)), cmap="Blues")
flow = np.where(warped.potential(grid)[..., None] < 5, current(grid), np.nan)
axes.streamplot(x1, x2, flow[..., 0], flow[..., 1], color="black", linewidth=0.5, density=1.5)
axes.set(xlabel="$x_1$", ylabel="$x_2$", title="The skew drift circles along the ridge")
figure.colorbar(shades, label="$e^{-U}$")
plt.show()

# %% [markdown]
# Here are two paths of the same duration. Without the skew drift a path jitters about its start.
# With it, the path is carried along the arch and back.

# %%
figure, panels = plt.subplots(1, 2, figsize=(7.5, 2.6), sharex=True, sharey=True)
for axes, alpha in zip(panels, (0, 10), strict=True):
    given = {"scheme": "euler", "dt": 1e-3, "x0": [0, 5], "chains": 1, "seed": 1}
    with warnings.catch_warnings(action="ignore"):  # far too short for an error bar
        run = nonrev.sample(warped, alpha=alpha, steps=20_000, thin=10, **given)
    axes.contour(x1, x2, warped.potential(grid), [1, 4], colors="0.6", linewidths=0.5)
    axes.plot(*run.draws[0].T, linewidth=0.4)
    axes.set(xlabel="$x_1$", title=rf"$\alpha={alpha}$")
panels[0].set_ylabel("$x_2$")
plt.show()

# %% [markdown]
# ## From the Poisson equation to the central limit theorem
#
# The *generator* $L=-(I+\alpha J)\nabla U\cdot\nabla+\Delta$ gives the rate at which the expected
# value of a function changes along the path. Suppose that $\phi$ solves the *Poisson equation*
#
# $$-L\phi=f-\pi(f).$$
#
# Itô's formula, $d\phi(X)=L\phi\,dt+\sqrt2\,\nabla\phi\cdot dW$, then splits the error in two:
#
# $$T\,\big(\pi_T(f)-\pi(f)\big)
# =\underbrace{\phi(X_0)-\phi(X_T)}_{\text{stays bounded}}
# +\underbrace{\sqrt2\int_0^T\nabla\phi(X_t)\cdot dW_t}_{\text{grows like }\sqrt T}.$$
#
# The second term is a martingale, and its variance grows at the rate $2\,\pi(|\nabla\phi|^2)$. So
# $\sqrt T\,(\pi_T(f)-\pi(f))$ tends to $N(0,\sigma^2)$, where
#
# $$\sigma^2=2\,\pi\big(|\nabla\phi|^2\big)=2\,\langle\phi,\,f-\pi(f)\rangle_\pi .$$
#
# This $\sigma^2$ is the *asymptotic variance*. Its two forms agree by an integration by parts, in
# which the skew term drops out.
#
# Take the standard Gaussian in the plane and $f=l\cdot x$. Then $\phi=v\cdot x$ with
# $(I-\alpha J)v=l$, and $\sigma^2=2|v|^2=2|l|^2/(1+\alpha^2)$.

# %%
vector, alpha = np.array([1.0, 0.0]), 2.0
plane = nonrev.targets.gaussian(linear=vector)
v = np.linalg.solve(np.eye(2) - alpha * plane.J, vector)
forms = {
    "2 π(|∇φ|²)": 2 * v @ v,
    "2 ⟨φ, f⟩": 2 * v @ vector,
    "2 / (1 + α²)": 2 / (1 + alpha**2),
    "nonrev.exact": nonrev.exact.asymptotic_variance(plane, alpha)[0],
}
for name, value in forms.items():
    print(f"{name:13} {value:.6f}")
assert np.ptp(list(forms.values())) < 1e-9

# %% [markdown]
# The splitting of the error holds path by path. For Euler's scheme and a linear $\phi$ it is even
# exact, so we can check it to rounding error with a plain loop.

# %%
dt, steps = 0.01, 20_000
kicks = np.sqrt(2 * dt) * np.random.default_rng(1).standard_normal((steps, 2))
path = np.zeros((steps + 1, 2))
for n, kick in enumerate(kicks):
    path[n + 1] = path[n] - dt * (path[n] + alpha * plane.J @ path[n]) + kick

integral = dt * np.cumsum(path[:-1] @ vector)
martingale, boundary = np.cumsum(kicks @ v), (path[0] - path[1:]) @ v
assert np.allclose(integral, martingale + boundary)

figure, axes = plt.subplots(figsize=(6, 2.8))
times = dt * np.arange(1, steps + 1)
axes.plot(times, integral, linewidth=0.7, label=r"$\int_0^T f\,dt$")
axes.plot(times, martingale, linewidth=0.7, label="martingale")
axes.plot(times, boundary, linewidth=0.7, label=r"$\phi(X_0)-\phi(X_T)$")
axes.set(xlabel="$T$", ylabel="accumulated error")
figure.legend(loc="outside right center")
plt.show()

# %% [markdown]
# ## The theorem at work
#
# Now 2000 independent chains of length $T=200$, with and without the skew drift. The curves are
# not fits: their widths come from the Poisson equation.

# %%
figure, axes = plt.subplots(figsize=(6, 3))
z = np.linspace(-5, 5, 300)
for seed, alpha in enumerate([0.0, 2.0]):
    run = nonrev.sample(
        plane, scheme="euler", alpha=alpha, dt=dt, steps=steps, chains=2000, seed=seed
    )
    errors = np.sqrt(steps * dt) * run.chain_means[:, 0]
    law = stats.norm(scale=np.sqrt(nonrev.exact.asymptotic_variance(plane, alpha)[0]))
    assert stats.kstest(errors, law.cdf).pvalue > 1e-3
    axes.hist(errors, bins=50, density=True, alpha=0.45, color=f"C{seed}")
    axes.plot(z, law.pdf(z), color=f"C{seed}", label=rf"$\alpha={alpha:g}$")
axes.set(xlabel=r"$\sqrt{T}\,(\pi_T(f)-\pi(f))$", ylabel="density")
axes.legend()
plt.show()

# %% [markdown]
# At $\alpha=2$ the variance is a fifth of the reversible one, so a fifth of the time buys the same
# accuracy. The next notebook shows why the skew drift can never do harm, and when it stops helping.

# %% [markdown]
# ## Estimating $\sigma^2$ from a path: batch means
#
# Usually $\phi$ is unknown. Cut a long path into batches of duration $\tau$. If $\tau$ is far
# longer than the chain's memory, the batches' averages are nearly independent, and by the theorem
# each has the variance $\sigma^2/\tau$. Short batches miss correlations; long ones are few, and so
# noisy. `run.asymptotic_variance` chooses the length for you, and corrects the leading bias.

# %%
run = nonrev.sample(plane, scheme="euler", dt=dt, steps=400_000, thin=10, seed=3)
values = run.draws @ vector
for duration in (1, 5, 100):
    averages = values.reshape(-1, round(duration / (10 * dt))).mean(axis=1)
    estimate = duration * averages.var()
    error = estimate * np.sqrt(2 / len(averages))
    # For this process the correlation is exp(−t), so the shortfall of short batches is known.
    assert abs(estimate - 2 * (1 - (1 - np.exp(-duration)) / duration)) < 4 * error
    print(f"τ = {duration:3}: σ² ≈ {estimate:.2f} ± {error:.2f}, against the true 2")

# %% [markdown]
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Solve the Poisson equation for $f=x_1^2$ at $\alpha=0$. Check that $\sigma^2=2$ with
#    `nonrev.exact.asymptotic_variance`.
# 2. Replace $J$ in `current` by a symmetric matrix. Which assertion fails, and why?
# 3. Repeat the batch means at $\alpha=5$. Why do short batches now *overstate* $\sigma^2$?
