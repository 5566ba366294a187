"""A variable is an observable with a shape. Its elements are what a run averages."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nonrev.targets.base import BaseTarget
from nonrev.targets.metadata import Metadata

Function = Callable[..., Any]

UNNAMED = "f"


def named(observables: Any) -> Mapping[str, Function]:
    if observables is None or isinstance(observables, Mapping):
        return observables or {}
    if isinstance(observables, Sequence):
        return {f"f{index}": function for index, function in enumerate(observables)}
    return {UNNAMED: observables}


def labels(
    shapes: Mapping[str, tuple[int, ...]], dim: int, names: Sequence[str] | None
) -> tuple[str, ...]:
    """For observables of these shapes or, without any, for the coordinates."""
    found = [] if shapes else [f"x[{k}]" for k in range(dim)]
    for name, shape in shapes.items():
        if not (size := math.prod(shape)):
            raise ValueError(f"The observable {name} returns no numbers.")
        found += [name] if size == 1 else [f"{name}[{k}]" for k in range(size)]
    if names is not None and not len(found) == len(names) == len(set(names)):
        raise ValueError(f"names must be {len(found)} different names, not {names!r}")
    return tuple(map(str, found if names is None else names))


def name_parts(target: BaseTarget, shapes: Mapping[str, tuple[int, ...]], has_names: bool) -> None:
    """Names that the user gave stand for single numbers, or else for the coordinates."""
    squeezed = {name: shape if math.prod(shape) > 1 else () for name, shape in shapes.items()}
    target.metadata = Metadata(
        shapes={} if has_names else squeezed,
        coordinate_names=() if shapes else target.observable_names,
    )


def by_key(name: str, result: Mapping[Any, Any], convert: Any) -> dict[str, Any]:
    """A function without a name of its own leaves its keys as they are."""
    prefix = "" if name == UNNAMED else f"{name}."
    return {f"{prefix}{key}": convert(result[key]) for key in result}


def element_names(name: str, shape: tuple[int, ...], ticks: Sequence[Any] = ()) -> list[str]:
    """As ArviZ would label them: by the `ticks` of each axis, if there are any."""
    axes = ticks or [range(size) for size in shape]
    places = (
        ", ".join(str(t[k]) for t, k in zip(axes, index, strict=True))
        for index in np.ndindex(shape)
    )
    return [f"{name}[{place}]" if shape else name for place in places]


def constant_entries(target: BaseTarget, shapes: Mapping[str, tuple[int, ...]]) -> Any:
    """Those that stay as they are, in a variable whose other elements follow x smoothly."""
    offsets = np.random.default_rng(0).uniform(-1, 1, (8, target.dim))
    with np.errstate(all="ignore"):
        values = target.observables(np.atleast_2d(target.x0)[0] + offsets)  # type: ignore[arg-type]
    is_fixed, is_smooth = np.ptp(values, axis=0) < 1e-12, (np.diff(values, axis=0) != 0).all(axis=0)
    ends = np.cumsum([np.prod(shape, dtype=int) for shape in shapes.values()])[:-1]
    parts = zip(np.split(is_fixed, ends), np.split(is_smooth, ends), strict=True)
    return np.concatenate([fixed & smooth.any() for fixed, smooth in parts])
