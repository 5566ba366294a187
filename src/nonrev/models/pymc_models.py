"""`from_pymc`: PyTensor differentiates a model, and numba compiles it for one chain at a time."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numba.core.errors import NumbaWarning

from nonrev.checks import Array
from nonrev.models import pointwise
from nonrev.models.agreement import points_near
from nonrev.models.borrowing import borrow
from nonrev.models.copying import package_of
from nonrev.models.linking import Density, Routine, link
from nonrev.models.periodic import checked_period
from nonrev.models.randomness import Call, check_deterministic
from nonrev.models.variables import Shapes, check_real, element_names, find_constant_elements
from nonrev.targets.base import BaseTarget, check_jit_is_enabled
from nonrev.targets.metadata import Metadata


def from_pymc(model: Any, var_names: Sequence[str] | None = None) -> BaseTarget:
    """Make a target of the posterior of a PyMC model.

    Chains move on the model's unconstrained scale, and start from its initial point. A circular
    variable becomes an angle. The data is copied now, so call this again after `pm.set_data`.

    Args:
        model: A `pymc.Model` whose free variables are all continuous.
        var_names: The names of the free variables and deterministics to observe, on their own
            scale. The default is all of them.

    Returns:
        A target for `estimate`, `sample` and the other calls. Its `way` is "pymc".

    Raises:
        ImportError: If PyMC is not installed. The extra [pymc] has it.
        TypeError: If `model` is no `pymc.Model`, or an observed variable is complex.
        ValueError: If the model has a discrete free variable or none at all, has a random density
            (as with `pm.Minibatch`), or fails at its initial point; if a deterministic to observe
            is random; or if a name is unknown.

    Example:
        >>> import nonrev
        >>> import pymc as pm
        >>> with pm.Model() as model:
        ...     mu = pm.Normal("mu", shape=2)
        >>> target = nonrev.from_pymc(model)
        >>> target.observable_names
        ('mu[0]', 'mu[1]')
        >>> print(target.gradient([1, 2]).round(6))
        [1. 2.]
    """
    try:
        import pymc
    except ImportError:
        raise ImportError("from_pymc needs PyMC: install nonrev with the extra [pymc].") from None
    if not isinstance(model, pymc.Model):
        raise TypeError(f"model must be a pymc.Model, not {type(model).__name__}")
    check_jit_is_enabled()
    _check_free_variables(model)
    variables = _choose_variables(model, var_names)
    observed_names = [variable.name for variable in variables]

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        warnings.simplefilter("ignore", NumbaWarning)
        initial_values = _initial_values(model)
        compiled = _compile_model(model, variables, initial_values)
        labels = _label_elements(model, observed_names, compiled.shapes)
        dim = len(compiled.start)
        density = pointwise.routine(dim, [borrow(compiled.density, 1 + dim)], with_energy=True)
        observe = pointwise.routine(dim, [borrow(compiled.observables, len(labels))])

    linked, parameters = link(dim, len(labels), Density(gradient=density, both=density), observe)
    target = _PymcTarget(
        name="custom",
        observable_names=labels,
        x0=compiled.start.astype(float),
        J=None,
        model=linked,
        parameters=parameters,
        period=checked_period(_periods(model, initial_values), dim),
    )
    target.metadata = Metadata(
        shapes=compiled.shapes,
        coords=_coords_for_arviz(model),
        dims={name: list(axes) for name, axes in model.named_vars_to_dims.items()},
        coordinate_names=_coordinate_names(model, initial_values),
        hides_x=True,
        is_constant=find_constant_elements(target, compiled.shapes),
        omitted_constant=_describe_omitted_constants(model),
    )
    target._compiled = compiled
    target._routines = (density, observe)
    target._made_by = "from_pymc", (_clone(model), observed_names), {}
    return target


class _CompiledModel(NamedTuple):
    """A model as numba functions of one vector x, which joins its unconstrained variables."""

    density: Any
    """Returns U, followed by ∇U."""
    observables: Any
    shapes: Shapes
    """Of the variables whose elements `observables` returns."""
    start: Array


class _PymcTarget(BaseTarget):
    """A target whose functions PyTensor has compiled."""

    way = "pymc"
    explanation = "PyTensor gives the gradient, and numba runs it chain by chain."
    is_built_in = False
    _compiled: _CompiledModel
    _routines: tuple[Routine, ...]  # held to keep their addresses good

    def describe_error(self, point: Array) -> str:
        try:
            self._compiled.density(np.array(point))
            self._compiled.observables(np.array(point))
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return super().describe_error(point)

    def _learned(self) -> Any:
        return {"period": self.period}

    def _resume(self, learned: Any) -> None:
        # The first targets that were saved knew of no angles, and their runs must go on so.
        self.period = None if learned is None else learned["period"]


def _check_free_variables(model: Any) -> None:
    discrete = [model.values_to_rvs[value].name for value in model.discrete_value_vars]
    if discrete:
        raise ValueError(
            f"nonrev needs gradients, but {', '.join(discrete)} is discrete. Sum it out."
        )
    if not model.free_RVs:
        raise ValueError("The model has no free variables.")


def _choose_variables(model: Any, var_names: Sequence[str] | None) -> list[Any]:
    """Return the variables of these names, or else all free variables and deterministics."""
    known = {variable.name: variable for variable in [*model.free_RVs, *model.deterministics]}
    if not var_names:
        return list(known.values())
    unknown = set(var_names) - known.keys()
    if unknown:
        raise ValueError(f"var_names must be among {', '.join(known)}, not {unknown.pop()!r}")
    return [known[name] for name in var_names]


def _initial_values(model: Any) -> dict[str, Array]:
    """Return the model's initial point. It may be drawn from the prior, so the seed is fixed."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return model.initial_point(random_seed=0)


def _compile_model(
    model: Any, variables: Sequence[Any], initial_values: Mapping[str, Array]
) -> _CompiledModel:
    """Write U = −log p and the variables as graphs in one vector x, check them, and compile."""
    import pytensor.tensor as pt
    from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad

    outputs = [-model.logp(), *model.replace_rvs_by_values(variables)]
    (energy, *values), x = join_nonshared_inputs(initial_values, outputs, model.value_vars)
    start = np.concatenate([np.ravel(initial_values[value.name]) for value in model.value_vars])
    if _is_random(x, energy, start):
        raise ValueError(
            "The model's density draws random numbers, as pm.Minibatch does. Sampling needs the "
            "same density at every step, so give it all the data."
        )
    _check_start(x, energy, start)
    for variable, value in zip(variables, values, strict=True):
        check_real(f"observable {variable.name}", np.empty(0, value.dtype))
        if _is_random(x, value, start):
            raise ValueError(
                f"The deterministic {variable.name} is random: it draws numbers of its own. Leave "
                "it out of var_names, and draw it with pm.sample_posterior_predictive."
            )

    energy = rewrite_pregrad(energy)
    energy_and_gradient = pt.concatenate([energy[None], pt.grad(energy, x)]).astype("float64")
    elements = pt.concatenate([value.ravel().astype("float64") for value in values])
    density = _compile_graph(x, energy_and_gradient)
    observables = _compile_graph(x, elements)

    shapes_at_start = _interpret_graph(x, [value.shape for value in values], start)
    shapes = {
        variable.name: tuple(shape.tolist())
        for variable, shape in zip(variables, shapes_at_start, strict=True)
    }
    return _CompiledModel(density=density, observables=observables, shapes=shapes, start=start)


def _is_random(x: Any, output: Any, start: Array) -> bool:
    """Return whether a graph holds one of PyTensor's generators, or a user's Op that is random."""
    from pytensor.compile.ops import FromFunctionOp
    from pytensor.graph.traversal import ancestors
    from pytensor.tensor.random.type import RandomType

    variables = list(ancestors([output]))
    if any(isinstance(variable.type, RandomType) for variable in variables):
        return True

    def is_users(op: Any) -> bool:
        is_built_in = package_of(type(op).__module__) in ("pytensor", "pymc")
        return isinstance(op, FromFunctionOp) or not is_built_in

    def evaluate(_call: Call, point: Array) -> Any:
        return _interpret_graph(x, output, point)

    ops = [variable.owner.op for variable in variables if variable.owner is not None]
    users_code = [(op.perform, vars(op)) for op in ops if is_users(op)]
    if not users_code:
        return False
    try:
        check_deterministic("model", (None, users_code), evaluate, points_near(start))
    except ValueError:
        return True
    return False


def _check_start(x: Any, energy: Any, start: Array) -> None:
    """Raise ValueError if U fails at the start.

    It runs in plain Python, as compiled code reads past the end of an array without an error.
    """
    try:
        with np.errstate(all="ignore"):
            _interpret_graph(x, energy, start)
    except Exception as error:
        first_line = str(error).partition("\n")[0]
        cause = f"{type(error).__name__}: {first_line}"
        raise ValueError(f"The model fails at its initial point: {cause}") from error


def _interpret_graph(x: Any, outputs: Any, point: Array) -> Any:
    """Evaluate a graph at x = point in Python. For one evaluation, compiling would take longer."""
    import pytensor

    mode = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
    return pytensor.function([x], outputs, mode=mode, on_unused_input="ignore")(point)


def _compile_graph(x: Any, output: Any) -> Any:
    """Return the numba function of a graph, with the model's data fixed as it is now."""
    from pymc import pytensorf
    from pytensor.compile.sharedvalue import SharedVariable
    from pytensor.graph import graph_replace
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor import constant

    constants = {}
    for leaf in graph_inputs([output]):
        if isinstance(leaf, SharedVariable):
            constants[leaf] = constant(np.array(leaf.get_value()), dtype=leaf.dtype)
    if constants:
        output = graph_replace(output, constants, strict=False)
    function = pytensorf.compile([x], [output], mode="NUMBA", on_unused_input="ignore")
    return function.vm.jit_fn


def _label_elements(model: Any, names: Sequence[str], shapes: Shapes) -> tuple[str, ...]:
    """Return a label for each element of these variables, from the model's coords if it has any."""
    labels = []
    for name in names:
        shape = shapes[name]
        axes = model.named_vars_to_dims.get(name)
        if not axes:
            axes = (None,) * len(shape)
        ticks = []
        for axis, size in zip(axes, shape, strict=True):
            coords = model.coords.get(axis)
            ticks.append(coords if coords else range(size))
        labels += element_names(name, shape, ticks)
    return tuple(labels)


def _coordinate_names(model: Any, initial_values: Mapping[str, Array]) -> tuple[str, ...]:
    labels = []
    for value in model.value_vars:
        labels += element_names(value.name, np.shape(initial_values[value.name]))
    return tuple(labels)


def _coords_for_arviz(model: Any) -> dict[str, list[Any]]:
    """Return the labels along each axis. ArviZ takes no tuples, which a MultiIndex gives."""

    def as_label(tick: Any) -> Any:
        return "/".join(map(str, tick)) if isinstance(tick, tuple) else tick

    return {
        axis: list(map(as_label, ticks))
        for axis, ticks in model.coords.items()
        if ticks is not None
    }


def _transform_names(model: Any, variable: Any) -> set[str]:
    """Return the class names of a free variable's transform, or of each in a chain of them."""
    transform = model.rvs_to_transforms.get(variable)
    transforms = getattr(transform, "transform_list", [transform])
    return {type(part).__name__ for part in transforms}


def _periods(model: Any, initial_values: Mapping[str, Array]) -> Array:
    """Return the period of each coordinate: 2π in a circular variable, and inf otherwise."""
    periods = []
    for value in model.value_vars:
        is_angle = _transform_names(model, model.values_to_rvs[value]) == {"CircularTransform"}
        period = 2 * np.pi if is_angle else np.inf
        periods += [period] * np.size(initial_values[value.name])
    return np.array(periods)


def _describe_omitted_constants(model: Any) -> str:
    """Describe the constants that PyMC's log density is known to get wrong, or return ""."""
    import pymc

    omissions = []
    for variable in model.free_RVs:
        if "Ordered" in _transform_names(model, variable):
            omissions.append(
                f"PyMC does not normalise the ordered prior of {variable.name}, so add log K! if "
                "its K elements have one prior"
            )
        if "LKJ" in type(variable.owner.op).__name__ and pymc.__version__.startswith("5."):
            omissions.append(f"PyMC 5 has a wrong constant in the LKJ prior of {variable.name}")
    return "; ".join(omissions)


def _clone(model: Any) -> Any:
    """Return a copy of the model that `pm.set_data` does not reach, for pickling."""
    from pymc.model.fgraph import clone_model

    # Some models cannot be cloned, as those with initial values. A change then shows on loading.
    try:
        clone = clone_model(model)
    except NotImplementedError:
        return model
    # A clone lists its variables in another order, which would permute x and round the sum anew.
    order = list(model.named_vars)
    for variables in (clone.free_RVs, clone.observed_RVs, clone.potentials):
        variables.sort(key=lambda variable: order.index(variable.name))
    return clone
