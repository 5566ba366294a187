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
# # 4. The hypotheses, and what fails without them
#
# Notebook 1 assumed that the Poisson equation has a good solution. The paper earns that from four
# hypotheses. We write $U=-\log\pi$ as before. The function $\Psi$ in H1 is called a
# *Lyapunov function*: it is large far out, and there the dynamics tends to lower it.
#
# | | hypothesis |
# | --- | --- |
# | H1 | Some $\Psi\ge1$ with $\pi(\Psi)<\infty$ has $L\Psi\le-c\Psi$ far out, for a $c>0$. |
# | H2 | $\pi$ is bounded, and $(1-\delta)\|\nabla U\|^2-\Delta U\ge\epsilon>0$ far out. |
# | H3 | $\|\nabla U\|\to\infty$. |
# | H4 | The skew flow $\gamma$ is smooth and bounded. |
#
# H2 needs to hold for just one $\delta$ in $(0,1)$.

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from scipy import sparse, stats
from scipy.linalg import eigh_tridiagonal
from scipy.sparse.linalg import splu

import nonrev

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

# %% [markdown]
# ## Which examples meet them
#
# We take the worst point on ever larger circles. A limit cannot be computed, but a trend can.

# %%
examples = {
    "Gaussian": nonrev.targets.gaussian(2),
    "double well": nonrev.Target(2, lambda x: (x[0] ** 2 - 1) ** 2 + (x[1] - x[0] ** 2 / 2) ** 2),
    "warped": nonrev.targets.warped_gaussian(),
    "Student, ν = 3": nonrev.Target(2, lambda x: 2.5 * np.log1p(x @ x / 3)),
}
SHIFTS = 1e-4 * np.eye(2)


def drift_margin(target, x, delta):
    laplacian = sum((target.gradient(x + h) - target.gradient(x - h)) @ h for h in SHIFTS) / 2e-8
    return (1 - delta) * (target.gradient(x) ** 2).sum(axis=-1) - laplacian


angles = np.linspace(0, 2 * np.pi, 200_000)
circles = [radius * np.column_stack([np.cos(angles), np.sin(angles)]) for radius in (30, 300)]
verdicts = {}
for name, target in examples.items():
    near, far = (drift_margin(target, x, delta=0.01).min() for x in circles)
    slopes = [np.linalg.norm(target.gradient(x), axis=1).min() for x in circles]
    verdicts[name] = bool(far >= near > 0), bool(slopes[1] > 3 * slopes[0])
    print(f"{name:15} margin {near:9.3g} → {far:9.3g}, |∇U| {slopes[0]:5.2g} → {slopes[1]:5.2g}")
assert list(verdicts.values()) == [(True, True), (True, True), (False, False), (False, False)]

# %% [markdown]
# So the paper's own warped Gaussian meets neither H2 nor H3: far along its ridge the slope stays at
# 0.2 while the curvature grows. H2 is only sufficient, and the conclusions hold there in every
# check of ours. On a torus there is no "far out", so the periodic example needs neither. The
# dimer's density vanishes at collisions, which the paper's setting excludes. And **no** example in
# open space meets H4, since $J\nabla U$ is unbounded; notebook 5 shows what that changes.
#
# ## Lemma 1: H2 gives H1
#
# Try $\Psi=e^{\delta U}$. Its gradient is parallel to $\nabla U$, so the skew flow does not see it:
#
# $$L\Psi=-\delta\,\big[(1-\delta)|\nabla U|^2-\Delta U\big]\,\Psi\qquad\text{at every }\alpha .$$

# %%
target, delta = examples["double well"], 0.3
x = np.random.default_rng(0).uniform(-1.5, 1.5, (50, 2))


def lyapunov(x):
    return np.exp(delta * target.potential(x))


slope = np.column_stack([lyapunov(x + h) - lyapunov(x - h) for h in SHIFTS]) / 2e-4
laplacian = sum(lyapunov(x + h) + lyapunov(x - h) - 2 * lyapunov(x) for h in SHIFTS) / 1e-8
for alpha in (0, 7):
    drift = -target.gradient(x) @ np.array([[1, alpha], [-alpha, 1]]).T
    generated = (drift * slope).sum(axis=1) + laplacian
    formula = -delta * drift_margin(target, x, delta) * lyapunov(x)
    print(f"α = {alpha}: LΨ is {generated[:3].round(3)}, and the formula {formula[:3].round(3)}")
    assert np.allclose(generated, formula, atol=1e-3)

# %% [markdown]
# ## Theorem 1: H1 gives geometric ergodicity
#
# From a start $x$, the law at time $t$ is within $c\,\Psi(x)\,e^{-\lambda t}$ of $\pi$ in total
# variation, which is the largest error in the probability of any event. We first compute that
# law on a line, by a walk on a fine grid whose rates keep $\pi$.
# Student's $t$ is the counterexample. Its drift dies out, so a chain
# that strays far returns by diffusion alone, and the distance falls only like $t^{-\nu/2}$.


# %%
def walk(potential, reach, nodes=1201):
    """The grid, π on it, and the rates and π-orthonormal modes of −L."""
    x, h = np.linspace(-reach, reach, nodes, retstep=True)
    # A jump to a neighbour has the rate exp(−rise/2)/h², where the rise is that of U.
    rises = np.diff(potential(x))
    to_the_right, to_the_left = np.exp(-rises / 2), np.exp(rises / 2)
    leaving = np.append(to_the_right, 0) + np.append(0, to_the_left)
    # Scaled by √π, the matrix of rates is symmetric, and each entry beside its diagonal is −1/h².
    rates, vectors = eigh_tridiagonal(leaving / h**2, np.full(nodes - 1, -1 / h**2))
    pi = np.exp(-potential(x)) / np.exp(-potential(x)).sum()
    return x, pi, rates[1:], vectors[:, 1:] / np.sqrt(pi)[:, None]


def distance(solved, start, times):
    x, pi, rates, modes = solved
    at_start = modes[abs(x - start).argmin()]
    # Each mode decays at its own rate. Their sum is the law over π, less 1.
    excess = (np.exp(-np.outer(times, rates)) * at_start) @ modes.T
    return abs(excess) @ pi / 2


def well(x):
    return (x**2 - 1) ** 2


def student(x):
    return 2 * np.log1p(x**2 / 3)


light, heavy = walk(well, 2.6), walk(student, 200)
gap, times = light[2][0], np.geomspace(0.3, 20, 30)
for start in (0.5, 1, 1.5, 2):
    assert (distance(light, start, times) < np.exp(well(start) / 2 - gap * times)).all()
assert np.ptp(np.log(distance(light, 1, times[-8:])) + gap * times[-8:]) < 1e-3

late = np.geomspace(100, 1000, 10)
assert abs(np.polyfit(np.log(late), np.log(distance(heavy, 0, late)), 1)[0] + 1.5) < 0.1

figure, axes = plt.subplots(figsize=(6, 3))
axes.loglog(times, distance(light, 1, times), label="double well")
longer = np.geomspace(0.3, 1000, 40)
axes.loglog(longer, distance(heavy, 0, longer), label=r"Student, $\nu=3$")
axes.set(xlabel="$t$", ylabel=r"distance from $\pi$")
axes.legend()
plt.show()

# %% [markdown]
# ## Theorems 2 and 3: the Poisson equation, and the central limit theorem
#
# Under H1, any $f$ with $f^2\le\Psi$ has a solution with $\phi^2\le c\Psi$. That keeps the boundary
# term of notebook 1 small from any start, and gives the limit theorem with
# $\sigma^2=2\pi(|\nabla\phi|^2)$. For Student's $t$ and $f=x$, $\phi$ grows like $x^3$, and
# $\sigma^2$ is infinite although $f$ has a variance: on a grid it grows with the grid's reach.


# %%
def poisson(solved):
    x, pi, rates, modes = solved
    phi = modes @ ((pi * x) @ modes / rates)
    return phi, 2 * np.sqrt(pi[1:] * pi[:-1]) @ (np.diff(phi) / np.diff(x)) ** 2


phi, sigma2 = poisson(light)
grid = light[0]
reference = nonrev.exact.asymptotic_variance(nonrev.Target(1, well))[0]
print(f"The double well's σ² is {sigma2:.4f} on the grid, and {reference:.4f} by nonrev.exact.")
assert np.isclose(sigma2, reference, rtol=1e-4)
share = phi**2 / np.exp(well(grid) / 2)
assert share[abs(grid) > 2].max() < 0.05 * share.max()

variances = [poisson(walk(student, reach))[1] for reach in (50, 100, 200)]
print("Student's σ² within ±50, ±100 and ±200:", np.round(variances))
assert (np.diff(np.log2(variances)) > 0.9).all()

# %% [markdown]
# That is why `nonrev.sample` warns of heavy tails, whatever its error bars say.
#
# ## The same theorems with a skew drift
#
# A line has no skew drift, so we go to the plane, and to the double well from above. The walk now
# also carries the current $\alpha J\nabla\pi$. We write its flux across each edge of the grid as a
# difference of $\pi$ at the edge's two corners. What enters a cell then equals what leaves it, so
# $\pi$ is kept exactly. The result is a matrix that stands for the generator $L$.


# %%
def plane_generator(target, alpha, h=0.08):
    """The grid's points, π on them, and L. Cells far from the wells are left out."""
    axes = np.arange(-2.4, 2.4, h) + h / 2, np.arange(-4.4, 6, h)
    x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    kept = target.potential(x) < 16
    number, count = np.cumsum(kept).reshape(kept.shape) - 1, kept.sum()
    fluxes = sparse.csr_array((count, count))
    for step, across in (((1, 0), (0, 1)), ((0, 1), (-1, 0))):
        pair = kept & np.roll(kept, np.negative(step), axis=(0, 1))
        here, there = number[pair], np.roll(number, np.negative(step), axis=(0, 1))[pair]
        middle = x[pair] + h * np.divide(step, 2)
        edge, left, right = (
            np.exp(-target.potential(middle + side * h * np.divide(across, 2)))
            for side in (0, 1, -1)
        )
        for rows, columns, sign in ((here, there, 1), (there, here, -1)):
            flux = edge + sign * alpha * (left - right) / 2
            fluxes += sparse.csr_array((flux, (rows, columns)), shape=(count, count))
    pi = np.exp(-target.potential(x[kept]))
    rates = sparse.diags_array(1 / (pi * h**2)) @ fluxes
    return x[kept], pi / pi.sum(), (rates - sparse.diags_array(rates.sum(axis=1))).tocsc()


# %% [markdown]
# **Theorem 1.** We start all the probability at one point, and follow its law by implicit steps in
# time. At each $\alpha$ the distance from $\pi$ falls exponentially, and it stays below one bound,
# $\Psi(x)\,e^{-\lambda t}$, whose rate $\lambda$ is that of the reversible dynamics.

# %%
target, start, dt = examples["double well"], [1.5, 0], 0.02
times, rates = dt * np.arange(1, 401), {}
figure, axes = plt.subplots(figsize=(6, 3))
for alpha in (0, 1, 3):
    x, pi, L = plane_generator(target, alpha)
    law, distances = 1.0 * (np.arange(len(x)) == ((x - start) ** 2).sum(axis=1).argmin()), []
    step = splu(sparse.eye_array(len(x), format="csc") - dt * L.T.tocsc())
    for _ in times:
        law = step.solve(law)
        distances.append(abs(law - pi).sum() / 2)
    rates[alpha] = np.log(distances[99] / distances[249]) / (times[249] - times[99])
    assert (distances < lyapunov(np.array(start)) * np.exp(-rates[0] * times)).all()
    axes.semilogy(times, distances, label=rf"$\alpha={alpha}$")
axes.set(xlabel="$t$", ylabel=r"distance from $\pi$", ylim=(1e-5, 1.5))
axes.legend()
plt.show()
print("rates of convergence:", ", ".join(f"{rate:.2f} at α = {a}" for a, rate in rates.items()))
assert rates[0] < rates[1] < rates[3]

# %% [markdown]
# **Theorems 2 and 3.** At $\alpha=3$ we solve the Poisson equation for $f=x_1$ on that grid. Its
# solution stays far below $\sqrt\Psi$ in the tails, and gives the same $\sigma^2$ as
# `nonrev.exact`, which uses another method. Then 1000 simulated chains show errors that are normal
# with this variance.

# %%
rest = np.arange(len(x)) != pi.argmax()  # φ is fixed up to a constant, so pin it at one point
phi = np.zeros(len(x))
phi[rest] = splu(-L[rest][:, rest]).solve(x[rest, 0])
phi -= pi @ phi
sigma2, share = 2 * pi @ (phi * x[:, 0]), phi**2 / lyapunov(x)
assert share[target.potential(x) > 12].max() < 0.2 * share.max()
assert np.isclose(sigma2, nonrev.exact.asymptotic_variance(target, alpha)[0], rtol=0.01)

# The start shifts the mean of all 1000 chains visibly, but hardly that of one.
warnings.filterwarnings("ignore", "The start biases")
run = nonrev.sample(
    target, x0=start, scheme="multistep", alpha=alpha, dt=0.005, steps=40_000, chains=1000, seed=1
)
errors = np.sqrt(run.steps * run.dt / sigma2) * run.chain_means[:, 0]
print(f"σ² = {sigma2:.3f}. In its units, the errors have a variance of {errors.var():.2f} ± 0.04.")
assert stats.kstest(errors, "norm").pvalue > 1e-4 and abs(errors.var() - 1) < 4 * 0.045

# %% [markdown]
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. For which $p$ does $U=|x|^p$ meet H2? For which H3? Test your answer with `walk`, by the gap's
#    dependence on the reach.
# 2. From which $\nu$ on is Student's $\sigma^2$ finite for $f=x$?
