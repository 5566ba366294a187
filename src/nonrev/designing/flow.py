"""A designed J(x): one plane is rotated, at a rate j that depends on the place in that plane."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nonrev import saving
from nonrev.checks import Array


def _waves(y: Any, count: int) -> list[Any]:
    """Return cos y, sin y, cos 2y, sin 2y, …, by the angle sum formulas."""
    cosine = np.cos(y)
    sine = np.sin(y)
    waves = [cosine, sine]
    while len(waves) < count:
        last_cosine, last_sine = waves[-2:]
        waves.append(last_cosine * cosine - last_sine * sine)
        waves.append(last_sine * cosine + last_cosine * sine)
    return waves[:count]


def _bounded_powers(y: Any, count: int) -> list[Any]:
    """Return s, s², s³, … for s = y/√(1 + y²)."""
    powers = {1: y / np.sqrt(1 + y * y)}
    for n in range(2, count + 1):
        # From two halves, so that few of the products wait for one another.
        powers[n] = powers[(n + 1) // 2] * powers[n // 2]
    return list(powers.values())


def _basis(y: Any, count: int, is_angle: bool) -> Any:
    """Return so many bounded functions of one coordinate, of which the first is 1."""
    others = _waves(y, count - 1) if is_angle else _bounded_powers(y, count - 1)
    return np.stack([np.ones(np.shape(y)), *others])


@dataclass(frozen=True, eq=False)
class DesignedFlow:
    """J(x) = Σ weights[k, l] bₖ(u) bₗ(v − bend·u²) rotation, where (u, v) = axes·x − offset.

    The bₖ are waves for an angle, and otherwise powers of y/√(1 + y²). It is plain NumPy, so the
    tracer compiles it as it would a user's.
    """

    axes: Array
    offset: Array
    bend: float
    are_angles: tuple[bool, ...]
    weights: Array
    rotation: Array

    def bases(self, x: Array) -> tuple[Any, Any]:
        """Return the functions bₖ(u) and bₗ(v − bend·u²), at one point or at (points, dim)."""
        u, v = (x @ self.axes.T - self.offset).T
        count = len(self.weights)
        along = _basis(u, count, self.are_angles[0])
        across = _basis(v - self.bend * u * u, count, self.are_angles[1])
        return along, across

    def rates(self, x: Array) -> Any:
        """Return the factor j(x) of `rotation`, at one point or at (points, dim)."""
        along, across = self.bases(x)
        return np.sum(along * (self.weights @ across), axis=0)

    def __call__(self, x: Array) -> Array:
        if isinstance(x, list | tuple):
            x = np.asanyarray(x)
        return self.rates(x) * self.rotation

    def __repr__(self) -> str:
        return f"<designed J(x) in {len(self.rotation)} dimensions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduce_to_state("designed flow", asdict(self))


def load_flow(state: dict[str, Any]) -> DesignedFlow:
    """Make a flow from its saved fields. Its arrays may be lists, as JSON gives them."""
    arrays: dict[str, Any] = {
        key: np.array(state[key]) for key in ("axes", "offset", "weights", "rotation")
    }
    return DesignedFlow(**state | arrays)
