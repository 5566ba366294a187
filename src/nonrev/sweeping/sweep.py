"""`sweep`: does a skew drift pay on this target?"""

import math
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.budget import in_time
from nonrev.checks import Array
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.scheme import Scheme
from nonrev.models.flows import flow_of
from nonrev.sampler import Sizes
from nonrev.sweeping.advice import sweep_advice
from nonrev.sweeping.baseline import tune_baseline
from nonrev.sweeping.confirm import confirm_finalists
from nonrev.sweeping.race import RACING, race
from nonrev.sweeping.reference import ReferenceEstimator
from nonrev.sweeping.runner import TrialRunner
from nonrev.sweeping.scan import scan_alpha
from nonrev.sweeping.search import LONGEST_TUNED_RUN, Effort, Search
from nonrev.sweeping.table import table_of
from nonrev.sweeping.timetable import Timetable, keep_time
from nonrev.sweeping.trial import Contender, Trial
from nonrev.sweeping.verdict import Verdict
from nonrev.targets.base import BaseTarget
from nonrev.user_schemes.binding import SchemeArgument, find_scheme
from nonrev.warm_up.settings import Request, Settings, request
from nonrev.warm_up.state import WarmUpState, run_warm_up

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The shares of the time, which follow those of the gradients in a usual sweep.
_WARM_UP_SHARE = 0.1
_BASELINE_SHARE = 0.2
_SCAN_SHARE = 0.2
_RACE_SHARE = 0.25
_CONFIRM_SHARE = 0.25
_SECOND_GUESS = 4
"""MALA is also screened from so many times the warm-up's step size. Between wells the best is
far larger, and one unlucky trial on the way could end the search and flatter every rival."""
_USUAL_TRIALS = 8
"""What a sweep spends on each scheme and on MALA, in trials of the full length."""
_GIVEN_ROW = Effort(1, 1)
"""A row that the user asked for is never dropped early."""


def sweep(
    target: BaseTarget,
    alphas: ArrayLike | None = None,
    *,
    schemes: SchemeArgument | Sequence[SchemeArgument] = "splitting",
    gradients: int = 120_000,
    x0: ArrayLike | None = None,
    chains: int = 16,
    dt: float | None = None,
    J: Any = None,
    preconditioner: ArrayLike | bool | None = None,
    seed: Seed = None,
    threads: int = 1,
    progress: bool = True,
    psi: Callable[[float], float] | None = None,
    max_seconds: float | None = None,
) -> "tuple[pd.DataFrame, Figure]":
    """Compare schemes with MALA at equal cost, each at its best α and step size.

    As in the paper, the measure is the mean square error, variance plus squared bias, of the
    average of one chain that spends so many `gradients`. With several observables, the slowest one
    counts: its error is the largest share of its variance. One warm-up serves all runs, so they
    share a preconditioner, and MALA gets its own best step size.

    Args:
        target: The density and its observables.
        alphas: The strengths α to try. By default they are searched.
        schemes: A scheme of `sample`, by name or as a `nonrev.Scheme`, or a list of them.
        gradients: The cost of the one chain whose error is judged.
        x0: One start, or one for each chain. By default, the target's own.
        chains: The independent chains of each trial. MALA and the finalists get more.
        dt: One step size for all runs but MALA's. By default it is searched at each α.
        J: An antisymmetric matrix, a function of x that returns one, or a rule, as for `sample`.
        preconditioner: A positive definite matrix or its diagonal; True to learn one, or False.
            By default one is learned, unless `dt` is given.
        seed: An integer or a NumPy generator, which fixes the result. By default a fresh one.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        progress: Show the time that is left, and print the advice.
        psi: A function ψ of the potential's value, which makes the skew drift −αψ(U)J∇U.
        max_seconds: The most time for the call, apart from compiling. Trials are shortened or left
            out to keep to it, and the result then does not depend on the seed alone.

    Returns:
        A table and a figure. The table has a row for each run and observable, with MALA's first.
        `net_gain` is MALA's mean square error over the row's, `trusted` says whether the run gave
        no warning, and `settings` holds the arguments that run it in `sample` or `estimate`.
        In `table.attrs`, "advice" says in words whether a skew drift pays, "best" is the index of
        the row to use, and "cut_short" says whether `max_seconds` cut the search short.
        "gradient_evaluations" is what the call spent.

    Raises:
        ValueError: If an argument is invalid, or the target has one dimension and so no skew drift.
        TypeError: If `target` is no target.

    Warns:
        SamplingWarning: For each run that is not trusted.

    Example:
        >>> import nonrev
        >>> target = nonrev.Target(2, lambda x: x[0] ** 2 / 8 + x[1] ** 2 / 2, x0=[0, 0])
        >>> table, figure = nonrev.sweep(
        ...     target, [1], schemes="multistep", dt=0.05, gradients=20_000, seed=1, progress=False
        ... )
        >>> table.scheme.unique().tolist()
        ['metropolis', 'multistep']
    """
    # Imported late, since matplotlib is slow to load.
    from nonrev.sweeping.plot import plot_sweep

    known_schemes = _checked_schemes(schemes, target)
    sizes = _checked_sizes(known_schemes, gradients, chains, threads)
    grid = _checked_alphas(alphas)
    starts = checked_starts(target, x0, sizes.chains)
    seed = checked_seed(seed)
    if target.dim < 2 and any(scheme.takes_skew for scheme in known_schemes):
        raise ValueError("A skew drift needs at least two dimensions, but the target has one.")
    sizes.check_memory(target)
    skew = {"J": J, "flow": flow_of(target, J, psi, starts[0])}
    requests = [_request(target, scheme, skew, dt, preconditioner) for scheme in known_schemes]

    usual_gradients = _USUAL_TRIALS * (len(requests) + 1) * sizes.chains * sizes.steps

    with keep_time("sweep", progress, max_seconds, usual_gradients) as timetable:
        verdict, control = _compare_schemes(target, starts, requests, grid, sizes, seed, timetable)
        table = table_of(verdict)
        table.attrs["advice"] = sweep_advice(verdict, control)
        table.attrs["best"] = verdict.winning_row
        table.attrs["cut_short"] = verdict.was_cut_short
        table.attrs["gradient_evaluations"] = timetable.budget.gradients
        figure = plot_sweep(verdict, table.attrs["advice"])
        for _, trial in verdict.entrants:
            for note in verdict.warnings(trial):
                warnings.warn(f"{_name(trial)}: {note}", SamplingWarning, stacklevel=2)
    if progress:
        print(table.attrs["advice"], file=sys.stderr)
    return table, figure


def _compare_schemes(
    target: BaseTarget,
    starts: Array,
    requests: list[Request],
    alphas: Array | None,
    sizes: Sizes,
    seed: int,
    timetable: Timetable,
) -> tuple[Verdict, Contender | None]:
    """Run the pipeline: baseline, scan, race, confirm, verdict. Return that, and any `_control`.

    `sizes.steps` are the gradients of the chain that is judged.
    """
    gradients = sizes.steps
    budget = timetable.budget
    with timetable.stage(_WARM_UP_SHARE, is_warm_up=True):
        warm_up = run_warm_up(target, starts, requests[0], seed, sizes.threads, budget)
        mala = warm_up.tune(request(target, "metropolis"), gradients)
        reference = ReferenceEstimator(target, starts, seed, sizes.threads, budget)
    watched = list(range(len(target.observable_names)))
    runner = TrialRunner(
        reference, gradients, sizes.chains, sizes.threads, watched, seed, timetable
    )

    guesses = [mala, mala.at_step(_SECOND_GUESS * mala.choice.dt)]
    runner.baseline = tune_baseline(runner.search, timetable, _BASELINE_SHARE, guesses)

    search = replace(runner.search, keeps_step=requests[0].given.dt is not None)
    contenders = []
    for asked in requests:
        scan = _scan(search, warm_up, asked, gradients, alphas)
        screened = timetable.collect(_SCAN_SHARE / len(requests), scan)
        has_alpha = asked.scheme.takes_skew
        effort = _GIVEN_ROW if has_alpha and alphas is not None else RACING
        racing = race(search, screened, effort, keep_losers=has_alpha)
        rows = timetable.collect(_RACE_SHARE / len(requests), racing)
        # If there was no time for the race, an unchecked row is better than none.
        rows = rows or search.by_promise(screened)[:1]
        if rows and not has_alpha:
            rows = [search.best(rows)]
        rows.sort(key=lambda trial: trial.settings.choice.alpha)
        contenders += [Contender(_name(trial), trial) for trial in rows]

    with timetable.stage(_CONFIRM_SHARE):
        contenders = confirm_finalists(
            search, contenders, finalists=lambda field: _finalists(runner.verdict(field))
        )
        control = in_time(_control, search, runner.verdict(contenders), mala)
    return runner.verdict(contenders), control


def _scan(
    search: Search, warm_up: WarmUpState, asked: Request, gradients: int, alphas: Array | None
) -> Iterator[Trial]:
    """Yield a short trial of one scheme for each α, or for each value of its option."""
    guess = warm_up.tune(asked, min(gradients / asked.scheme.gradients, LONGEST_TUNED_RUN))
    if not guess.scheme.takes_skew:
        yield from scan_alpha(search, guess)
    elif alphas is not None:
        yield from (search.screen(guess.at_alpha(alpha)) for alpha in alphas.tolist())
    else:
        yield from scan_alpha(search, guess.at_alpha(guess.choice.alpha or 1.0))
        yield search.screen(guess.at_alpha(0.0))


def _control(search: Search, verdict: Verdict, mala: Settings) -> Contender | None:
    """Measure the best drift's scheme at α = 0, unless a row has done so.

    A scheme can gain over MALA just by having no Metropolis–Hastings step, and the drift must not
    get the credit for that. The result is None if it is not needed, or cannot be trusted.
    """
    best = verdict.best_trusted(with_drift=True)
    if best is None:
        return None
    # MALA's starts are still spread over the bulk, as a short trial needs them to be.
    settings = replace(best.trial.settings.at_alpha(0.0), starts=mala.starts)
    has_row = any(
        trial.settings.scheme is settings.scheme and not trial.has_drift
        for _, trial in verdict.entrants
    )
    if has_row:
        return None
    (trial,) = race(search, [search.screen(settings)], _GIVEN_ROW)
    return Contender(_name(trial), trial) if verdict.is_trusted(trial) else None


def _finalists(verdict: Verdict) -> list[Contender]:
    """Return those that the advice names, and the one that heads the column of net gains."""

    def greatest_gain(contender: Contender) -> float:
        return np.nan_to_num(verdict.gains(contender.trial).value).max()

    finalists = [
        verdict.best_trusted(with_drift=True),
        verdict.best_trusted(with_drift=False),
        max(verdict.trusted, key=greatest_gain, default=None),
    ]
    return [finalist for finalist in finalists if finalist is not None]


def _name(trial: Trial) -> str:
    return f"{trial.settings.scheme.name} at alpha={trial.settings.choice.alpha:.3g}"


def _request(
    target: BaseTarget, scheme: Scheme, skew: dict[str, Any], dt: float | None, preconditioner: Any
) -> Request:
    if not scheme.takes_skew:
        return request(target, scheme.argument, dt=dt, preconditioner=preconditioner)
    # The warm-up finds no J for an alpha of 0, which is some schemes' default.
    alpha = 1.0 if scheme.default_alpha == 0 else None
    return request(
        target, scheme.argument, alpha=alpha, dt=dt, preconditioner=preconditioner, **skew
    )


def _checked_schemes(schemes: Any, target: BaseTarget) -> list[Scheme]:
    is_several = isinstance(schemes, Iterable) and not isinstance(schemes, str)
    arguments = list(dict.fromkeys(schemes)) if is_several else [schemes]
    if not arguments:
        raise ValueError("schemes must hold at least one name")
    # The table tells schemes apart by their names alone, and always has a row of MALA.
    names = [getattr(scheme, "name", scheme) for scheme in {"metropolis", *arguments}]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(
                f"Two schemes of this sweep are called {name!r}. Rename your function."
            )
    return [find_scheme(argument, target) for argument in arguments]


def _checked_sizes(schemes: list[Scheme], gradients: int, chains: int, threads: int) -> Sizes:
    """Return the sizes of a plain trial, with a cost that is whole steps of every scheme."""
    unit = math.lcm(*(scheme.gradients for scheme in schemes))
    return Sizes(
        steps=checks.whole_number("gradients", gradients, least=unit) // unit * unit,
        burn_in=0,
        thin=0,
        chains=checks.whole_number("chains", chains, least=1),
        threads=checks.whole_number("threads", threads, least=1, most=1024),
    )


def _checked_alphas(alphas: ArrayLike | None) -> Array | None:
    if alphas is None:
        return None
    grid = np.unique(checks.finite_array("alphas", alphas))
    if not len(grid):
        raise ValueError("alphas must hold at least one value")
    return grid
