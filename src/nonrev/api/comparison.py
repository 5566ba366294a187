"""`sweep`: does a skew drift pay on this target?"""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.execution import Sizes, execute
from nonrev.api.sampling import checked_seed, checked_starts
from nonrev.engine.schemes import SCHEMES
from nonrev.estimates.alerts import SamplingWarning, problems
from nonrev.estimates.summary import summarise
from nonrev.targets.base import BaseTarget
from nonrev.tuning.settings import Settings, settle

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MULTIPLES_OF_CHOSEN_ALPHA = (0.0, 0.25, 0.5, 1.0, 1.5, 2.0)


def _measure(settings: Settings, sizes: Sizes, seed: int, progress: bool) -> "pd.DataFrame":
    import pandas as pd

    names = settings.frame.target.observable_names
    result = summarise(*execute(settings, sizes, seed, progress))
    for note in problems(result, names):
        message = f"{settings.scheme} at alpha={settings.alpha:.3g}: {note}"
        warnings.warn(message, SamplingWarning, stacklevel=3)
    sound = np.nan if result.blown_up.any() else 1.0
    gradients = sizes.chains * sizes.steps * SCHEMES[settings.scheme].gradients
    efficiency = sound * result.ess / gradients
    with np.errstate(invalid="ignore"):
        efficiency_se = efficiency * result.asymptotic_variance_se / result.asymptotic_variance
    columns = {"observable": names, "scheme": settings.scheme, "alpha": settings.alpha}
    return pd.DataFrame(columns).assign(
        dt=settings.dt,
        steps=sizes.steps,
        gradient_evaluations=result.gradient_evaluations,
        blown_up=result.blown_up.sum(),
        acceptance=result.acceptance,
        mean=sound * result.mean,
        stderr=sound * result.stderr,
        ess_per_gradient=efficiency,
        ess_per_gradient_se=efficiency_se,
    )


def sweep(
    target: BaseTarget,
    alphas: ArrayLike | None = None,
    *,
    gradients: int = 120_000,
    x0: ArrayLike | None = None,
    chains: int = 16,
    dt: float | None = None,
    J: Any = None,
    preconditioner: ArrayLike | bool | None = None,
    seed: int | None = None,
    threads: int = 1,
    progress: bool = True,
) -> "tuple[pd.DataFrame, Figure]":
    """Run the splitting scheme at each α, and MALA, all at `gradients` evaluations a chain.

    One warm-up serves all runs, so they share a preconditioner; MALA gets its own best step.
    `alphas` defaults to a range around the warm-up's choice. In the table, `gain` is the effective
    sample size over MALA's, and `bias_z` the distance from MALA's mean in standard errors.
    """
    import pandas as pd

    from nonrev.api.plots import plot_sweep

    cost = SCHEMES["splitting"].gradients
    steps = checks.whole_number("gradients", gradients, least=cost) // cost
    chains = checks.whole_number("chains", chains, least=1)
    sizes = Sizes(steps, 0, 0, chains, checks.whole_number("threads", threads, 1, 1024))
    grid = None if alphas is None else np.unique(checks.finite_array("alphas", alphas))
    if grid is not None and not len(grid):
        raise ValueError("alphas must hold at least one value")
    starts, seed = checked_starts(target, x0, chains), checked_seed(seed)
    if target.dim < 2:
        raise ValueError("A skew drift needs at least two dimensions, but the target has one.")
    sizes.check_memory(target.dim, len(target.observable_names))
    chosen = settle(
        target,
        starts,
        scheme="splitting",
        J=J,
        alpha=None,
        dt=dt,
        preconditioner=preconditioner,
        run_size=chains * steps,
        seed=seed,
        threads=sizes.threads,
        progress=progress,
    )
    for note in chosen.notes:
        warnings.warn(note, SamplingWarning, stacklevel=2)
    if grid is None:
        grid = np.unique(chosen.alpha * np.array(_MULTIPLES_OF_CHOSEN_ALPHA))

    seeds = np.random.default_rng([seed, 2]).integers(2**63, size=len(grid) + 1).tolist()
    baseline = chosen.as_mala(seed, sizes.threads)
    mala = _measure(baseline, sizes._replace(steps=cost * steps), seeds.pop(), progress)
    tables = [mala.assign(gain=1.0, gain_se=0.0, bias_z=0.0)]
    for alpha in grid.tolist():
        rows = _measure(replace(chosen, alpha=alpha), sizes, seeds.pop(), progress)
        errors = [part.ess_per_gradient_se / part.ess_per_gradient for part in (rows, mala)]
        rows["gain"] = rows.ess_per_gradient / mala.ess_per_gradient
        rows["gain_se"] = rows.gain * np.hypot(errors[0], errors[1])
        rows["bias_z"] = (rows["mean"] - mala["mean"]) / np.hypot(rows.stderr, mala.stderr)
        tables.append(rows)
    table = pd.concat(tables, ignore_index=True)
    return table, plot_sweep(table, chosen.alpha)
