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
# ## The best $J$ for any quadratic
#
# The pairing reaches the floor only if all its pairs have the same mean. The paper leaves open
# what can be reached in general. **The floor $2(\operatorname{tr}M)^2/d$ always can**, and
# `skew.optimal_quadratic` does it. Here is the proof.
#
# Write $M=mI+M_0$, where $m=\operatorname{tr}M/d$, so that $M_0$ has the trace 0. The matrix
# $J$ has orthonormal complex eigenvectors $v_k$, with the eigenvalues $i\omega_k$. In that basis
# the equation $BC+CB^\top=M$ is a division of each entry $M_{kl}=\bar v_k\cdot Mv_l$ by
# $2-i\alpha(\omega_k-\omega_l)$. Hence
#
# $$\sigma^2=4\operatorname{tr}(CM)
# =2\sum_{k,l}\frac{|M_{kl}|^2}{1+\alpha^2(\omega_k-\omega_l)^2/4}.$$
#
# *No $J$ goes below the floor.* The terms with $k=l$ are never damped. Their $M_{kk}$ add up to
# $\operatorname{tr}M$, so their squares add up to at least $(\operatorname{tr}M)^2/d$.
#
# *One $J$ reaches it.* There is a real orthonormal basis in which $M_0$ has only zeros on its
# diagonal. To find it, take one axis with a positive diagonal entry and one with a negative one.
# As you turn the first into the second, its entry must pass through 0. Keep that direction, and
# repeat with the others. Now let $J$ turn the planes of this basis, two axes $p$ and $q$ at a time.
# Its eigenvectors are $(p\pm iq)/\sqrt2$, and so $M_{kk}=(p\cdot Mp+q\cdot Mq)/2=m$. In odd
# dimensions one axis stays still, and has $M_{kk}=m$ too. If the rates $\omega_k$ all differ, every
# other term is damped. They differ most when they are evenly spaced, and with $\|J\|_F=1$ their
# spacing has the square $12/(d^3-d)$. So
#
# $$\frac{2(\operatorname{tr}M)^2}{d}\le\sigma^2\le\frac{2(\operatorname{tr}M)^2}{d}
# +\frac{2\|M_0\|_F^2}{1+3\alpha^2/(d^3-d)} .$$
#
# This $J$ is the best as $\alpha$ grows. It spreads its norm over all the planes, so at a small
# $\alpha$ the pairing can be ahead. Duncan, Nüsken and Pavliotis (2017) study such perturbations
# for underdamped dynamics. We simulate $M=\mathrm{diag}(1,1,1,5)$, whose floor is 32.

# %%
M, alphas = np.diag([1.0, 1, 1, 5]), np.linspace(0, 20, 101)
choices = {"pairing": skew.pairing(M) / 2, "optimal_quadratic": skew.optimal_quadratic(M)}
figure, axes = plt.subplots(figsize=(6, 3))
for (name, J), limit in zip(choices.items(), (40, 32), strict=True):
    lopsided = nonrev.targets.gaussian(quadratic=M, J=J)
    run = nonrev.sample(lopsided, alpha=16, dt=0.02, steps=100_000, chains=96, seed=1)
    value, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    (line,) = axes.plot(alphas, curve(lopsided, J), label=name)
    axes.errorbar(16, value, 1.96 * error, marker="o", color=line.get_color())
    assert np.isclose(exact.large_alpha_limit(lopsided)[0], limit)
    assert abs(value - exact.asymptotic_variance(lopsided, 16)[0]) < 4 * error
axes.axhline(32, color="black", linestyle=":", label=r"$2(\mathrm{tr}\,M)^2/d$")
axes.axhline(
    exact.lower_bound(lopsided)[0], color="black", linestyle="--", label="the paper's bound"
)
axes.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$", title="Points are simulated, with 95% intervals")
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
# The manual has the [solutions](../docs/solutions.md).
#
# 1. In three dimensions every $J$ has a null vector. Given two linear observables, can one $J$
#    send both variances to zero? Can it for three independent ones?
# 2. For $M=\mathrm{diag}(1,2,3,4)$, compute the limit under each of the three ways to pair the
#    axes, and compare with `skew.pairing`.
