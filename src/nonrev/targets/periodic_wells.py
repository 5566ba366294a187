"""The paper's periodic target: two wells on the unit torus."""

import math

import numpy as np

from nonrev.checks import positive_number
from nonrev.engine.elementary import sincos_2pi
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows
from nonrev.targets.base import BaseTarget, built_in, plane_rotation

# The model's only parameter is β. Once these three functions are inlined, LLVM computes each sine
# and cosine once for all of them.


@inline
def _potential(parameters: Pointer, _memory: Rows, x: Rows) -> Lanes:
    sin1, _ = sincos_2pi(x[0])
    _, cos2 = sincos_2pi(x[1])
    return parameters[0] * (sin1 * cos2)


@inline
def _gradient(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    sin1, cos1 = sincos_2pi(x[0])
    sin2, cos2 = sincos_2pi(x[1])
    out[0] = (2 * math.pi * parameters[0]) * (cos1 * cos2)
    out[1] = (-2 * math.pi * parameters[0]) * (sin1 * sin2)


@inline
def _observe(_parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    sin1, cos1 = sincos_2pi(x[0])
    sin2, cos2 = sincos_2pi(x[1])
    # With sin 4πx = 2 sin 2πx cos 2πx, f = 5 + 4 sin²(4πx₁) − 4 sin²(4πx₂).
    first = sin1 * cos1
    second = sin2 * cos2
    out[0] = 5.0 + 16.0 * ((first - second) * (first + second))
    out[1] = sin1 * cos2


_MODEL = Model(
    dim=2,
    observables=2,
    functions=Functions.of(_potential, _gradient, _observe),
    source=fingerprint("targets/periodic_wells.py"),
)


@built_in
def periodic(beta: float = 10.0) -> BaseTarget:
    """Return the periodic target, with U = βV and V = sin(2πx₁) cos(2πx₂).

    The drift that the paper prints is this target's at the strength α/β.

    Args:
        beta: The inverse temperature β.

    Returns:
        A target on the unit torus, with J = [[0, 1], [−1, 0]]. It starts at the origin. Its
        observables are f = 1 + 4 sin²(4πx₁) + 4 cos²(4πx₂), and V.

    Raises:
        ValueError: If `beta` is not a positive number.

    Example:
        >>> import nonrev
        >>> target = nonrev.targets.periodic()
        >>> target.observable_names, target.period
        (('f', 'V'), 1.0)
    """
    beta = positive_number("beta", beta)
    return BaseTarget(
        name="periodic",
        observable_names=("f", "V"),
        x0=np.zeros(2),
        J=plane_rotation(),
        model=_MODEL,
        parameters=np.array([beta]),
        period=1.0,
        settings={"beta": beta},
    )
