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
# # 10. Designing a flow
#
# The paper ends with a lesson: a well chosen drift gains much, and an arbitrary one little. It
# cannot say how to choose. This notebook computes the choice, and then asks whether it pays.
# `snakemake design` runs the full experiment.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## The slope of $\sigma^2$
#
# In the plane, take $J(x)=j(x)R$, where $R$ is the rotation by a right angle and $j$ is any
# function. The drift $-J\nabla U+\nabla\cdot J$ keeps $\pi$, and every flow that keeps $\pi$ has
# this form. Multiply the Poisson equation $-L\phi=f-\pi(f)$ by a function $v$, and integrate by
# parts:
#
# $$\pi\big(\nabla v\cdot(I-jR)\nabla\phi\big)=\pi\big(v\,(f-\pi(f))\big).$$
#
# Let $\phi^*$ solve the same equation for the reversed flow, with $-j$ in place of $j$. That is the
# *adjoint* equation. Change $j$ by a little $\delta j$, and put $v=\phi^*$. What remains is
#
# $$\delta\sigma^2=2\,\pi\big(\delta j\;\nabla\phi^*\cdot R\nabla\phi\big).$$
#
# So two solves tell us, at every point at once, whether the flow should turn faster or more slowly
# there. Our target is a *hook*, a ridge with one bend, and $f$ is the height $x_2$.


# %%
def potential(x):
    return (x[0] - 1) ** 2 / 8 + 2 * (x[1] - np.logaddexp(0, 2 * x[0])) ** 2


hook = nonrev.Target(2, potential, None, {"height": lambda x: x[1]}, x0=[1, 2])
x1, x2 = np.meshgrid(np.linspace(-7, 9, 321), np.linspace(-2, 20, 441))
grid = np.stack([x1, x2], axis=-1)
mass = np.exp(-hook.potential(grid))
mass /= mass.sum()


def slopes_of_phi(alpha):
    phi = exact.poisson_solution(hook, alpha, rtol=0.01)(grid)[..., 0]
    by_x2, by_x1 = np.gradient(phi, 0.05)
    return by_x1, by_x2


(phi_1, phi_2), (adjoint_1, adjoint_2) = slopes_of_phi(2), slopes_of_phi(-2)
slope = np.nan_to_num(2 * mass * (adjoint_1 * phi_2 - adjoint_2 * phi_1))

figure, axes = plt.subplots(figsize=(5.5, 3.4))
top = abs(slope).max()
shades = axes.pcolormesh(x1, x2, slope / top, cmap="RdBu_r", vmin=-1, vmax=1)
axes.contour(x1, x2, hook.potential(grid), [1, 4], colors="black", linewidths=0.4)
figure.colorbar(shades, label=r"slope of $\sigma^2$ in $j(x)$, scaled")
axes.set(xlabel="$x_1$", ylabel="$x_2$", title="Blue places would gain from a faster turn")
plt.show()

# %% [markdown]
# We can test the formula. Raising $j$ by the same amount everywhere is raising $\alpha$, so the sum
# of this picture must be the slope of the curve $\sigma^2(\alpha)$.

# %%
low, high = (exact.asymptotic_variance(hook, alpha, rtol=0.01)[0] for alpha in (1.99, 2.01))
print(f"by the adjoint: {slope.sum():.1f}, by differences: {(high - low) / 0.02:.1f}")
assert np.isclose(slope.sum(), (high - low) / 0.02, rtol=0.02)

# %% [markdown]
# ## Following the slope
#
# Left to itself, the slope would make the flow ever faster, since that never raises $\sigma^2$. But
# a scheme can follow a fast flow only with a short step. So `nonrev.design` holds the flow's
# stiffness fixed, and changes its shape. It designs the preconditioner in the same way.
#
# Then comes the real test. Each contender gets its best strength and step, and is judged by the
# mean square error of one chain of so many gradients, with its bias counted.

# %%
with warnings.catch_warnings(action="ignore"):  # the table marks the runs that were warned of
    found = nonrev.design(hook, gradients=20_000, seed=1, progress=False)
print(found)
found.plot()
plt.show()

# %% [markdown]
# The flow runs up one side of the ridge and down the other. A constant $J$ does that too, but it
# must keep to the contours of $U$, so a chain near the bottom stays there. The designed flow can
# cross them, and can be slow wherever a fast turn would limit the step.
#
# A gain that was found by a search should be checked on fresh noise. We run 64 chains of each
# contender, and compare their averages with the exact mean.

# %%
figure, axes = plt.subplots(figsize=(6, 2.6))
errors = {}
for row in found.table.itertuples():
    with warnings.catch_warnings(action="ignore"):
        run = nonrev.sample(hook, steps=20_000, chains=64, seed=2, **row.settings)
    errors[row.contender] = run.chain_means[:, 0] - exact.mean(hook)[0]
    axes.plot(errors[row.contender], [row.contender] * 64, "|", markersize=12)
axes.axvline(0, color="black", linewidth=0.7)
axes.set(xlabel="error of one chain's average")
plt.show()
assert np.nanstd(errors["designed flow"]) < np.std(errors["MALA"]) / 2

# %% [markdown]
# ## When it does not pay
#
# Three things can spoil this. The design took hundreds of times the gradients of the one chain
# that it serves, so it pays only if many such averages are needed. A step with $J(x)$ takes longer,
# so on a cheap potential the gain in seconds is smaller. And between wells, MALA's long steps can
# jump a low barrier, which a flow has to climb. There the flow often loses, and `design` says so.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Show that the slope vanishes everywhere at $j=0$. Why must a design start from a flow?
# 2. For $f=|x|^2$ under $N(0,I)$, no constant $J$ changes $\sigma^2$. Design a flow for it, and
#    look at the streamlines. Does it beat MALA?
