"""The coordinates z in which chains move, with x = centre + Lz for the preconditioner P = LLᵀ.

Plain Langevin dynamics in z is dX = −(P + αJ)∇U dt + √(2P) dW in x, where J = L J_z Lᵀ.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.chains import Simulation
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import Lanes, inline, splat
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows, after
from nonrev.targets.base import BaseTarget


@lru_cache(maxsize=64)
def _transformed(model: Model, diagonal: bool) -> Model:
    """The parameters are the centre, L, then the model's own; the memory x, ∇U, then its own."""
    dim, potential, gradient, observe = model.dim, model.potential, model.gradient, model.observe
    own_parameters, own_memory = dim + dim * dim, 2 * dim

    @inline
    def enter(parameters: Pointer, memory: Rows, z: Rows) -> tuple[Pointer, Rows]:
        for row in range(dim):
            total = splat(parameters[row])
            for column in range(row if diagonal else 0, row + 1):
                total += parameters[dim + row * dim + column] * z[column]
            memory[row] = total
        return after(parameters, own_parameters), after(memory, own_memory)

    @inline
    def new_potential(parameters: Pointer, memory: Rows, z: Rows) -> Lanes:
        inner_parameters, inner_memory = enter(parameters, memory, z)
        return potential(inner_parameters, inner_memory, memory)

    @inline
    def new_gradient(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        inner_parameters, inner_memory = enter(parameters, memory, z)
        slope = after(memory, dim)
        gradient(inner_parameters, inner_memory, memory, slope)
        for column in range(dim):
            total = splat(0.0)
            for row in range(column, column + 1 if diagonal else dim):
                total += parameters[dim + row * dim + column] * slope[row]
            out[column] = total

    @inline
    def new_observe(parameters: Pointer, memory: Rows, z: Rows, out: Rows) -> None:
        inner_parameters, inner_memory = enter(parameters, memory, z)
        observe(inner_parameters, inner_memory, memory, out)

    identity = model.identity and f"{model.identity}{fingerprint('tuning/frame.py')}{diagonal}"
    functions = new_potential, new_gradient, new_observe
    return Model(dim, model.observables, *functions, own_memory + model.memory_rows, identity)


@dataclass(frozen=True)
class Frame:
    target: BaseTarget
    factor: Array | None = None
    """L, lower triangular. Without it, z is x."""
    centre: Array | float = 0.0
    diagonal: bool = False

    def simulation(self, scheme: str, skew: Any, dt: float, *sizes: int) -> Simulation:
        """`skew` is αJ_z, or None. The sizes are steps, burn-in and thinning."""
        target, model, parameters = self.target, self.target._model, self.target._parameters
        if self.factor is not None:
            model = _transformed(model, self.diagonal)
            centre = np.broadcast_to(self.centre, target.dim)
            parameters = np.concatenate([centre, self.factor.ravel(), parameters])
        if skew is None:
            skew = np.broadcast_to(0.0, (target.dim, target.dim))
        return Simulation(model, parameters, target.period, scheme, skew, dt, *sizes)

    def to_x(self, z: Array) -> Array:
        return z if self.factor is None else self.centre + z @ self.factor.T

    def to_z(self, x: Array) -> Array:
        return x if self.factor is None else self._solve((x - self.centre).T).T

    def skew_to_x(self, J: Any) -> Any:
        return J if self.factor is None else self.factor @ J @ self.factor.T

    def skew_to_z(self, J: Any) -> Any:
        if self.factor is None:
            return J
        transposed = self._solve(self._solve(checks.dense(J)).T)
        return (transposed.T - transposed) / 2

    def _solve(self, columns: Array) -> Array:
        from scipy.linalg import solve_triangular

        assert self.factor is not None
        return solve_triangular(self.factor, columns, lower=True)

    @property
    def preconditioner(self) -> Array | None:
        return None if self.factor is None else self.factor @ self.factor.T
