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
# # Tutorial: from your own potential to an estimate
#
# This tutorial needs NumPy and a little probability, and none of the theory. You will write down a
# distribution, estimate its means, look at the draws, meet a warning and cure it, and find out
# whether the paper's skew drift helps.
#
# Our example fits a saturation curve, $y=a\,(1-e^{-kt})$ plus noise, to ten measurements. They stop
# well before the curve levels off. So they fix the initial slope $ak$, but hardly $a$ or $k$ alone.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import nonrev

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

t, noise = np.linspace(0.1, 1, 10), 0.05
y = 3 * (1 - np.exp(-0.3 * t)) + noise * np.random.default_rng(0).standard_normal(len(t))

# %% [markdown]
# ## 1. Write the potential
#
# The *potential* $U$ is minus the logarithm of the density that you want to sample. You may leave
# out any constant. Write it as a NumPy function of one point `x`, and nonrev finds its gradient.
#
# The sampler moves through all real numbers, so a parameter that must be positive goes in by its
# logarithm. We take $x=(a,\log k)$, with the normal priors $a\sim N(3,1)$ and $\log k\sim N(-1,1)$.
# A *target* is the potential together with a place to start. Ours is a poor one, which does no
# harm.


# %%
def potential(x):
    misfit = (x[0] * (1 - np.exp(-np.exp(x[1]) * t)) - y) / noise
    return (np.sum(misfit**2) + (x[0] - 3) ** 2 + (x[1] + 1) ** 2) / 2


target = nonrev.Target(2, potential, names=["a", "log k"], x0=[20, 2])
print(target.explanation)

# %% [markdown]
# ## 2. Get an estimate
#
# `estimate` runs 16 *chains*. Each is a random walk that visits every place as often as the density
# says. Successive points of a chain are alike, so they are worth less than independent ones. The
# *effective sample size*, `ess`, is the number of independent points that would give the same
# precision. You say how many you want, and `estimate` chooses all else.

# %%
run = nonrev.estimate(target, ess=10_000, seed=1, progress=False)
print(run)

# %% [markdown]
# Read the table from the left. `mean` is the estimate, and `stderr` is its standard error, so the
# true mean lies within two of those about 95% of the time. That is not the uncertainty of the
# parameter itself, which does not shrink in a longer run. For that, read `sd`, its standard
# deviation, or the interval from `5%` to `95%`, which holds 90% of its probability. Each of these
# has its own standard error beside it. `r_hat` compares the chains with each other, and is close
# to 1 if they agree.
#
# In two dimensions we can check the answer by a sum over a grid, which needs no sampler.

# %%
a, log_k = np.meshgrid(np.linspace(0.3, 8, 700), np.linspace(-2.8, 1.5, 700))
curves = a[..., None] * (1 - np.exp(-np.exp(log_k)[..., None] * t))
energy = ((((curves - y) / noise) ** 2).sum(axis=-1) + (a - 3) ** 2 + (log_k + 1) ** 2) / 2
truth = [np.average(values, weights=np.exp(-energy)) for values in (a, log_k)]
print("by the grid:", np.round(truth, 4))
assert (abs(run.mean - truth) < 4 * run.stderr).all()

# %% [markdown]
# ## 3. Look at it
#
# `run.plot()` gives a row for each parameter. On the left, each chain's running mean should settle
# into the grey band. In the middle, no chain should stay apart from the others or stand still. On
# the right, the chains' histograms should agree.

# %%
run.plot()
plt.show()

# %% [markdown]
# `run.draws` holds points of every chain. They show that the distribution is a thin, bent ridge.

# %%
figure, axes = plt.subplots(figsize=(5.5, 3.2))
axes.plot(*run.draws[0].T, ".", markersize=2)
axes.contour(a, log_k, energy - energy.min(), levels=[2, 6], colors="black", linewidths=0.5)
axes.set(xlabel="$a$", ylabel=r"$\log k$", title="Draws of one chain, on contours of $U$")
plt.show()

# %% [markdown]
# ## 4. Meet a warning, and cure it
#
# `sample` is the tool for choosing things yourself. It takes as many steps as you ask for, by the
# *scheme*, or rule for one step, that you name. Suppose that we ask for too few steps of MALA,
# the standard Langevin sampler, which nonrev calls `"metropolis"`.

# %%
with warnings.catch_warnings(action="ignore"):  # the printed run repeats them
    short = nonrev.sample(target, scheme="metropolis", steps=300, seed=1)
print(short)
assert "too short" in " ".join(short.notes)

# %% [markdown]
# Do not use a result that has a warning. This run is too short: its chains have not yet been along
# the whole ridge, so its error bars are guesses. The cure for that is `extend`, which lets the same
# chains go on.

# %%
with warnings.catch_warnings(action="ignore"):
    longer = short.extend(200_000, progress=False)
print(longer)
assert (longer.stderr < short.stderr / 3).all()

# %% [markdown]
# The run is now long enough. But it warns that its chains stall where the ridge is too narrow
# for their step. More steps cannot cure that, since the fault is in the shape of the target.
# The lasting cure is to choose coordinates in which the ridge is straight. The data fix the slope
# $ak$, so we sample $\log a$ and $\log ak$. When you change coordinates, subtract the logarithm of
# the Jacobian from the potential, which here is $\log a$.


# %%
def parameters(z):
    return np.array([np.exp(z[0]), z[1] - z[0]])


straight = nonrev.Target(
    2, lambda z: potential(parameters(z)) - z[0], None, parameters, names=["a", "log k"], x0=[1, 0]
)
cured = nonrev.sample(straight, scheme="metropolis", steps=50_000, seed=1, progress=False)
print(cured)
assert not cured.notes and (abs(cured.mean - truth) < 4 * cured.stderr).all()

# %% [markdown]
# ## 5. Does a skew drift help?
#
# Often you cannot see how to straighten a ridge. The paper's remedy is to push the chain along it,
# by a *skew drift* of strength $\alpha$. That has a price. The schemes which follow the drift have
# a small *bias*, a systematic error that grows with $\alpha$ and with the step.
#
# So `sweep` judges a chain by its *mean square error*, which is its variance plus the square of its
# bias. It searches $\alpha$ and the step together, and gives each run, and MALA, the same number of
# gradient evaluations. We also ask for the *underdamped* chain, which has a momentum in place of a
# skew drift, and no bias. That is the rival to beat.

# %%
schemes = ["multistep", "underdamped"]
with warnings.catch_warnings(action="ignore"):  # the table repeats them
    table, figure = nonrev.sweep(target, schemes=schemes, gradients=60_000, seed=2, progress=False)
plt.show()

# %% [markdown]
# On the left, a value above 1 beats MALA. On the right is the bias, which should stay inside the
# grey band, where it is smaller than the error of one chain. Hollow points come from runs that
# gave a warning. The title is the advice.
#
# ## 6. A number to publish
#
# A row's `settings` suit one chain of that cost. A longer run would have the same bias and a
# smaller error bar, and so would look more precise than it is. Give the settings to `estimate`. It
# lowers the step until the bias is small, and counts what is left in the error bar.

# %%
best = table.loc[table.attrs["best"]]
final = nonrev.estimate(target, ess=20_000, seed=3, progress=False, **best.settings)
print(final)
assert (abs(final.mean - truth) < 4 * final.stderr).all()

# %% [markdown]
# A constant $J$ is only the simplest skew drift. `nonrev.design` finds one that depends on
# position, and can gain much more. Notebook 10 shows how.
#
# ## Where to go next
#
# - The numbered notebooks explain why the skew drift works, starting from the beginning.
# - `docs/models.md` shows how to pass data, and how to use angles, JAX or PyMC.
# - `docs/api.md` lists every argument and every warning.
