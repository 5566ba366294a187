"""`design`: find a flow for one observable, and set it against its rivals."""

import sys
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.api.arguments import Seed, checked_seed, checked_starts
from nonrev.checks import Array
from nonrev.designing.contenders import CONTENDERS
from nonrev.designing.contest import Contest, obstacle
from nonrev.designing.plain_estimate import advice_on_estimate, estimate_at_cost
from nonrev.designing.plane import checked_axes
from nonrev.designing.result import Design, design_of
from nonrev.diagnostics.wording import SamplingWarning
from nonrev.engine.deadline import clock
from nonrev.exact import ConvergenceError
from nonrev.sampler import Sizes
from nonrev.sweeping.baseline import tune_baseline
from nonrev.sweeping.confirm import confirm_finalists
from nonrev.sweeping.race import race
from nonrev.sweeping.reference import for_estimate
from nonrev.sweeping.scan import scan_alpha
from nonrev.sweeping.search import Effort, Search
from nonrev.sweeping.timetable import keep_time
from nonrev.sweeping.trial import Contender, Trial
from nonrev.sweeping.verdict import BASELINE
from nonrev.targets.base import BaseTarget

_CHAINS = 16
"""Of a plain trial. They fill one block of the engine."""
_FEWEST_GRADIENTS = 10_000
"""Shorter trials are too noisy to tell designs apart."""
# Twice the lengths of a sweep's trials, since flows differ most in their bias.
_SCREENING = Effort(1 / 32, 1 / 32, checked=False)
_RACING = Effort(1 / 4, 1)
_USUAL_TRIALS = 30
"""What a design spends, in trials of the full length."""
# The shares of the time. The scan has the optimiser's too.
_WARM_UP_SHARE = 0.1
_BASELINE_SHARE = 0.1
_SCAN_SHARE = 0.45
_RACE_SHARE = 0.15
_CONFIRM_SHARE = 0.2
_SECONDS_FOR_ESTIMATE = 600
"""Its own default, unless the design has a limit."""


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
    max_seconds: float | None = None,
) -> Design:
    """Find the J(x) that lowers one observable's variance most, and see if it beats its rivals.

    The flow rotates one plane. With a preconditioner, it minimises σ² there, by the Poisson
    equation on a mesh, under a bound on the drift's stiffness. Short runs choose among four such
    bounds. The flow then meets MALA, the underdamped chain and a constant J, each at its best
    strength and step size. They are judged as in `sweep`, by the mean square error of one chain.
    The advice also says if plain `estimate`, with its control variates, does better at that cost.

    Args:
        target: The density and its observables, in 2 to 200 dimensions.
        observable: The index or the name of the one to design for. The others may lose, but a
            setting is penalised if one chain has under 1000 effective samples of any of them.
        gradients: The cost of the one chain whose error is judged, which is at least 10,000.
        plane: In more than two dimensions, what the flow rotates: two indices of x, or two vectors.
            By default a pilot run chooses it.
        seed: An integer or a NumPy generator, which fixes the result. By default a fresh one.
        progress: Show the time that is left, and print the advice.
        x0: One start or several. By default, the target's own.
        threads: Threads across blocks of 16 chains. The result does not depend on them.
        max_seconds: The most time for the call, apart from compiling. Trials and contenders are
            shortened or left out to keep to it, and `cut_short` then says so.

    Returns:
        A `Design`. Its `settings` are the arguments that run the winner in `sample` or `estimate`,
        `J` is the designed flow, `table` has a row for each contender, and `advice` sums it up.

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
    index = checks.observable_index(observable, target.observable_names)
    axes = None if plane is None else checked_axes(plane, target.dim)
    gradients = checks.whole_number("gradients", gradients, least=_FEWEST_GRADIENTS)
    threads = checks.whole_number("threads", threads, least=1, most=1024)

    try:
        result = compare_samplers(
            target, starts, index, axes, gradients, seed, threads, progress, max_seconds
        )
    except ConvergenceError as error:
        raise ValueError(f"No flow can be designed for this target. {error}") from error
    if not result.cut_short:
        _compare_with_estimate(result, target, starts, index, gradients, seed, max_seconds)
    notes = result.table.warnings[result.best]
    if notes:
        warnings.warn(f"Even the best run gave a warning: {notes}", SamplingWarning, stacklevel=2)
    if progress:
        print(result.advice, file=sys.stderr)
    return result


def _compare_with_estimate(
    result: Design,
    target: BaseTarget,
    starts: Array,
    observable: int,
    gradients: int,
    seed: int,
    max_seconds: float | None,
) -> None:
    """Run `estimate` at the cost of the chain that was judged, and add to the advice if it wins."""
    seconds = _SECONDS_FOR_ESTIMATE if max_seconds is None else max_seconds - result.seconds
    if seconds <= 0:
        return
    began = clock()
    run = estimate_at_cost(
        target, gradients, x0=for_estimate(starts), seed=seed, max_seconds=seconds
    )
    errors = result.table.mse
    result.advice += advice_on_estimate(run, observable, errors[result.best], mala_mse=errors[0])
    result.gradient_evaluations += sum(decision.gradients for decision in run.history)
    result.seconds += clock() - began


def compare_samplers(
    target: BaseTarget,
    starts: Array,
    observable: int,
    axes: Array | None,
    gradients: int,
    seed: int,
    threads: int = 1,
    progress: bool = False,
    max_seconds: float | None = None,
    only_mala: bool = False,
) -> Design:
    """Run the pipeline: baseline, scan, race, confirm, verdict.

    Where there is an `obstacle` to a flow, the other contenders still run.
    """
    sizes = Sizes(steps=gradients, burn_in=0, thin=0, chains=_CHAINS, threads=threads)
    usual_gradients = _USUAL_TRIALS * _CHAINS * gradients
    with keep_time("design", progress, max_seconds, usual_gradients) as timetable:
        with timetable.stage(_WARM_UP_SHARE, is_warm_up=True):
            contest = Contest(target, starts, observable, axes, sizes, seed, timetable)
            mala = contest.guesses("metropolis")
        runner = contest.runner
        search = replace(runner.search, screening=_SCREENING)

        budget = timetable.budget

        runner.baseline = tune_baseline(search, timetable, _BASELINE_SHARE, mala)
        contest.record_tuning(BASELINE)

        for name, screen in ({} if only_mala else CONTENDERS).items():
            scan = _scan_from_best(search, screen(contest, search))
            screened = timetable.collect(_SCAN_SHARE / len(CONTENDERS), scan)
            raced = timetable.collect(
                _RACE_SHARE / len(CONTENDERS), race(search, screened, _RACING)
            )
            # If there was no time for the race, an unchecked row is better than none.
            raced = raced or search.by_promise(screened)[:1]
            if raced:
                trusted = [trial for trial in raced if runner.verdict([]).is_trusted(trial)]
                contest.results[name] = search.best(trusted or raced)
            contest.record_tuning(name)
        contenders = [Contender(name, trial) for name, trial in contest.results.items()]

        with timetable.stage(_CONFIRM_SHARE):
            contenders = confirm_finalists(search, contenders, finalists=lambda everyone: everyone)

        verdict = runner.verdict(contenders)
        return design_of(verdict, contest, budget.gradients, clock() - budget.began)


def _scan_from_best(search: Search, screening: Iterable[Trial]) -> Iterator[Trial]:
    """Yield these trials, and then a scan over α from the most promising."""
    screened = []
    for trial in screening:
        screened.append(trial)
        yield trial
    if screened:
        yield from scan_alpha(search, search.by_promise(screened)[0].settings)
