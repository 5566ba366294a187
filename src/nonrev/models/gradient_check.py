"""Finite differences of a potential: to check a gradient, or to stand in for one."""

from collections.abc import Callable

import numpy as np

from nonrev.checks import Array

_RELATIVE_STEPS = 10.0 ** -np.arange(1, 13)
_MOST_COORDINATES = 200


def _derivative(potential: Callable[[Array], float], x: Array, k: int) -> tuple[float, float]:
    """∂U/∂xₖ and a bound on its error, at the best of many steps, as the scale is unknown."""
    steps, unit = _RELATIVE_STEPS * (1 + abs(x[k])), np.eye(1, len(x), k)[0]
    values = np.array([[potential(x + h * unit), potential(x - h * unit)] for h in steps])
    with np.errstate(invalid="ignore", over="ignore"):
        slopes = (values[:, 0] - values[:, 1]) / (2 * steps)
        rounding = 1e-15 * (abs(values).max(axis=1) / steps + abs(slopes * x[k]) / steps)
        errors = np.nan_to_num(abs(np.diff(slopes)) + rounding[1:], nan=np.inf)
    best = int(np.argmin(errors))
    return slopes[best + 1], errors[best]


def check_gradient(
    potential: Callable[[Array], float], gradient: Callable[[Array], Array], start: Array
) -> None:
    """Raise ValueError if they disagree near `start`.

    Not at it: a start is often a mode or a kink, where a wrong gradient can look right.
    """
    random = np.random.default_rng(0)
    offset = random.uniform(0.5, 1, len(start)) * (1 + abs(start))
    nearby = (start + size * offset for size in (1e-2, -1e-2, 1e-5, -1e-5, 1e-8))
    x = next((point for point in nearby if np.isfinite(potential(point))), start)
    coordinates = np.sort(random.permutation(len(x))[:_MOST_COORDINATES])
    expected, error = np.transpose([_derivative(potential, x, k) for k in coordinates])
    given = gradient(x)[coordinates]
    # NaN compares false, and is left for the sampler to report as a blow-up.
    with np.errstate(invalid="ignore", over="ignore"):
        tolerance = 10 * error + 1e-4 * abs(expected)
        wrong = np.isfinite(given) & (abs(given - expected) > tolerance)
        negated = not (abs(given + expected) > tolerance).any()
    if wrong.any():
        first = int(np.argmax(wrong))
        hint = " Its sign is wrong: give ∇U, where U = −log π." if negated else ""
        raise ValueError(
            f"The gradient disagrees with finite differences of the potential near x0: component "
            f"{coordinates[first]} is {given[first]:.6g}, but should be {expected[first]:.6g}."
            + hint
        )


def difference_steps(potential: Callable[[Array], float], x: Array) -> Array:
    """For each coordinate, 10⁻⁴ of the length over which U bends by about 1."""
    centre, steps = potential(x), np.empty(len(x))
    wanted = max(1.0, 1e-8 * abs(centre))
    for k in range(len(x)):
        length, ceiling, unit = 1e-2 * (abs(x[k]) or 1), np.inf, np.eye(1, len(x), k)[0]
        for _ in range(40):
            bend = abs(potential(x + length * unit) + potential(x - length * unit) - 2 * centre)
            if not np.isfinite(bend):
                # A start on a boundary stays there at any length, so this must not go on for ever.
                ceiling, length = length, length / 30
                if length < 1e-6 * (abs(x[k]) or 1):
                    break
                continue
            factor = np.clip(np.sqrt(wanted / max(bend, 1e-300)), 1e-3, 1e3)
            if 0.3 < factor < 3 or length * factor >= ceiling:
                break
            length *= factor
        steps[k] = 1e-4 * length
    return steps
