"""`from_jax`: JAX differentiates the potential, and evaluates it for a block of chains at once."""

import ctypes
import hashlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.models import agreement, tracing
from nonrev.models.linking import (
    ENERGY_ROW,
    ERRORS_ROW,
    FIRST_ERROR_ROW,
    Density,
    Routine,
    first_scratch_row,
    link,
)
from nonrev.models.pointwise import address_of
from nonrev.models.randomness import Call, check_deterministic
from nonrev.models.snapshots import snapshot
from nonrev.models.variables import (
    Function,
    Shapes,
    check_real,
    label_observables,
    make_metadata,
    name_functions,
    split_result,
)
from nonrev.targets.base import BaseTarget

BlockFunction = Callable[[Array], Array]
"""Maps a block of points, of shape (dim, chains), to values of shape (outputs, chains)."""

Kind = TypeVar("Kind", bound="JaxTarget")

_C_SIGNATURE = ctypes.CFUNCTYPE(None, *4 * [ctypes.c_void_p])  # void(data, memory, x, out)
_LONGEST_CAUSE = 200  # characters of JAX's message that go into a warning


def from_jax(
    dim: int,
    potential: Function,
    observables: Function | Sequence[Function] | Mapping[str, Function] | None = None,
    *,
    names: Sequence[str] | None = None,
    x0: ArrayLike | None = None,
) -> BaseTarget:
    """Make a target with the density π ∝ exp(−U) from JAX functions of one point.

    JAX differentiates U. The functions are compiled now, with their data, in double precision.
    JAX's own setting of the precision stays as it is, but its caches are cleared. Arrays that JAX
    had already rounded to single precision stay rounded, so keep data in NumPy arrays.

    Args:
        dim: The number of coordinates.
        potential: `potential(x)` returns the number U(x), up to a constant.
        observables: A function of x that returns a number, an array, or a list or a dict of
            those. Or a list or a dict of such functions. The default is x itself.
        names: A label for each number that the observables return, in place of the default ones.
        x0: The default start, of shape (dim,) or (chains, dim).

    Returns:
        A target for `estimate`, `sample` and the other calls. Its `way` is "jax".

    Raises:
        ImportError: If JAX is not installed. The extra [jax] has it.
        TypeError: If a function's result is complex.
        ValueError: If a function is random, if the potential does not return one number, if an
            observable returns none, or if `dim`, `names` or `x0` is invalid. Errors from JAX's
            tracing are passed on.

    Example:
        >>> import nonrev
        >>> import jax.numpy as jnp
        >>> target = nonrev.from_jax(2, lambda x: jnp.sum(x**2) / 2, x0=[0, 0])
        >>> print(target.potential([1, 2]), target.gradient([1, 2]))
        2.5 [1. 2.]
    """
    try:
        import jax  # noqa: F401
    except ImportError:
        raise ImportError("from_jax needs JAX: install nonrev with the extra [jax].") from None
    dim = checks.dimension(dim)
    potential, functions = snapshot((potential, name_functions(observables)), root=potential)
    roles = {"potential": potential}
    roles |= {f"observable {name}": function for name, function in functions.items()}
    for role, function in roles.items():
        check_trace_is_fixed(role, (function, ()), _apply, dim)

    target = compile_target(JaxTarget, dim, potential, functions, names, x0)
    target._made_by = "from_jax", (dim, potential, functions), {"names": names}
    return target


def _apply(call: Call, x: Any) -> Any:
    function, _ = call
    return function(x)


def check_trace_is_fixed(
    role: str, call: Call, apply: Callable[[Call, Any], Any], dim: int
) -> None:
    """Raise ValueError if the function is random, so that JAX traces `apply(call, x)` differently.

    A trace holds every branch and all the data, so one point stands for all.
    """
    import jax

    def digest_of_trace(traced_call: Call, x: Array) -> Array:
        # A function under the user's own `jax.jit` would otherwise keep its first draws.
        jax.clear_caches()
        program = jax.jit(lambda point: apply(traced_call, point)).lower(x).as_text()
        return np.array(list(hashlib.sha256(program.encode()).digest()))

    with double_precision():
        check_deterministic(role, call, digest_of_trace, np.zeros((1, dim)))


def compile_target(
    kind: type[Kind],
    dim: int,
    potential: Function,
    functions: Mapping[str, Function],
    names: Sequence[str] | None,
    x0: ArrayLike | None,
) -> Kind:
    """Return a target of this class, from the potential and the observables by name."""
    import jax

    # Otherwise JAX would reuse data that an earlier call had rounded to single precision.
    jax.clear_caches()
    with double_precision():
        _check_is_scalar(potential, dim)
        shapes = _variable_shapes(functions, dim)
        compiled_density = _compile_density(potential, dim)
        compiled_observables = _compile_observables(functions, dim) if functions else None
    labels = label_observables(shapes, dim, names)
    starts = None if x0 is None else checks.starts(x0, dim)

    block_functions = {"potential": compiled_density}
    density = _make_routine(compiled_density, dim, dim, with_energy=True)
    if compiled_observables is None:
        observe = tracing.observe(dim, [(np.asarray, ())], [dim])
    else:
        block_functions["observable"] = compiled_observables
        observe = _make_routine(compiled_observables, dim, len(labels), with_energy=False)
    model, parameters = link(dim, len(labels), Density(gradient=density, both=density), observe)

    target = kind(
        name="custom",
        observable_names=labels,
        x0=starts,
        J=None,
        model=model,
        parameters=parameters,
        metadata=make_metadata(shapes, labels, has_names=names is not None),
    )
    target._block_functions = block_functions
    target._routines = (density, observe)
    target._functions = (potential, functions)
    return target


class JaxTarget(BaseTarget):
    """A target whose functions JAX runs."""

    way = "jax"
    explanation = "JAX evaluates the potential and its gradient, 16 chains at a time."
    is_built_in = False
    _functions: Call
    _block_functions: dict[str, BlockFunction]
    _routines: tuple[Routine, ...]  # held to keep their addresses good

    def _error_at(self, point: Array) -> Exception | None:
        try:
            for function in self._block_functions.values():
                function(np.tile(point[:, None], LANES))
        except Exception as error:
            return error
        return None

    def check_start(self, start: Array) -> None:
        error = self._error_at(start)
        if error is not None:
            cause = self.describe_error(start)
            raise ValueError(f"The potential fails at x = {start}: {cause}") from error

        # A callback to Python draws when the compiled code runs, and leaves no sign in the trace.
        for role, function in self._block_functions.items():
            evaluate = partial(_evaluate_at_point, function)
            check_deterministic(role, self._functions, evaluate, agreement.points_near(start))

    def describe_error(self, point: Array) -> str:
        error = self._error_at(point)
        last_line = str(error).strip().splitlines()[-1]
        return f"{type(error).__name__}: {last_line[:_LONGEST_CAUSE]}"


def _evaluate_at_point(function: BlockFunction, _call: Call, x: Array) -> Array:
    return function(np.tile(x[:, None], LANES))


def double_precision() -> Any:
    """Return a context in which JAX works in double precision, on this thread."""
    import jax

    if hasattr(jax, "enable_x64"):
        return jax.enable_x64(True)
    return jax.experimental.enable_x64(True)  # where older versions have it


def _check_is_scalar(potential: Function, dim: int) -> None:
    import jax
    import jax.numpy as jnp

    point = jax.ShapeDtypeStruct((dim,), float)
    energy = jax.eval_shape(lambda x: jnp.asarray(potential(x)), point)
    check_real("potential", energy)
    if energy.size != 1:
        raise ValueError(f"The potential must return one number, but returns {energy.size}.")


def _evaluate_variables(functions: Mapping[str, Function], x: Any) -> dict[str, Any]:
    """Return each variable that the observables give at x, by name, as one JAX array."""
    import jax.numpy as jnp

    variables = {}
    for name, function in functions.items():
        for key, value in split_result(name, function(x)).items():
            variables[key] = jnp.asarray(tracing.flattened(value, jnp))
    return variables


def _variable_shapes(functions: Mapping[str, Function], dim: int) -> Shapes:
    import jax

    shapes = {}

    # It returns nothing, as JAX would sort the keys of a dict.
    def record_shapes(x: Any) -> None:
        for name, value in _evaluate_variables(functions, x).items():
            check_real(f"observable {name}", value)
            shapes[name] = value.shape

    jax.eval_shape(record_shapes, jax.ShapeDtypeStruct((dim,), float))
    return shapes


def _compile_density(potential: Function, dim: int) -> BlockFunction:
    """Return a function whose first row is U, and whose other rows are ∇U."""
    import jax
    import jax.numpy as jnp

    def scalar_potential(x: Any) -> Any:
        return jnp.reshape(potential(x), ()).astype(float)

    def potential_and_gradient(x: Any) -> Any:
        energy, gradient = jax.value_and_grad(scalar_potential)(x)
        return jnp.append(energy, gradient)

    return _compile_for_block(potential_and_gradient, dim)


def _compile_observables(functions: Mapping[str, Function], dim: int) -> BlockFunction:
    """Return a function with a row for each element of each variable."""
    import jax.numpy as jnp

    def observe(x: Any) -> Any:
        variables = _evaluate_variables(functions, x).values()
        return jnp.concatenate([jnp.ravel(jnp.asarray(value, float)) for value in variables])

    return _compile_for_block(observe, dim)


def _compile_for_block(function: Function, dim: int) -> BlockFunction:
    """Vectorise a function of one point over a block of chains, and compile it now."""
    import jax

    block = jax.ShapeDtypeStruct((dim, LANES), float)
    vectorised = jax.vmap(function, in_axes=1, out_axes=1)
    executable = jax.jit(vectorised).lower(block).compile()

    def call(points: Array) -> Array:
        # The setting belongs to a thread, and this runs on the engine's.
        with double_precision():
            return np.asarray(executable(points))

    return call


def _view_rows(address: int, count: int) -> Array:
    """Return the engine's rows at this address as an array of shape (count, chains)."""
    doubles: Any = (ctypes.c_double * (count * LANES)).from_address(address)
    return np.frombuffer(doubles).reshape(-1, LANES)


def _evaluate_block(function: BlockFunction, points: Array, rows: int, memory: Array) -> Array:
    """Return the function's `rows` values for each chain, with NaN where it cannot give them."""
    # Idle lanes and lost chains never reach the user's code: another point takes their place.
    is_finite = np.isfinite(points).all(axis=0)
    finite_points = points.copy()
    if not is_finite.all():
        substitute = points[:, [is_finite.argmax()]] if is_finite.any() else 0.0
        finite_points[:, ~is_finite] = substitute
    try:
        values = function(finite_points)
    except Exception:
        values = _evaluate_each_chain(function, points, rows, memory)
    return values if is_finite.all() else np.where(is_finite, values, np.nan)


def _evaluate_each_chain(function: BlockFunction, points: Array, rows: int, memory: Array) -> Array:
    """Evaluate the chains one by one, and record their errors in the memory.

    Then only the chains whose own points raise an error lose their step.
    """
    values = np.full((rows, LANES), np.nan)
    for lane in np.flatnonzero(np.isfinite(points).all(axis=0)):
        try:
            values[:, lane] = function(np.tile(points[:, [lane]], LANES))[:, 0]
        except Exception:
            if memory[ERRORS_ROW, lane] == 0:
                memory[FIRST_ERROR_ROW:, lane] = points[:, lane]
            memory[ERRORS_ROW, lane] += 1
    return values


def _make_routine(function: BlockFunction, dim: int, outputs: int, with_energy: bool) -> Routine:
    """Return a routine that calls the function. With `with_energy`, U precedes its outputs."""
    rows = 1 + outputs if with_energy else outputs

    def call(_data: int, memory_address: int, x_address: int, out_address: int) -> None:
        memory = _view_rows(memory_address, first_scratch_row(dim))
        values = _evaluate_block(function, _view_rows(x_address, dim), rows, memory)
        if with_energy:
            memory[ENERGY_ROW] = values[0]
            values = values[1:]
        _view_rows(out_address, outputs)[:] = values

    callback = _C_SIGNATURE(call)
    return Routine(
        address=address_of(callback), data=0, scratch_rows=0, owners=callback, calls_python=True
    )
