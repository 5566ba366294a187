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
# # 2. The spectral formula
#
# Split the generator as $L=S+\alpha A$. The reversible part $S=-\nabla U\cdot\nabla+\Delta$ is
# symmetric under $\pi$, and the flow $A=-J\nabla U\cdot\nabla$ is antisymmetric. One spectrum,
# which does not depend on $\alpha$, gives the whole curve $\sigma^2(\alpha)$.

# %%
import matplotlib.pyplot as plt
import numpy as np

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## The derivation
#
# Let $\pi(f)=0$, and apply $(-S)^{-1}$ to the Poisson equation $-(S+\alpha A)\phi=f$:
#
# $$(I-\alpha G)\,\phi=\hat f,\qquad G=(-S)^{-1}A,\qquad\hat f=(-S)^{-1}f.$$
#
# In the inner product $\langle g,h\rangle_1=\pi(\nabla g\cdot\nabla h)$ we have
# $\langle g,Gh\rangle_1=\langle g,Ah\rangle_\pi$, so $G$ is antisymmetric there, and its
# eigenvalues are $\pm i\lambda_n$. (That they are discrete is proved only for a bounded flow: see
# notebook 5.) On each eigenfunction the equation is a division by
# $1\mp i\alpha\lambda_n$. Since $\sigma^2=2\|\phi\|_1^2$,
#
# $$\sigma^2(\alpha)=2\|\hat f_N\|_1^2+2\sum_n\frac{|\hat f_n|^2}{1+\alpha^2\lambda_n^2},$$
#
# where $\hat f_n$ are the coefficients of $\hat f$, and $\hat f_N$ is its part in the null space
# of $A$. Three things follow:
#
# - $\sigma^2$ never rises as $|\alpha|$ grows, whatever the observable;
# - a mode starts to shrink at $\alpha\approx1/\lambda_n$;
# - the null space never shrinks. It holds all that the flow conserves, so every function of $U$.
#
# ## The two-dimensional example
#
# Take the standard Gaussian and $f=2x_1^2=r^2+r^2\cos2\theta$. The flow is a rigid rotation. It
# cannot touch $r^2$, and it spins $r^2\cos2\theta$ at the rate $2\alpha$, while $S$ damps both at
# the rate 2. So there is one eigenvalue, $\lambda=2/2=1$, and
#
# $$\sigma^2(\alpha)=4+\frac{4}{1+\alpha^2}.$$

# %%
plane = nonrev.targets.gaussian(quadratic=[[2, 0], [0, 0]])
spectrum = exact.spectrum(plane)
alphas = np.linspace(0, 6, 61)

assert np.allclose(spectrum.eigenvalues, [1])
assert np.allclose([spectrum.limit, 2 * spectrum.weights[0]], [4, 4])
assert np.allclose(spectrum.asymptotic_variance(alphas), 4 + 4 / (1 + alphas**2))

# %% [markdown]
# The solution $\phi$ shows the mechanism. As $\alpha$ grows, its angular part turns and fades, and
# the radial part is left.

# %%
x1, x2 = np.meshgrid(*2 * [np.linspace(-2.5, 2.5, 101)])
r2, theta = x1**2 + x2**2, np.arctan2(x2, x1)
figure, panels = plt.subplots(1, 3, figsize=(7.5, 2.5), sharey=True)
for axes, alpha in zip(panels, [0, 1, 10], strict=True):
    angular = (np.cos(2 * theta) - alpha * np.sin(2 * theta)) / (1 + alpha**2)
    phi = r2 / 2 * (1 + angular) - 1

    # Finite differences are exact for a quadratic, so this tests −Lφ = f − 2 to rounding error.
    d2, d1 = np.gradient(phi, 0.05, edge_order=2)
    laplacian = np.gradient(d1, 0.05, axis=1) + np.gradient(d2, 0.05, axis=0)
    generator = laplacian - (x1 + alpha * x2) * d1 - (x2 - alpha * x1) * d2
    assert np.allclose(-generator, 2 * x1**2 - 2)

    shades = axes.contourf(x1, x2, phi, levels=np.linspace(-1, 6, 15), extend="max")
    axes.set(title=rf"$\alpha={alpha}$", xlabel="$x_1$", aspect="equal")
panels[0].set_ylabel("$x_2$")
figure.colorbar(shades, ax=panels, label=r"$\phi$")
plt.show()

# %% [markdown]
# ## A target that is not Gaussian
#
# For the warped Gaussian and $f=|x|^2$, `exact.spectrum` finds the eigenvalues by Lanczos'
# iteration in a Hermite basis, and the limit from the functions of $U$. We compare the sum with
# direct solves of the Poisson equation, one for each $\alpha$.

# %%
warped = nonrev.targets.warped_gaussian()
spectrum = exact.spectrum(warped, alpha_max=300)
solved_at = np.array([0.1, 0.3, 1, 3, 10, 30, 100, 300])
direct = [exact.asymptotic_variance(warped, alpha)[0] for alpha in solved_at]
assert np.allclose(spectrum.asymptotic_variance(solved_at), direct, rtol=1e-6)

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
left.stem(spectrum.eigenvalues, spectrum.weights, basefmt=" ")
left.set(xlabel=r"$\lambda_n$", ylabel=r"weight $|\hat f_n|^2$", yscale="log", ylim=(1e-3, 1e7))
alphas = np.geomspace(0.1, 300, 200)
right.loglog(alphas, spectrum.asymptotic_variance(alphas), label="spectral formula")
right.loglog(solved_at, direct, "o", label="direct solve")
right.axhline(spectrum.limit, color="black", linestyle=":", label="null space")
right.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$")
right.legend()
plt.show()

share = spectrum.weights[spectrum.eigenvalues > 0.99].sum() * 2 / spectrum.asymptotic_variance(0)
print(f"Eigenvalues above 0.99 carry {share:.1%} of the reversible variance.")
print(f"The limit is {spectrum.limit:.1f}.")
assert share > 0.95 and spectrum.eigenvalues.max() < 1 + 1e-9

# %% [markdown]
# Nearly all the weight sits at $\lambda\approx1$, so $\sigma^2$ falls like $1/(1+\alpha^2)$ until
# it meets the floor. No eigenvalue exceeds 1: an integration by parts turns
# $\langle g,Ah\rangle_\pi$ into $\pm\pi(\nabla g\cdot J\nabla h)$, which gives
# $\lambda_n\le\|J\|$. So on **any** target, a skew drift of strength $\alpha$ lowers the variance
# by a factor of at most $1+\alpha^2\|J\|^2$. The warped Gaussian comes close to that best case.

# %% [markdown]
# ## The solution, and the flow
#
# `exact` takes any smooth target in the plane. Here is a tilted double well, with $f=x_1$. The
# value $\phi(x)$ is how much a chain that starts at $x$ adds to the integral of $f-\pi(f)$ over
# all time. Without a flow it is a cliff between the wells, and that steepness is $\sigma^2$. The
# flow runs along the contours of $U$, which are its *streamlines*. It smears $\phi$ out along
# them, and carries chains past the saddle.

# %%
well = nonrev.Target(
    2, lambda x: 2 * (x[0] ** 2 - 1) ** 2 + x[0] / 2 + 2 * x[1] ** 2, None, lambda x: x[0]
)
x1, x2 = np.meshgrid(np.linspace(-1.7, 1.7, 90), np.linspace(-1.5, 1.5, 80))
grid = np.stack([x1, x2], axis=-1)
slope = well.gradient(grid)
figure, panels = plt.subplots(1, 3, figsize=(8.5, 2.6), sharey=True)
for axes, alpha in zip(panels, [0, 2, 10], strict=True):
    phi = exact.poisson_solution(well, alpha, rtol=0.01)(grid)[..., 0]
    top = abs(phi).max()
    shades = axes.contourf(x1, x2, phi, np.linspace(-top, top, 21), cmap="RdBu_r")
    if alpha:  # the flow is −αJ∇U
        lines = {"color": "black", "linewidth": 0.4, "density": 0.7, "arrowsize": 0.6}
        axes.streamplot(x1, x2, -slope[..., 1], slope[..., 0], **lines)
    figure.colorbar(shades, ax=axes, ticks=[-top, 0, top], format="%.2f")
    axes.set(title=rf"$\phi$ at $\alpha={alpha}$", xlabel="$x_1$")
panels[0].set_ylabel("$x_2$")
plt.show()

# %% [markdown]
# ## The gap is another matter
#
# The *spectral gap* is the rate at which the dynamics forgets where it started. It is the least
# real part among the eigenvalues of $-L$, apart from 0. The paper stresses that a larger gap and
# a smaller $\sigma^2$ are different goals. On the standard Gaussian the gap is 1 at every $\alpha$,
# while $\sigma^2$ of $x_1$ falls to zero. On a Gaussian that is three times as long as it is wide,
# the gap grows fivefold, while $\sigma^2$ of $|\nabla U|^2$ does not move. On the double well one
# slow passage sets both, and they gain alike.

# %%
oval = nonrev.targets.gaussian(covariance=np.diag([9, 1]), quadratic=np.diag([1 / 81, 1]))
cases = {
    "round, $f=x_1$": nonrev.targets.gaussian(linear=[1, 0]),
    r"oval, $f=|\nabla U|^2$": oval,
    "double well, $f=x_1$": well,
}
alphas, gains = np.array([0, 0.5, 1, 1.5, 2.5, 4]), []
figure, panels = plt.subplots(1, 3, figsize=(8.5, 2.7), sharey=True)
for axes, (title, target) in zip(panels, cases.items(), strict=True):
    gaps = np.array([exact.spectral_gap(target, alpha, rtol=0.02) for alpha in alphas])
    variances = exact.spectrum(target, alpha_max=4, rtol=1e-3).asymptotic_variance(alphas)
    axes.semilogy(alphas, gaps / gaps[0], "o-", label="the gap grows by")
    axes.semilogy(alphas, variances[0] / variances, "s--", label=r"$\sigma^2$ falls by")
    axes.set(title=title, xlabel=r"$\alpha$")
    gains.append([gaps[-1] / gaps[0], variances[0] / variances[-1]])
panels[0].set_ylabel("factor")
panels[1].legend()
plt.show()
assert np.allclose(gains[:2], [[1, 17], [5, 1]]) and np.isclose(*gains[2], rtol=0.05)

# %% [markdown]
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Find the eigenvalue and the limit for $f=x_1x_2$ by hand, then by `exact.spectrum`.
# 2. Show that $f=-Sg$ gains nothing at any $\alpha$ when $g$ is a function of $U$. Which $f$ is
#    that for $g=U$ on the standard Gaussian?
