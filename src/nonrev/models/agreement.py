"""Hold compiled code against the Python that it was made from."""

from collections.abc import Callable

import numpy as np

from nonrev.checks import Array

_RELATIVE = 1e-9
_NUDGES = (4e-16, -4e-16, 2e-15, -2e-15)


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
