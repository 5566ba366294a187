"""A user's own skew flow: a J that depends on position, or the function ψ of a bounded flow."""

from collections.abc import Callable
from typing import Any

import numpy as np

from nonrev import checks, saving
from nonrev.checks import Array
from nonrev.engine import flows
from nonrev.models import tracing
from nonrev.models.compiled_function import CompiledFunction
from nonrev.models.linking import Density, link
from nonrev.models.tracing.graph import UntraceableError
from nonrev.targets.protocols import SolverTarget

_PROBE_DISTANCES = np.array([0] + 4 * [0.01] + 4 * [0.1] + 4 * [1])
"""A new flow is checked this far from the start, in units of 1 + |x|.

At the start itself J is often antisymmetric by accident, as it may vanish there.
"""
_TYPICAL_QUANTILE = 0.9
"""The warm-up tunes for the size that the flow stays below at this share of the draws."""


# These two return lambdas, which are pickled by value, so that a saved flow does not name them.
def _with_dense_result(J: Callable[[Array], Any]) -> Callable[[Array], Array]:
    return lambda x: J(x).toarray()


def _with_array_argument(psi: Callable[[Any], Any]) -> Callable[[Array], Any]:
    return lambda u: psi(u[0])


class Flow:
    """A user's J(x) or ψ(U), compiled and checked.

    Attributes:
        target: The target that it belongs to.
        function: The function as the user gave it.
        varies: True for a J(x), and False for a ψ, which goes with a constant J.
    """

    # The last traced field and its whitening. A search asks for the same one many times.
    _cached_whitening: tuple[bytes, bytes] | None = None
    _cached_field: flows.Field | None = None

    def __init__(
        self, target: SolverTarget, function: Callable[..., Any], varies: bool, at: Array
    ) -> None:
        """Compile the function, or raise ValueError if it is unfit near `at`, in the support."""
        self.target = target
        self.function = function
        self.varies = varies
        if varies:
            start = target.space.wrap(at)
            self._compiled = self._compile_matrix(start)
            self._check_near(at)
            self._compiled.check_periodic("matrix J(x)", start)
        else:
            self._compiled = self._compile_psi(target.potential(at))
            self._check_near(at)

    @property
    def name(self) -> str:
        return "J(x)" if self.varies else "psi"

    def values(self, points: Array) -> Array:
        """Return J, or ψ as a 1 × 1 matrix, at each of these points."""
        side = self._compiled.dim
        return self._compiled(self._arguments(points)).reshape(-1, side, side)

    def agrees_with_python(self, points: Array) -> bool:
        """Return whether compiled code gives the user's values. If not, a slower way takes over."""
        return self._compiled.agrees_with_python(self._arguments(points))

    def conform(self, points: Array) -> None:
        """Fall back on slower ways until one gives the user's values at these points."""
        self._compiled.conform(self._arguments(points))

    def fault(self, points: Array) -> str | None:
        """Return what is wrong with the function at these points, or None."""
        values = self.values(points)
        is_finite = np.isfinite(values).all(axis=(1, 2))
        if not is_finite.all():
            return f"{self.name} is not finite at x = {points[is_finite.argmin()]}"
        symmetric_part = abs(values + values.transpose(0, 2, 1)).max(axis=(1, 2))
        excess = symmetric_part - checks.SYMMETRY_TOLERANCE * abs(values).max()
        if self.varies and excess.max() > 0:
            return (
                "J(x) must be antisymmetric (equal to minus its transpose), but is not at "
                f"x = {points[excess.argmax()]}"
            )
        return None

    def typical(self, points: Array) -> Array:
        """Return the one of `values(points)` whose norm is at the typical quantile."""
        values = np.nan_to_num(self.values(points))
        by_norm = np.argsort(np.linalg.norm(values, axis=(1, 2)))
        return values[by_norm[int(_TYPICAL_QUANTILE * (len(by_norm) - 1))]]

    def field(self, centre: Any, factor: Array | None, dt: float) -> flows.Field:
        """Return the engine's field, for chains that move in z, where x = centre + factor·z.

        `factor` is a matrix or its diagonal, or None if z is x. The divergence of a J(x) is exact
        if the tracer can give it, and otherwise comes from differences whose size `dt` sets.
        """
        compiled = self._compiled
        dim = self.target.dim
        if not self.varies:
            return flows.bounded(compiled.model, compiled.parameters, dim)

        if factor is None:
            centre = 0.0
            factor = np.eye(dim)
        elif factor.ndim == 1:
            factor = np.diag(factor)
        centre = np.full(dim, centre)
        if compiled.is_traced:
            traced = self._traced_field(centre, factor)
            if traced is not None:
                return traced
        return flows.by_differences(compiled.model, compiled.parameters, centre, factor, dt)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        state = {
            "target": self.target,
            "varies": self.varies,
            "_holder": self._compiled.carrier,
            "function": cloudpickle.dumps(self.function),
        }
        return saving.reduce_to_state("flow", state)

    def _arguments(self, points: Array) -> Array:
        """Return what the compiled function takes at these points: x for J, and [U] for ψ."""
        return points if self.varies else self.target.potential(points)[:, None]

    def _try_at(self, argument: Array, shape: tuple[int, ...], expected: str) -> Any:
        """Call the user's function once, and raise ValueError unless it gives this shape."""
        try:
            value = self.function(argument.copy())
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"{self.name} fails at {argument}: {cause}") from error
        if np.shape(value) != shape:
            raise ValueError(f"{self.name} must return {expected}, but has shape {np.shape(value)}")
        return value

    def _compile_matrix(self, start: Array) -> CompiledFunction:
        dim = self.target.dim
        value = self._try_at(start, (dim, dim), f"a {dim} × {dim} matrix")
        is_sparse = hasattr(value, "toarray")
        J = _with_dense_result(self.function) if is_sparse else self.function
        return CompiledFunction.compile("J", J, start, self.target.space.period)

    def _compile_psi(self, energy: Array) -> CompiledFunction:
        self._try_at(energy, (), "one number")
        psi = _with_array_argument(self.function)
        return CompiledFunction.compile("psi", psi, np.array([energy]))

    def _check_near(self, start: Array) -> None:
        """Raise ValueError if the function has a fault at points of the support near the start."""
        shape = (len(_PROBE_DISTANCES), self.target.dim)
        offsets = _PROBE_DISTANCES[:, None] * np.random.default_rng(0).uniform(-1, 1, shape)
        probes = start + offsets * (1 + abs(start))
        fault = self.fault(probes[np.isfinite(self.target.potential(probes))])
        if fault is not None:
            raise ValueError(fault)

    def _traced_field(self, centre: Array, factor: Array) -> flows.Field | None:
        """Return J∇U − ∇·J with the tracer's own divergence, or None if it cannot give that."""
        whitening = (centre.tobytes(), factor.tobytes())
        if whitening != self._cached_whitening:
            self._cached_field = self._trace_field(centre, factor)
            self._cached_whitening = whitening
        return self._cached_field

    def _trace_field(self, centre: Array, factor: Array) -> flows.Field | None:
        dim = len(factor)
        try:
            routine = tracing.field(self._compiled.call, self.target.space.periods, centre, factor)
            # The routine takes z and ∇U. It is linked as the observables of a model, whose density
            # is never called.
            model, parameters = link(2 * dim, dim, Density(routine, routine), routine)
        except UntraceableError:
            return None
        return flows.whole(model, parameters, routine)


def load_flow(state: dict[str, Any]) -> Flow:
    """Rebuild a flow from what `Flow.__reduce__` saved, without checking it again."""
    flow = object.__new__(Flow)
    flow.target = state["target"]
    flow.varies = state["varies"]
    flow.function = saving.load_functions(state["function"])
    flow._compiled = CompiledFunction(state["_holder"])
    return flow


def flow_of(target: SolverTarget, J: Any, psi: Any, at: Array) -> Flow | None:
    """Return the flow that a user's `J` and `psi` describe, or None for a constant J without ψ.

    `at` is a point in the support, near which the function is checked.
    """
    if psi is None:
        return Flow(target, J, varies=True, at=at) if callable(J) else None
    if callable(J):
        raise ValueError("psi goes with a constant J. With J(x), put the factor into J itself.")
    if not callable(psi):
        raise TypeError(f"psi must be a function of the potential's value, not {psi!r}")
    return Flow(target, psi, varies=False, at=at)
