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
# # 8. Beyond the paper: its open problems
#
# The paper ends on five questions. Here is one answer to each, small enough to check. None of this
# is part of the replication. `snakemake beyond` measures the answers on the paper's examples.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import minimize_scalar

import nonrev
from nonrev import exact, targets

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True
# Some runs below are biased on purpose, so that the bias can be measured.
warnings.filterwarnings("ignore", "The chains do not sample the target")
random = np.random.default_rng(0)

# %% [markdown]
# ## An integrator made for this dynamics
#
# Euler's step spirals outwards on a rotation, and Runge-Kutta pays four gradients to avoid that.
# Adams-Bashforth gets there with old gradients, which are free. With $g=\nabla U$,
#
# $$x_{n+1}=x_n-h\,g_n-h\alpha J\,\frac{23g_n-16g_{n-1}+5g_{n-2}}{12}
# +\sqrt{h/2}\,(\xi_{n-1}+\xi_n).$$
#
# Sharing each noise between two steps (Leimkuhler and Matthews, 2013) removes the reversible part's
# first-order bias. On a Gaussian both schemes are linear recursions, so the curves are exact.

# %%
plane, alpha = targets.gaussian(quadratic=np.eye(2) / 2), 4.0
dts = np.geomspace(1e-3, 0.1, 40)
multistep = np.array([exact.multistep_bias(plane, alpha, dt=dt)[0] for dt in dts])
coarse, fine = (exact.multistep_bias(plane, alpha, dt=dt)[0] for dt in (4e-4, 2e-4))
assert abs(np.log2(coarse / fine) - 2) < 0.05

sizes = {"steps": 400_000, "burn_in": 500, "seed": 1}
run = nonrev.sample(plane, scheme="multistep", alpha=alpha, dt=dts[-1], **sizes)
assert abs(run.mean[0] - 1 - multistep[-1]) < 4 * run.stderr[0]

figure, axes = plt.subplots(figsize=(6, 3))
axes.loglog(dts, 1 / (1 - dts * (1 + alpha**2) / 2) - 1, label="Euler")
axes.loglog(dts, -multistep, label="multistep")
axes.errorbar(run.dt, 1 - run.mean[0], 1.96 * run.stderr[0], fmt="o", color="C1")
axes.set(xlabel="$h$", ylabel=r"|bias| of $|x|^2/2$")
axes.legend()
plt.show()

# %% [markdown]
# ## A Metropolis–Hastings step that keeps the drift
#
# The usual test asks how likely the way back is, and against a flow it is unlikely. So give the
# chain a sign $s$, move with $s\alpha$, and judge the way back with $-s\alpha$: now the flow helps
# both. A rejection flips $s$ (Ma, Fox, Chen and Wu, arXiv:1608.05973). This keeps $\pi$ at a step
# at which Euler's scheme diverges.


# %%
def lifted_step(x, sign, dt):
    def drift(z, sign):
        return z + sign[:, None] * alpha * z @ plane.J.T

    noise = random.standard_normal(x.shape)
    proposal = x - dt * drift(x, sign) + np.sqrt(2 * dt) * noise
    back = x - proposal + dt * drift(proposal, -sign)
    log_ratio = (x**2 - proposal**2 + noise**2 - back**2 / (2 * dt)).sum(axis=1) / 2
    accept = np.log(random.random(len(x))) < log_ratio
    return np.where(accept[:, None], proposal, x), np.where(accept, sign, -sign)


assert exact.euler_stability_limit(plane, alpha) < 0.15
x, sign = np.zeros((20_000, 2)), random.choice([-1, 1], 20_000)
for _ in range(300):
    x, sign = lifted_step(x, sign, 0.15)
print("variances, which should be 1 ± 0.01:", x.var(axis=0).round(3))
assert abs(x.var(axis=0) - 1).max() < 4 * np.sqrt(2 / len(x))

# %% [markdown]
# A flip undoes progress. `scheme="lifted"` therefore draws the test's uniform from a slowly moving
# variable (Neal, arXiv:2001.11950), so that rejections come in clusters and their flips cancel.

# %%
line = targets.gaussian(linear=[1, 0])
diffusion, found = exact.asymptotic_variance(line, alpha)[0], {}
for scheme in ("metropolis", "lifted"):
    run = nonrev.sample(line, scheme=scheme, alpha=alpha, dt=2e-3, steps=10**6, seed=1)
    found[scheme], error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    print(f"{scheme:10} σ² = {found[scheme]:.3f} ± {error:.3f}; the diffusion has {diffusion:.3f}")
assert found["lifted"] < 2 * diffusion < found["metropolis"] / 2

# %% [markdown]
# ## A hypoelliptic diffusion
#
# Give the chain a momentum, and let the noise act on that alone. It then moves in straight runs,
# like a skew flow in $(x,p)$, and leapfrog steps with a test keep $\pi$ exactly (Horowitz, 1991).
# On a standard Gaussian, the friction $\eta$ gives $\sigma^2=2\eta$ for $x$, and
# $2(\eta+1/\eta)$ for $x^2$. Means like little friction, and squares do not.

# %%
both = targets.gaussian(linear=[1, 0], quadratic=[[1, 0], [0, 0]])
for friction in (0.2, 1.0):
    run = nonrev.sample(both, scheme="underdamped", dt=0.1, friction=friction, steps=2e5, seed=1)
    expected = [2 * friction, 2 * (friction + 1 / friction)]
    print(f"friction {friction}: σ² = {run.asymptotic_variance.round(2)}, in theory {expected}")
    assert (abs(run.asymptotic_variance - expected) < 4 * run.asymptotic_variance_se).all()

# %% [markdown]
# ## Control variates
#
# For any field $v$, $\nabla\cdot v-v\cdot\nabla U$ has mean zero, and each step already has
# $\nabla U$ (Assaraf and Caffarel, 1999). With $v=\nabla\phi$ this is $L\phi$, so the solution of
# the Poisson equation would cancel all the variance, and a polynomial near it cancels most. The
# identity is an integration by parts, which a hard boundary breaks.

# %%
well = nonrev.Target(
    2, lambda x: np.sum(np.exp(x) - 5 * x) + x[0] * x[1] / 4 + x @ x / 4, x0=[1, 1]
)
run = nonrev.sample(well, scheme="metropolis", steps=20_000, control_variates=True, seed=1)
print("effective samples:", run.plain.ess.round(), "→", run.ess.round())
assert (abs(run.mean - exact.mean(well)) < 4 * run.stderr).all()
assert (run.ess > 10 * run.plain.ess).all()

# %% [markdown]
# That is far more effective samples than the run has steps, and it is no mistake. The count only
# says how many independent draws would give so small an error in the *mean*. Here $\nabla U$ and
# its relatives explain nearly all the variance of $x$. The draws themselves are no better.
# Notebook 11 replaces the polynomials by functions that can follow a barrier.

# %% [markdown]
# ## The best reversible diffusion
#
# A constant preconditioner $P$ keeps the dynamics reversible. A larger one is only a faster clock,
# so fix its trace. For $N(0,\mathrm{diag}(a,b))$ and $f=|x|^2$,
# $\sigma^2=2a^3/P_{11}+2b^3/P_{22}$. The best $P$ is then proportional to $\Sigma^{3/2}$, not to
# $\Sigma$, and gains less than the dimension, 2.

# %%
stretched = targets.gaussian(covariance=np.diag([4.0, 1.0]), quadratic=np.eye(2))


def variance(p, alpha=0):
    return exact.asymptotic_variance(stretched, alpha, preconditioner=[p, 2 - p])[0]


best = minimize_scalar(variance, bounds=(0.01, 1.99)).x
assert np.isclose(best / (2 - best), 4**1.5, rtol=1e-3)
print(f"The best P gains {variance(1) / variance(best):.2f}.")
print(f"A skew drift with α = 10 gains {variance(1) / variance(1, 10):.2f}.")

# %% [markdown]
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Remove the flip from `lifted_step`. Does the check notice? Try a target that is not symmetric
#    under rotations.
# 2. Which control variates make the estimate of $x_1^2$ exact on a Gaussian?
