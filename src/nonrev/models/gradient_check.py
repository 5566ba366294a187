"""Finite differences of a potential: to check a gradient, or to stand in for one."""

from collections.abc import Callable

import numpy as np

from nonrev.checks import Array

Potential = Callable[[Array], float]

# Checking a gradient
_RELATIVE_STEPS = 10.0 ** -np.arange(1, 13)  # the scale of U is unknown, so all of these are tried
_ROUNDING = 1e-15  # the relative error of a computed U or x: a few units in the last place
_MOST_COORDINATES = 200  # each one costs two evaluations of U for each step
_DISTANCES = (1e-2, -1e-2, 1e-5, -1e-5, 1e-8)  # from the start, tried in turn until U is finite
_ERROR_MARGIN = 10  # the error of a finite difference is itself only an estimate
_RELATIVE_TOLERANCE = 1e-4  # smaller mistakes pass, so that a right gradient is not refused

# Choosing the steps that stand in for a gradient
_STEP_PER_LENGTH = 1e-4  # balances the truncation error of a central difference against rounding
_FIRST_LENGTH = 1e-2  # in units of |xₖ|
_SHORTEST_LENGTH = 1e-6  # likewise; a start on a boundary stays there at any length
_LEAST_RELATIVE_BEND = 1e-8  # of |U|, so that the bend of a huge U is not lost in its rounding
_BOUNDARY_SHRINKAGE = 30  # a length that crosses a boundary is divided by this
_LEAST_FACTOR = 1e-3  # U may be far from quadratic, so one iteration shrinks the length no more
_GREATEST_FACTOR = 1e3  # and stretches it no more
_CLOSE_ENOUGH = (0.3, 3)  # factors that end the search, as only the order of magnitude matters
_MOST_ITERATIONS = 40  # a flat U never bends


def _unit_vector(dim: int, k: int) -> Array:
    return np.eye(1, dim, k)[0]


def _partial_derivative(potential: Potential, x: Array, k: int) -> tuple[float, float]:
    """Return ∂U/∂xₖ by a central difference, and an estimate of its error.

    Of many steps h, it takes the one with the least error. That is the change of
    (U(x + heₖ) − U(x − heₖ)) / 2h from the next larger h, plus the effect of rounding U and xₖ.
    """
    steps = _RELATIVE_STEPS * (1 + abs(x[k]))
    unit = _unit_vector(len(x), k)
    values = np.array([[potential(x + h * unit), potential(x - h * unit)] for h in steps])
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = (values[:, 0] - values[:, 1]) / (2 * steps)
        truncation = abs(np.diff(slopes))
        rounding = _ROUNDING * (abs(values).max(axis=1) / steps + abs(slopes * x[k]) / steps)
        errors = np.nan_to_num(truncation + rounding[1:], nan=np.inf)
    best = int(np.argmin(errors))
    return slopes[best + 1], errors[best]


def _point_near(potential: Potential, start: Array, random: np.random.Generator) -> Array:
    """Return a point of the support near `start`, or `start` itself if none is found."""
    direction = random.uniform(0.5, 1, len(start)) * (1 + abs(start))
    for distance in _DISTANCES:
        point = start + distance * direction
        if np.isfinite(potential(point)):
            return point
    return start


def check_gradient(potential: Potential, gradient: Callable[[Array], Array], start: Array) -> None:
    """Raise ValueError if the gradient disagrees with finite differences of U near `start`.

    It does not look at `start` itself. That is often a mode or a kink, where a wrong gradient can
    look right.
    """
    random = np.random.default_rng(0)
    x = _point_near(potential, start, random)
    coordinates = np.sort(random.permutation(len(x))[:_MOST_COORDINATES])
    expected, error = np.transpose([_partial_derivative(potential, x, k) for k in coordinates])
    given = gradient(x)[coordinates]
    # NaN compares false, and is left for the sampler to report as a blow-up.
    with np.errstate(invalid="ignore", over="ignore"):
        tolerance = _ERROR_MARGIN * error + _RELATIVE_TOLERANCE * abs(expected)
        is_wrong = np.isfinite(given) & (abs(given - expected) > tolerance)
        is_negated = not (abs(given + expected) > tolerance).any()
    if is_wrong.any():
        first = int(np.argmax(is_wrong))
        hint = " Its sign is wrong: give ∇U, where U = −log π." if is_negated else ""
        raise ValueError(
            f"The gradient disagrees with finite differences of the potential near x0: component "
            f"{coordinates[first]} is {given[first]:.6g}, but should be {expected[first]:.6g}."
            + hint
        )


def choose_difference_steps(potential: Potential, x: Array) -> Array:
    """Return a step for each coordinate: 10⁻⁴ of the length over which U bends by about 1."""
    energy = potential(x)
    lengths = [_bending_length(potential, x, energy, k) for k in range(len(x))]
    return _STEP_PER_LENGTH * np.array(lengths)


def _bending_length(potential: Potential, x: Array, energy: float, k: int) -> float:
    """Return an ℓ at which the bend |U(x + ℓeₖ) + U(x − ℓeₖ) − 2U(x)| is about 1.

    `energy` is U(x). Each iteration rescales ℓ as if U were quadratic, so that the bend grew as ℓ².
    """
    wanted_bend = max(1.0, _LEAST_RELATIVE_BEND * abs(energy))
    unit = _unit_vector(len(x), k)
    scale = abs(x[k]) if x[k] != 0 else 1
    length = _FIRST_LENGTH * scale
    length_past_boundary = np.inf
    for _ in range(_MOST_ITERATIONS):
        bend = abs(potential(x + length * unit) + potential(x - length * unit) - 2 * energy)
        if not np.isfinite(bend):
            length_past_boundary = length
            length /= _BOUNDARY_SHRINKAGE
            if length < _SHORTEST_LENGTH * scale:
                break
            continue
        factor = np.sqrt(wanted_bend / max(bend, 1e-300))
        factor = np.clip(factor, _LEAST_FACTOR, _GREATEST_FACTOR)
        if _CLOSE_ENOUGH[0] < factor < _CLOSE_ENOUGH[1] or length * factor >= length_past_boundary:
            break
        length *= factor
    return length
