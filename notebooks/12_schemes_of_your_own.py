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
# # 12. Schemes of your own
#
# The paper ends by asking for better integrators, for underdamped dynamics, and for the best
# reversible diffusion. This notebook writes one scheme for each question as a `nonrev.Scheme`,
# checks it against a known answer, and compares it with the paper's schemes at equal cost. The code
# is in `config/sequels.py`, which is also an input for `snakemake custom`.

# %%
import inspect
import runpy
import warnings

import matplotlib.pyplot as plt
import numpy as np

import nonrev
from nonrev import exact

plt.style.use("tableau-colorblind10")
plt.rcParams["figure.constrained_layout.use"] = True

sequels = runpy.run_path("../config/sequels.py")
heun, perturbed, variable_diffusion = sequels["schemes"]
observables = {"x1": lambda x: x[0], "r2": lambda x: x @ x}
normal = nonrev.Target(2, lambda x: x @ x / 2, observables=observables, x0=[0, 0])
quiet = {"seed": 1, "progress": False}

# %% [markdown]
# ## Heun's scheme
#
# Euler's scheme evaluates the drift $b=-(I+\alpha J)\nabla U$ at the start of a step. Heun's scheme
# takes Euler's step as a prediction, and then averages the drift over both ends:
#
# $$y=x+h\,b(x)+\sqrt{2h}\,\xi,$$
#
# $$x'=x+\tfrac h2\big(b(x)+b(y)\big)+\sqrt{2h}\,\xi.$$
#
# Both lines use the same $\xi$. For additive noise this gives weak order 2.

# %%
print(inspect.getsource(heun.step))

# %% [markdown]
# On the standard Gaussian in the plane, write $x$ as a complex number, so that $J$ multiplies it by
# $\mp i$. With $z=h(1\mp i\alpha)$, both schemes are linear recursions $x'=ax+c\sqrt{2h}\,\xi$.
# Euler's has $a=1-z$ and $c=1$, and Heun's has $a=1-z+z^2/2$ and $c=1-z/2$. The stationary mean of
# $|x|^2$ is then $4h|c|^2/(1-|a|^2)$, whereas $\pi(|x|^2)=2$.

# %%
alpha = 2
step_sizes = np.array([0.025, 0.05, 0.1, 0.2])
z = step_sizes * (1 + 1j * alpha)
recursions = {"euler": (1 - z, 1), heun: (1 - z + z**2 / 2, 1 - z / 2)}

_, axes = plt.subplots(figsize=(5, 3.2))
for scheme, (a, c) in recursions.items():
    known = 4 * step_sizes * abs(c) ** 2 / (1 - abs(a) ** 2) - 2
    # These step sizes are large on purpose, and nonrev would warn of their bias.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        runs = [
            nonrev.sample(normal, scheme=scheme, alpha=alpha, dt=h, steps=2 * 10**6, **quiet)
            for h in step_sizes
        ]
    bias = np.array([run.mean[1] - 2 for run in runs])
    stderr = np.array([run.stderr[1] for run in runs])
    assert (abs(bias - known) < 4 * stderr).all()
    (line,) = axes.loglog(step_sizes, abs(known), label=runs[0].scheme)
    axes.errorbar(step_sizes, abs(bias), 1.96 * stderr, fmt="o", color=line.get_color())
axes.set(xlabel="step size $h$", ylabel="size of the bias of $|x|^2$", ylim=(1e-4, None))
axes.set_xticks(step_sizes, step_sizes)
axes.minorticks_off()
axes.set_title("lines: closed form; points: simulated, with 95% intervals", fontsize=10)
axes.legend()
# %% [markdown]
# ## Underdamped dynamics with a skew perturbation
#
# Duncan, Nüsken and Pavliotis (J. Stat. Phys. 169, 2017) add skew terms to both equations of the
# underdamped dynamics. With one matrix for both, and the friction $\gamma$,
#
# $$dx=(p-\alpha J\nabla U)\,dt,$$
#
# $$dp=-(\nabla U+\alpha Jp+\gamma p)\,dt+\sqrt{2\gamma}\,dW.$$
#
# Without friction and noise this flow has no divergence, and it conserves $H=U(x)+|p|^2/2$. So it
# keeps $e^{-H}$, and so does the Ornstein–Uhlenbeck process that remains. We solve that process
# exactly over two half steps, and put Heun's step for the flow between them. The momentum is the
# scheme's state, and the friction is an option.

# %%
print(inspect.getsource(perturbed.step))

# %% [markdown]
# On the standard Gaussian the pair $(x,p)$ has the linear drift $-B(x,p)$. As in notebook 3, the
# asymptotic variance of $x_1$ is twice the first entry of $B^{-1}$. In complex notation,
#
# $$B=\begin{pmatrix}i\alpha&-1\\1&\gamma+i\alpha\end{pmatrix},$$
#
# $$\sigma^2=\frac{2\gamma}{(1-\alpha^2)^2+\alpha^2\gamma^2}.$$
#
# This falls like $\alpha^{-4}$, where the overdamped $2/(1+\alpha^2)$ falls like $\alpha^{-2}$.

# %%
friction = 2
print("alpha   simulated          closed form   overdamped")
for alpha in (0, 1, 2, 3):
    settings = {"alpha": alpha, "friction": friction, "dt": 0.01, "steps": 400_000}
    run = nonrev.sample(normal, scheme=perturbed, **settings, **quiet)
    value, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    known = 2 * friction / ((1 - alpha**2) ** 2 + (alpha * friction) ** 2)
    assert abs(value - known) < 4 * error
    print(f"{alpha:5}   {value:.4f} ± {error:.4f}    {known:.4f}        {2 / (1 + alpha**2):.4f}")

# %% [markdown]
# ## A diffusion that depends on position
#
# For any smooth $D(x)>0$, the reversible dynamics
#
# $$dx=(-D\nabla U+\nabla D)\,dt+\sqrt{2D}\,dW$$
#
# keeps $\pi$. Lelièvre, Pavliotis, Robin, Santet and Stoltz choose $D$ for the fastest convergence,
# in *Optimizing the diffusion of overdamped Langevin dynamics*. We take a double well, and a simple
# $D$ that is five times as large on the barrier as far from it.
#
# The proposal is MALA's with the local step size $hD(x)$, so its density is
#
# $$q(y\mid x)\propto\frac{1}{D(x)^{d/2}}\exp\Big(-\frac{|y-x+hD(x)\nabla U(x)|^2}{4hD(x)}\Big).$$
#
# It omits $\nabla D$. The Metropolis–Hastings step supplies that term as $h\to0$, because a
# reversible diffusion is determined by $\pi$ and $D$.

# %%
print(inspect.getsource(variable_diffusion.step))

# %%
wells = sequels["target"]
print("boost   simulated σ² of x₁   exact")
for boost in (0, 4):
    run = nonrev.sample(wells, scheme=variable_diffusion, boost=boost, dt=5e-4, steps=4e6, **quiet)
    value, error = run.asymptotic_variance[0], run.asymptotic_variance_se[0]
    known = exact.asymptotic_variance(
        wells, preconditioner=lambda x, boost=boost: sequels["diffusion"](x, boost)
    )[0]
    assert abs(value - known) < 4 * error
    print(f"{boost:5}   {value:.3f} ± {error:.3f}        {known:.3f}")

# %% [markdown]
# ## Beside the paper's schemes
#
# So far we have compared at equal time of the dynamics. `sweep` compares at an equal number of
# gradients, which it counts itself, and gives each scheme its best step size and $\alpha$. We turn
# the preconditioner off, since $D$ is written in the target's own coordinates. The table shows
# each scheme's best trusted setting for $x_1$, the coordinate that crosses the barrier.

# %%
schemes = [heun, perturbed, variable_diffusion, "euler", "splitting"]
# The table's column `trusted` shows the warnings too.
with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
    table, figure = nonrev.sweep(wells, [0, 2], schemes=schemes, preconditioner=False, **quiet)
rows = table[table.trusted & (table.observable == "x1")]
best = rows.loc[rows.groupby("scheme").net_gain.idxmax()].sort_values("net_gain")
print(best[["scheme", "alpha", "dt", "net_gain", "net_gain_se"]].round(3).to_string(index=False))
assert (best.net_gain - 3 * best.net_gain_se < 1.5).all()

# %% [markdown]
# None of them clearly beats MALA here, so a smaller $\sigma^2$ in continuous time is not enough.
# MALA's best step size is large enough to jump this low barrier. It is so large that a chain can
# stall in the tails, hence its warning. The unadjusted schemes must resolve the walls of the wells
# with small steps, and a larger $D$ only does what a larger step size would. Notebook 7 shows the
# opposite case, a long ridge, on which the skew drift pays.
#
# ## Exercises
#
# The manual has the [solutions](../docs/solutions.md).
#
# 1. Give Heun's second line its own $\xi$. Which order does the closed form then show?
# 2. Drop the term in $\log h$ from `variable_diffusion`, and run it. Which density does the chain
#    now sample, and does nonrev notice?
