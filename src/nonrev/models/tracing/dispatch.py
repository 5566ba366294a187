"""Where NumPy's calls on a `Traced` array arrive: in `call_ufunc` and `call_function`.

`ufuncs.py` and `functions.py` record the values, as doubles. NumPy makes the same call on plain
examples, and so decides the result's type and layout, or raises its own error. Its result is
called the *model*. What doubles cannot imitate is refused.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from nonrev.models.tracing import functions, ufuncs
from nonrev.models.tracing.arrays import (
    DTYPES,
    HANDLERS,
    Origin,
    Traced,
    as_traced,
    constant_value,
    example,
    holds_traced,
    origin_of,
)
from nonrev.models.tracing.elementary import FUNCTIONS
from nonrev.models.tracing.graph import PIECEWISE_CONSTANT, Graph, UntraceableError
from nonrev.models.tracing.ufuncs import elementwise

# Functions that only move elements, and so are applied to the addresses.
_JOINING = ("concatenate", "stack", "hstack", "vstack", "column_stack")
_SPLITTING = ("split", "array_split")
_REARRANGING = (
    "reshape",
    "ravel",
    "transpose",
    "squeeze",
    "expand_dims",
    "swapaxes",
    "moveaxis",
    "copy",
    "roll",
    "flip",
    "tile",
    "repeat",
    "take",
    "delete",
    "broadcast_to",
    "diagonal",
    "atleast_1d",
    "atleast_2d",
)

# The ufuncs whose `reduce` is covered. They are associative, so the order of terms is free.
_REDUCIBLE = ("add", "multiply", "maximum", "minimum", "logaddexp", "logical_and", "logical_or")
_DIVIDING = ("divide", "floor_divide", "remainder")
# On integers, these give results that the same operation on doubles does not.
_NOT_ON_INTEGERS = (
    "floor_divide",
    "remainder",
    "reciprocal",
    "invert",
    "bitwise_and",
    "bitwise_or",
    "bitwise_xor",
)
# These choose their nodes by which operands are constant, so they get the operands as given.
_SPECIALISING: dict[str, Callable[..., Any]] = {
    "power": ufuncs.raise_to,
    "divide": ufuncs.divide,
    "matmul": functions.matmul,
}


def _as_doubles(graph: Graph, value: Any) -> Traced:
    """Return any value as a traced array of doubles."""
    return Traced(graph, as_traced(graph, value).addresses)


def _drop_type(graph: Graph, value: Any) -> Any:
    """Return a traced value as doubles, and a plain one as it is."""
    return _as_doubles(graph, value) if holds_traced(value) else value


def _conform(graph: Graph, values: Any, model: Any, origin: Origin = Origin.NUMPY) -> Traced:
    """Return recorded values with the type and layout of the model, which NumPy itself gave."""
    result = _as_doubles(graph, values)
    dtype = np.result_type(model)
    if dtype not in DTYPES:
        raise UntraceableError(f"it computes in {dtype}")
    if result.shape != np.shape(model):
        raise UntraceableError("it calls a function with a shape that is not covered")
    if dtype.kind == "b" and result.node().kind not in PIECEWISE_CONSTANT:
        # A truth value must be 0 or 1, but as doubles True + True is 2.
        result = elementwise(graph, "not_equal", result, 0)
    elif dtype.kind == "i":
        # Integers have no −0, and adding zero takes it away.
        result = elementwise(graph, "add", result, 0)
    return result.like(model, origin)


def call_ufunc(graph: Graph, ufunc: Any, method: str, inputs: Any, options: Any) -> Any:
    """Trace a ufunc, such as `np.add`, or its method `reduce` or `outer`."""
    name = ufunc.__name__
    (out,) = options.pop("out", [None])
    if method == "reduce" and out is None and name in _REDUCIBLE:
        return _trace_reduce(graph, ufunc, inputs[0], options)
    if method == "outer" and out is None and not options:
        return _trace_outer(graph, ufunc, inputs)
    if method != "__call__" or options:
        raise UntraceableError(f"it calls {name} in a way that is not covered")

    result = _trace_call(graph, ufunc, inputs)
    # A scalar cannot change, so `total += …` on one makes a new one.
    if out is None or (isinstance(out, Traced) and out.is_scalar):
        return result
    if not np.can_cast(result.dtype, out.dtype, "same_kind") or result.ndim > out.ndim:
        raise UntraceableError(f"it cannot store the result of {name} in place")
    out[...] = result
    return out


def _trace_reduce(graph: Graph, ufunc: Any, array: Any, options: Any) -> Traced:
    reduction = functions.summed if ufunc is np.add else partial(functions.folded, ufunc)
    # Unlike `np.sum`, a ufunc reduces only the first axis by default.
    options_with_axis = {"axis": 0} | options
    values = reduction(_drop_type(graph, array), **options_with_axis)
    model = ufunc.reduce(example(array), **options)
    return _conform(graph, values, model)


def _trace_outer(graph: Graph, ufunc: Any, inputs: Any) -> Any:
    left = as_traced(graph, inputs[0])
    right = as_traced(graph, inputs[1])
    # Both become NumPy's, even if they were Python's numbers.
    return ufunc(left.reshape(left.shape + (1,) * right.ndim), right.at(right.addresses))


def _trace_call(graph: Graph, ufunc: Any, inputs: Any) -> Traced:
    """Trace a plain call of a ufunc. If all its inputs are constant, so is the result."""
    name = ufunc.__name__
    origin = max(map(origin_of, inputs))
    examples = _example_inputs(name, inputs, origin)
    operands = [_drop_type(graph, value) for value in inputs]
    model = ufunc(*examples)

    if all(constant_value(operand) is not None for operand in operands):
        if origin is not Origin.NUMPY and not np.isfinite(model):
            raise UntraceableError("it computes a constant that is not finite")
        return as_traced(graph, model).like(model, origin)

    if np.result_type(model).kind == "i" and not _is_covered_on_integers(name, operands):
        raise UntraceableError(f"it calls {name} on integers")
    result = _conform(graph, _record_ufunc(graph, name, operands), model, origin)
    if origin is Origin.PYTHON:
        _record_python_errors(graph, name, operands, result)
    return result


def _example_inputs(name: str, inputs: Any, origin: Origin) -> list[Any]:
    """Return plain examples of a ufunc's inputs. Python's truth values compute as integers."""
    examples = [example(value) for value in inputs]
    if origin is Origin.NUMPY or name.startswith("bitwise"):
        return examples
    if any(np.asarray(value).dtype.kind != "b" for value in examples):
        return examples
    if origin is Origin.EITHER:
        raise UntraceableError("it computes with truth values that may be Python's or NumPy's")
    return [int(value) for value in examples]


def _is_covered_on_integers(name: str, operands: list[Any]) -> bool:
    """Return whether doubles give a ufunc's integer result. A power must be made of products."""
    if name != "power":
        return name not in _NOT_ON_INTEGERS
    exponent = constant_value(operands[-1])
    if exponent is None or exponent.ndim > 0:
        return False
    return 0 < exponent <= ufuncs.MAX_EXPANDED_POWER


def _record_ufunc(graph: Graph, name: str, operands: list[Any]) -> Any:
    """Add a ufunc's values to the graph."""
    if name in _SPECIALISING:
        return _SPECIALISING[name](graph, *operands)
    if name in ufuncs.COMPOSED:
        arrays = [_as_doubles(graph, operand) for operand in operands]
        return ufuncs.COMPOSED[name](*arrays)
    if name in FUNCTIONS:
        return elementwise(graph, name, *operands)
    raise UntraceableError(f"it calls {name}, which is not covered")


def _record_python_errors(graph: Graph, name: str, operands: list[Any], result: Traced) -> None:
    """Record where Python's numbers raise an error. NumPy's would give an infinity or a NaN."""
    if name in _DIVIDING:
        divisor = constant_value(operands[1])
        if divisor is None or divisor == 0:
            graph.raises_if(elementwise(graph, "equal", operands[1], 0).node())
    elif name == "power":
        exponent = constant_value(operands[1])
        # A whole power fails only beyond 10¹⁵⁴ or so, which is not worth a check at every step.
        if exponent is None or exponent < 0 or exponent % 1 != 0:
            # This is finite just if both operands are.
            magnitude = np.absolute(operands[0]) + np.absolute(operands[1])
            graph.raises_if(elementwise(graph, "raises", result, magnitude).node())


def call_function(graph: Graph, function: Any, args: Any, options: Any) -> Any:
    """Trace a function of NumPy's that is not a ufunc, such as `np.sum` or `np.reshape`."""
    name = function.__name__
    first = args[0]
    others = args[1:]
    if "out" in options or "dtype" in options:
        raise UntraceableError(f"it calls {name} in a way that is not covered")

    if name in ("shape", "ndim", "size"):
        return function(first.addresses, *others, **options)
    if name in _JOINING:
        parts = [as_traced(graph, part) for part in first]
        addresses = function([part.addresses for part in parts], *others, **options)
        return Traced(graph, addresses, np.result_type(*(part.dtype for part in parts)))
    if name in _SPLITTING:
        return [first.at(part) for part in function(first.addresses, *others, **options)]
    if name in _REARRANGING:
        array = as_traced(graph, first)
        return array.at(function(array.addresses, *others, **options))
    if name == "fill_diagonal":
        value = as_traced(graph, args[1]).astype(first.dtype)
        return function(first.addresses, value.addresses, *args[2:], **options)
    return _trace_arithmetic(graph, function, args, options)


def _trace_arithmetic(graph: Graph, function: Any, args: Any, options: Any) -> Traced:
    """Trace a function that computes new values."""
    name = function.__name__
    values = _record_function(graph, name, [_drop_type(graph, arg) for arg in args], options)

    example_args = example(args)
    example_options = {key: example(value) for key, value in options.items()}
    model = function(*example_args, **example_options)
    # The recorded values are a copy, so a later write to them would not reach the argument.
    for arg in example_args:
        if isinstance(arg, np.ndarray) and np.may_share_memory(model, arg):
            raise UntraceableError(f"it calls {name} for a view")
    return _conform(graph, values, model)


def _record_function(graph: Graph, name: str, args: list[Any], options: Any) -> Any:
    """Add a function's values to the graph."""
    if name == "where" and len(args) == 3:
        return elementwise(graph, "where", *args)
    if name == "dot":
        return functions.matmul(graph, *args, **options)
    if name == "solve":
        return functions.solve(graph, *args, **options)
    if name == "einsum" and "." not in args[0]:
        return functions.einsum(graph, *args, **options)
    if name in functions.OF_AN_ARRAY:
        return functions.OF_AN_ARRAY[name](_as_doubles(graph, args[0]), *args[1:], **options)
    raise UntraceableError(f"it calls {name}, which is not covered")


HANDLERS.update(ufunc=call_ufunc, function=call_function)
