"""The coordinates z in which chains move, with x = centre + Lz for the preconditioner P = LLᵀ.

Plain Langevin dynamics in z is dX = −(P + αJ)∇U dt + √(2P) dW in x, where J = L J_z Lᵀ.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.chains import Simulation
from nonrev.engine.scheme import Scheme
from nonrev.engine.whitened import whitened_model
from nonrev.models.flows import Flow
from nonrev.schemes.adaptation import Choice
from nonrev.targets.base import BaseTarget


@dataclass(frozen=True)
class Whitening:
    target: BaseTarget
    factor: Array | None = None
    """L: lower triangular, or a vector for a diagonal one. Without it, z is x."""
    centre: Array | float = 0.0

    def simulation(
        self,
        scheme: Scheme,
        J: Any,
        choice: Choice,
        steps: int,
        flow: Flow | None = None,
        **rest: Any,
    ) -> Simulation:
        """`J` is in z. If it is None, there is no skew drift, whatever the `flow`."""
        target, model, parameters = self.target, self.target.model, self.target.parameters
        if self.factor is not None:
            model, parameters = whitened_model(model, parameters, self.centre, self.factor)
        if flow is not None and J is not None:
            J = np.eye(target.dim) if flow.varies else J
            rest["field"] = flow.field(self.centre, self.factor, choice.dt)
        skew, options = None if J is None else choice.alpha * J, choice.options
        return Simulation(
            model,
            parameters,
            self.period,
            scheme,
            skew,
            choice.dt,
            steps,
            options=options,
            table=tuple(zip(*choice.scales or (), strict=True)),
            **rest,
        )

    @property
    def period(self) -> float | None:
        """As a `Simulation` takes it."""
        side = self.target.side
        return side if side is None or self.factor is None else math.inf

    def gathered(self, z: Array) -> Array:
        """On a torus, with all points in one period."""
        if self.target.period is None:
            return z
        x = self.to_x(z.reshape(-1, z.shape[-1]))
        return self.to_z(self.target.space.gather(x)).reshape(z.shape)

    @property
    def scales(self) -> Array:
        """The square roots of the preconditioner's diagonal."""
        if self.factor is None:
            return np.ones(self.target.dim)
        return self.factor if self.factor.ndim == 1 else np.linalg.norm(self.factor, axis=1)

    @property
    def log_volume(self) -> float:
        """In x, of a unit cube in z."""
        if self.factor is None:
            return 0.0
        return float(
            np.log(abs(self.factor if self.factor.ndim == 1 else self.factor.diagonal())).sum()
        )

    def apart(self, coordinates: Any) -> "Whitening":
        """With these coordinates correlated with no other, so that each is one coordinate of z."""
        if self.factor is None or self.factor.ndim == 1:
            return self
        rest = np.setdiff1d(np.arange(len(self.factor)), coordinates)
        factor = np.diag(self.scales)
        factor[np.ix_(rest, rest)] = np.linalg.qr(self.factor[rest].T).R.T
        return replace(self, factor=factor)

    def to_x(self, z: Array) -> Array:
        if self.factor is None:
            return z
        return self.centre + (z * self.factor if self.factor.ndim == 1 else z @ self.factor.T)

    def to_z(self, x: Array) -> Array:
        return x if self.factor is None else self._solve(x - self.centre)

    def gradient(self, x: Array) -> Array:
        """Of U in z, at points in x."""
        return self.slopes_to_z(self.target.gradient(x))

    def slopes_to_z(self, slopes: Array) -> Array:
        if self.factor is None:
            return slopes
        return slopes * self.factor if self.factor.ndim == 1 else slopes @ self.factor

    def skew_to_x(self, J: Any) -> Any:
        if self.factor is None:
            return J
        if self.factor.ndim == 1:
            return checks.dense(J) * np.outer(self.factor, self.factor)
        return self.factor @ J @ self.factor.T

    def skew_to_z(self, J: Any) -> Any:
        if self.factor is None:
            return J
        if self.factor.ndim == 1 and not isinstance(J, np.ndarray):
            return J.multiply(1 / self.factor).multiply(1 / self.factor[:, None]).tocsr()
        transposed = self._solve(self._solve(checks.dense(J)).T)
        return (transposed.T - transposed) / 2

    def _solve(self, rows: Array) -> Array:
        """L⁻¹ of each row."""
        assert self.factor is not None
        if self.factor.ndim == 1:
            return rows / self.factor
        # Coordinates may differ by many decades, which pivoting must not mistake for structure.
        scales = abs(self.factor).max(axis=1)
        return np.linalg.solve(self.factor / scales[:, None], (rows / scales).T).T

    @property
    def preconditioner(self) -> Array | None:
        if self.factor is None:
            return None
        return np.diag(self.factor**2) if self.factor.ndim == 1 else self.factor @ self.factor.T
