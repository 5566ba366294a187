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
# # 7. Bias against cost, and the splitting scheme
#
# A computer charges by the gradient, not by the unit of time. With $N$ steps of size $\Delta t$,
#
# $$\text{mean squared error}\;\approx\;
# \frac{\sigma^2(\alpha)}{N\Delta t}+\text{bias}(\alpha,\Delta t)^2 .$$
#
# A larger $\alpha$ lowers the first term, but forces a smaller step. Which effect wins?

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

# %% [markdown]
# ## On a standard Gaussian, Euler's scheme gives it all back
#
# Take three dimensions, $f=x_2+x_3$, and the best $J$ of unit norm, which rotates at the rate
# $\omega=\alpha/\sqrt2$. One Euler step multiplies the rotating plane by
# $1-\Delta t\,(1\pm i\omega)$, so the chain is stable only while
#
# $$\Delta t<\frac{2}{1+\omega^2}.$$
#
# Meanwhile $\sigma^2=2|l|^2/(1+\omega^2)$. The same factor appears in both. At the largest stable
# step, the error is $|l|^2/N$ **whatever $\alpha$ is**.

# %%
gaussian, budget = targets.gaussian(linear=[0, 1, 1]), 100_000
figure, axes = plt.subplots(figsize=(6, 3.2))
for index, alpha in enumerate([0, 5, 25]):
    limit = exact.euler_stability_limit(gaussian, alpha)
    steps = np.geomspace(1e-3, 0.98 * limit, 40)
    errors = [
        exact.euler_mean_squared_error(gaussian, alpha, dt=dt, steps=budget)[0] for dt in steps
    ]
    assert np.isclose(limit, 2 / (1 + alpha**2 / 2))
    assert np.isclose(errors[-1], 2 / budget, rtol=0.15)
    axes.loglog(steps, errors, color=f"C{index}", label=rf"$\alpha={alpha}$")

    run = nonrev.sample(
        gaussian, scheme="euler", alpha=alpha, dt=steps[30], steps=budget, chains=256, seed=index
    )
    squares = run.chain_means[:, 0] ** 2
    error = squares.std() / np.sqrt(run.chains)
    assert abs(squares.mean() - errors[30]) < 4 * error
    axes.errorbar(run.dt, squares.mean(), 1.96 * error, fmt="o", color=f"C{index}")
axes.axhline(2 / budget, color="black", linestyle=":", label="$|l|^2/N$")
axes.set(xlabel=r"$\Delta t$", ylabel="mean squared error")
axes.legend()
plt.show()

# %% [markdown]
# ## The best step shrinks like $N^{-1/3}$
#
# That observable has no bias. One that has, of order $\Delta t$, has an error of about
# $a\,\Delta t^2+b/(N\Delta t)$, which is least at $\Delta t\propto N^{-1/3}$ and there falls like
# $N^{-2/3}$. The paper quotes this bound for a torus. For $f=|x|^2/2$ in the plane, Euler's chain
# is an autoregression, so we can minimise its true error.

# %%
dts, alpha, budgets = np.geomspace(1e-5, 0.1, 2000), 2, np.geomspace(1e6, 1e10, 5)
spread, memory = 1 / (1 - dts * (1 + alpha**2) / 2), (1 - dts) ** 2 + (alpha * dts) ** 2
errors = (spread - 1) ** 2 + spread**2 * (1 + memory) / (1 - memory) / budgets[:, None]
best = np.column_stack([dts[errors.argmin(axis=1)], errors.min(axis=1)])
assert np.allclose(np.polyfit(np.log(budgets), np.log(best), 1)[0], [-1 / 3, -2 / 3], atol=0.01)

figure, axes = plt.subplots(figsize=(6, 3))
axes.loglog(dts, errors.T, label=[f"$N=10^{{{np.log10(N):.0f}}}$" for N in budgets])
axes.loglog(*best.T, "k*:", label="best step")
axes.set(xlabel=r"$\Delta t$", ylabel="mean square error", ylim=(1e-6, 0.1))
figure.legend(loc="outside right center")
plt.show()

# %% [markdown]
# ## Splitting
#
# The trouble is that Euler's step spirals outwards on a rotation. So treat the two parts apart:
#
# $$\text{MALA}(\Delta t/2)\;\to\;\text{flow of }\dot z=-\alpha J\nabla U\text{ for }\Delta t
# \;\to\;\text{MALA}(\Delta t/2).$$
#
# MALA keeps $\pi$ exactly, and so does the exact flow. The composition keeps $\pi$ without being
# reversible. The only bias comes from replacing the flow by one Runge-Kutta step. A step costs six
# gradients: one for each MALA move and four for the flow.
#
# Here are both steps in plain NumPy, for many chains at once. MALA proposes Euler's step, and
# accepts it with the probability that restores detailed balance.

# %%
random = np.random.default_rng(0)


def mala_step(target, x, dt):
    def log_density(to, start):  # of being at `start`, and proposing `to`
        miss = to - start + dt * target.gradient(start)
        return -target.potential(start) - (miss**2).sum(axis=1) / (4 * dt)

    proposal = x - dt * target.gradient(x) + np.sqrt(2 * dt) * random.standard_normal(x.shape)
    accept = np.log(random.random(len(x))) < log_density(x, proposal) - log_density(proposal, x)
    return np.where(accept[:, None], proposal, x)


def splitting_step(target, x, alpha, dt):
    def velocity(z):
        return -alpha * target.gradient(z) @ target.J.T

    x = mala_step(target, x, dt / 2)
    k1 = velocity(x)
    k2 = velocity(x + dt / 2 * k1)
    k3 = velocity(x + dt / 2 * k2)
    k4 = velocity(x + dt * k3)
    return mala_step(target, x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4), dt / 2)


plane = targets.gaussian(quadratic=np.eye(2) / 2)
x = np.zeros((20_000, 2))
for _ in range(20):
    x = splitting_step(plane, x, alpha=1, dt=0.5)
print("variances, which should be 1 ± 0.01:", x.var(axis=0).round(3))
assert abs(x.var(axis=0) - 1).max() < 4 * np.sqrt(2 / len(x))

# %% [markdown]
# On a rotation by the angle $\theta=\omega\Delta t$, the squared radius is multiplied by
# $1+\theta^2$ in Euler's step, but by $1-\theta^6/72+\theta^8/576$ in the Runge-Kutta step. The
# step may now shrink like $1/\alpha$ instead of $1/\alpha^2$, while $\sigma^2$ still falls like
# $1/\alpha^2$.

# %%
alpha = 4.0
figure, axes = plt.subplots(figsize=(6, 3.2))
grids = {"euler": [0.002, 0.005, 0.01, 0.02, 0.05], "splitting": [0.14, 0.17, 0.2, 0.25]}
for scheme, grid in grids.items():
    dts = np.array(grid)
    runs = [
        nonrev.sample(plane, scheme=scheme, alpha=alpha, dt=dt, steps=400_000, chains=64, seed=seed)
        for seed, dt in enumerate(dts)
    ]
    bias, error = np.transpose([(run.mean[0] - 1, run.stderr[0]) for run in runs])
    if scheme == "euler":
        predicted = 1 / (1 - dts * (1 + alpha**2) / 2) - 1
        assert (abs(bias - predicted) < 4 * error).all()
    else:
        # The flow's loss in a step, against the rate at which MALA restores it. Leading order only.
        predicted = -((alpha * dts) ** 6 / 72 - (alpha * dts) ** 8 / 576) / (2 * dts)
        assert (abs(bias - predicted) < 4 * error + 0.15 * abs(predicted)).all()
    bars = axes.errorbar(dts, abs(bias), 1.96 * error, fmt="o", label=scheme)
    axes.loglog(dts, abs(predicted), color=bars[0].get_color())
axes.set(xlabel=r"$\Delta t$", ylabel=r"|bias| of $|x|^2/2$")
axes.legend()
plt.show()

# %% [markdown]
# ## At equal cost on the warped Gaussian
#
# Here the slow direction is far slower than the stiff one, so there is much to gain before the step
# has to shrink. Each scheme gets 600,000 gradients a chain, at a step near its best in Figure 7.

# %%
warped, budget = targets.warped_gaussian(), 600_000
contenders = {
    "MALA": {"scheme": "metropolis", "dt": 0.2, "steps": budget},
    "Euler, α = 5": {"scheme": "euler", "alpha": 5, "dt": 0.03, "steps": budget},
    "splitting, α = 10": {"scheme": "splitting", "alpha": 10, "dt": 0.07, "steps": budget // 6},
}
errors = {}
for seed, (name, settings) in enumerate(contenders.items()):
    run = nonrev.sample(warped, chains=256, seed=seed, progress=False, **settings)
    assert run.gradient_evaluations == budget
    squares = (run.chain_means[:, 0] / exact.mean(warped)[0] - 1) ** 2
    errors[name] = squares.mean()
    print(f"{name:18} relative MSE {squares.mean():.1e} ± {squares.std() / 16:.0e}")
assert max(errors["splitting, α = 10"], errors["Euler, α = 5"]) < errors["MALA"] / 2

# %% [markdown]
# Both nonreversible schemes win clearly, and splitting only ties Euler. That is no conflict with
# the paper, which finds splitting an order of magnitude ahead: there it has six times Euler's
# gradients, and here both have the same. Splitting pulls ahead at a larger $\alpha$, and in longer
# runs, where Euler's bias forces an ever smaller step.
#
# Neither is safe at every step: the Runge-Kutta step is
# explicit too, and blows up once $\alpha\,\Delta t$ times the local curvature is too large. The
# workflow's Figure 7 shows where.
#
# ## At equal cost on the dimer
#
# The solvent's collisions are stiff. MALA rejects the occasional step that runs into one, so it can
# take large steps. Euler's scheme cannot reject, and has to resolve every collision. We give both
# the settings of notebook 6, and compare the variances of their averages after $N$ gradients, which
# are $\sigma^2/(N\Delta t)$. That leaves out Euler's bias, in its favour.

# %%
dimer, costs = targets.dimer(), {}
contenders = {
    "MALA": {"scheme": "metropolis", "dt": 2e-3, "steps": 200_000, "burn_in": 10_000},
    "Euler": {"scheme": "euler", "alpha": 10, "dt": 1e-5, "steps": 2_000_000, "burn_in": 100_000},
}
for name, settings in contenders.items():
    run = nonrev.sample(dimer, seed=1, progress=False, **settings)
    variance, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    costs[name] = variance / run.dt
    print(f"{name:6} σ² = {variance:.3f} ± {error:.3f}, ", end="")
    print(f"σ²/Δt = {costs[name]:.0f} ± {error / run.dt:.0f}")
assert costs["Euler"] > 20 * costs["MALA"]

# %% [markdown]
# The drift lowers $\sigma^2$, and still loses by far. A better integrator with a tuned strength and
# step size narrows the gap, but does not close it, as [When does a skew drift
# pay?](../paper/beyond.pdf) shows. Notebook 11 has a method that does gain on this molecule.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. `splitting_step` evaluates the gradient ten times. Which four can be reused?
# 2. Let `mala_step` accept every proposal. Predict the stationary variance, then measure it.
# 3. The Runge-Kutta step is stable on a rotation up to $\theta=\sqrt8$. At which $\alpha$ does
#    splitting blow up on the three-dimensional Gaussian at $\Delta t=0.1$?
