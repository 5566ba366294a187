"""`design`: find a flow for one observable, and set it against its rivals."""

import sys
import warnings

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.designing.contenders import CONTENDERS
from nonrev.designing.contest import Contest, obstacle
from nonrev.designing.plane import checked_axes
from nonrev.designing.result import Design, design_of
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.deadline import clock
from nonrev.exact import ConvergenceError
from nonrev.sampler import Sizes
from nonrev.sweeping.baseline import tune_baseline
from nonrev.sweeping.confirm import confirm_finalists
from nonrev.sweeping.trial import Contender
from nonrev.targets.base import BaseTarget

_CHAINS = 16
"""Of a plain trial. They fill one block of the engine."""
_FEWEST_GRADIENTS = 10_000
"""Shorter trials are too noisy to tell designs apart."""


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
    """Find the J(x) that lowers one observable's variance most, and see if it beats its rivals.

    The flow rotates one plane. It minimises σ² there, by the Poisson equation on a mesh, at a fixed
    stiffness of the drift. It then meets MALA, the underdamped chain and a constant J, each at its
    best settings. They are judged as in `sweep`, by the mean square error of one chain.

    Args:
        target: The density and its observables, in 2 to 200 dimensions.
        observable: The index or the name of the one to design for. The others may lose.
        gradients: The cost of the one chain whose error is judged, which is at least 10,000.
        plane: In more than two dimensions, what the flow rotates: two indices of x, or two vectors.
            By default a pilot run chooses it.
        seed: An integer or a NumPy generator, which fixes the result. By default a fresh one.
        progress: Show how far the search has got, and print the advice.
        x0: One start or several. By default, the target's own.
        threads: Threads across blocks of 16 chains. The result does not depend on them.

    Returns:
        A `Design`. Its `settings` are the arguments that run the winner in `sample`, `J` is the
        designed flow, `table` has a row for each contender, and `advice` sums that up.

    Raises:
        ValueError: If an argument is invalid, or no flow can be designed for this target: it has
            a hard boundary, a barrier too high for the mesh, or angles in over two dimensions.
        TypeError: If `target` is no target.

    Warns:
        SamplingWarning: If even the winner's run is not trusted.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.warped_gaussian()
        >>> found = nonrev.design(target, gradients=10_000, seed=1, progress=False)
        >>> found.table.contender.tolist()
        ['MALA', 'underdamped', 'constant J', 'designed flow']
    """
    starts = checked_starts(target, x0, None)
    seed = checked_seed(seed)
    if obstacle(target):
        raise ValueError(f"{obstacle(target)} Use nonrev.sweep or nonrev.estimate.")
    index = _checked_observable(target, observable)
    axes = None if plane is None else checked_axes(plane, target.dim)
    gradients = checks.whole_number("gradients", gradients, least=_FEWEST_GRADIENTS)
    threads = checks.whole_number("threads", threads, least=1, most=1024)

    budget = Budget(progress)
    with budget.warming_up("design"):
        try:
            result = compare_samplers(target, starts, index, axes, gradients, seed, budget, threads)
        except ConvergenceError as error:
            raise ValueError(f"No flow can be designed for this target. {error}") from error
    notes = result.table.warnings[result.best]
    if notes:
        warnings.warn(f"Even the best run was warned of: {notes}", SamplingWarning, stacklevel=2)
    if progress:
        print(result.advice, file=sys.stderr)
    return result


@np.errstate(all="ignore")
def compare_samplers(
    target: BaseTarget,
    starts: Array,
    observable: int,
    axes: Array | None,
    gradients: int,
    seed: int,
    budget: Budget,
    threads: int = 1,
) -> Design:
    """Run the pipeline: baseline, scan, confirm, verdict.

    Where there is an `obstacle` to a flow, the other contenders still run.
    """
    began = clock()
    sizes = Sizes(steps=gradients, burn_in=0, thin=0, chains=_CHAINS, threads=threads)
    contest = Contest(target, starts, observable, axes, sizes, seed, budget)
    runner = contest.runner
    search = runner.search

    runner.baseline = tune_baseline(search, contest.guesses("metropolis"))

    for name, tune in CONTENDERS.items():
        trial = tune(contest, search)
        if trial is not None:
            contest.results[name] = trial
    contenders = [Contender(name, trial) for name, trial in contest.results.items()]

    contenders = confirm_finalists(search, contenders, finalists=lambda everyone: everyone)

    plane = None if contest.designer is None else contest.designer.plane
    return design_of(runner.verdict(contenders), plane, budget.gradients, clock() - began)


def _checked_observable(target: BaseTarget, observable: int | str) -> int:
    names = target.observable_names
    if isinstance(observable, str):
        return names.index(checks.one_of("observable", observable, names))
    return checks.whole_number("observable", observable, least=0, most=len(names) - 1)
