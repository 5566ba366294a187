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
# # 3. Gaussian targets, and the best $J$
#
# Under $N(0,I)$ the dynamics is linear, $dX=-(I+\alpha J)X\,dt+\sqrt2\,dW$, and the generator maps
# quadratics to quadratics. So for $f=x\cdot Mx+l\cdot x$ everything can be worked out.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import quad_vec
from scipy.linalg import expm, solve_continuous_lyapunov

import nonrev
from nonrev import exact, skew

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True
random = np.random.default_rng(3)

# %% [markdown]
# ## The variance, and a missing factor 2
#
# Try $\phi=x\cdot Cx+v\cdot x-\operatorname{tr}C$ with $C$ symmetric, and write $B=I-\alpha J$.
# As $\nabla\phi=2Cx+v$,
#
# $$-L\phi=2\,x\cdot BCx+Bv\cdot x-2\operatorname{tr}C .$$
#
# A quadratic form sees only the symmetric part of its matrix, and that of $2BC$ is $BC+CB^\top$.
# Matching $f-\operatorname{tr}M$ gives $Bv=l$ and
#
# $$BC+CB^\top=M,\qquad\text{so}\qquad C=\int_0^\infty e^{-Bs}Me^{-B^\top s}\,ds .$$
#
# The paper has $\frac12$ in front of this integral. At $\alpha=0$ the equation reads $2C=M$, and
# the integral is already $M/2$, so that factor is one too many. For symmetric $C$ and $M$,
# $\operatorname{Cov}(x\cdot Cx,\,x\cdot Mx)=2\operatorname{tr}(CM)$, and so
#
# $$\sigma^2=2\langle\phi,f\rangle_\pi
# =4\operatorname{tr}(CM)+2\,l\cdot(I+\alpha^2J^\top J)^{-1}l .$$
#
# At $\alpha=0$ the first term is $2\|M\|_F^2$, where the paper has $\|M\|_F^2$. For its matrix
# $M_1$ that is 60 against 30. A simulation can tell which is right.

# %%
M1 = np.array([[3, -1, 0, 0], [-1, 3, 0, 0], [0, 0, 7, -1], [0, 0, -1, 7]]) / 2
printed_J = np.array([[0, 0, 1, 0], [0, 0, 0, -1], [-1, 0, 0, 0], [0, 1, 0, 0]]) / 2
quadratic = nonrev.targets.gaussian(quadratic=M1, J=printed_J)

for alpha in (0, 1, 5):
    C = solve_continuous_lyapunov(np.eye(4) - alpha * printed_J, M1)
    assert np.isclose(4 * np.trace(C @ M1), 50 + 10 / (1 + alpha**2 / 4))

run = nonrev.sample(
    quadratic, scheme="splitting", alpha=0, dt=0.01, steps=200_000, chains=64, seed=1
)
value, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
print(f"simulated σ²(0) = {value:.1f} ± {error:.1f}")
assert abs(value - 60) < 4 * error < abs(value - 30)

# %% [markdown]
# The paper's proposition writes the first term so that the gain shows. With the factor restored,
#
# $$4\operatorname{tr}(CM)=2\|M\|_F^2
# -2\int_0^\infty e^{-2s}\,\big\|[M,e^{-\alpha Js}]\big\|_F^2\,ds .$$
#
# So the skew drift helps just as far as $M$ fails to commute with the rotation.


# %%
def commutator_term(s):
    rotation = expm(-alpha * s * printed_J)
    return np.exp(-2 * s) * np.linalg.norm(M1 @ rotation - rotation @ M1) ** 2


left = 2 * np.linalg.norm(M1) ** 2 - 2 * quad_vec(commutator_term, 0, 15)[0]
assert np.isclose(left, exact.asymptotic_variance(quadratic, alpha)[0])

# %% [markdown]
# ## A linear observable
#
# Here $\sigma^2=2\,l\cdot(I+\alpha^2J^\top J)^{-1}l$. The eigenvalues of $J^\top J$ come in equal
# pairs and add up to $\|J\|_F^2$. With $\|J\|_F=1$, none can exceed $\frac12$, and the best we can
# do is spend the whole norm on one plane that contains $l$:
#
# $$\sigma^2=\frac{2|l|^2}{1+\alpha^2/2}=\frac{4|l|^2}{2+\alpha^2}.$$
#
# A random $J$ in three dimensions does worse, and stalls: the part of $l$ along its axis of
# rotation is never averaged away.


# %%
def random_skew(dim, norm):
    matrix = random.standard_normal((dim, dim))
    return norm * (matrix - matrix.T) / np.linalg.norm(matrix - matrix.T)


def curve(target, J):
    return exact.spectrum(target, J).asymptotic_variance(alphas)


alphas, vector = np.linspace(0, 10, 101), np.array([1.0, 2.0, 2.0]) / 3
linear = nonrev.targets.gaussian(linear=vector)
best = curve(linear, skew.optimal_linear(vector))
rivals = np.array([curve(linear, random_skew(3, norm=1)) for _ in range(40)])
assert np.allclose(best, 4 / (2 + alphas**2))
assert (rivals >= best - 1e-12).all()

figure, axes = plt.subplots(figsize=(6, 3))
axes.plot(alphas, rivals.T, color="0.75", linewidth=0.6)[0].set_label("random $J$")
axes.plot(alphas, best, linewidth=2, label="optimal $J$")
axes.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$")
figure.legend(loc="outside right center")
plt.show()

# %% [markdown]
# ## A quadratic observable
#
# Rotating one eigenvector of $M$ quickly into another replaces both eigenvalues by their mean. That
# lowers $2\|M\|_F^2$ by $(\mu_i-\mu_j)^2$, so it pays to pair the smallest eigenvalue with the
# largest, and so on inwards. That is `skew.pairing`. The $J$ printed in the paper is half of it.
#
# The paper bounds $\sigma^2$ below by $2\,\mu^{\uparrow}\!\cdot\mu^{\downarrow}$ (with the factor
# restored), which is 40 for $M_1$. That bound cannot be reached. No rotation changes $|x|^2$, so
# the multiple of the identity in $M$ always survives, and
# $\sigma^2\ge2(\operatorname{tr}M)^2/d=50$. For $M_1$ the pairing attains this.

# %%
paired = skew.pairing(M1)
rivals = np.array([curve(quadratic, random_skew(4, np.linalg.norm(paired))) for _ in range(40)])
floor = 2 * np.trace(M1) ** 2 / 4
assert np.allclose(curve(quadratic, paired), 50 + 10 / (1 + alphas**2))
assert np.allclose(curve(quadratic, paired / 2), curve(quadratic, printed_J))
assert np.isclose(exact.large_alpha_limit(quadratic, paired)[0], floor) and rivals.min() > floor
assert np.isclose(exact.lower_bound(quadratic)[0], 40)

figure, axes = plt.subplots(figsize=(6, 3))
axes.plot(alphas, rivals.T, color="0.75", linewidth=0.6)[0].set_label("random $J$, same norm")
axes.plot(alphas, curve(quadratic, paired), linewidth=2, label="pairing")
axes.axhline(floor, color="black", linestyle=":", label=r"$2(\mathrm{tr}\,M)^2/d$")
axes.axhline(40, color="black", linestyle="--", label="the paper's bound")
axes.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$")
figure.legend(loc="outside right center")
plt.show()

# %% [markdown]
# ## Converging fast is another goal
#
# For $N(0,S^{-1})$, the slowest mode decays at the least real part among the eigenvalues of
# $(I+J)S$. These add up to $\operatorname{tr}S$ for any $J$, so the best case has them all equal.
# Lelièvre, Nier and Pavliotis (2013) construct such a $J$. For $S=I$ it is zero: nothing speeds
# up convergence there, although the variance can be lowered, as we just saw.

# %%
S = np.diag([0.01, 0.1, 1.0, 4.0])
rates = np.linalg.eigvals((np.eye(4) + skew.rate_optimal(S)) @ S).real
print(f"slowest rate: {S.diagonal().min()} without J, {rates.min():.4f} with it")
assert np.allclose(rates, np.trace(S) / 4)
assert np.allclose(skew.rate_optimal(np.eye(4)), 0)

# %% [markdown]
# ## Exercises
#
# 1. In three dimensions every $J$ has a null vector. Given two linear observables, can one $J$
#    send both variances to zero? Can it for three independent ones?
# 2. For $M=\mathrm{diag}(1,2,3,4)$, compute the limit under each of the three ways to pair the
#    axes, and compare with `skew.pairing`.
