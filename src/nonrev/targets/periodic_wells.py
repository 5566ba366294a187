"""Two wells on the unit torus."""

import math

import numpy as np

from nonrev.checks import positive_number
from nonrev.engine.elementary import sincos_2pi
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline
from nonrev.engine.model import Functions, Model
from nonrev.engine.rows import Pointer, Rows
from nonrev.targets.base import BaseTarget, built_in, plane_rotation

# Once these are inlined, LLVM computes each sine and cosine once for all three.


@inline
def _potential(parameters: Pointer, _memory: Rows, x: Rows) -> Lanes:
    return parameters[0] * (sincos_2pi(x[0])[0] * sincos_2pi(x[1])[1])


@inline
def _gradient(parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    (sin1, cos1), (sin2, cos2) = sincos_2pi(x[0]), sincos_2pi(x[1])
    out[0] = (2 * math.pi * parameters[0]) * (cos1 * cos2)
    out[1] = (-2 * math.pi * parameters[0]) * (sin1 * sin2)


@inline
def _observe(_parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
    (sin1, cos1), (sin2, cos2) = sincos_2pi(x[0]), sincos_2pi(x[1])
    # With sin 4πx = 2 sin 2πx cos 2πx, f = 5 + 4 sin²(4πx₁) − 4 sin²(4πx₂).
    first, second = sin1 * cos1, sin2 * cos2
    out[0] = 5.0 + 16.0 * ((first - second) * (first + second))
    out[1] = sin1 * cos2


_MODEL = Model(
    2,
    2,
    Functions.of(_potential, _gradient, _observe),
    source=fingerprint("targets/periodic_wells.py"),
)


@built_in
def periodic(beta: float = 10.0) -> BaseTarget:
    """U = βV with V = sin(2πx₁) cos(2πx₂), started at the origin.

    The observables are f = 1 + 4 sin²(4πx₁) + 4 cos²(4πx₂), and V.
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
