"""A user's own skew flow: a J that depends on position, or the function ψ of a bounded flow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev import saving
from nonrev.checks import Array
from nonrev.engine import flows
from nonrev.models import tracing
from nonrev.models.linking import Density, link
from nonrev.models.periodic import check_seams
from nonrev.models.target import Target
from nonrev.models.tracing.graph import UntraceableError
from nonrev.models.ways import TRACED
from nonrev.targets.base import BaseTarget

# In units of 1 + |x|. J is often antisymmetric at the start by accident, as it may vanish there.
_OFFSETS = np.repeat([0, 0.01, 0.1, 1], 4)[3:, None]
_TYPICAL = 0.9
"""The warm-up tunes for the size that the flow stays below at this share of the draws."""


def _densely(function: Callable[[Array], Any]) -> Callable[[Array], Array]:
    return lambda x: function(x).toarray()


def _of_one(psi: Callable[[Any], Any]) -> Callable[[Array], Any]:
    return lambda u: psi(u[0])


class Flow:
    """The function is held as the observable of a target, so it is traced and checked as one."""

    _latest: tuple[Any, flows.Field | None] = None, None

    def __init__(self, target: BaseTarget, function: Callable[..., Any], varies: bool, at: Array):
        """`at` is a point in the support."""
        self.target, self.function, self.varies, dim = target, function, varies, target.dim
        point = target.space.wrap(at) if varies else target.potential(at)
        try:
            first = function(point.copy())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"{self.name} fails at {point}: {cause}") from error
        if np.shape(first) != ((dim, dim) if varies else ()):
            kind = f"a {dim} × {dim} matrix" if varies else "one number"
            raise ValueError(f"{self.name} must return {kind}, but has shape {np.shape(first)}")
        if varies:
            entries = _densely(function) if hasattr(first, "toarray") else function
            self._holder = Target(
                dim, lambda _x: 0.0, None, {"J": entries}, x0=point, period=target.period
            )
        else:
            self._holder = Target(1, lambda _x: 0.0, None, {"psi": _of_one(function)}, x0=[point])
        offsets = _OFFSETS * np.random.default_rng(0).uniform(-1, 1, (len(_OFFSETS), dim))
        near = at + offsets * (1 + abs(at))
        if fault := self.fault(near[np.isfinite(target.potential(near))]):
            raise ValueError(fault)
        if varies:
            check_seams("matrix J(x)", self._holder.observables, point, target.space.periods)

    @property
    def name(self) -> str:
        return "J(x)" if self.varies else "psi"

    def _arguments(self, points: Array) -> Array:
        return points if self.varies else self.target.potential(points)[:, None]

    def values(self, points: Array) -> Array:
        """J, or ψ as a 1 × 1 matrix, at each of these points."""
        side = self._holder.dim
        return self._holder.observables(self._arguments(points)).reshape(-1, side, side)

    def agrees_with_python(self, points: Array) -> bool:
        """As `BaseTarget.agrees_with_python`."""
        return self._holder.agrees_with_python(self._arguments(points))

    def fault(self, points: Array) -> str | None:
        """What is wrong with the function at these points, if anything."""
        values = self.values(points)
        if not (is_finite := np.isfinite(values).all(axis=(1, 2))).all():
            return f"{self.name} is not finite at x = {points[is_finite.argmin()]}"
        # The tolerance admits a matrix that was rounded to single precision.
        excess = abs(values + values.transpose(0, 2, 1)).max(axis=(1, 2)) - 1e-6 * abs(values).max()
        if self.varies and excess.max() > 0:
            return (
                "J(x) must be antisymmetric (equal to minus its transpose), but is not at "
                f"x = {points[excess.argmax()]}"
            )
        return None

    def typical(self, points: Array) -> Array:
        """Among `values` at these points, one of the larger."""
        values = np.nan_to_num(self.values(points))
        order = np.argsort(np.linalg.norm(values, axis=(1, 2)))
        return values[order[int(_TYPICAL * (len(order) - 1))]]

    def field(self, centre: Any, factor: Array | None, dt: float) -> flows.Field:
        """For chains that move in z, where x = centre + factor·z."""
        held, dim = (self._holder.model, self._holder.parameters), self.target.dim
        if not self.varies:
            return flows.bounded(*held, dim)
        centre, factor = (0.0, np.ones(dim)) if factor is None else (centre, factor)
        centre, factor = np.full(dim, centre), np.diag(factor) if factor.ndim == 1 else factor
        whole = self._holder._observing.way is TRACED and self._whole(centre, factor)
        return whole or flows.by_differences(*held, centre, factor, dt)

    def _whole(self, centre: Array, factor: Array) -> flows.Field | None:
        """With the tracer's own divergence, if it can give that. A search asks for it often."""
        if (frame := (centre.tobytes(), factor.tobytes())) != self._latest[0]:
            J, dim = self._holder._observables[0].call(()), len(factor)
            try:
                routine = tracing.field(J, self.target.space.periods, centre, factor)
                linked = link(2 * dim, dim, Density(routine, routine), routine)
                self._latest = frame, flows.whole(*linked, routine)
            except UntraceableError:
                self._latest = frame, None
        return self._latest[1]

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        state = {"target": self.target, "varies": self.varies, "_holder": self._holder}
        return saving.reduced("flow", state | {"function": cloudpickle.dumps(self.function)})


def load_flow(state: dict[str, Any]) -> Flow:
    flow = object.__new__(Flow)
    flow.target, flow.varies, flow._holder = state["target"], state["varies"], state["_holder"]
    flow.function = saving.functions(state["function"])
    return flow


def flow_of(target: BaseTarget, J: Any, psi: Any, at: Array) -> Flow | None:
    """None if J is constant, and there is no ψ."""
    if psi is None:
        return Flow(target, J, True, at) if callable(J) else None
    if callable(J):
        raise ValueError("psi goes with a constant J. With J(x), put the factor into J itself.")
    if not callable(psi):
        raise TypeError(f"psi must be a function of the potential's value, not {psi!r}")
    return Flow(target, psi, False, at)
