"""What built-in targets and a user's own have in common."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from nonrev.checks import Array
from nonrev.engine.evaluation import evaluate
from nonrev.engine.model import Model


@dataclass(eq=False, repr=False)
class BaseTarget:
    """A density π ∝ exp(−U), with the observables to average under it.

    `potential`, `gradient` and `observables` take one point, or an array whose last axis is the
    coordinate. They run the same compiled code as the sampler.
    """

    name: str
    observable_names: tuple[str, ...]
    x0: Array | None
    J: Array | None
    _model: Model
    _parameters: Array
    period: float | None = None
    """The side of the torus, or None in open space."""
    settings: dict[str, Any] = field(default_factory=dict)
    """The arguments that a built-in target was made with."""
    _is_vetted: ClassVar[bool] = True
    """Whether U is known to be smooth, with light tails. A user's model is probed to find out."""

    @property
    def dim(self) -> int:
        return self._model.dim

    def potential(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[0]

    def gradient(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[1]

    def observables(self, x: ArrayLike) -> Array:
        return self._evaluate(x)[2]

    def _check_at(self, start: Array) -> None:
        """Raise ValueError if the functions are unfit to sample. A built-in target's never are."""

    def _holds_around(self, points: Array) -> bool:
        """Whether compiled code gives the user's values, at these points of the bulk and beyond.

        If not, the target has now fallen back on a slower way.
        """
        return True

    def _describe_error(self, point: Array) -> str:
        """What the user's code raised at this point."""
        return "an error"

    def _posterior(self, draws: Array) -> dict[str, Any] | None:
        """ArviZ's `posterior`, `coords` and `dims`, for a model that has variables of its own."""
        return None

    def _evaluate(self, x: ArrayLike) -> list[Array]:
        points = np.asarray(x, dtype=float)
        if points.shape[-1:] != (self.dim,):
            raise ValueError(f"x must end in an axis of length {self.dim}, not {points.shape}")
        results = evaluate(self._model, self._parameters, points.reshape(-1, self.dim))
        return [result.reshape(points.shape[:-1] + result.shape[1:])[()] for result in results]

    def __repr__(self) -> str:
        return f"<{self.name} target, dim={self.dim}, observables={list(self.observable_names)}>"


def plane_rotation() -> Array:
    return np.array([[0.0, 1.0], [-1.0, 0.0]])
