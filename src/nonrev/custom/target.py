"""`Target`: a user's functions of one point, called for each chain of a block in turn."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numba import carray
from numpy.typing import ArrayLike

from nonrev import checks
from nonrev.checks import Array
from nonrev.custom.compiling import compile_function
from nonrev.custom.gradient_check import check_gradient
from nonrev.engine.lanes import LANES, Lanes, inline
from nonrev.engine.model import Model
from nonrev.engine.rows import Pointer, Rows, after, as_doubles
from nonrev.targets.base import BaseTarget

Function = Callable[[Array], Any]


def _on_each_lane(function: Any, dim: int, outputs: int, first: int = 0) -> Any:
    """Compile `(parameters, memory, x, out)`, which writes `outputs` rows from row `first` on."""

    @inline
    def apply(_parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
        point = carray(as_doubles(after(memory, 1)), dim)
        source, sink = as_doubles(x), as_doubles(after(out, first))
        for lane in range(LANES):
            finite = True
            for k in range(dim):
                point[k] = source[k * LANES + lane]
                finite &= math.isfinite(point[k])
            # Idle lanes and lost chains never reach the user's code.
            if finite:
                values = function(point)
                if len(values) != outputs:
                    raise ValueError("a function of the target changed the length of its result")
                for k in range(outputs):
                    sink[k * LANES + lane] = values[k]
            else:
                for k in range(outputs):
                    sink[k * LANES + lane] = math.nan

    return apply


def _both(first: Any, second: Any) -> Any:
    @inline
    def both(parameters: Pointer, memory: Rows, x: Rows, out: Rows) -> None:
        first(parameters, memory, x, out)
        second(parameters, memory, x, out)

    return both


def _model(dim: int, potential: Any, gradient: Any, observables: list[tuple[Any, int]]) -> Model:
    """The memory is one row for the potential, then room for one point."""
    write_potential = _on_each_lane(potential, dim, 1)

    @inline
    def block_potential(parameters: Pointer, memory: Rows, x: Rows) -> Lanes:
        write_potential(parameters, memory, x, memory)
        return memory[0]

    @inline
    def coordinates(_parameters: Pointer, _memory: Rows, x: Rows, out: Rows) -> None:
        for k in range(dim):
            out[k] = x[k]

    observe, total = coordinates, 0
    for function, outputs in observables:
        latest = _on_each_lane(function, dim, outputs, total)
        observe, total = _both(observe, latest) if total else latest, total + outputs
    block_gradient = _on_each_lane(gradient, dim, dim)
    return Model(dim, total or dim, block_potential, block_gradient, observe, 2 + dim // LANES)


def _call(role: str, function: Any, x: Array) -> Array:
    try:
        return np.array(function(x.copy()), dtype=float)
    except Exception as error:
        raise ValueError(f"The {role} fails at x = {x}: {type(error).__name__}: {error}") from None


def _named(observables: Any) -> Mapping[str, Function]:
    if observables is None or isinstance(observables, Mapping):
        return observables or {}
    if isinstance(observables, Sequence):
        return {f"f{index}": function for index, function in enumerate(observables)}
    return {"f": observables}


class Target(BaseTarget):
    """The density ∝ exp(−potential(x)) on ℝ^dim.

    `potential(x)` returns a number and `gradient(x)` an array. `observables` is a function that
    returns a number or an array, or a list or a dict of such functions; by default, x itself.
    numba compiles all of them and the helpers they call, with the data they use as it is now.
    `names` labels the observables, and `x0` is a default start. The gradient is compared with
    finite differences when sampling starts, unless `check_gradient` is false.
    """

    def __init__(
        self,
        dim: int,
        potential: Function,
        gradient: Function,
        observables: Function | Sequence[Function] | Mapping[str, Function] | None = None,
        *,
        names: Sequence[str] | None = None,
        x0: ArrayLike | None = None,
        check_gradient: bool = True,
    ) -> None:
        dim = checks.whole_number("dim", dim, least=1)
        start = None if x0 is None else checks.starts(x0, dim)
        self._potential = compile_function("potential", potential)
        self._gradient = compile_function("gradient", gradient)
        self._checks_gradient = check_gradient

        probe = np.full(dim, 0.5) if start is None else start[0]
        compiled, labels = [], []
        for name, function in _named(observables).items():
            observable = compile_function(f"observable {name}", function)
            outputs = len(_call(f"observable {name} (give Target a valid x0)", observable, probe))
            if not outputs:
                raise ValueError(f"The observable {name} returns no numbers.")
            compiled.append((observable, outputs))
            labels += [name] if outputs == 1 else [f"{name}[{k}]" for k in range(outputs)]
        labels = labels or [f"x[{k}]" for k in range(dim)]
        if names is not None and not len(labels) == len(names) == len(set(names)):
            raise ValueError(f"names must be {len(labels)} different names, not {names!r}")

        model = _model(dim, self._potential, self._gradient, compiled)
        labels = labels if names is None else list(map(str, names))
        super().__init__("custom", tuple(labels), start, None, model, np.zeros(1))

    def _check_at(self, start: Array) -> None:
        def potential(x: Array) -> float:
            return _call("potential", self._potential, x)[0]

        def gradient(x: Array) -> Array:
            return _call("gradient", self._gradient, x)

        if (count := len(_call("potential", self._potential, start))) != 1:
            raise ValueError(f"The potential must return one number, but returns {count}.")
        if (length := len(gradient(start))) != self.dim:
            raise ValueError(f"The gradient must have length {self.dim}, but has length {length}.")
        if self._checks_gradient and math.isfinite(potential(start)):
            check_gradient(potential, gradient, start)
