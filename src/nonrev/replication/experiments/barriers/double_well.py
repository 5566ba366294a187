"""The target of this experiment, and the law that its barrier should follow."""

from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.models.target import Target


def _potential(x: Array, height: float) -> Any:
    return height * ((x[0] ** 2 - 1) ** 2 + 2 * x[1] ** 2)


def _first_coordinate(x: Array) -> Any:
    return x[0]


def double_well(height: float) -> Target:
    """Return the target U = β((x² − 1)² + 2y²), with β = `height` and the observable x.

    Chains start in the right-hand well. The mean of x is 0.
    """
    observables = {"x": _first_coordinate}
    return Target(2, _potential, observables=observables, args=(float(height),), x0=[1, 0])


def eyring_kramers_gain(alpha: Any) -> Any:
    """Return the factor by which the skew drift speeds up the escape over a high barrier.

    Where U curves by −a along a saddle and by b across it, that is μ/a, with
    μ = (a − b + √((a + b)² + 4α²ab))/2. Here a = b = 4β, which gives √(1 + α²). See Le Peutrec
    and Michel (2020), and Lee and Seo (2020).
    """
    return np.sqrt(1 + np.square(alpha))
