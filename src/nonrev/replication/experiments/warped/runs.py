"""The bias of Euler's scheme at each α, with the Poisson solution as a control variate.

Let Pφ(x) be the mean of φ after one step from x. Under the chain's own stationary law, Pφ − φ has
mean zero for any φ. So

    f + (Pφ − φ)/Δt

has the same mean as f, bias included. If φ solves the Poisson equation, it is within O(Δt) of π(f)
at every point, and nearly all of the noise is gone.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss

import nonrev
from nonrev import exact
from nonrev.checks import Array
from nonrev.replication.simulation.designs import shortened
from nonrev.replication.simulation.plan import Plan
from nonrev.replication.simulation.point import Point

# In each coordinate. The rule is exact to degree 5, and a fourth node moves no bias by 10⁻⁷.
_NODES = 3
# Draws are this many steps apart, so that evaluating φ at them costs about as much as the steps.
_THIN = 10_000
_FEWEST_DRAWS = 20


def one_step_mean(phi: Callable[[Array], Array], centres: Array, dt: float) -> Array:
    """Return the mean of φ(centre + √(2Δt) ξ) over ξ ~ N(0, I₂), by Gauss–Hermite quadrature."""
    nodes, weights = hermegauss(_NODES)
    weights = weights / weights.sum()
    total: Any = 0.0
    for i, j in product(range(_NODES), repeat=2):
        kick = math.sqrt(2 * dt) * nodes[[i, j]]
        total = total + weights[i] * weights[j] * phi(centres + kick)
    return total


def corrected_means(point: Point, draws: Array) -> Array:
    """Return each chain's average of f + (Pφ − φ)/Δt, from draws of shape (chains, draws, 2)."""
    target = point.target
    phi = exact.poisson_solution(target, point.alpha, point.skew)
    gradients = target.gradient(draws)
    centres = draws - point.dt * (gradients + point.alpha * gradients @ point.skew.T)
    control = (one_step_mean(phi, centres, point.dt) - phi(draws)) / point.dt
    return (target.observables(draws) + control)[..., 0].mean(axis=1)


def _row(point: Point) -> dict[str, Any]:
    """Run a point. Its estimate is missing if a chain blew up, or if the solver gave up on φ."""
    names = ("scheme", "alpha", "dt", "steps", "chains", "burn_in", "seed")
    settings = {name: getattr(point, name) for name in names}
    thin = max(1, min(_THIN, point.steps // _FEWEST_DRAWS))
    # The checks of a plain average do not apply, and blow-ups have a column.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        run = nonrev.sample(point.target, J=point.skew, thin=thin, progress=False, **settings)

    row = settings | {"blown_up": run.blown_up.sum(), "exact_mean": exact.mean(point.target)[0]}
    row |= {"mean": math.nan, "mean_se": math.nan}
    if run.blown_up.any() or point.chains < 2:
        return row
    try:
        means = corrected_means(point, np.asarray(run.draws))
    except exact.ConvergenceError:
        return row
    return row | {"mean": means.mean(), "mean_se": means.std(ddof=1) / math.sqrt(len(means))}


def table(plan: Plan) -> pd.DataFrame:
    """Return a row for each α, at the experiment's step size and the sizes of its checks."""
    euler = [point for point in plan.studies[0].points if point.scheme == "euler"]
    rows = pd.DataFrame(_row(shortened(point, plan.section, point.dt)) for point in euler)
    return rows.assign(bias=rows["mean"] - rows.exact_mean, bias_se=rows.mean_se)


def repeated(plan: Plan, published: pd.DataFrame, chains: int) -> pd.DataFrame:
    """Return the table again from this many chains, for `verify`."""
    return table(replace(plan, section=plan.section.model_copy(update={"check_chains": chains})))
