"""Does a biased scheme still sample π? Take one step of MALA from each draw, and see.

MALA is reversible. So if x is drawn from π, and x′ is where that step ends, then (x, x′) and
(x′, x) have the same law, and the increment f(x′) − f(x) of any function is symmetric about zero.

For a small step, the mean increment is proportional to the mean of Δf − ∇U·∇f. With f = U this is
the identity E|∇U|² = E[ΔU] of the configurational temperature, and with f = xₖ it is E[∂ₖU] = 0.
The finite step needs no second derivative. It also holds at walls and kinks, on a torus, and for a
molecule that is free to drift.
"""

import math
from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Cause, Evidence, Finding, need
from nonrev.sampler import draws_to_check
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.whitening import Whitening

LARGEST_DEPARTURE = 0.04
"""A chain that departs by more does not sample π, whatever its observables. On a normal target its
temperature is then off by about a tenth."""
_FALSE_ALARM_RATE = 1e-4
"""The chance that draws from π are found to depart from it."""
_STANDARD_ERRORS = 3
"""A smaller departure matters to a run if it could move a mean by so many."""
_FEWEST_DRAWS = 100
_PILOT_DRAWS = 64
"""On which the step of MALA is tuned."""
_LEAST_ACCEPTANCE = 0.6
"""The step is as large as this allows, since a larger move shows more."""
_MOST_SHRINKINGS = 40
"""Of that step, each by √2."""
_LARGEST_INCREMENT = 2
"""In units of the mean size of an increment. A larger one is clipped."""
_FEWEST_PIECES = 32
"""Of the chains. Their spread gives an error that allows for correlated draws."""
_FEWEST_CHAINS = 8
"""With so many, the spread of whole chains gives a further such error."""


class Departure(NamedTuple):
    """How far some draws are from π, by the function whose increments show it most clearly."""

    function: str
    z: float
    """Its mean increment, in standard errors."""
    size: float
    """That mean over the root mean square, in size. It is 0 unless `z` is significant."""
    potential_ess: float
    """The effective samples of U among the draws. With few, the test can miss a large departure.

    A skew flow conserves U, so U stays slow however fast the observables become. It is also where
    the errors of that flow's steps add up.
    """

    @property
    def symptom(self) -> str:
        direction = "raises" if self.z > 0 else "lowers"
        return (
            f"a step of MALA from their draws {direction} {self.function} on average, by "
            f"{abs(self.z):.0f} standard errors"
        )


class _Points(NamedTuple):
    z: Array
    potential: Array
    gradient: Array
    """In z."""
    observables: Array


class _Step(NamedTuple):
    is_accepted: Array
    increments: Array
    """A row for each draw, and a column for each of `_function_names`."""


def _function_names(target: BaseTarget) -> list[str]:
    coordinates = [target.metadata.coordinate_name(k) for k in range(target.dim)]
    forces = [f"the force along {name}" for name in coordinates]
    return ["the potential", *coordinates, *forces, *target.observable_names]


def _evaluate(whitening: Whitening, z: Array) -> _Points:
    potential, gradient, observables = whitening.target.evaluate(whitening.to_x(z))
    return _Points(z, potential, whitening.gradients_to_z(gradient), observables)


def _mala_step(
    whitening: Whitening, here: _Points, scales: Array, random: np.random.Generator
) -> _Step:
    """Propose z′ = z − s²∇U/2 + sξ, with a scale s for each coordinate, and accept or reject."""
    noise = random.standard_normal(here.z.shape)
    move = scales * (noise - scales * here.gradient / 2)
    there = _evaluate(whitening, here.z + move)
    reverse_noise = noise - scales * (here.gradient + there.gradient) / 2
    rise = there.potential - here.potential
    log_ratio = (noise**2 - reverse_noise**2).sum(axis=1) / 2 - rise
    is_accepted = np.log(random.random(len(rise))) < log_ratio

    steepening = abs(there.gradient) - abs(here.gradient)
    increments = np.column_stack([rise, move, steepening, there.observables - here.observables])
    is_counted = is_accepted[:, None] & np.isfinite(increments)
    return _Step(is_accepted, np.where(is_counted, increments, 0))


def _tune_scales(whitening: Whitening, points: _Points, random: np.random.Generator) -> Array:
    """Start from the width 1/|∂ₖU| of each coordinate, and shrink until enough is accepted."""
    stride = max(1, len(points.z) // _PILOT_DRAWS)
    pilot = _Points(*(values[::stride] for values in points))
    forces = abs(np.nan_to_num(pilot.gradient, posinf=0, neginf=0)).mean(axis=0)
    # A coordinate in which U is flat stays where it is.
    widths = np.where(forces > 0, 1 / forces, 0)
    # MALA's best scale on a normal target, whose mean force is 0.8 over its width.
    scales = 1.3 * widths * len(widths) ** (-1 / 6)
    for _ in range(_MOST_SHRINKINGS):
        if _mala_step(whitening, pilot, scales, random).is_accepted.mean() > _LEAST_ACCEPTANCE:
            break
        scales = scales / math.sqrt(2)
    return scales


def _error_from_groups(values: Array) -> Array:
    """Return the standard error of the mean of (chains, draws, functions), for correlated draws."""
    chains, draws, _ = values.shape
    pieces = np.array_split(values, min(draws, math.ceil(_FEWEST_PIECES / chains)), axis=1)
    groupings = [np.concatenate([piece.mean(axis=1) for piece in pieces])]
    if chains >= _FEWEST_CHAINS:
        groupings.append(values.mean(axis=1))
    return np.max([means.std(axis=0, ddof=1) / np.sqrt(len(means)) for means in groupings], axis=0)


def _effective_samples(values: Array) -> float:
    """Return the effective sample size of (chains, draws). A constant counts as independent."""
    (error,) = _error_from_groups(values[..., None])
    return float(values.var() / error**2) if error > 0 else values.size


@np.errstate(all="ignore")
def measure_departure(
    whitening: Whitening, z: Array, seed: int, level: float = _FALSE_ALARM_RATE
) -> Departure:
    """Test draws of shape (chains, draws, dim), at two evaluations of the target for each.

    The functions are U, each zₖ, each |∂ₖU| and each observable. The test is two-sided, at this
    `level` after Bonferroni's correction.
    """
    from scipy.special import ndtri

    random = np.random.default_rng([seed, 5])
    points = _evaluate(whitening, z.reshape(-1, z.shape[-1]))
    step = _mala_step(whitening, points, _tune_scales(whitening, points, random), random)
    # A clipped increment is still symmetric, and no heavy tail can swamp its mean.
    units = abs(step.increments).mean(axis=0) / step.is_accepted.mean()
    clipped = np.nan_to_num(step.increments / units).clip(-_LARGEST_INCREMENT, _LARGEST_INCREMENT)

    means = clipped.mean(axis=0)
    root_mean_squares = np.sqrt((clipped**2).mean(axis=0))
    if_independent = root_mean_squares / math.sqrt(len(clipped))
    errors = np.maximum(if_independent, _error_from_groups(clipped.reshape(*z.shape[:2], -1)))
    scores = np.nan_to_num(means / errors)

    k = int(abs(scores).argmax())
    is_significant = abs(scores[k]) > -ndtri(level / 2 / len(scores))
    size = abs(means[k]) / root_mean_squares[k] if is_significant else 0.0
    return Departure(
        function=_function_names(whitening.target)[k],
        z=float(scores[k]),
        size=float(size),
        potential_ess=_effective_samples(points.potential.reshape(z.shape[:2])),
    )


def select_draws(evidence: Evidence) -> Array:
    """Return as many of the stable chains' draws as the check can afford, evenly spread.

    Raises CannotCheckError if they are too few.
    """
    sampler = evidence.sampler
    path = sampler.chains.path[~evidence.statistics.blown_up]
    # The first draws may still show the start, which is no fault of the step size.
    path = path[:, path.shape[1] // 8 :]
    need(path.shape[0] * path.shape[1] >= _FEWEST_DRAWS, "too few draws were kept")
    affordable = max(_FEWEST_DRAWS, draws_to_check(sampler.settings, sampler.sizes))
    path = path[:affordable]
    stride = max(1, round(path.shape[0] * path.shape[1] / affordable))
    return path[:, ::stride]


def _tolerance(evidence: Evidence) -> float:
    """Return the departure that this run can bear.

    A departure δ can move a mean by about δ standard deviations, which is δ√ESS standard errors.
    That guess is not needed where the bias of the means was measured.
    """
    if evidence.sampler.settings.bias is not None:
        return LARGEST_DEPARTURE
    ess = evidence.statistics.ess
    largest_ess = ess[np.isfinite(ess)].max(initial=1)
    return min(LARGEST_DEPARTURE, _STANDARD_ERRORS / math.sqrt(largest_ess))


def departure_from_target(evidence: Evidence) -> Finding | None:
    """Report a biased scheme whose draws depart significantly from π, by more than it can bear."""
    sampler = evidence.sampler
    if not sampler.settings.has_step_bias:
        return None
    departure = measure_departure(sampler.settings.whitening, select_draws(evidence), sampler.seed)
    if departure.size <= _tolerance(evidence):
        return None
    cause = "The step size is too large"
    # A few chains can be too short in a direction that no observable shows.
    if evidence.statistics.too_short.any() or sampler.sizes.chains < _FEWEST_CHAINS:
        cause += ", or the chains are too short to cover the target"
    return Cause(
        f"The chains do not sample the target: {departure.symptom}. {cause}, so any mean may be "
        "biased.",
        "Lower dt or alpha, or pass these settings to nonrev.estimate, which lowers dt as needed.",
    )
