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
# # 5. The operators behind the spectral formula, and other flows
#
# Notebook 2 took a discrete spectrum for granted. The paper proves it in four lemmas, under the
# hypotheses H2 to H4 of notebook 4. Here each becomes a statement about matrices: we take the
# standard Gaussian in the plane, and the orthonormal Hermite polynomials of mean zero up to some
# degree. In them $-S$ is diagonal, and holds the degrees.

# %%
import matplotlib.pyplot as plt
import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander
from scipy import integrate, linalg, special

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

nodes, node_weights = hermegauss(70)
x = np.stack(np.meshgrid(nodes, nodes, indexing="ij")).reshape(2, -1)
weights, U = np.outer(node_weights, node_weights).ravel() / (2 * np.pi), (x**2).sum(axis=0) / 2
J = np.array([[0.0, 1.0], [-1.0, 0.0]])


def operators(flow, degree=12):
    """The matrices of −S and of A = flow·∇, and the basis at the nodes."""
    # Each function of the basis is Hᵢ(x₁)Hⱼ(x₂). These are the pairs with 1 ≤ i + j ≤ degree.
    i, j = np.array([(k, n - k) for n in range(1, degree + 1) for k in range(n + 1)]).T
    # Column k of these holds Hₖ(x₁), and Hₖ(x₂), at all nodes. The slope of Hₖ is √k Hₖ₋₁.
    first, second = hermevander(x, degree) / np.sqrt(special.factorial(np.arange(degree + 1)))
    basis = first[:, i] * second[:, j]
    slopes = (
        np.sqrt(i) * first[:, i - 1] * second[:, j],
        np.sqrt(j) * first[:, i] * second[:, j - 1],
    )
    moved = flow[0][:, None] * slopes[0] + flow[1][:, None] * slopes[1]
    return np.diag(i + j + 0.0), basis.T @ (weights[:, None] * moved), basis


def variance(f, flow, alpha, degree=12):
    stiffness, A, basis = operators(flow, degree)
    load = (weights * f) @ basis
    return 2 * load @ np.linalg.solve(stiffness - alpha * A, load)


# %% [markdown]
# ## Flows that keep $\pi$
#
# A flow keeps $\pi$ just when $A$ is antisymmetric. Besides $-J\nabla U$ the paper names two more.
#
# - **A bounded flow**, $-\psi(U)J\nabla U$. It follows the same contours at another speed, and a
#   $\psi$ that decays makes it meet H4.
# - **A $J$ that depends on position**, with $\gamma=-J\nabla U+\nabla\cdot J$. The second term is
#   needed, and it lets the flow cross contours.


# %%
def psi(U):
    return np.exp(-U / 2)


offset = x - [[1.0], [0.0]]
bump = np.exp(-(offset**2).sum(axis=0) / 4)  # J(x) is this times J
flows = {
    "plain": -J @ x,
    "bounded": -psi(U) * (J @ x),
    "position-dependent": -bump * (J @ x) + J @ (-offset / 2 * bump),
}
for name, flow in (flows | {"without its divergence": -bump * (J @ x)}).items():
    A = operators(flow)[1]
    print(f"{name:22} the largest entry of A + Aᵀ is {abs(A + A.T).max():.6f}")
    assert np.allclose(A, -A.T, atol=1e-8) == (name in flows)

# %% [markdown]
# ## Lemmas 2 and 3: a gap that no flow changes, and the symmetric part
#
# Under H2 and H3 the eigenvalues of $-S$ run off to infinity, as the degrees do here, and the least
# is some $\lambda>0$. As $A$ drops out of $\langle g,-Lg\rangle$, Poincaré's inequality holds with
# that $\lambda$ at every $\alpha$. So the semigroup shrinks like $e^{-\lambda t}$, and its integral
# solves the Poisson equation (Lemma 2). Only the symmetric part of $(-L)^{-1}$ enters $\sigma^2$.
# By Lemma 3 that is
#
# $$\big[-S+\alpha^2A^*(-S)^{-1}A\big]^{-1},$$
#
# and the added term is never negative. So no flow raises any $\sigma^2$.

# %%
for name, flow in flows.items():
    stiffness, A, _ = operators(flow)
    for alpha in (0.5, 8):
        minus_L = stiffness - alpha * A
        assert np.isclose(np.linalg.eigvalsh(minus_L + minus_L.T)[0] / 2, 1)
        assert np.linalg.norm(linalg.expm(-2 * minus_L), 2) < np.exp(-2) + 1e-8
        inverse, plain = np.linalg.inv(minus_L), np.linalg.inv(stiffness)
        symmetric = (inverse + inverse.T) / 2
        assert np.allclose(symmetric, np.linalg.inv(stiffness + alpha**2 * A.T @ plain @ A))
        assert np.linalg.eigvalsh(plain - symmetric)[0] > -1e-9
        shares = linalg.eigvalsh(symmetric, plain)
        print(f"{name:19} α = {alpha:3}: any σ² keeps from {shares[0]:.1%} to {shares[-1]:.1%}")

# %% [markdown]
# ## Lemmas 4 and 5: $G=(-S)^{-1}A$ is skew in $H^1$, and compact if the flow is bounded
#
# Compact means that only finitely many eigenvalues exceed any given size. We count those above 0.2
# as the basis grows. For the bounded flow the count stops. For $-J\nabla U$ it never does: every
# $(x_1+ix_2)^n$ has $\lambda=1$. So H4 is no formality, and without it the sum of notebook 2 may
# turn into an integral. The formula for $\sigma^2(\alpha)$ and its limits survive in that form.

# %%
figure, panels = plt.subplots(1, 2, figsize=(7.5, 3), sharey=True)
counts = {}
for axes, name in zip(panels, ("bounded", "plain"), strict=True):
    for degree in (12, 18, 24):
        stiffness, A, _ = operators(flows[name], degree)
        G = np.linalg.solve(stiffness, A)
        assert np.allclose(stiffness @ G, -G.T @ stiffness, atol=1e-7)
        sizes = linalg.eigh(1j * (A - A.T) / 2, stiffness, eigvals_only=True)[::-1]
        counts[name, degree] = (sizes > 0.2).sum()
        axes.semilogy(np.arange(1, 31), sizes[:30], ".", label=f"degree {degree}")
    axes.set(title=f"{name} flow", xlabel="$n$")
panels[0].set_ylabel(r"$\lambda_n$")
panels[0].legend()
plt.show()
assert counts["bounded", 18] == counts["bounded", 24]
assert counts["plain", 24] > 3 * counts["plain", 12]

# %% [markdown]
# ## Theorem 4, where its hypotheses hold
#
# For the bounded flow, the spectral sum agrees with `nonrev.exact`, which works in splines. A
# bounded flow gains less at a given $\alpha$, since it hardly turns the tails.

# %%
stiffness, A, basis = operators(flows["bounded"], 24)
sizes, vectors = linalg.eigh(1j * (A - A.T) / 2, stiffness)
parts = abs(vectors.conj().T @ ((weights * 2 * x[0] ** 2) @ basis)) ** 2
plane = nonrev.targets.gaussian(quadratic=[[2, 0], [0, 0]])
for alpha in (0, 2, 6):
    bounded = 2 * np.sum(parts / (1 + alpha**2 * sizes**2))
    assert np.isclose(bounded, exact.asymptotic_variance(plane, alpha, psi=psi)[0], rtol=1e-3)
    print(f"α = {alpha}: σ² = {bounded:.3f}, against {4 + 4 / (1 + alpha**2):.3f} unbounded")

# %% [markdown]
# ## When the limit is above zero
#
# A flow along contours conserves $U$, so $U$ lies in the null space. The part of $\hat f$ along it
# is $\langle\hat f,U\rangle_1=\operatorname{Cov}(f,U)$, which needs no Poisson equation. Hence
#
# $$\sigma^2(\infty)\ge\frac{2\operatorname{Cov}(f,U)^2}{\pi(|\nabla U|^2)} .$$
#
# An observable that is correlated with the potential keeps some variance. The converse fails:
# $U^2-4U$ is uncorrelated with $U$, and gains nothing. A flow that crosses contours is not bound.

# %%
for f in (2 * x[0] ** 2, x[0] ** 4, x[0] * x[1], U**2 - 4 * U):
    floor, limit = (weights @ (f * (U - 1))) ** 2, variance(f, flows["plain"], 1e5)
    print(f"the bound is {floor:6.2f}, and the limit {limit:6.2f}")
    assert limit > floor - 1e-6
assert floor < 1e-12 and limit > 1
assert variance(U, flows["position-dependent"], 20) < 0.99 * variance(U, flows["bounded"], 20)

# %% [markdown]
# ## Leaving the level sets
#
# Take $f=|x|^2$, which is twice the potential. Every constant $J$ moves the chain along circles, on
# which $f$ does not change, so $\sigma^2$ stays at 4. With $J(x)=\sin(x_1)\,J$ the flow crosses the
# circles, and $\sigma^2$ falls. We give `nonrev` that function, and it adds the divergence itself.


# %%
def wave(x):
    return np.sin(x[0]) * J


normal = nonrev.Target(2, lambda x: x @ x / 2, observables=lambda x: x @ x, x0=[1, 0])
crossing = -np.sin(x[0]) * (J @ x) + np.outer(J[:, 0], np.cos(x[0]))
alphas = np.linspace(0, 5, 21)
figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
for name, flow in {"constant $J$": flows["plain"], r"$\sin(x_1)\,J$": crossing}.items():
    right.plot(alphas, [variance(2 * U, flow, alpha, degree=20) for alpha in alphas], label=name)
for alpha in (2, 5):
    sizes = {"dt": 0.005, "steps": 400_000, "burn_in": 2000, "seed": alpha}
    run = nonrev.sample(normal, scheme="multistep", J=wave, alpha=alpha, **sizes)
    found, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    assert abs(found - variance(2 * U, crossing, alpha, degree=20)) < 4 * error < 4 - found
    assert np.isclose(variance(2 * U, flows["plain"], alpha), 4)
    right.errorbar(alpha, found, 1.96 * error, fmt="o", color="C1")
right.set(xlabel=r"$\alpha$", ylabel=r"$\sigma^2$ of $|x|^2$", ylim=(0, 4.5))
right.legend()

x1, x2 = np.meshgrid(*2 * [np.linspace(-3, 3, 61)])
left.contour(x1, x2, x1**2 + x2**2, levels=[1, 4, 9], colors="0.7")
left.streamplot(x1, x2, -np.sin(x1) * x2, np.sin(x1) * x1 - np.cos(x1), color="C1", linewidth=0.6)
left.set(xlabel="$x_1$", ylabel="$x_2$", aspect="equal", title="The flow, and level sets of $U$")
plt.show()

# %% [markdown]
# The lines are exact, and the points are simulated.
#
# ## The limit process
#
# At a large $\alpha$ the angle is averaged out. What is left is the radius, with
# $dr=(1/r-r)\,dt+\sqrt2\,dW$, and the limit is that diffusion's $\sigma^2$ for the average of $f$
# over circles. In one dimension, $\sigma^2=2\int F^2/p$, where $p$ is the density and $F$ the
# integral of $(f-\pi(f))\,p$.

# %%
r = np.linspace(1e-9, 12, 24_001)
density = r * np.exp(-(r**2) / 2)
for f, on_circles in ((2 * x[0] ** 2, r**2), (x[0] ** 4, 3 * r**4 / 8)):
    centred = (on_circles - weights @ f) * density
    from_afar = integrate.cumulative_simpson(centred[::-1], dx=r[1] - r[0], initial=0)[::-1]
    radial = 2 * integrate.simpson(from_afar**2 / density, x=r)
    assert np.isclose(radial, variance(f, flows["plain"], 1e5), rtol=1e-6)
    print(f"radius: {radial:.3f}; α = 10⁵: {variance(f, flows['plain'], 1e5):.3f}")

# %% [markdown]
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Which $\psi$ give the flow a speed of at most 1? Find the one that lowers $\sigma^2$ of $x_1$
#    the most at $\alpha=2$.
# 2. Show that the bound by $\operatorname{Cov}(f,U)$ is attained by every quadratic $f$ here.
