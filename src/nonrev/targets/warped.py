"""The warped Gaussian of Haario, Saksman and Tamminen (1999)."""

import numpy as np

from nonrev.checks import finite_number
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline, multiply_add
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows
from nonrev.targets.base import BaseTarget, built_in, plane_rotation


@inline
def _height_above_ridge(b: float, x: Rows) -> Lanes:
    """Return x₂ + b x₁² − 100b. The model's only parameter is b."""
    return b * (x[0] * x[0]) + (x[1] - 100 * b)


@inline
def _potential(parameters: Pointer, _memory: Rows, x: Rows) -> Lanes:
    height = _height_above_ridge(parameters[0], x)
    return 0.01 * (x[0] * x[0]) + height * height


@inline
def _gradient(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    height = _height_above_ridge(parameters[0], x)
    out[0] = x[0] * (0.02 + 4 * parameters[0] * height)
    out[1] = height + height


@inline
def _observe(_parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    out[0] = multiply_add(x[1], x[1], x[0] * x[0])


_MODEL = Model(
    dim=2,
    observables=1,
    functions=Functions.of(_potential, _gradient, _observe),
    source=fingerprint("targets/warped.py"),
)


@built_in
def warped_gaussian(b: float = 0.05) -> BaseTarget:
    """Return the warped Gaussian, with U = x₁²/100 + (x₂ + b x₁² − 100b)².

    Args:
        b: How much the ridge bends. With 0 the target is a Gaussian.

    Returns:
        A target in the plane, with the observable |x|² and J = [[0, 1], [−1, 0]]. It starts at the
        origin.

    Raises:
        ValueError: If `b` is not a finite number.

    Example:
        >>> import nonrev
        >>> nonrev.targets.warped_gaussian()
        <warped target, dim=2, observables=['|x|^2']>
    """
    b = finite_number("b", b)
    return BaseTarget(
        name="warped",
        observable_names=("|x|^2",),
        x0=np.zeros(2),
        J=plane_rotation(),
        model=_MODEL,
        parameters=np.array([b]),
        settings={"b": b},
    )
