"""`sweep`: does a skew drift pay on this target?"""

import math
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.api.run import Run
from nonrev.budget import Budget
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.scheme import Scheme
from nonrev.loop.drive import drive
from nonrev.loop.outcome import Analysis
from nonrev.loop.plans import Plan
from nonrev.models.flows import flow_of
from nonrev.sampler import Sampler, Sizes
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Request, Settings, request
from nonrev.warm_up.survey import survey

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MULTIPLES_OF_CHOSEN_ALPHA = (0.0, 0.25, 0.5, 1.0, 1.5, 2.0)


def _measure(settings: Settings, sizes: Sizes, seed: int, progress: bool) -> "pd.DataFrame":
    """`sizes.steps` is the budget of gradients."""
    import pandas as pd

    names, scheme = settings.frame.target.observable_names, settings.scheme
    alpha, dt = settings.choice.alpha, settings.choice.dt
    sizes = sizes._replace(steps=sizes.steps // scheme.gradients)
    (budget := Budget(progress)).note("begin", str(settings))
    result = Run(drive(Plan(budget, Analysis()), Sampler.begin(settings, sizes, seed)))
    for note in result.notes:
        warnings.warn(f"{scheme.name} at alpha={alpha:.3g}: {note}", SamplingWarning, stacklevel=3)
    sound = np.nan if result.blown_up.any() else 1.0
    gradients = (
        sizes.chains * sizes.steps * scheme.gradients * settings.frame.target._model.gradient_cost
    )
    efficiency = sound * result.ess / gradients
    with np.errstate(invalid="ignore"):
        efficiency_se = efficiency * result.asymptotic_variance_se / result.asymptotic_variance
    columns = {"observable": names, "scheme": scheme.name, "alpha": alpha}
    return pd.DataFrame(columns).assign(
        dt=dt,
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
    schemes: str | Sequence[str] = "splitting",
    gradients: int = 120_000,
    x0: ArrayLike | None = None,
    chains: int = 16,
    dt: float | None = None,
    J: Any = None,
    preconditioner: ArrayLike | bool | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
) -> "tuple[pd.DataFrame, Figure]":
    """Run each of `schemes` at each α, and MALA, all at `gradients` evaluations a chain.

    One warm-up serves all runs, so they share a preconditioner; MALA gets its own best step.
    `alphas` defaults to a range around the warm-up's choice for each scheme. Its step is the one
    for that choice, except that a scheme with a test or of first order is tuned anew at each α.
    In the table, `gain` is the effective sample size over MALA's, and `bias_z` the distance from
    MALA's mean in standard errors.
    """
    import pandas as pd

    from nonrev.api.plots import plot_sweep

    names = [schemes] if isinstance(schemes, str) else list(dict.fromkeys(schemes))
    if not names:
        raise ValueError("schemes must hold at least one name")
    contenders = [SCHEMES[checks.one_of("scheme", name, SCHEMES)] for name in names]
    cost = math.lcm(*(scheme.gradients for scheme in contenders))
    budget = checks.whole_number("gradients", gradients, least=cost) // cost * cost
    chains = checks.whole_number("chains", chains, least=1)
    sizes = Sizes(budget, 0, 0, chains, checks.whole_number("threads", threads, 1, 1024))
    grid = None if alphas is None else np.unique(checks.finite_array("alphas", alphas))
    if grid is not None and not len(grid):
        raise ValueError("alphas must hold at least one value")
    starts, seed = checked_starts(target, x0, chains), checked_seed(seed)
    if target.dim < 2 and any(scheme.takes_skew for scheme in contenders):
        raise ValueError("A skew drift needs at least two dimensions, but the target has one.")
    sizes.check_memory(target)

    flow = flow_of(target, J, None, starts[0])

    def asked(scheme: Scheme, alpha: float | None = None) -> Request:
        skew: Any = {"J": J, "flow": flow} if scheme.takes_skew else {}
        return request(
            target, scheme.name, alpha=alpha, dt=dt, preconditioner=preconditioner, **skew
        )

    runs, suggested = [], {}
    with (spent := Budget(progress)).warming_up():
        found = survey(target, starts, asked(contenders[0]), seed, sizes.threads, spent)
        for scheme in contenders:
            run_size = chains * budget / scheme.gradients
            chosen = found.tune(asked(scheme), run_size)
            suggested[scheme.name] = chosen.choice.alpha
            around = np.unique((chosen.choice.alpha or 1) * np.array(_MULTIPLES_OF_CHOSEN_ALPHA))
            for alpha in (around if grid is None else grid).tolist() if scheme.takes_skew else [0]:
                keeps_step = not scheme.takes_skew or (scheme.order or 0) > 1
                runs.append(
                    chosen.at_alpha(alpha)
                    if keeps_step
                    else found.tune(asked(scheme, alpha), run_size)
                )

    runs = [
        Plan(spent, Analysis()).charged(one) for one in (*runs, chosen.as_mala(seed, sizes.threads))
    ]
    baseline = runs.pop()
    seeds = np.random.default_rng([seed, 2]).integers(2**63, size=len(runs) + 1).tolist()
    mala = _measure(baseline, sizes, seeds.pop(), progress)
    tables = [mala.assign(gain=1.0, gain_se=0.0, bias_z=0.0)]
    for settings in runs:
        rows = _measure(settings, sizes, seeds.pop(), progress)
        errors = [part.ess_per_gradient_se / part.ess_per_gradient for part in (rows, mala)]
        rows["gain"] = rows.ess_per_gradient / mala.ess_per_gradient
        rows["gain_se"] = rows.gain * np.hypot(errors[0], errors[1])
        rows["bias_z"] = (rows["mean"] - mala["mean"]) / np.hypot(rows.stderr, mala.stderr)
        tables.append(rows)
    return pd.concat(tables, ignore_index=True), plot_sweep(pd.concat(tables[1:]), suggested)
