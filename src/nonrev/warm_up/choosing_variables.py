"""Choose the collective variables of a run, from a short pilot run with its own settings.

They are the observables that mix slowly, slowest first, and then those that the user has named
or, if there are none, the squared distance from the mean. Each must be a smooth function that the
tracer can differentiate. Any other is left out.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.engine.deadline import OutOfTimeError
from nonrev.engine.lanes import LANES
from nonrev.models.compiled_function import CompiledFunction
from nonrev.models.named_variables import MOST_VARIABLES
from nonrev.models.smoothness import measure_roughness
from nonrev.models.tracing.graph import UntraceableError
from nonrev.statistics.summary import summarise
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.collective_variables import CollectiveVariables, Variable
from nonrev.warm_up.draws import MOST_OBSERVABLES, has_long_tail
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.settings import Settings

SLOW = 25
"""The steps for one effective sample, from which an observable is worth its covariates."""
_RADIUS = "|x - mean|^2"
_LONG_RUN = 3e7
"""In steps. On a ridge, a shorter run of a cheap potential would lose more time than it saves."""
_DRAWS_PER_CHAIN = 64
_TAIL = 0.005
"""The share of the draws that lie beyond each end of a variable's range."""
_LARGEST_KINK = 1e-3
"""Relative to the typical slope. A kink biases the covariates in proportion."""
_LARGEST_JUMP = 1e-4
"""Relative to the typical change over a segment."""
_LARGEST_MISMATCH = 1e-6
"""Between the compiled w and the function's own values."""
_COMPARED = slice(None, None, 8)
"""The draws at which they are compared, which may cost a gradient each."""
_LEAST_RANGE = 1e-12
"""Relative to a variable's values. A smaller range is rounding error."""
_SAME = 1 - 1e-9
"""The correlation from which one variable repeats another."""


class ChosenVariables(NamedTuple):
    variables: CollectiveVariables | None = None
    left_out: tuple[str, ...] = ()
    """A sentence for each variable that was not taken, with the reason."""


class _Pilot(NamedTuple):
    settings: Settings
    points: Array
    """In x."""
    steps_per_sample: Array
    """Of each observable, or NaN."""
    random: np.random.Generator


def describe_omission(name: str, reason: str) -> str:
    return f"The collective variable {name} was left out: {reason}."


def describe_obstacle(reason: str) -> str:
    return f"Collective variables were left out: {reason}."


def choose_variables(
    settings: Settings,
    named: Sequence[BaseTarget],
    steps: int,
    run_size: float,
    seed: int,
    budget: Budget,
) -> ChosenVariables:
    """Run 16 chains for so many steps, and return the variables that are fit for use.

    `named` holds the user's variables, as the observables of these targets. `run_size` is the
    steps that all chains would take without them.
    """
    if not named and settings.whitening.target.why_untraced:
        return ChosenVariables()
    try:
        with budget.warming_up(), np.errstate(all="ignore"):
            pilot = _run_pilot(settings, steps, seed, budget)
            if pilot is None:
                return ChosenVariables(left_out=(describe_obstacle("their pilot run blew up"),))
            return _choose(pilot, named, run_size)
    except OutOfTimeError:
        return ChosenVariables(left_out=(describe_obstacle("there was no time to check them"),))


def _choose(pilot: _Pilot, named: Sequence[BaseTarget], run_size: float) -> ChosenVariables:
    target = pilot.settings.whitening.target
    candidates = [(holder, k) for holder in named for k in range(len(holder.observable_names))]
    room = MOST_VARIABLES - len(candidates)
    observables = _slow_observables(pilot, room, takes_all=bool(named))
    if observables and not named and _is_short_run_on_a_ridge(pilot, observables, run_size):
        return ChosenVariables()
    candidates = [(target, k) for k in observables] + candidates
    if observables and not named and len(observables) < room and _has_radius(target):
        candidates.append((_hold_radius(pilot.points), 0))

    left_out: list[str] = []
    members = list(_with_ranges(pilot, candidates, left_out))
    # Leaving one out may give the others a new lead, so they are compiled and checked again.
    # The radius is only ever a companion.
    while members and members[0].name != _RADIUS:
        variables = CollectiveVariables(tuple(members))
        faults = _find_faults(pilot, variables)
        if not faults:
            return ChosenVariables(variables, tuple(left_out))
        left_out += [describe_omission(members[k].name, fault) for k, fault in faults.items()]
        members = [member for k, member in enumerate(members) if k not in faults]
    return ChosenVariables(left_out=tuple(left_out))


def _run_pilot(settings: Settings, steps: int, seed: int, budget: Budget) -> _Pilot | None:
    """Run the chain on noise of its own. The result is None if every chain blew up."""
    whitening = settings.whitening
    chains = PilotChains.at(whitening, settings.starts, [seed, 7], threads=1, count=LANES)
    chains.budget = budget
    thin = math.ceil(steps / _DRAWS_PER_CHAIN)
    # Without a warm-up, the starts may lie outside the bulk.
    burn_in = 0 if settings.warm_up.gradients else steps // 4
    simulation = settings.simulation(thin * _DRAWS_PER_CHAIN, thin=thin, burn_in=burn_in)
    result = chains.run(simulation, LANES)
    statistics = summarise(simulation, result, most_observables=MOST_OBSERVABLES)
    z = result.path[~statistics.blown_up].reshape(-1, whitening.target.dim)
    if len(z) == 0:
        return None
    return _Pilot(settings, whitening.to_x(z), len(z) * thin / statistics.ess, chains.random)


def _slow_observables(pilot: _Pilot, room: int, takes_all: bool) -> list[int]:
    """Return the slow observables, slowest first, or all if `takes_all` and there is room.

    If there is no room for all the slow ones, some would stay slow, and the run would be as long as
    before. So none is taken then.
    """
    if pilot.settings.whitening.target.why_untraced:
        return []
    costs = np.nan_to_num(pilot.steps_per_sample)
    by_slowness = np.argsort(-costs).tolist()
    if takes_all and len(costs) <= room:
        return by_slowness
    # One that is ten times as fast as the slowest will seldom hold the run back.
    slow = [k for k in by_slowness if costs[k] >= max(SLOW / 2, costs.max() / 10)]
    return slow if len(slow) <= room else []


def _is_short_run_on_a_ridge(pilot: _Pilot, observables: list[int], run_size: float) -> bool:
    """Return whether the slowness is that of a stiff tail, in a run too short to repay a fit."""
    # The lesser of two unequal wells looks like a tail too, but it does not limit the step size.
    if run_size >= _LONG_RUN or not pilot.settings.warm_up.stiff_tails:
        return False
    values = pilot.settings.whitening.target.observe_draws(pilot.points)
    return has_long_tail(values[:, observables])


def _has_radius(target: BaseTarget) -> bool:
    return target.period is None and target.dim > 1


def _hold_radius(points: Array) -> BaseTarget:
    """Return a holder of the squared distance from the mean, with each coordinate standardised.

    It tells apart the states that give a slow observable one value: a lattice whose mean is 0 may
    be on top of its barrier, or have half of its sites in each well.
    """
    centre = points.mean(axis=0)
    precisions = 1 / points.var(axis=0)
    radius = CompiledFunction.compile(_RADIUS, lambda x: precisions @ (x - centre) ** 2, centre)
    return radius.carrier


def _with_ranges(
    pilot: _Pilot, candidates: list[tuple[BaseTarget, int]], left_out: list[str]
) -> Iterator[Variable]:
    """Yield each candidate that varies and is new, and add the others to `left_out`."""
    earlier: dict[str, Array] = {}
    values_by_holder = {holder: holder.observe_draws(pilot.points) for holder in dict(candidates)}
    for holder, k in candidates:
        name = holder.observable_names[k]
        values = values_by_holder[holder][:, k]
        fault = _fault_of_values(values, earlier)
        if holder.why_untraced:
            fault = f"it cannot be traced, so its derivatives are unknown ({holder.why_untraced})"
        if fault is not None:
            left_out.append(describe_omission(name, fault))
            continue
        earlier[name] = values
        low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
        yield Variable(name, holder, k, float(low + high) / 2, float(high - low) / 2)


def _fault_of_values(values: Array, earlier: dict[str, Array]) -> str | None:
    if not np.isfinite(values).all():
        return "it is not finite at some draws"
    low, high = np.quantile(values, [_TAIL, 1 - _TAIL])
    if high - low <= _LEAST_RANGE * abs(high):
        return "it hardly ever changes, so it is of no use"
    for name, other in earlier.items():
        if abs(np.corrcoef(values, other)[0, 1]) > _SAME:
            return f"it repeats {name}, so it is of no use"
    return None


def _find_faults(pilot: _Pilot, variables: CollectiveVariables) -> dict[int, str]:
    """Return what is wrong with each variable that is unfit, by its place."""
    whitening = pilot.settings.whitening
    members = variables.members
    try:
        variables.compile(whitening)
    except UntraceableError as error:
        return _blame_untraceable(pilot, members, str(error))

    def evaluate(z: Array) -> Array:
        return variables.evaluate(whitening, z, gradients=np.zeros_like(z))

    # Kinks are sought on a segment from each draw, about as long as a step of MALA.
    starts = whitening.to_z(pilot.points)
    mala_dt = pilot.settings.warm_up.mala_dt or _diffusion_step(pilot.settings)
    ends = starts + math.sqrt(2 * mala_dt) * pilot.random.standard_normal(starts.shape)
    roughness = measure_roughness(lambda z: evaluate(z)[:, 0], starts, ends)
    compiled = evaluate(starts)

    faults = {}
    for k, variable in enumerate(members):
        own_values = variable.holder.observe_draws(pilot.points[_COMPARED])[:, variable.observable]
        if not np.isfinite(compiled[:, :3, k]).all():
            faults[k] = "its derivatives are not finite at some draws"
        elif abs(compiled[_COMPARED, 0, k] - variable.squash(own_values)).max() > _LARGEST_MISMATCH:
            faults[k] = "its traced form does not give its own values"
        elif not compiled[:, 2, k].any():
            faults[k] = "it is not smooth, as it changes only by jumps"
        elif roughness.jump[k] > _LARGEST_JUMP:
            faults[k] = _describe_roughness(pilot, variable, "jumps")
        elif roughness.kink[k] > _LARGEST_KINK:
            faults[k] = _describe_roughness(pilot, variable, "kinks")
    return faults


def _diffusion_step(settings: Settings) -> float:
    """Return the step size of the overdamped dynamics that moves as far as this scheme's step."""
    dt = settings.choice.dt
    return dt**2 / 2 if "friction" in settings.choice.options else dt


def _blame_untraceable(pilot: _Pilot, members: Sequence[Variable], error: str) -> dict[int, str]:
    """Find the variables that the tracer refuses on their own. If none is, blame the last."""
    faults = {}
    for k, variable in enumerate(members):
        try:
            CollectiveVariables((variable,)).compile(pilot.settings.whitening)
        except UntraceableError as own_error:
            faults[k] = f"it cannot be differentiated twice ({own_error})"
    return faults or {len(members) - 1: f"with the others, {error}"}


def _describe_roughness(pilot: _Pilot, variable: Variable, kind: str) -> str:
    periods = pilot.settings.whitening.target.space.periods
    for k in np.flatnonzero(np.isfinite(periods)):
        # Just inside both ends of the period, the values and the slopes must agree.
        points = np.tile(pilot.points[:: len(pilot.points) // 4], (4, 1, 1))
        points[..., k] = periods[k] * np.array([[-3], [-1], [1], [3]]) * 1e-6
        values = variable.holder.observe_draws(points)[..., variable.observable]
        if abs(np.diff(values, 2, axis=0)).max() > 1e-8 * variable.half_width:
            return f"it is not periodic in x[{k}]"
    return f"it is not smooth, as it has {kind}"
