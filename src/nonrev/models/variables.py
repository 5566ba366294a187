"""The names and shapes of observables.

A variable is an observable with a shape. Its elements are what a run averages.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.targets.base import BaseTarget
from nonrev.targets.metadata import Metadata

Function = Callable[..., Any]
Observables = Function | Sequence[Function] | Mapping[str, Function] | None
Shapes = Mapping[str, tuple[int, ...]]

UNNAMED = "f"  # the name of an observable that is given as one bare function

_PROBE_POINTS = 8  # a discrete element is unlikely to change between all of so many points
_CONSTANT_RANGE = 1e-12  # an element that varies by less is constant, up to rounding


class NotRealError(TypeError, ValueError):
    """A function's result is not made of real numbers. Callers may catch either base."""


def check_real(role: str, values: Any) -> None:
    """Raise `NotRealError` unless this array, of NumPy's or of JAX's, holds real numbers."""
    if values.dtype.kind == "c":
        advice = "Return its real part, if the imaginary part is only rounding."
        if role.startswith("observable"):
            advice = "Observe its real and imaginary parts, as [z.real, z.imag]."
        raise NotRealError(f"the {role} must return real numbers, but is complex. {advice}")
    if not np.can_cast(values.dtype, np.longdouble):
        raise NotRealError(f"the {role} must return real numbers, not {values!r}")


def name_functions(observables: Observables) -> dict[str, Function]:
    """Return the user's `observables` by name: f for one function, and f0, f1, … for a list."""
    if observables is None:
        return {}
    if isinstance(observables, Mapping):
        return dict(observables)
    if isinstance(observables, Sequence):
        return {f"f{index}": function for index, function in enumerate(observables)}
    return {UNNAMED: observables}


def split_result(name: str, result: Any) -> dict[str, Any]:
    """Return the variables, by name, in the result of the observable of this name.

    A dict holds one for each key, called "name.key". An unnamed function leaves its keys bare.
    """
    if not isinstance(result, Mapping):
        return {name: result}
    prefix = "" if name == UNNAMED else f"{name}."
    return {f"{prefix}{key}": result[key] for key in result}


def label_observables(shapes: Shapes, dim: int, names: Sequence[str] | None) -> tuple[str, ...]:
    """Return a label for each element of these variables or, without any, for each coordinate.

    The user's `names`, if there are any, replace the labels.
    """
    labels = [] if shapes else [f"x[{k}]" for k in range(dim)]
    for name, shape in shapes.items():
        size = math.prod(shape)
        if size == 0:
            raise ValueError(f"The observable {name} returns no numbers.")
        labels += [name] if size == 1 else [f"{name}[{k}]" for k in range(size)]
    if names is None:
        return tuple(map(str, labels))
    if len(names) != len(labels) or len(set(names)) != len(names):
        raise ValueError(f"names must be {len(labels)} different names, not {names!r}")
    return tuple(map(str, names))


def make_metadata(shapes: Shapes, labels: tuple[str, ...], has_names: bool) -> Metadata:
    """Return the metadata of a target with these variables and labels.

    Names that the user gave stand for single numbers, so the shapes are then dropped. Without
    variables, the observables are the coordinates, which take their labels.
    """
    squeezed = {name: shape if math.prod(shape) > 1 else () for name, shape in shapes.items()}
    return Metadata(
        shapes={} if has_names else squeezed,
        coordinate_names=() if shapes else labels,
    )


def element_names(name: str, shape: tuple[int, ...], ticks: Sequence[Any] = ()) -> list[str]:
    """Return the labels that ArviZ gives a variable's elements, such as "rate[north, 2]".

    `ticks` holds the labels along each axis. By default, they are the indices.
    """
    if not shape:
        return [name]
    if not ticks:
        ticks = [range(size) for size in shape]
    labels = []
    for index in np.ndindex(shape):
        position = ", ".join(str(axis[k]) for axis, k in zip(ticks, index, strict=True))
        labels.append(f"{name}[{position}]")
    return labels


def find_constant_elements(target: BaseTarget, shapes: Shapes) -> Array:
    """Return a mask of the observables that the model holds fixed.

    Such an element is the same at random points near the start, while another element of its
    variable follows x smoothly. The known entries of an imputed array are an example.
    """
    assert target.x0 is not None
    offsets = np.random.default_rng(0).uniform(-1, 1, (_PROBE_POINTS, target.dim))
    with np.errstate(all="ignore"):
        values = target.observables(np.atleast_2d(target.x0)[0] + offsets)
    is_fixed = np.ptp(values, axis=0) < _CONSTANT_RANGE
    is_smooth = (np.diff(values, axis=0) != 0).all(axis=0)

    sizes = [math.prod(shape) for shape in shapes.values()]
    boundaries = np.cumsum(sizes)[:-1]
    by_variable = zip(np.split(is_fixed, boundaries), np.split(is_smooth, boundaries), strict=True)
    return np.concatenate([fixed & smooth.any() for fixed, smooth in by_variable])
