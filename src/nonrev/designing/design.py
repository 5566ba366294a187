"""`design`: find a flow for one observable, and set it against its rivals."""

import sys
import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.designing.contenders import Designer, full_preconditioner
from nonrev.designing.plane import Plane, checked_axes, chosen_axes, marginal, whole_plane
from nonrev.designing.result import CONSTANT, DESIGNED, UNDERDAMPED, Design, judged
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.deadline import clock
from nonrev.exact import ConvergenceError
from nonrev.sampler import Sampler, Sizes
from nonrev.sweeping.ranking import Ranking
from nonrev.sweeping.reference import Reference, started
from nonrev.sweeping.search import Search, Trial
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.settings import Settings, request, takes_preconditioner
from nonrev.warm_up.state import run_warm_up

_CHAINS, _DRAWS, _STARTS, _FEWEST_GRADIENTS = 16, 2000, 64, 10_000
_LARGEST_DIM = 200
"""A designed preconditioner is a full matrix, as is the J that the checks evaluate."""


def _index(target: BaseTarget, observable: int | str) -> int:
    names = target.observable_names
    if isinstance(observable, str):
        return names.index(checks.one_of("observable", observable, names))
    return checks.whole_number("observable", observable, 0, len(names) - 1)


def obstacle(target: BaseTarget) -> str:
    """Why no flow can be designed for this target, if its shape alone says so."""
    if not 2 <= target.dim <= _LARGEST_DIM:
        return f"A designed flow needs from 2 to {_LARGEST_DIM} dimensions, not {target.dim}."
    if target.dim > 2 and target.period is not None:
        return "In more than two dimensions, a flow cannot be designed for periodic coordinates."
    return ""


def _plane(search: Search, pilot: Settings, axes: Array | None, seed: int) -> tuple[Plane, Array]:
    """On the marginal of a run without bias. It also gives some of that run's draws."""
    target, (index,), sizes = pilot.whitening.target, search.watched, search.sizes
    sizes = sizes._replace(burn_in=sizes.steps // 10, thin=sizes.steps // _DRAWS)
    run = Sampler.begin(pilot, sizes, seed).proceed(progress=False)
    search.budget.spend(run.gradients)
    x = pilot.whitening.to_x(run.chains.path.reshape(-1, target.dim))
    if not (values := target.observables(x)[:, index]).std() > 0:
        raise ValueError(
            f"{target.observable_names[index]} was constant or not finite in the pilot."
        )
    if axes is None:
        axes, P = chosen_axes(x, values), full_preconditioner(pilot)
        moves = P @ axes.T @ np.linalg.inv(axes @ P @ axes.T)
    else:
        moves = np.linalg.pinv(axes)
    return marginal(target, axes, moves, x, values, seed), x[:: len(x) // _STARTS]


def _climbed(search: Search, screened: list[Trial], starts: Array) -> Trial:
    """The best on a ladder that starts from the best of these, with no warning if possible."""
    first = replace(search.least(screened).settings, starts=starts)
    rungs = search.ladder(first, keeps_step=False)
    return search.least([one for one in rungs if one.stable and not one.notes] or rungs)


@np.errstate(all="ignore")
def contest(
    target: BaseTarget,
    starts: Array,
    index: int,
    axes: Array | None,
    gradients: int,
    seed: int,
    spent: Budget,
    threads: int = 1,
) -> Design:
    """Where there is an `obstacle`, the other contenders still run."""
    sizes = Sizes(gradients, 0, 0, _CHAINS, threads)
    began = clock()
    # Before any run, so that a target which the solver cannot take is refused at once.
    designer = Designer(whole_plane(started(target, starts), index)) if target.dim == 2 else None
    # The learned preconditioner can be a poor one, and that must not flatter the flow.
    frames = [None, False] if takes_preconditioner(target) else [False]
    requests = [request(target, "metropolis", preconditioner=one) for one in frames]
    surveys = [run_warm_up(target, starts, one, seed, sizes.threads, spent) for one in requests]

    def tuned(scheme: str) -> list[Settings]:
        pairs = zip(surveys, frames, strict=True)
        return [
            one.tune(request(target, scheme, preconditioner=P), sizes.steps) for one, P in pairs
        ]

    def screened(candidates: list[Settings]) -> list[Trial]:
        return [search.measured(one, keeps_step=False) for one in candidates]

    moving, constant = tuned("underdamped"), tuned("multistep")
    search = Search(
        Reference(target, starts, seed, sizes.threads, spent), sizes, seed, spent, [index]
    )
    mala, bulk = search.yardstick(tuned("metropolis")), moving[0].starts
    trials = {UNDERDAMPED: _climbed(search, screened(moving), bulk)}
    if designer is None and not obstacle(target):
        pilot = replace(trials[UNDERDAMPED].settings, starts=bulk)
        plane, bulk = _plane(search, pilot, axes, seed)
        designer = Designer(plane)
    rival = replace(moving[0], starts=bulk)
    constant = [one.at_alpha(one.choice.alpha or 1.0) for one in constant]
    constant += [designer.constant(rival)] if designer else []
    trials[CONSTANT] = _climbed(search, screened(constant), bulk)
    if designer:
        trials[DESIGNED] = _climbed(search, [designer.best_flow(rival, search)], bulk)
    ranking = Ranking(search, mala, list(trials.values()))
    ranking.confirm(lambda: list(ranking.trials), keeps_step=False)
    return judged(
        ranking,
        list(trials),
        designer.plane if designer else None,
        spent.gradients,
        clock() - began,
    )


def design(
    target: BaseTarget,
    observable: int | str = 0,
    gradients: int = 10**6,
    plane: ArrayLike | None = None,
    seed: Seed = None,
    progress: bool = True,
    *,
    x0: ArrayLike | None = None,
    threads: int = 1,
) -> Design:
    """The J(x) that lowers this observable's variance most, and whether it beats its rivals.

    The result's `settings` are those of the best among that flow, a constant J and the underdamped
    chain, by the mean square error of one chain of so many `gradients`, with the bias counted.

    Args:
        observable: Its index or its name.
        plane: In more than two dimensions, what the flow turns: two indices of x, or two vectors.
            By default a pilot run chooses it.

    The others are those of `sample`.
    """
    starts, seed = checked_starts(target, x0, None), checked_seed(seed)
    if words := obstacle(target):
        raise ValueError(f"{words} Use nonrev.sweep or nonrev.estimate.")
    index, axes = (
        _index(target, observable),
        None if plane is None else checked_axes(plane, target.dim),
    )
    budget = checks.whole_number("gradients", gradients, least=_FEWEST_GRADIENTS)
    threads = checks.whole_number("threads", threads, 1, 1024)
    with (spent := Budget(progress)).warming_up("design"):
        try:
            found = contest(target, starts, index, axes, budget, seed, spent, threads)
        except ConvergenceError as error:
            raise ValueError(f"No flow can be designed for this target. {error}") from error
    if notes := found.table.warnings[found.best]:
        warnings.warn(f"Even the best run was warned of: {notes}", SamplingWarning, stacklevel=2)
    if progress:
        print(found.advice, file=sys.stderr)
    return found
