"""Hold compiled code against the Python that it was made from."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget

_CANDIDATES, _OF_EACH_KIND = 256, 12
_RELATIVE = 1e-9
_NUDGES = (4e-16, -4e-16, 2e-15, -2e-15)


def telling_points(target: BaseTarget, points: Array) -> Array:
    """A few places, in the bulk and around it, at which a wrong translation would most likely show.

    Compiled code is cheap, so it looks at many. Python is then asked where that found a wall, which
    chains never enter, and where it found an observable's extremes, which they seldom reach.
    """
    random = np.random.default_rng(0)
    a, b, c = points[random.integers(len(points), size=(3, _CANDIDATES))]
    places = a + np.geomspace(0.2, 3, _CANDIDATES)[:, None] * (b - c)
    with np.errstate(all="ignore"):
        energies, slopes, values = target.evaluate(places)
    is_inside = np.isfinite(energies)
    has_fault = is_inside & ~np.isfinite(np.hstack([slopes, values])).all(axis=1)
    picked = [_spread(np.flatnonzero(these)) for these in (~is_inside, has_fault, is_inside)]
    if len(sound := np.flatnonzero(is_inside & ~has_fault)):
        columns = values[sound][:, _spread(np.arange(values.shape[1]))]
        picked += [sound[columns.argmin(axis=0)], sound[columns.argmax(axis=0)]]
    return np.concatenate([points[:_OF_EACH_KIND], places[np.unique(np.concatenate(picked))]])


def _spread(indices: Any) -> Any:
    return indices[:: -(-len(indices) // _OF_EACH_KIND) or 1]


def _or_nan(function: Callable[[Array], Array], x: Array, count: int) -> Array:
    try:
        with np.errstate(all="ignore"):
            return function(x).reshape(count)
    # The sampler takes an error as a point outside the support, and so does this.
    except Exception:
        return np.full(count, np.nan)


def disagreement(
    role: str, function: Callable[[Array], Array], points: Array, compiled: Array, floor: float = 0
) -> str | None:
    """Words on the first point at which `compiled`, of shape (points, outputs), is not `function`.

    An ill-conditioned function is allowed as much as it moves when x changes in its last digits.
    """
    count = compiled.shape[1]
    expected = np.array([_or_nan(function, x, count) for x in points]).reshape(compiled.shape)
    finite = np.isfinite(expected)
    typical = np.median(np.where(finite, abs(expected), 0), axis=0) if len(points) else 0
    with np.errstate(all="ignore"):
        gap = np.where(finite | np.isfinite(compiled), abs(compiled - expected), 0)
        allowed = _RELATIVE * (np.where(finite, abs(expected), 0) + typical + floor)
        for row in np.flatnonzero(~(gap <= allowed).all(axis=1)):
            x, pattern = points[row], np.resize([1, -1, 0.5], points.shape[1])
            nearby = np.array([_or_nan(function, x * (1 + n * pattern), count) for n in _NUDGES])
            if (np.isfinite(nearby) != finite[row]).any():
                continue
            noise = np.nan_to_num(abs(nearby - expected[row]), posinf=0).max(axis=0)
            if len(wrong := np.flatnonzero(~(gap[row] <= allowed[row] + 30 * noise))):
                place = np.array2string(x, precision=4, threshold=6, max_line_width=10**6)
                found, wanted = compiled[row, wrong[0]], expected[row, wrong[0]]
                return (
                    f"its {role} was {found:.10g} at x = {place}, where Python gives {wanted:.10g}"
                )
    return None
