"""`from_jax`: JAX differentiates the potential, and evaluates it for a block of chains at once."""

import ctypes
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.models import tracing
from nonrev.models.linking import (
    ENERGY_ROW,
    ERRORS_ROW,
    FIRST_ERROR_ROW,
    Density,
    Routine,
    first_scratch_row,
    link,
)
from nonrev.models.snapshots import frozen
from nonrev.models.variables import Function, by_key, labels, name_parts, named
from nonrev.targets.base import BaseTarget

_ROUTINE = ctypes.CFUNCTYPE(None, *4 * [ctypes.c_void_p])


def _rows(address: int, count: int) -> Array:
    numbers: Any = (ctypes.c_double * (count * LANES)).from_address(address)
    return np.frombuffer(numbers).reshape(-1, LANES)


def _routine(
    function: Callable[[Array], Array], dim: int, outputs: int, with_energy: bool
) -> Routine:
    """`function` maps (dim, chains) to (outputs, chains), after a first row for U if it has one."""

    def lane_by_lane(points: Array, memory: Array) -> Array:
        """Only the chains whose own points raise an error are to lose their step."""
        values = np.full((with_energy + outputs, LANES), np.nan)
        for lane in np.flatnonzero(np.isfinite(points).all(axis=0)):
            try:
                values[:, lane] = function(np.tile(points[:, [lane]], LANES))[:, 0]
            except Exception:
                if not memory[ERRORS_ROW, lane]:
                    memory[FIRST_ERROR_ROW:, lane] = points[:, lane]
                memory[ERRORS_ROW, lane] += 1
        return values

    def call(_data: int, memory_address: int, x: int, out: int) -> None:
        memory, points = _rows(memory_address, first_scratch_row(dim)), _rows(x, dim).copy()
        if not (finite := np.isfinite(points).all(axis=0)).all():
            # Idle lanes and lost chains never reach the user's code.
            points[:, ~finite] = points[:, [finite.argmax()]] if finite.any() else 0.0
        try:
            values = function(points)
        except Exception:
            values = lane_by_lane(_rows(x, dim), memory)
        if not finite.all():
            values = np.where(finite, values, np.nan)
        if with_energy:
            memory[ENERGY_ROW] = values[0]
        _rows(out, outputs)[:] = values[int(with_energy) :]

    callback = _ROUTINE(call)
    return Routine(ctypes.cast(callback, ctypes.c_void_p).value or 0, 0, 0, callback, True)


class _JaxTarget(BaseTarget):
    way, explanation = "jax", "JAX evaluates the potential and its gradient, 16 chains at a time."
    is_built_in = False
    _functions: list[Callable[[Array], Array]]
    _routines: tuple[Routine, ...]

    def _failure(self, point: Array) -> Exception | None:
        try:
            for function in self._functions:
                function(np.tile(point[:, None], LANES))
        except Exception as error:
            return error
        return None

    def check_start(self, start: Array) -> None:
        if error := self._failure(start):
            raise ValueError(
                f"The potential fails at x = {start}: {self.describe_error(start)}"
            ) from error

    def describe_error(self, point: Array) -> str:
        error = self._failure(point)
        return f"{type(error).__name__}: {str(error).strip().splitlines()[-1][:200]}"


def double_precision() -> Any:
    import jax

    return (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True)


def from_jax(
    dim: int,
    potential: Function,
    observables: Function | Sequence[Function] | Mapping[str, Function] | None = None,
    *,
    names: Sequence[str] | None = None,
    x0: ArrayLike | None = None,
) -> BaseTarget:
    """The density ∝ exp(−potential(x)), from JAX functions of one point. The rest is as `Target`.

    They are compiled now, in double precision, and JAX's own setting stays as it is. Arrays that
    JAX had already rounded to single precision stay rounded, so keep data in NumPy arrays.
    """
    try:
        import jax
        import jax.numpy as jnp
    except ImportError:
        raise ImportError("from_jax needs JAX: install nonrev with the extra [jax].") from None
    dim = checks.dimension(dim)
    potential, functions = frozen((potential, dict(named(observables))), potential)
    # Otherwise JAX would reuse data that an earlier call had rounded to single precision.
    jax.clear_caches()

    def both(x: Any) -> Any:
        energy, slope = jax.value_and_grad(lambda x: jnp.reshape(potential(x), ()).astype(float))(x)
        return jnp.append(energy, slope)

    def whole(result: Any) -> Any:
        return jnp.asarray(tracing.flattened(result, jnp))

    def results(x: Any) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for name, function in functions.items():
            result = function(x)
            is_keyed = isinstance(result, Mapping)
            found |= by_key(name, result, whole) if is_keyed else {name: whole(result)}
        return found

    def observe(x: Any) -> Any:
        return jnp.concatenate([jnp.ravel(jnp.asarray(v, float)) for v in results(x).values()])

    def compiled(function: Function) -> Callable[[Array], Array]:
        batch = jax.ShapeDtypeStruct((dim, LANES), float)
        executable = jax.jit(jax.vmap(function, in_axes=1, out_axes=1)).lower(batch).compile()

        def call(points: Array) -> Array:
            # The setting belongs to a thread, and this runs on the engine's.
            with double_precision():
                return np.asarray(executable(points))

        return call

    with double_precision():
        point = jax.ShapeDtypeStruct((dim,), float)

        def size(function: Function) -> int:
            return jax.eval_shape(lambda x: jnp.asarray(function(x)), point).size

        if (count := size(potential)) != 1:
            raise ValueError(f"The potential must return one number, but returns {count}.")
        shapes: dict[str, tuple[int, ...]] = {}
        jax.eval_shape(lambda x: shapes.update({k: v.shape for k, v in results(x).items()}), point)
        calls = [compiled(both), *([compiled(observe)] if functions else [])]
    found, start = labels(shapes, dim, names), None if x0 is None else checks.starts(x0, dim)
    density = _routine(calls[0], dim, dim, True)
    if functions:
        observing = _routine(calls[1], dim, len(found), False)
    else:
        observing = tracing.observe(dim, [(np.asarray, ())], [dim])
    target = _JaxTarget(
        "custom", found, start, None, *link(dim, len(found), Density(density, density), observing)
    )
    target._functions, target._routines = calls, (density, observing)
    name_parts(target, shapes, names is not None)
    target._made_by = "from_jax", (dim, potential, functions), {"names": names}
    return target
