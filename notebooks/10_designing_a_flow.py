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
from numpy.polynomial import hermite_e
from scipy import linalg, special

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
# We now minimise $\sigma^2$ by hand. The coordinates $u=(x_1-1)/2$ and
# $v=2\,(x_2-\log(1+e^{2x_1}))$ are independent standard normals, so we expand both $\phi$ and $j$
# in products $e_a$ of their Hermite polynomials. With $j=\sum_kc_ke_k$, the equation above becomes
# the linear system $(A-\sum_kc_kB_k)\,p=b$, where
#
# $$A_{ab}=\pi(\nabla e_a\cdot\nabla e_b),\qquad (B_k)_{ab}=\pi(e_k\,\nabla e_a\cdot R\nabla e_b),
# \qquad b_a=\pi(e_a f).$$

# %%
rules = [hermite_e.hermegauss(nodes) for nodes in (150, 12)]
u, v = (each.ravel() for each in np.meshgrid(rules[0][0], rules[1][0]))
weights = np.outer(rules[1][1], rules[0][1]).ravel() / (2 * np.pi)
height = np.logaddexp(0, 2 + 4 * u) + v / 2


def in_x(by_u, by_v):
    """A gradient in x, from the derivatives in u and v."""
    return np.stack([by_u / 2 - 4 * special.expit(2 + 4 * u) * by_v, 2 * by_v], axis=-1)


def hermite(degree, y):
    """The normalised polynomial, and its derivative."""
    polynomial = hermite_e.HermiteE.basis(degree) / np.sqrt(special.factorial(degree))
    return polynomial(y), polynomial.deriv()(y)


def basis(degrees_in_u, degrees_in_v):
    values, gradients = [], []
    for m, n in np.ndindex(degrees_in_u, degrees_in_v):
        (of_u, by_u), (of_v, by_v) = hermite(m, u), hermite(n, v)
        values.append(of_u * of_v)
        gradients.append(in_x(by_u * of_v, of_u * by_v))
    return np.array(values), np.array(gradients)


def inner(first, second, factor=1):
    """The matrix of π(factor · first[a] · second[b]), for two lists of vector fields."""
    return np.tensordot(first * (weights * factor)[:, None], second, axes=([1, 2], [1, 2]))


values, gradients = (each[1:] for each in basis(30, 7))  # φ needs no constant
shapes, shape_gradients = basis(3, 3)
A, b = inner(gradients, gradients), values @ (weights * height)
R = np.array([[0, 1], [-1, 0]])
B = np.array([inner(gradients, gradients @ R.T, shape) for shape in shapes])


def variance_and_slope(c):
    factors = linalg.lu_factor(A - np.tensordot(c, B, axes=1))
    p, adjoint = linalg.lu_solve(factors, b), linalg.lu_solve(factors, b, trans=1)
    return 2 * b @ p, 2 * adjoint @ B @ p


constant = 2 * np.eye(len(shapes))[0]
ours, reference = variance_and_slope(constant)[0], (low + high) / 2
print(f"σ² at j = 2: {ours:.1f} in this basis, and {reference:.1f} by nonrev.exact")
assert np.isclose(ours, reference, rtol=0.05)

# %% [markdown]
# Left to itself, the slope would make the flow ever faster, since that never raises $\sigma^2$. But
# a fast flow needs a small step size. So we hold its mean squared speed
# $\pi(|j\nabla U-\nabla j|^2)=c\cdot Sc$ fixed, and descend the gradient on that ellipsoid.

# %%
velocities = shapes[..., None] * in_x(u, v) - shape_gradients
S = inner(velocities, velocities)
c, history = constant, []
for _ in range(40):
    variance, slope_in_c = variance_and_slope(c)
    history.append(variance)
    c = c - 3 * np.linalg.solve(S, slope_in_c) / variance
    c *= np.sqrt(constant @ S @ constant / (c @ S @ c))

figure, axes = plt.subplots(figsize=(5, 2.6))
axes.plot(history, ".-")
axes.set(xlabel="iteration", ylabel=r"$\sigma^2$", title="At a fixed speed of the flow")
plt.show()
print(f"σ² falls from {history[0]:.1f} to {history[-1]:.1f}.")
assert (np.diff(history) < 0).all()

# %% [markdown]
# The descent works, but among these nine shapes and at this speed, the constant $J$ was nearly the
# best already. Speed is a poor measure of cost, because a fast, straight flow is easy to integrate.
# What limits the step size is the *stiffness*, the size of the eigenvalues of the drift's Jacobian.
#
# ## The test at equal cost
#
# `nonrev.design` follows the same adjoint gradient, with 49 coefficients, at a fixed stiffness. It
# needs no such coordinates as ours, and it designs a preconditioner too.
#
# Each contender then gets its best strength and step size, and is judged by the
# mean squared error of one chain of so many gradients, with its bias counted.

# %%
with warnings.catch_warnings(action="ignore"):  # the table marks any run that gave a warning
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
# so on a cheap potential the gain in seconds is smaller. And between wells, MALA's large steps can
# jump a low barrier, whereas a flow must be integrated across it. There the flow often loses.
#
# MALA is also not the strongest rival. In the plane, the quadrature that designs a flow already
# gives the mean, so this example is only an illustration. In any dimension, what a design has
# learnt can be put to better use. Its Poisson solution serves as a control variate, which is the
# subject of notebook 11. And in the coordinates $u$ and $v$ there is no ridge left, so that plain
# MALA gets most of the way to the designed flow, with no bias and no search.


# %%
def height_of(y):
    return np.logaddexp(0, 2 + 4 * y[0]) + y[1] / 2


straightened = nonrev.Target(2, lambda y: y @ y / 2, None, {"height": height_of}, x0=[0, 0])
run = nonrev.sample(straightened, scheme="metropolis", dt=1, steps=20_000, chains=64, seed=3)
errors["straightened MALA"] = run.chain_means[:, 0] - exact.mean(hook)[0]
for name, of_chains in errors.items():
    squares = of_chains**2
    print(f"{name:18} MSE {np.nanmean(squares):.1e} ± {np.nanstd(squares) / 8:.0e}")
assert np.mean(errors["straightened MALA"] ** 2) < np.mean(errors["MALA"] ** 2) / 10

# %% [markdown]
# Such coordinates are seldom known exactly. [When does a skew drift pay?](../paper/beyond.pdf)
# compares all these methods on thirteen targets, with coordinates that are only fitted. On the
# warped Gaussian, the straightened MALA beats the flow severalfold.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Show that the slope vanishes everywhere at $j=0$. Why must a design start from a flow?
# 2. For $f=|x|^2$ under $N(0,I)$, no constant $J$ changes $\sigma^2$. Design a flow for it, and
#    look at the streamlines. Does it beat MALA?
