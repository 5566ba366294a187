"""Compare compiled code with the Python that it was made from."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models.user_function import Args, UserFunction
from nonrev.targets.base import BaseTarget
from nonrev.targets.protocols import Evaluation

_START_DISTANCES = (0, 0.01, 1)  # of the points near a start, in units of 1 + |x|

_CANDIDATES = 256  # compiled code is cheap, so it can look at many points
_POINTS_OF_EACH_KIND = 12  # Python is slow, so it is asked at only a few
_SHORTEST_JUMP = 0.2  # in differences of two draws: this stays in the bulk
_LONGEST_JUMP = 3  # and this reaches the tails

_RELATIVE_TOLERANCE = 1e-9  # compiled code rounds differently, so the values cannot be equal
_NUDGES = (4e-16, -4e-16, 2e-15, -2e-15)  # relative changes of x in its last digits
_NUDGE_PATTERN = (1, -1, 0.5)  # over the coordinates, so that their differences change too
_ROUNDING_MARGIN = 30  # so few nudges give only a rough size of the rounding error


def points_near(start: Array) -> Array:
    """Return the start and two random points around it, at which to compare.

    The start alone would not do: it is often the origin, where a wrong term may vanish.
    """
    distances = np.array(_START_DISTANCES)[:, None]
    directions = np.random.default_rng(0).uniform(-1, 1, (len(distances), len(start)))
    return start + directions * distances * (1 + abs(start))


def choose_test_points(target: BaseTarget, draws: Array) -> Array:
    """Return a few points, in the bulk and around it, at which wrong code would most likely show.

    The candidates are a + s(b − c), for random draws a, b and c and a range of scales s. Compiled
    code looks at all of them. Python is then asked where that found a wall, which chains never
    enter, and where it found an observable's extremes, which they seldom reach.
    """
    random = np.random.default_rng(0)
    a, b, c = draws[random.integers(len(draws), size=(3, _CANDIDATES))]
    scales = np.geomspace(_SHORTEST_JUMP, _LONGEST_JUMP, _CANDIDATES)
    candidates = a + scales[:, None] * (b - c)
    with np.errstate(all="ignore"):
        energies, gradients, values = target.evaluate(candidates)

    is_inside = np.isfinite(energies)
    has_finite_results = np.isfinite(np.hstack([gradients, values])).all(axis=1)
    kinds = (~is_inside, is_inside & ~has_finite_results, is_inside)
    chosen = [_thin(np.flatnonzero(is_of_kind)) for is_of_kind in kinds]

    regular = np.flatnonzero(is_inside & has_finite_results)
    if len(regular):
        columns = _thin(np.arange(values.shape[1]))
        regular_values = values[regular][:, columns]
        chosen.append(regular[regular_values.argmin(axis=0)])
        chosen.append(regular[regular_values.argmax(axis=0)])

    indices = np.unique(np.concatenate(chosen))
    return np.concatenate([draws[:_POINTS_OF_EACH_KIND], candidates[indices]])


def outermost(draws: Array) -> Array:
    """Return the draws at which a coordinate is least or greatest, for a few of the coordinates."""
    columns = draws[:, _thin(np.arange(draws.shape[1]))]
    return draws[np.union1d(columns.argmin(axis=0), columns.argmax(axis=0))]


def _thin(indices: Any) -> Any:
    """Return at most `_POINTS_OF_EACH_KIND` of the indices, evenly spaced."""
    stride = max(1, math.ceil(len(indices) / _POINTS_OF_EACH_KIND))
    return indices[::stride]


def compare_density(
    potential: UserFunction,
    gradient: UserFunction | None,
    args: Args,
    points: Array,
    compiled: Evaluation,
) -> str | None:
    """Describe a point at which the compiled U or ∇U is not Python's, or return None."""
    # U matters only up to a constant, so a value near 0 is held to no finer a tolerance than 1 is.
    energies = compiled.potential[:, None]
    mismatch = _find_mismatch("potential", potential.in_python(args), points, energies, floor=1)
    if mismatch is not None or gradient is None:
        return mismatch
    inside = np.isfinite(compiled.potential)
    in_python = gradient.in_python(args)
    return _find_mismatch("gradient", in_python, points[inside], compiled.gradient[inside])


def compare_observables(
    observables: Sequence[UserFunction], args: Args, points: Array, compiled: Evaluation
) -> str | None:
    """Describe a point of the support at which an observable is not Python's, or return None."""

    def in_python(x: Array) -> Array:
        return np.concatenate([observable.in_python(args)(x) for observable in observables])

    inside = np.isfinite(compiled.potential)
    return _find_mismatch("value", in_python, points[inside], compiled.observables[inside])


def _evaluate_or_nan(function: Callable[[Array], Array], points: Any, outputs: int) -> Array:
    """Return a row of `outputs` values for each point, with NaN where the function fails."""
    values = np.full((len(points), outputs), np.nan)
    for row, x in enumerate(points):
        try:
            with np.errstate(all="ignore"):
                values[row] = function(x).reshape(outputs)
        # The sampler takes an error as a point outside the support, and so does this.
        except Exception:
            continue
    return values


def _find_mismatch(
    role: str, function: Callable[[Array], Array], points: Array, compiled: Array, floor: float = 0
) -> str | None:
    """Describe the first point at which `compiled`, of shape (points, outputs), is not `function`.

    The values agree if neither is finite, or if

        |compiled − f(x)| ≤ tolerance · (|f(x)| + median |f| + floor) + margin · rounding error.

    The rounding error is how far f moves when x changes in its last digits. That term is what
    lets an ill-conditioned function pass.
    """
    if len(points) == 0:
        return None
    outputs = compiled.shape[1]
    expected = _evaluate_or_nan(function, points, outputs)
    is_finite = np.isfinite(expected)
    magnitude = np.where(is_finite, abs(expected), 0)
    typical_magnitude = np.median(magnitude, axis=0)
    pattern = np.resize(_NUDGE_PATTERN, points.shape[1])

    # A difference that is NaN must count as too large, so each test below is of `<=`.
    with np.errstate(all="ignore"):
        difference = np.where(is_finite | np.isfinite(compiled), abs(compiled - expected), 0)
        tolerance = _RELATIVE_TOLERANCE * (magnitude + typical_magnitude + floor)
        is_close = (difference <= tolerance).all(axis=1)
        for row in np.flatnonzero(~is_close):
            nudged_points = [points[row] * (1 + nudge * pattern) for nudge in _NUDGES]
            nudged = _evaluate_or_nan(function, nudged_points, outputs)
            if (np.isfinite(nudged) != is_finite[row]).any():
                continue  # The point is on a boundary, where rounding decides the side.
            rounding_error = np.nan_to_num(abs(nudged - expected[row]), posinf=0).max(axis=0)
            is_explained = difference[row] <= tolerance[row] + _ROUNDING_MARGIN * rounding_error
            if is_explained.all():
                continue
            column = np.argmin(is_explained)
            x = np.array2string(points[row], precision=4, threshold=6, max_line_width=10**6)
            return (
                f"its {role} was {compiled[row, column]:.10g} at x = {x}, "
                f"where Python gives {expected[row, column]:.10g}"
            )
    return None
