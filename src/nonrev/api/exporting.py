"""A run's draws as ArviZ data."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget


def _variables(target: BaseTarget, draws: Array, values: Array) -> dict[str, Array]:
    """Each observable in its shape, but for those that merely are a coordinate of the draws."""
    shapes = target.metadata.shapes or dict.fromkeys(target.observable_names, ())
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1]
    found = {
        name: part.reshape(draws.shape[:2] + shape)
        for (name, shape), part in zip(shapes.items(), np.split(values, ends, axis=-1), strict=True)
    }
    same = {"x": draws} | {f"x[{k}]": draws[..., k] for k in range(target.dim)}
    return {
        name: one
        for name, one in found.items()
        if target.metadata.hides_x or not (name in same and np.array_equal(one, same[name]))
    }


def _key(name: str, taken: Collection[str], others: Collection[str]) -> str:
    """A name that ArviZ keeps for itself gets an underscore.

    It reads a slash as a path, so that becomes the division slash, U+2215.
    """
    key = name.replace("/", "∕")
    while key in taken or (key != name and key in others):
        key += "_"
    return key


def to_arviz(target: BaseTarget, draws: Array, values: Array, notes: Sequence[str]) -> Any:
    try:
        import arviz
    except ImportError:
        raise ImportError("This needs ArviZ: pip install arviz") from None
    variables, dims = _variables(target, draws, values), {}
    posterior = {} if target.metadata.hides_x else {"x": draws}
    axes = {
        name: _key(name, ("chain", "draw"), target.metadata.coords)
        for name in target.metadata.coords
    }
    taken = {"chain", "draw", "x_dim_0", *axes.values()}
    taken |= {f"{name}_dim_{k}" for name, one in variables.items() for k in range(one.ndim - 2)}
    for name, one in variables.items():
        posterior[key := _key(name, taken | posterior.keys(), variables)] = one
        dims[key] = [axes.get(axis, axis) for axis in target.metadata.dims.get(name, ())] or None
    coords = {axes[name]: ticks for name, ticks in target.metadata.coords.items()}
    parts = {"coords": coords, "dims": {key: named for key, named in dims.items() if named}}
    is_old = arviz.__version__.startswith("0.")
    data = arviz.from_dict(posterior if is_old else {"posterior": posterior}, **parts)
    data.posterior.attrs |= {"inference_library": "nonrev", "warnings": "\n".join(notes)}
    return data
