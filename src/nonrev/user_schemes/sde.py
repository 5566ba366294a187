"""What a user's step sees of the dynamics dX = −(I + αJ)∇U dt + √2 dW."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.block import pack_sparse

LARGEST_UNIFORM = 1 - 2**-53
"""The kernel's uniforms can round to 1."""
# A row of αJ with more entries than this is multiplied as a whole.
_WIDEST_SPARSE_ROW = 4


class WrongShapeError(ValueError):
    """A step has returned, or passed to `sde`, something of the wrong shape."""


class Evaluation(NamedTuple):
    """The target at one point."""

    potential: Any
    gradient: Any
    field: Any
    """What αJ multiplies in the drift. It is ∇U, unless there is a J(x) or a ψ."""


class Dynamics:
    """The settings that all steps of a simulation share. `skew` is αJ: dense, CSR or None."""

    def __init__(self, dim: int, dt: float, alpha: float, skew: Any) -> None:
        self.dim = dim
        self.dt = dt
        self.alpha = alpha
        self._packed = pack_sparse(skew, dim)
        self._dense = None
        if self._packed.width > _WIDEST_SPARSE_ROW and isinstance(skew, np.ndarray):
            self._dense = skew

    def add_skew(self, total: Any, vector: Any) -> Any:
        """Return total + αJ·vector, for numbers or for symbols."""
        if self._dense is not None:
            return total + self._dense @ vector
        for columns, values in zip(self._packed.columns.T, self._packed.values.T, strict=True):
            if values.any():
                total = total + values * vector[columns]
        return total


class SDE:
    """The argument `sde` of one call of a step. It counts what the step asks for.

    `evaluate(x)` gives the target at a new point. `normal(k)` and `uniform(k)` give the k-th draws.
    """

    def __init__(
        self,
        dynamics: Dynamics,
        evaluate: Callable[[Any], Evaluation],
        normal: Callable[[int], Any],
        uniform: Callable[[int], Any],
    ) -> None:
        self.dt = dynamics.dt
        self.alpha = dynamics.alpha
        self.normals = 0
        self.uniforms = 0
        self.gradients = 0
        self.uses_potential = False
        self._dynamics = dynamics
        self._evaluate = evaluate
        self._normal = normal
        self._uniform = uniform
        self._known: dict[Hashable, Evaluation] = {}

    def potential(self, x: Any) -> Any:
        """Return U(x)."""
        self.uses_potential = True
        return self.at(self._vector("sde.potential", x)).potential

    def gradient(self, x: Any) -> Any:
        """Return ∇U(x)."""
        # The step may write to the result.
        return self.at(self._vector("sde.gradient", x)).gradient.copy()

    def drift(self, x: Any) -> Any:
        """Return −(I + αJ)∇U(x), with the terms of a J(x) or a ψ."""
        there = self.at(self._vector("sde.drift", x))
        return -self._dynamics.add_skew(there.gradient, there.field)

    def skew(self, v: Any) -> Any:
        """Return αJv."""
        return self._dynamics.add_skew(np.zeros(self._dynamics.dim), self._vector("sde.skew", v))

    def normal(self) -> Any:
        """Return a fresh standard normal vector."""
        self.normals += 1
        return self._normal(self.normals - 1)

    def uniform(self) -> Any:
        """Return a fresh number in (0, 1)."""
        self.uniforms += 1
        return self._uniform(self.uniforms - 1)

    # The rest is for nonrev.

    def at(self, x: Any) -> Evaluation:
        """Return the target at x. That costs a gradient, unless it is known there."""
        evaluation = self.look_up(x)
        if evaluation is None:
            evaluation = self._evaluate(x)
            self.gradients += 1
            self.remember(x, evaluation)
        return evaluation

    def remember(self, x: Any, evaluation: Evaluation) -> None:
        self._known[self._key(x)] = evaluation

    def look_up(self, x: Any) -> Evaluation | None:
        return self._known.get(self._key(x))

    def as_array(self, value: Any) -> Any:
        # Without this rule of casting, NumPy would drop the imaginary part of a number.
        return np.asarray(value).astype(float, casting="same_kind")

    def _key(self, x: Array) -> Hashable:
        return x.tobytes()

    def _vector(self, role: str, value: Any) -> Any:
        vector = self.as_array(value)
        shape = (self._dynamics.dim,)
        if vector.shape != shape:
            raise WrongShapeError(f"{role} takes a vector of shape {shape}, not {vector.shape}")
        return vector
