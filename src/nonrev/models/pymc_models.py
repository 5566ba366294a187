"""`from_pymc`: PyTensor differentiates a model, and numba compiles it for one chain at a time."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numba.core.errors import NumbaWarning

from nonrev.checks import Array
from nonrev.models import pointwise
from nonrev.models.borrowing import borrowed
from nonrev.models.linking import Density, link
from nonrev.models.periodic import checked_period
from nonrev.models.variables import constant_entries, element_names
from nonrev.targets.base import BaseTarget
from nonrev.targets.metadata import Metadata


class _PymcTarget(BaseTarget):
    way = "pymc"
    explanation = "PyTensor gives the gradient, and numba runs it chain by chain."
    is_built_in = False
    _jitted: list[Any]
    _routines: tuple[Any, ...]

    def describe_error(self, point: Array) -> str:
        try:
            for function in self._jitted:
                function(np.array(point))
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        return super().describe_error(point)

    def _learned(self) -> Any:
        return {"period": self.period}

    def _resume(self, learned: Any) -> None:
        # The first targets that were saved knew of no angles, and their runs must go on so.
        self.period = learned and learned["period"]


def _ticks(model: Any) -> dict[str, list[Any]]:
    """ArviZ takes no tuples for labels, which a MultiIndex gives."""
    return {
        name: ["/".join(map(str, one)) if isinstance(one, tuple) else one for one in ticks]
        for name, ticks in model.coords.items()
        if ticks is not None
    }


def _names(model: Any, name: str, shape: tuple[int, ...]) -> list[str]:
    dims = model.named_vars_to_dims.get(name) or (None,) * len(shape)
    ticks = [model.coords.get(dim) or range(size) for dim, size in zip(dims, shape, strict=True)]
    return element_names(name, shape, ticks)


def _transforms(model: Any, variable: Any) -> set[str]:
    own = model.rvs_to_transforms.get(variable)
    return {type(one).__name__ for one in getattr(own, "transform_list", [own])}


def _unnormalised(model: Any) -> str:
    import pymc

    lacks = []
    for variable in model.free_RVs:
        if "Ordered" in _transforms(model, variable):
            lacks.append(
                f"PyMC does not normalise the ordered prior of {variable.name}, so add log K! if "
                "its K elements have one prior"
            )
        if "LKJ" in type(variable.owner.op).__name__ and pymc.__version__.startswith("5."):
            lacks.append(f"PyMC 5 has a wrong constant in the LKJ prior of {variable.name}")
    return "; ".join(lacks)


def _jitted(point: Any, output: Any) -> Any:
    """The numba function of a graph, with the model's data as it is now."""
    from pymc.pytensorf import compile as compile_graph
    from pytensor.compile.sharedvalue import SharedVariable
    from pytensor.graph import graph_replace
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor import constant

    shared = [one for one in graph_inputs([output]) if isinstance(one, SharedVariable)]
    if shared:
        frozen = {one: constant(np.array(one.get_value()), dtype=one.dtype) for one in shared}
        output = graph_replace(output, frozen, strict=False)
    return compile_graph([point], [output], mode="NUMBA", on_unused_input="ignore").vm.jit_fn


def from_pymc(model: Any, var_names: Sequence[str] | None = None) -> BaseTarget:
    """A PyMC model's posterior. Chains move on its unconstrained scale, from its initial point.

    The observables are its free variables and deterministics on their own scale, or `var_names`.
    The data is copied now, so call this again after `pm.set_data`.
    """
    try:
        import pymc
        import pytensor.tensor as pt
        from pymc.pytensorf import join_nonshared_inputs, rewrite_pregrad
    except ImportError:
        raise ImportError("from_pymc needs PyMC: install nonrev with the extra [pymc].") from None
    if not isinstance(model, pymc.Model):
        raise TypeError(f"model must be a pymc.Model, not {type(model).__name__}")
    if discrete := [model.values_to_rvs[value].name for value in model.discrete_value_vars]:
        raise ValueError(
            f"nonrev needs gradients, but {', '.join(discrete)} is discrete. Sum it out."
        )
    if not model.free_RVs:
        raise ValueError("The model has no free variables.")
    known = {one.name: one for one in [*model.free_RVs, *model.deterministics]}
    if unknown := set(var_names or ()) - known.keys():
        raise ValueError(f"var_names must be among {', '.join(known)}, not {unknown.pop()!r}")
    wanted = list(var_names or known)

    with warnings.catch_warnings(action="ignore", category=UserWarning):
        warnings.simplefilter("ignore", NumbaWarning)
        initial = _initial_point(model)
        outputs = [-model.logp(), *model.replace_rvs_by_values([known[name] for name in wanted])]
        (energy, *values), point = join_nonshared_inputs(initial, outputs, model.value_vars)
        start = np.concatenate([np.ravel(initial[value.name]) for value in model.value_vars])
        _check_graph(point, energy, start)
        energy = rewrite_pregrad(energy)
        both = pt.concatenate([energy[None], pt.grad(energy, point)]).astype("float64")
        observed = pt.concatenate([value.ravel().astype("float64") for value in values])
        jitted = [_jitted(point, both), _jitted(point, observed)]
        sizes = _plain_function([point], [value.shape for value in values])(start)
        shapes = {name: tuple(size.tolist()) for name, size in zip(wanted, sizes, strict=True)}
        names = tuple(label for name in wanted for label in _names(model, name, shapes[name]))
        dim = len(start)
        density = pointwise.routine(dim, [borrowed(jitted[0], 1 + dim)], with_energy=True)
        observing = pointwise.routine(dim, [borrowed(jitted[1], len(names))])

    linked = link(dim, len(names), Density(density, density), observing)
    target = _PymcTarget("custom", names, start.astype(float), None, *linked)
    moved = [(one, np.shape(initial[one.name])) for one in model.value_vars]
    coordinate_names = tuple(k for one, shape in moved for k in element_names(one.name, shape))
    is_angle = [
        _transforms(model, model.values_to_rvs[one]) == {"CircularTransform"} for one, _ in moved
    ]
    periods = np.repeat(np.where(is_angle, 2 * np.pi, np.inf), [math.prod(s) for _, s in moved])
    target.period = checked_period(periods, dim)
    target.metadata = Metadata(
        shapes=shapes,
        coords=_ticks(model),
        dims={name: list(axes) for name, axes in model.named_vars_to_dims.items()},
        coordinate_names=coordinate_names,
        hides_x=True,
        is_constant=constant_entries(target, shapes),
        omitted_constant=_unnormalised(model),
    )
    target._jitted, target._routines = jitted, (density, observing)
    target._made_by = "from_pymc", (_snapshot(model), wanted), {}
    return target


def _check_graph(point: Any, energy: Any, start: Array) -> None:
    """Once in plain Python, as compiled code reads past the end of an array without a word."""
    from pytensor.graph.traversal import graph_inputs
    from pytensor.tensor.random.type import RandomType

    if any(isinstance(one.type, RandomType) for one in graph_inputs([energy])):
        raise ValueError(
            "The model's density draws random numbers, as pm.Minibatch does. Sampling needs the "
            "same density at every step, so give it all the data."
        )
    try:
        with np.errstate(all="ignore"):
            _plain_function([point], energy)(start)
    except Exception as error:
        cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
        raise ValueError(f"The model fails at its initial point: {cause}") from error


def _snapshot(model: Any) -> Any:
    """A copy that `pm.set_data` does not reach, for pickling."""
    from pymc.model.fgraph import clone_model

    # Some models cannot be cloned, as those with initial values. A change then shows on loading.
    try:
        clone = clone_model(model)
    except NotImplementedError:
        return model
    # A clone lists its variables in another order, which would permute x and round the sum anew.
    order = list(model.named_vars)
    for variables in (clone.free_RVs, clone.observed_RVs, clone.potentials):
        variables.sort(key=lambda one: order.index(one.name))
    return clone


def _plain_function(inputs: Any, outputs: Any) -> Any:
    """For a graph that is evaluated once, where compiling would take longer."""
    import pytensor

    mode = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


def _initial_point(model: Any) -> dict[str, Array]:
    """With a fixed seed, since a model may ask for a start that is drawn from its prior."""
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        return model.initial_point(random_seed=0)
