"""A run's draws as ArviZ data."""

from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget


def _variables(target: BaseTarget, draws: Array) -> dict[str, Array]:
    """The draws as `x`, and each observable that is not merely one of its coordinates.

    A name that ArviZ keeps for itself gets an underscore. It reads a slash as a path, so that
    becomes the division slash, U+2215.
    """
    found, taken = {"x": draws}, {"x", "x_dim_0", "chain", "draw"}
    observed = np.moveaxis(target.observables(draws), -1, 0)
    coordinates = {f"x[{k}]": k for k in range(target.dim)}
    for name, values in zip(target.observable_names, observed, strict=True):
        if name in coordinates and np.array_equal(values, draws[..., coordinates[name]]):
            continue
        key = name.replace("/", "∕")
        while key in taken or key in found or (key != name and key in target.observable_names):
            key += "_"
        found[key] = values
    return found


def to_arviz(target: BaseTarget, draws: Array) -> Any:
    try:
        import arviz
    except ImportError:
        raise ImportError("This needs ArviZ: pip install arviz") from None
    parts = target._posterior(draws) or {"posterior": _variables(target, draws)}
    if arviz.__version__.startswith("0."):
        return arviz.from_dict(**parts)
    return arviz.from_dict({"posterior": parts.pop("posterior")}, **parts)
