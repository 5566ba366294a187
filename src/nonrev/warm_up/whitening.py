"""The whitened coordinates z in which chains move.

For the preconditioner P = LLᵀ, they are defined by x = centre + Lz. Langevin dynamics in z, with
the skew matrix J_z, is dX = −(P + αJ)∇U dt + √(2P) dW in x, where J = L J_z Lᵀ.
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


def triangular_factor(root: Array) -> Array:
    """Return a lower triangular L with LLᵀ = root·rootᵀ.

    Unlike a Cholesky factorisation of that product, QR does not square the condition number.
    """
    return np.linalg.qr(root.T).R.T


@dataclass(frozen=True)
class Whitening:
    """The map x = centre + Lz for one target. Arrays of points have a point in each row."""

    target: BaseTarget
    factor: Array | None = None
    """L: a lower triangular matrix, or a vector for a diagonal one. If it is None, z is x."""
    centre: Array | float = 0.0

    @property
    def preconditioner(self) -> Array | None:
        """The matrix P = LLᵀ."""
        if self.factor is None:
            return None
        if self.factor.ndim == 1:
            return np.diag(self.factor**2)
        return self.factor @ self.factor.T

    @property
    def scales(self) -> Array:
        """The square roots of the diagonal of P."""
        if self.factor is None:
            return np.ones(self.target.dim)
        if self.factor.ndim == 1:
            return self.factor
        return np.linalg.norm(self.factor, axis=1)

    @property
    def log_volume(self) -> float:
        """log |det L|, the logarithm of the volume in x of a unit cube in z."""
        if self.factor is None:
            return 0.0
        diagonal = self.factor if self.factor.ndim == 1 else self.factor.diagonal()
        return float(np.log(abs(diagonal)).sum())

    @property
    def period(self) -> float | None:
        """The side of the torus in z, as a `Simulation` takes it: inf if L has bent the torus."""
        side = self.target.side
        if side is None or self.factor is None:
            return side
        return math.inf

    def to_x(self, z: Array) -> Array:
        if self.factor is None:
            return z
        if self.factor.ndim == 1:
            return self.centre + z * self.factor
        return self.centre + z @ self.factor.T

    def to_z(self, x: Array) -> Array:
        if self.factor is None:
            return x
        return self._solve(x - self.centre)

    def gathered(self, z: Array) -> Array:
        """Return the points moved into one period of the torus, if the target lives on one."""
        if self.target.period is None:
            return z
        x = self.to_x(z.reshape(-1, z.shape[-1]))
        return self.to_z(self.target.space.gather(x)).reshape(z.shape)

    def gradient(self, x: Array) -> Array:
        """Return the gradient of U with respect to z, at points that are given in x."""
        return self.gradients_to_z(self.target.gradient(x))

    def gradients_to_z(self, slopes: Array) -> Array:
        """Turn gradients with respect to x into gradients with respect to z, which are Lᵀ∇U."""
        if self.factor is None:
            return slopes
        if self.factor.ndim == 1:
            return slopes * self.factor
        return slopes @ self.factor

    def skew_to_x(self, J: Any) -> Any:
        """Return L J Lᵀ, for a skew matrix that is given in z."""
        if self.factor is None:
            return J
        if self.factor.ndim == 1:
            return checks.dense(J) * np.outer(self.factor, self.factor)
        return self.factor @ J @ self.factor.T

    def skew_to_z(self, J: Any) -> Any:
        """Return L⁻¹ J L⁻ᵀ, for a skew matrix that is given in x.

        A sparse J stays sparse if L is diagonal.
        """
        if self.factor is None:
            return J
        if self.factor.ndim == 1 and not isinstance(J, np.ndarray):
            return J.multiply(1 / self.factor).multiply(1 / self.factor[:, None]).tocsr()
        transposed = self._solve(self._solve(checks.dense(J)).T)
        # Taking the antisymmetric part removes what rounding has added.
        return (transposed.T - transposed) / 2

    def decouple(self, coordinates: Any) -> "Whitening":
        """Return a whitening in which P correlates these coordinates with no other.

        Each of them is then a function of one coordinate of z.
        """
        if self.factor is None or self.factor.ndim == 1:
            return self
        others = np.setdiff1d(np.arange(len(self.factor)), coordinates)
        factor = np.diag(self.scales)
        factor[np.ix_(others, others)] = triangular_factor(self.factor[others])
        return replace(self, factor=factor)

    def simulation(
        self,
        scheme: Scheme,
        J: Any,
        choice: Choice,
        steps: int,
        flow: Flow | None = None,
        **rest: Any,
    ) -> Simulation:
        """Return the simulation of a scheme in z. `rest` sets further fields of `Simulation`.

        `J` is in z. If it is None, there is no skew drift, whatever the `flow`.
        """
        model = self.target.model
        parameters = self.target.parameters
        if self.factor is not None:
            model, parameters = whitened_model(model, parameters, self.centre, self.factor)

        if flow is not None and J is not None:
            rest["field"] = flow.field(self.centre, self.factor, choice.dt)
            if flow.varies:
                # The field includes J(x), so only α is left to multiply it.
                J = np.eye(self.target.dim)

        # The table has a row for each coordinate whose width follows a funnel.
        table = () if choice.scales is None else tuple(zip(*choice.scales, strict=True))
        return Simulation(
            model=model,
            parameters=parameters,
            period=self.period,
            scheme=scheme,
            skew=None if J is None else choice.alpha * J,
            dt=choice.dt,
            steps=steps,
            options=choice.options,
            table=table,
            alpha=choice.alpha,
            **rest,
        )

    def _solve(self, rows: Array) -> Array:
        """Return L⁻¹v for each row v."""
        assert self.factor is not None
        if self.factor.ndim == 1:
            return rows / self.factor
        # Coordinates may differ by many decades, which pivoting must not mistake for structure.
        scales = abs(self.factor).max(axis=1)
        return np.linalg.solve(self.factor / scales[:, None], (rows / scales).T).T
