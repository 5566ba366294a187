"""`sweep`: does a skew drift pay on this target?"""

import math
import sys
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.budget import Budget
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.scheme import Scheme
from nonrev.models.flows import flow_of
from nonrev.sampler import Sizes
from nonrev.schemes import SCHEMES
from nonrev.sweeping.ranking import Ranking
from nonrev.sweeping.reference import Reference
from nonrev.sweeping.search import Search, Trial
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Request, Settings, request
from nonrev.warm_up.state import run_warm_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _trials(search: Search, tuned: Settings, alphas: Any, keeps_step: bool) -> list[Trial]:
    if not tuned.scheme.takes_skew:
        return [search.least(search.ladder(tuned, keeps_step))]
    if alphas is not None:
        return [search.measured(tuned.at_alpha(alpha), keeps_step) for alpha in alphas.tolist()]
    ladder = search.ladder(tuned.at_alpha(tuned.choice.alpha or 1.0), keeps_step)
    return [search.measured(tuned.at_alpha(0.0), keeps_step), *ladder]


def _leaders(ranking: Ranking) -> list[Trial | None]:
    """Those that the advice names, and the one that heads the column of net gains."""

    def greatest_gain(trial: Trial) -> float:
        return np.nan_to_num(ranking.net_gains(trial)[0]).max()

    trusted = list(filter(ranking.is_trusted, ranking.trials))
    best = ranking.best_of_each_kind()
    return [*best, max(trusted, key=greatest_gain, default=None)]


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
    """Compare each of `schemes` with MALA, by the error of one chain of so many `gradients`.

    One warm-up serves all runs, so they share a preconditioner. The strength and the step are
    searched, unless `alphas` or `dt` fixes them, and MALA gets its own best step. In the table,
    `net_gain` is MALA's mean square error over the row's, with the row's bias counted, and
    `settings` repeats the row in `sample`. `table.attrs["advice"]` says which to take.
    """
    from nonrev.sweeping.plot import plot_sweep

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

    def asked(scheme: Scheme) -> Request:
        skew: Any = {"J": J, "flow": flow} if scheme.takes_skew else {}
        # The warm-up finds no J for an alpha of 0, which is some schemes' default.
        skew |= {"alpha": 1.0} if scheme.takes_skew and scheme.default_alpha == 0 else {}
        return request(target, scheme.name, dt=dt, preconditioner=preconditioner, **skew)

    requests, keeps_step = list(map(asked, contenders)), dt is not None
    with (spent := Budget(progress)).warming_up("sweep"), np.errstate(all="ignore"):
        found = run_warm_up(target, starts, requests[0], seed, sizes.threads, spent)
        tuned = [found.tune(one, budget / one.scheme.gradients) for one in requests]
        reference = Reference(target, starts, seed, sizes.threads, spent)
        search = Search(reference, sizes, seed, spent, list(range(len(reference.mean))))
        mala = search.yardstick([found.tune(request(target, "metropolis"), budget)])
        trials = [trial for one in tuned for trial in _trials(search, one, grid, keeps_step)]
        ranking = Ranking(search, mala, trials)
        ranking.confirm(lambda: _leaders(ranking), keeps_step)
        table = pd.concat(map(ranking.rows, [mala, *ranking.trials]), ignore_index=True)
        table.attrs["advice"], figure = ranking.advice(), plot_sweep(ranking)
        for trial in [mala, *ranking.trials]:
            row = f"{trial.settings.scheme.name} at alpha={trial.settings.choice.alpha:.3g}"
            for note in ranking.warnings(trial):
                warnings.warn(f"{row}: {note}", SamplingWarning, stacklevel=2)
    if progress:
        print(table.attrs["advice"], file=sys.stderr)
    return table, figure
