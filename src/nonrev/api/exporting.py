"""A run's draws as ArviZ data."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget

# ArviZ's names for the first two axes of every variable.
_SAMPLE_AXES = ("chain", "draw")


def _shape_observables(target: BaseTarget, values: Array) -> dict[str, Array]:
    """Split (chains, draws, observables) into an array for each name, in that name's shape."""
    shapes = target.metadata.shapes
    if not shapes:
        shapes = dict.fromkeys(target.observable_names, ())
    sizes = [np.prod(shape, dtype=int) for shape in shapes.values()]
    parts = np.split(values, np.cumsum(sizes)[:-1], axis=-1)
    return {
        name: part.reshape(values.shape[:2] + shape)
        for (name, shape), part in zip(shapes.items(), parts, strict=True)
    }


def _drop_copies_of_x(variables: dict[str, Array], draws: Array) -> dict[str, Array]:
    """Return the variables, without those that are just the draws or one of their coordinates."""
    coordinates = {f"x[{k}]": draws[..., k] for k in range(draws.shape[-1])}
    coordinates["x"] = draws
    return {
        name: values
        for name, values in variables.items()
        if name not in coordinates or not np.array_equal(values, coordinates[name])
    }


def _free_name(name: str, taken: Collection[str], other_names: Collection[str]) -> str:
    """Return a name that ArviZ accepts, is not `taken`, and is not another of the user's names.

    Underscores are added as needed. ArviZ reads a slash as a path, so that becomes the division
    slash, U+2215.
    """
    key = name.replace("/", "∕")
    while key in taken or (key != name and key in other_names):
        key += "_"
    return key


def to_arviz(target: BaseTarget, draws: Array, values: Array, notes: Sequence[str]) -> Any:
    """Return ArviZ data whose posterior holds the draws, the observables and the run's warnings."""
    try:
        import arviz
    except ImportError:
        raise ImportError("This needs ArviZ: pip install arviz") from None
    metadata = target.metadata
    variables = _shape_observables(target, values)
    posterior = {}
    if not metadata.hides_x:
        variables = _drop_copies_of_x(variables, draws)
        posterior["x"] = draws

    axis_names = {name: _free_name(name, _SAMPLE_AXES, metadata.coords) for name in metadata.coords}
    coords = {axis_names[name]: ticks for name, ticks in metadata.coords.items()}
    # No variable may have the name of an axis, and ArviZ names those that the model does not.
    reserved = {*_SAMPLE_AXES, "x_dim_0", *axis_names.values()}
    for name, variable in variables.items():
        reserved.update(f"{name}_dim_{k}" for k in range(variable.ndim - len(_SAMPLE_AXES)))

    dims = {}
    for name, variable in variables.items():
        key = _free_name(name, reserved | posterior.keys(), variables)
        posterior[key] = variable
        axes = [axis_names.get(axis, axis) for axis in metadata.dims.get(name, ())]
        if axes:
            dims[key] = axes

    if arviz.__version__.startswith("0."):
        data = arviz.from_dict(posterior, coords=coords, dims=dims)
    else:
        data = arviz.from_dict({"posterior": posterior}, coords=coords, dims=dims)
    data.posterior.attrs |= {"inference_library": "nonrev", "warnings": "\n".join(notes)}
    return data
