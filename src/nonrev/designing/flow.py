"""A designed J(x): one plane is turned, at a rate j that depends on the place in that plane."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from nonrev import saving
from nonrev.checks import Array


def _basis(y: Any, count: int, is_angle: bool) -> Any:
    """Bounded functions of one coordinate: waves of an angle, or else powers of y/√(1 + y²)."""
    if is_angle:
        cosine, sine = values = [np.cos(y), np.sin(y)]
        while len(values) < count - 1:
            last = values[-2:]
            values += [last[0] * cosine - last[1] * sine, last[1] * cosine + last[0] * sine]
    else:
        values = [y / np.sqrt(1 + y * y)]
        while len(values) < count - 1:
            values.append(values[len(values) // 2] * values[(len(values) - 1) // 2])
    return np.stack([np.ones(np.shape(y)), *values[: count - 1]])


@dataclass(frozen=True, eq=False)
class DesignedFlow:
    """J(x) = Σ weights[k, l] bₖ(u) bₗ(v − bend·u²) rotation, where (u, v) = axes·x − offset.

    It is plain NumPy, so the tracer compiles it as it would a user's.
    """

    axes: Array
    offset: Array
    bend: float
    are_angles: tuple[bool, ...]
    weights: Array
    rotation: Array

    def bases(self, u: Any, v: Any) -> tuple[Any, Any]:
        count, (first, second) = len(self.weights), self.are_angles
        return _basis(u, count, first), _basis(v - self.bend * u * u, count, second)

    def rates(self, x: Array) -> Any:
        """j at one point, or at (points, dim)."""
        along, across = self.bases(*(x @ self.axes.T - self.offset).T)
        return np.sum(along * (self.weights @ across), axis=0)

    def __call__(self, x: Array) -> Array:
        return self.rates(np.asanyarray(x) if isinstance(x, list | tuple) else x) * self.rotation

    def __repr__(self) -> str:
        return f"<designed J(x) in {len(self.rotation)} dimensions>"

    def __reduce__(self) -> tuple[Any, ...]:
        return saving.reduced("designed flow", asdict(self))


def load_flow(state: dict[str, Any]) -> DesignedFlow:
    """Its arrays may be lists, as JSON gives them."""
    arrays: dict[str, Any] = {
        key: np.array(state[key]) for key in ("axes", "offset", "weights", "rotation")
    }
    return DesignedFlow(**state | arrays)
