"""A variable is an observable with a shape. Its elements are what a run averages."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from nonrev.targets.base import BaseTarget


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
