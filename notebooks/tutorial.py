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
# # 6. Your own target, from definition to verdict
#
# We fit a saturation curve, $y=a\,(1-e^{-kt})$ plus noise, to measurements that stop well before
# it levels off. The data fix the initial slope $ak$, but hardly $a$ or $k$ alone, so the posterior
# is a thin, bent ridge. Does a skew drift help here?

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import nonrev

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## Define it
#
# Write $U=-\log\pi$ as a NumPy function of one point; it may use data and helpers from
# around it. The sampler moves in all of $\mathbb R^d$, so a positive parameter goes in by its
# logarithm. We take $x=(a,\log k)$ with the priors $a\sim N(3,1)$ and $\log k\sim N(-1,1)$:
#
# $$U(x)=\sum_i\frac{\big(a\,(1-e^{-kt_i})-y_i\big)^2}{2s^2}
# +\frac{(a-3)^2}2+\frac{(\log k+1)^2}2 .$$

# %%
t, noise = np.linspace(0.1, 1, 10), 0.05
y = 3 * (1 - np.exp(-0.3 * t)) + noise * np.random.default_rng(0).standard_normal(len(t))


def potential(x):
    misfit = (x[0] * (1 - np.exp(-np.exp(x[1]) * t)) - y) / noise
    return (np.sum(misfit**2) + (x[0] - 3) ** 2 + (x[1] + 1) ** 2) / 2


target = nonrev.Target(2, potential, names=["a", "log k"])
print(target.explanation)

# %% [markdown]
# ## Sample it
#
# The start is poor on purpose. A warm-up finds the ridge,
# learns a linear preconditioner, and chooses $J$, $\alpha$ and $\Delta t$.

# %%
run = nonrev.sample(target, x0=[20, 2], steps=50_000, thin=25, seed=1, progress=False)
print(run)

# %% [markdown]
# ## Check it
#
# The splitting scheme has a small bias. `check_bias` compares it with MALA, which has none; a `z`
# beyond about 3 is a warning. It may point at either sampler, since MALA is slow to visit the
# narrow end of a ridge like this one.

# %%
check = run.check_bias(progress=False)
assert (check.difference.abs() < 0.1 * np.sqrt(run.variance)).all()
print(check[["mean", "mala_mean", "difference_se", "z"]].round(4))

# %% [markdown]
# In two dimensions we can also integrate on a grid, which shares no code with the sampler.

# %%
a, log_k = np.meshgrid(np.linspace(0.3, 8, 700), np.linspace(-2.8, 1.5, 700))
curves = a[..., None] * (1 - np.exp(-np.exp(log_k)[..., None] * t))
energy = ((((curves - y) / noise) ** 2).sum(axis=-1) + (a - 3) ** 2 + (log_k + 1) ** 2) / 2
truth = [np.average(values, weights=np.exp(-energy)) for values in (a, log_k)]
print("by quadrature:", np.round(truth, 4))
assert (abs(run.mean - truth) < 4 * run.stderr).all()

figure, axes = plt.subplots(figsize=(5.5, 3.2))
axes.plot(*run.draws[0].T, ".", markersize=2)
axes.contour(a, log_k, energy - energy.min(), levels=[2, 6], colors="black", linewidths=0.5)
axes.set(xlabel="$a$", ylabel=r"$\log k$", title="Draws of one chain, on contours of $U$")
plt.show()

# %% [markdown]
# ## The verdict
#
# `sweep` gives every $\alpha$, and MALA, the same number of gradients and the same preconditioner.
# On the left, a value above 1 beats MALA. On the right, the price in bias. Some runs warn that
# their chains stall at the ridge's narrow end, which is where MALA loses.

# %%
with warnings.catch_warnings(record=True) as caught:
    table, figure = nonrev.sweep(target, x0=[20, 2], gradients=300_000, seed=2, progress=False)
plt.show()
for warning in caught:
    print(str(warning.message).partition(", where")[0])

trusted = (
    table[table.scheme == "splitting"].groupby("alpha").filter(lambda r: r.bias_z.abs().max() < 3)
)
worst = trusted.loc[trusted.groupby("alpha").gain.idxmin()]
best = worst.loc[worst.gain.idxmax()]
print(f"Without visible bias, the best is α = {best.alpha:.2f}:")
print(f"{best.gain:.2f} ± {best.gain_se:.2f} times MALA's effective samples, for the slower mean.")
assert best.gain > worst.gain.iloc[0]

# %% [markdown]
# The dotted line is the warm-up's own $\alpha$, and it need not be the best, nor even beat MALA.
# The warm-up of `sample` keeps to the paper's scheme, and takes the strongest flow whose estimated
# bias is well below the run's error bar. It never compares with MALA; the sweep does.
#
# At $\alpha=0$ the splitting scheme is MALA with four gradients in six wasted, so it starts behind.
# The skew drift has to win that back before it gains anything. It does so when the target stays
# slow after the best linear change of variables, as a bent ridge does. If a target is close to
# Gaussian, the preconditioner has already done the work, and a scheme without bias is better.
#
# ## Or leave the choice to `estimate`
#
# It takes a wanted precision instead of a number of steps, uses a scheme without bias, and adds
# control variates where they help (notebook 9).

# %%
run = nonrev.estimate(target, x0=[20, 2], ess=10_000, seed=3, progress=False)
print(run)
assert (abs(run.mean - truth) < 4 * run.stderr).all()
run.plot()
plt.show()
