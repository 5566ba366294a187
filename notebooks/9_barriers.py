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
# # 9. Barriers, and tempering
#
# The paper names two reasons why a time average can converge slowly. One is a long ridge, where the
# skew drift helps greatly. The other is a barrier: the chain stays in one well of $U$ for a long
# time, and only seldom climbs over to the next. This notebook shows that the skew drift does little
# against a high barrier, and what does more. `snakemake barriers` runs the full experiment.

# %%
import matplotlib.pyplot as plt
import numpy as np

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True


def potential(x, height, tilt):
    return height * ((x[0] ** 2 - 1) ** 2 + 2 * x[1] ** 2) + tilt * x[0]


def double_well(height, tilt=0.0):
    return nonrev.Target(2, potential, None, lambda x: x[0], args=(height, tilt), x0=[1, 0])


# %% [markdown]
# ## The skew drift changes the prefactor only
#
# Take $U=\beta\,((x_1^2-1)^2+2x_2^2)$, whose two wells are parted by a barrier of height $\beta$.
# The lowest way across goes through a *saddle* at the origin. By the Eyring-Kramers law, a chain
# escapes at a rate of $C\,e^{-\beta}$, where the *prefactor* $C$ depends on the curvatures of $U$.
#
# Near the saddle, $U$ curves by $-a$ along the way across and by $b$ at right angles to it. The
# drift there is linear, with the matrix $-(I+\alpha J)\,\mathrm{diag}(-a,b)$. Its positive
# eigenvalue
#
# $$\mu=\tfrac12\Big(a-b+\sqrt{(a+b)^2+4\alpha^2ab}\Big)$$
#
# says how fast a chain leaves the saddle, and $C$ is proportional to it (Le Peutrec and Michel,
# arXiv:1907.09166; Lee and Seo, arXiv:2008.08291). Here $a=b$, so the skew drift gains
# $\mu/a=\sqrt{1+\alpha^2}$. On a ridge the gain was nearly the square of that. The exponent
# $\beta$ is untouched, since the drift keeps $\pi$, and so the saddle is as unlikely as before.

# %%
alpha, heights = 2, np.array([1.0, 2, 4, 8, 12])
plain, skewed = np.transpose(
    [[exact.asymptotic_variance(double_well(one), a)[0] for a in (0, alpha)] for one in heights]
)
law = np.sqrt(1 + alpha**2)
assert abs(plain[-1] / skewed[-1] / law - 1) < 0.05
assert np.isclose(np.diff(np.log(heights * skewed))[-1] / np.diff(heights)[-1], 1, atol=0.02)

figure, (left, right) = plt.subplots(1, 2, figsize=(7.5, 3))
left.semilogy(heights, plain, "o-", label=r"$\alpha=0$")
left.semilogy(heights, skewed, "s-", label=rf"$\alpha={alpha}$")
left.set(xlabel=r"height $\beta$", ylabel=r"exact $\sigma^2$ of $x_1$")
left.legend()
right.plot(heights, plain / skewed, "s-", color="C1", label="exact")
right.axhline(law, color="black", linestyle=":", label="Eyring-Kramers")
right.set(xlabel=r"height $\beta$", ylabel="gain of the skew drift", ylim=(0, 3.3))
right.legend()
plt.show()

# %% [markdown]
# ## Tempering goes round the barrier
#
# Choose a wide normal distribution, the *reference*, with the potential $U_0$. Between it and the
# target lie the densities $\exp(-bU-(1-b)U_0)$ for $0\le b\le1$, whose barrier shrinks with $b$. A
# *ladder* runs one chain, or *rung*, at each of several values $b_i$. Neighbouring rungs swap their
# states with the probability
#
# $$\min\big(1,\;\exp\big((b_{i+1}-b_i)(\ell_{i+1}-\ell_i)\big)\big),\qquad\ell=U-U_0,$$
#
# which keeps every rung's density. So a state can cross near the reference, where that is easy, and
# then be handed up to the target.
#
# The idea of this whole project comes back in the order of the swaps. If the pairs are picked at
# random, a state walks to and fro on the ladder, and needs about $N^2$ turns to cross $N$ rungs. If
# the even and the odd pairs take turns, it keeps its direction until a swap is refused, which is a
# nonreversible motion (Syed, Bouchard-Côté, Deligiannidis and Doucet, 2022). Here is one state on a
# ladder on which a tenth of all swaps are refused.

# %%
random, rungs, turns = np.random.default_rng(0), 16, 20_000


def journey(parities):
    place, places = 0, []
    for parity, is_refused in zip(parities, random.random(turns) < 0.1, strict=True):
        partner = place + 1 if place % 2 == parity else place - 1
        place = partner if 0 <= partner < rungs and not is_refused else place
        places.append(place)
    return np.array(places)


journeys = {
    "in turn": journey(np.arange(turns) % 2),
    "at random": journey(random.integers(2, size=turns)),
}
figure, axes = plt.subplots(figsize=(6, 2.8))
trips = {}
for name, places in journeys.items():
    trips[name] = np.count_nonzero(np.diff(places[places % (rungs - 1) == 0])) // 2
    axes.plot(places[:400], linewidth=0.8, label=f"{name}: {trips[name]} round trips")
axes.set(xlabel=f"turn, of {turns}", ylabel="rung")
figure.legend(loc="outside lower center", ncols=2)
plt.show()
assert trips["in turn"] > 3 * trips["at random"]

# %% [markdown]
# ## A barrier that no chain crosses
#
# We raise the barrier to 30, and tilt the wells so that the start lies in the minor one. MALA then
# reports a wrong mean with a tiny error bar. `nonrev.temper` gets it right, and it also gives the
# normalising constant $Z=\int e^{-U}dx$. We check both by a sum over a grid.

# %%
target = double_well(30.0, tilt=1.0)
grid = np.stack(np.meshgrid(*2 * [np.arange(-2, 2, 0.01)]), axis=-1)
weights = np.exp(-target.potential(grid))
mean, log_z = np.average(grid[..., 0], weights=weights), np.log(weights.sum() * 0.01**2)

mala = nonrev.sample(target, scheme="metropolis", dt=0.005, steps=100_000, seed=1)
run = nonrev.temper(target, ess=4000, seed=1, progress=False)
print(f"the mean is {mean:.3f}, and log Z is {log_z:.3f}")
print(f"MALA gives {mala.mean[0]:.4f} ± {mala.stderr[0]:.4f}")
print(run)
assert abs(mala.mean[0] - mean) > 1000 * mala.stderr[0]
assert abs(run.mean[0] - mean) < 4 * run.stderr[0]
assert abs(run.log_normaliser - log_z) < 4 * run.log_normaliser_se

# %% [markdown]
# MALA's chains all agreed, so nothing in them could have warned us. That is why `nonrev.estimate`
# first sends hot scouts to look for other wells, and tempers if they find one.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Change the factor 2 in the potential to 8. Predict the gain at a high barrier, and check it.
# 2. Which share of refused swaps halves the advantage of taking turns?
# 3. Give `temper` a `reach` of 0.3, and then one of 30. What happens to the round trips, and why?
