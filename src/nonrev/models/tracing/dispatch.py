"""Where NumPy's calls on a `Traced` array arrive.

`functions.py` gives the values. Then NumPy makes the same call on plain examples, and so decides
the result's type and layout, or raises its own error. What doubles cannot imitate is refused.
"""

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
    example,
    holds_traced,
    origin_of,
)
from nonrev.models.tracing.elementary import FUNCTIONS
from nonrev.models.tracing.graph import JUMPING, Graph, UntraceableError

_ON_ADDRESSES = (
    *("reshape", "ravel", "transpose", "squeeze", "expand_dims", "swapaxes", "moveaxis", "copy"),
    *("roll", "flip", "tile", "repeat", "take", "delete", "broadcast_to", "diagonal"),
    *("atleast_1d", "atleast_2d"),
)
_JOINING = ("concatenate", "stack", "hstack", "vstack", "column_stack")
_ASSOCIATIVE = ("multiply", "maximum", "minimum", "logaddexp", "logical_and", "logical_or")
_DIVIDING = ("divide", "floor_divide", "remainder")
_NOT_ON_INTEGERS = (
    *("floor_divide", "remainder", "reciprocal", "invert"),
    *("bitwise_and", "bitwise_or", "bitwise_xor"),
)


def _doubles(graph: Graph, value: Any) -> Any:
    return Traced(graph, as_traced(graph, value).addresses) if holds_traced(value) else value


def _typed(graph: Graph, result: Any, model: Any, origin: Origin = Origin.NUMPY) -> Traced:
    """`model` is what NumPy itself gave."""
    result, dtype = _doubles(graph, as_traced(graph, result)), np.result_type(model)
    if dtype not in DTYPES:
        raise UntraceableError(f"it computes in {dtype}")
    if result.shape != np.shape(model):
        raise UntraceableError("it calls a function with a shape that is not covered")
    if dtype.kind == "b" and result.node().kind not in JUMPING:
        result = ufuncs.elementwise(graph, "not_equal", result, 0)
    elif dtype.kind == "i":
        # Integers have no −0, and adding zero takes it away.
        result = ufuncs.elementwise(graph, "add", result, 0)
    return result.like(model, origin)


def _values(graph: Graph, ufunc: Any, operands: list[Any]) -> Any:
    if (name := ufunc.__name__) in functions.WITH_GRAPH:
        return functions.WITH_GRAPH[name](graph, *operands)
    if name in ufuncs.COMPOSED:
        return ufuncs.COMPOSED[name](*(_doubles(graph, as_traced(graph, v)) for v in operands))
    if name in FUNCTIONS:
        return ufuncs.elementwise(graph, name, *operands)
    raise UntraceableError(f"it calls {name}, which is not covered")


def _note_pythons_errors(graph: Graph, name: str, operands: list[Any], result: Traced) -> None:
    """Python's numbers raise an error where NumPy's give an infinity or a NaN."""
    second = ufuncs.known(operands[-1])
    if name in _DIVIDING and (second is None or second == 0):
        graph.raises_if(ufuncs.elementwise(graph, "equal", operands[-1], 0).node())
    # A whole power fails only beyond 10¹⁵⁴ or so, which is not worth a check at every step.
    elif name == "power" and (second is None or second < 0 or second % 1):
        sizes = np.absolute(operands[0]) + np.absolute(operands[1])
        graph.raises_if(ufuncs.elementwise(graph, "raises", result, sizes).node())


def _call(graph: Graph, ufunc: Any, inputs: Any) -> Traced:
    name, origin = ufunc.__name__, max(map(origin_of, inputs))
    models = [example(one) for one in inputs]
    are_truths = all(np.asarray(one).dtype.kind == "b" for one in models)
    if origin is not Origin.NUMPY and are_truths and not name.startswith("bitwise"):
        if origin is Origin.EITHER:
            raise UntraceableError("it computes with truth values that may be Python's or NumPy's")
        models = list(map(int, models))
    operands, model = [_doubles(graph, one) for one in inputs], ufunc(*models)
    if all(ufuncs.known(one) is not None for one in operands):
        if origin is not Origin.NUMPY and not np.isfinite(model):
            raise UntraceableError("it computes a constant that is not finite")
        return as_traced(graph, model).like(model, origin)
    if np.result_type(model).kind == "i":
        exponent = ufuncs.known(operands[-1])
        is_product = exponent is not None and not exponent.ndim and 0 < exponent <= 16
        if name in _NOT_ON_INTEGERS or (name == "power" and not is_product):
            raise UntraceableError(f"it calls {name} on integers")
    result = _typed(graph, _values(graph, ufunc, operands), model, origin)
    if origin is Origin.PYTHON:
        _note_pythons_errors(graph, name, operands, result)
    return result


def call_ufunc(graph: Graph, ufunc: Any, method: str, inputs: Any, options: Any) -> Any:
    name, (out,) = ufunc.__name__, options.pop("out", [None])
    if method == "reduce" and out is None and name in ("add", *_ASSOCIATIVE):
        fold = functions.summed if name == "add" else partial(functions.folded, ufunc)
        result = fold(_doubles(graph, inputs[0]), **{"axis": 0} | options)
        return _typed(graph, result, ufunc.reduce(example(inputs[0]), **options))
    if method == "outer" and out is None and not options:
        first, second = (as_traced(graph, one) for one in inputs)
        return ufunc(first.reshape(first.shape + (1,) * second.ndim), second.at(second.addresses))
    if method != "__call__" or options:
        raise UntraceableError(f"it calls {name} in a way that is not covered")
    result = _call(graph, ufunc, inputs)
    # A scalar cannot change, so `total += …` on one makes a new one.
    if out is None or (isinstance(out, Traced) and out.is_scalar):
        return result
    if not np.can_cast(result.dtype, out.dtype, "same_kind") or result.ndim > out.ndim:
        raise UntraceableError(f"it cannot store the result of {name} in place")
    out[...] = result
    return out


def _computed(graph: Graph, name: str, args: list[Any], options: Any) -> Any:
    if name == "where" and len(args) == 3:
        return ufuncs.elementwise(graph, "where", *args)
    if name in ("dot", "solve"):
        return (functions.matmul if name == "dot" else functions.solve)(graph, *args, **options)
    if name == "einsum" and "." not in args[0]:
        return functions.einsum(graph, *args, **options)
    if name in functions.ON_ONE_ARRAY:
        first = _doubles(graph, as_traced(graph, args[0]))
        return functions.ON_ONE_ARRAY[name](first, *args[1:], **options)
    raise UntraceableError(f"it calls {name}, which is not covered")


def call_function(graph: Graph, function: Any, args: Any, options: Any) -> Any:
    name, first = function.__name__, args[0]
    if "out" in options or "dtype" in options:
        raise UntraceableError(f"it calls {name} in a way that is not covered")
    if name in ("shape", "ndim", "size"):
        return function(first.addresses, *args[1:], **options)
    if name in _JOINING:
        parts = [as_traced(graph, part) for part in first]
        joined = function([part.addresses for part in parts], *args[1:], **options)
        return Traced(graph, joined, np.result_type(*(part.dtype for part in parts)))
    if name in _ON_ADDRESSES:
        return (first := as_traced(graph, first)).at(
            function(first.addresses, *args[1:], **options)
        )
    if name in ("split", "array_split"):
        return [first.at(part) for part in function(first.addresses, *args[1:], **options)]
    if name == "fill_diagonal":
        value = as_traced(graph, args[1]).astype(first.dtype)
        return function(first.addresses, value.addresses, *args[2:], **options)
    result = _computed(graph, name, [_doubles(graph, one) for one in args], options)
    models = example(args)
    model = function(*models, **{key: example(value) for key, value in options.items()})
    if any(np.may_share_memory(model, one) for one in models if isinstance(one, np.ndarray)):
        raise UntraceableError(f"it calls {name} for a view")
    return _typed(graph, result, model)


HANDLERS.update(ufunc=call_ufunc, function=call_function)
