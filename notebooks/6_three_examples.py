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
# # 6. The three numerical examples
#
# Small versions of the paper's experiments, each checked against something that needs no
# simulation of the same kind. The workflow runs them in full.
#
# We use the Euler–Maruyama scheme, whose averages have a bias of order $\Delta t$, and MALA, which
# adds a Metropolis–Hastings step to it at $\alpha=0$. Notebook 7 writes MALA out. The *variance
# reduction* is $\sigma^2(0)/\sigma^2(\alpha)$, a comparison at equal time.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np

import nonrev
from nonrev import exact, targets

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True
# Some runs below are biased on purpose, so that the bias can be measured.
warnings.filterwarnings("ignore", "The chains do not sample the target")


def plot_variances(axes, alphas, runs, **style):
    values = [run.asymptotic_variance[0] for run in runs]
    errors = [1.96 * run.asymptotic_variance_se[0] for run in runs]
    axes.errorbar(alphas, values, errors, fmt="o", capsize=2, **style)
    axes.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$")


def agrees(run, value):
    return abs(run.asymptotic_variance[0] - value) < 4 * run.asymptotic_variance_se[0]


# %% [markdown]
# ## Two wells on a torus
#
# $U=\beta V$ with $V=\sin2\pi x_1\cos2\pi x_2$ and $\beta=10$. The paper reports a variance
# reduction of about 100 at $\alpha=10$, and writes the drift as $-(\beta I+\alpha J)\nabla V$. That
# is our drift at the strength $\alpha/\beta=1$, which by notebook 2 can at most halve $\sigma^2$.
# The claim needs the drift $-\beta(I+\alpha J)\nabla V$, which is how the paper's introduction
# defines it.

# %%
periodic = targets.periodic(beta=10)
variance = exact.spectrum(periodic, alpha_max=12).asymptotic_variance
printed, scaled = variance(0) / variance([1, 10])
print(f"variance reduction at α = 10: printed drift {printed:.2f}, scaled drift {scaled:.1f}")
assert printed < 2 < 70 < scaled

figure, axes = plt.subplots(figsize=(4.2, 3.2))
x1, x2 = np.meshgrid(*2 * [np.linspace(0, 1, 101)])
shades = axes.contourf(x1, x2, periodic.potential(np.stack([x1, x2], axis=-1)), 20)
figure.colorbar(shades, label="$U$")
axes.set(xlabel="$x_1$", ylabel="$x_2$", title="Opposite edges are joined", aspect="equal")
plt.show()

# %% [markdown]
# The paper sees no bias in this example, but it could not have. Its observable is
# $f=5+4\sin^24\pi x_1-4\sin^24\pi x_2$. A quarter turn about a well keeps $V$, the drift and
# Euler's scheme, and sends $f-5$ to $5-f$. So $f$ averages to 5 at any step size. The average of
# $V$ has no such protection.

# %%
step_sizes = [1.25e-4, 2.5e-4, 5e-4, 1e-3]
sizes = {"steps": 100_000, "burn_in": 5000, "chains": 64}
runs = [
    nonrev.sample(periodic, scheme="euler", alpha=1, dt=dt, seed=seed, **sizes)
    for seed, dt in enumerate(step_sizes)
]
bias = np.array([run.mean - exact.mean(periodic) for run in runs])
error = np.array([run.stderr for run in runs])
assert (abs(bias[:, 0]) < 4 * error[:, 0]).all() and (bias[:, 1] > 10 * error[:, 1]).all()

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
alphas = np.linspace(0, 12, 100)
left.semilogy(alphas, variance(alphas / 10), label="printed drift")
left.semilogy(alphas, variance(alphas), label="scaled drift")
left.set(xlabel=r"the paper's $\alpha$", ylabel=r"exact $\sigma^2$")
left.legend()
for k, name in enumerate(periodic.observable_names):
    right.errorbar(1e3 * np.array(step_sizes), bias[:, k], 1.96 * error[:, k], fmt="o-", label=name)
right.set(xlabel=r"$10^3\,\Delta t$", ylabel="bias of Euler's scheme")
right.legend()
plt.show()

# %% [markdown]
# ## The warped Gaussian
#
# $U=x_1^2/100+(x_2+bx_1^2-100b)^2$ is a long, thin, bent ridge, and $f=|x|^2$ changes along it. A
# reversible chain has to diffuse from end to end; the skew drift carries it there.
#
# It is tempting to remove Euler's bias with a Metropolis–Hastings step. But that enforces detailed
# balance, which is the very thing we set out to break. It rejects just enough moves to cancel the
# circulation, and the rejections make the chain slower than it was without the skew drift.

# %%
warped, alphas = targets.warped_gaussian(), [0, 2, 5]
sizes = {"dt": 2e-3, "steps": 4_000_000, "burn_in": 200_000, "chains": 48}
euler, adjusted = (
    [nonrev.sample(warped, scheme=scheme, alpha=a, seed=a, progress=False, **sizes) for a in alphas]
    for scheme in ("euler", "metropolis")
)
variance = exact.spectrum(warped).asymptotic_variance
assert all(agrees(run, variance(run.alpha)) for run in euler)
assert adjusted[-1].asymptotic_variance[0] > 10 * euler[-1].asymptotic_variance[0]

figure, axes = plt.subplots(figsize=(5.5, 3))
axes.semilogy(np.linspace(0, 5), variance(np.linspace(0, 5)), color="black", label="exact")
plot_variances(axes, alphas, euler, label="Euler")
plot_variances(axes, alphas, adjusted, label="with a Metropolis–Hastings step", mfc="none")
axes.legend()
plt.show()

# %% [markdown]
# ## A dimer in a solvent
#
# Two of 16 particles are bound by a double well, and all other pairs repel at short range. The
# observable $\xi$ is 0 when the dimer is compact and 1 when it is stretched. The paper gives no box
# length and prints the wells' half-distance as $w=0$; we fitted `box=12` and `w=0.5` to its
# results.
#
# The paper tries two matrices, both acting alike on the horizontal and the vertical coordinates.
# $J_1$ puts the particles on a ring: $(J_1g)_i=g_{i+1}-g_{i-1}$, so each is pushed by its
# neighbours' forces. $J_2$ couples the dimer alone: $(J_2g)_1=g_2$, $(J_2g)_2=-g_1$, and 0 for the
# solvent.
#
# There is no exact $\sigma^2$ in 32 dimensions. We can still check the mean against the dimer on
# its own, whose length has the density $r\,e^{-V_S(r)}$. The solvent is thin at this box length, so
# it should compress the dimer only a little.

# %%
r0, w = 2 ** (1 / 6), 0.5
r = np.linspace(0, 4, 4001)
xi, weight = (r - r0) / (2 * w), r * np.exp(-((1 - (r - r0 - w) ** 2 / w**2) ** 2))
alone = np.average(xi, weights=weight)

dimer = targets.dimer()
sizes = {"dt": 2e-3, "steps": 200_000, "burn_in": 10_000, "thin": 50}
mala = nonrev.sample(dimer, scheme="metropolis", seed=1, progress=False, **sizes)
print(f"mean of ξ: {mala.mean[0]:.3f} ± {mala.stderr[0]:.3f} in the solvent, {alone:.3f} alone")
assert 0 < alone - mala.mean[0] < 0.06

sizes = {"dt": 1e-5, "steps": 2_000_000, "burn_in": 100_000, "thin": 2000}
skewed = nonrev.sample(dimer, scheme="euler", alpha=10, seed=1, progress=False, **sizes)
assert abs(skewed.mean[0] - mala.mean[0]) < 4 * np.hypot(skewed.stderr[0], mala.stderr[0])
assert skewed.asymptotic_variance[0] < 0.6 * mala.asymptotic_variance[0]
for name, run in {"MALA": mala, "J₁, α = 10": skewed}.items():
    print(f"{name}: σ² = {run.asymptotic_variance[0]:.3f} ± {run.asymptotic_variance_se[0]:.3f}")

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
positions = mala.final_positions[0].reshape(-1, 2)
for index, centre in enumerate(positions):
    left.add_patch(plt.Circle(centre, 0.5, color="C1" if index < 2 else "C0"))
left.set(xlim=(0, 12), ylim=(0, 12), aspect="equal", title="one configuration")
right.hist(dimer.observables(mala.draws).ravel(), 60, density=True, alpha=0.5, label="in solvent")
right.plot(xi, weight / np.trapezoid(weight, xi), color="black", label="alone")
right.set(xlabel=r"$\xi$", ylabel="density", xlim=(-0.6, 1.6))
right.legend()
plt.show()

# %% [markdown]
# Both variances are per unit of time, and a unit of time took the skewed chain 200 times as many
# steps as MALA. At equal cost the drift therefore loses on the dimer, as notebook 7 measures.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Build $J_1$ and $J_2$ with `np.kron`, and compare them with `targets.dimer(J=...).J`. What are
#    their null spaces?
# 2. How does the exact variance reduction at $\alpha=10$ on the warped Gaussian change as $b\to0$?
#    Explain the limit with notebook 3.
