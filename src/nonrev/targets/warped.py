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
    2, 1, Functions.of(_potential, _gradient, _observe), source=fingerprint("targets/warped.py")
)


@built_in
def warped_gaussian(b: float = 0.05) -> BaseTarget:
    """U = x₁²/100 + (x₂ + b x₁² − 100b)², with the observable |x|², started at the origin."""
    b = finite_number("b", b)
    return BaseTarget(
        "warped", ("|x|^2",), np.zeros(2), plane_rotation(), _MODEL, np.array([b]), None, {"b": b}
    )
