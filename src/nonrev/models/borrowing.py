"""Call a function that numba has already compiled, by its address.

A numba function that called it by name would optimise all of its code once more, which for a
PyTensor graph takes as long as compiling it did.
"""

from functools import cache
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from nonrev.engine.compilation import compile_callback
from nonrev.engine.fingerprint import fingerprint
from nonrev.models.pointwise import FAILURE, SIGNATURE, SUCCESS, Pointwise

_POINT = types.float64[::1]
_VALUES = types.float64[:]
_RESULT = types.UniTuple(_VALUES, 1)


@intrinsic
def _call(_typing: Any, address: Any, point: Any) -> Any:
    """Call the function at this address. Return its one array, or an empty one after an error."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        function_address, x = args
        convention = context.call_conv
        function_type = convention.get_function_type(_RESULT, [_POINT])
        function = builder.inttoptr(function_address, function_type.as_pointer())
        status, result = convention.call_function(builder, function, _RESULT, [_POINT], [x])
        # An Op that is written in Python leaves its exception set, which would break the next call.
        with builder.if_then(status.is_python_exc, likely=False):
            python = context.get_python_api(builder)
            gil = python.gil_ensure()
            python.err_clear()
            python.gil_release(gil)
        values = builder.extract_value(result, 0)
        return builder.select(status.is_error, values.type(None), values)

    return _VALUES(address, _POINT), emit


def _forward(context: Any, point: Any, dim: int, out: Any, outputs: int) -> int:
    """Call the function whose address is at `context`, and copy its values to `out`."""
    values = _call(context[0], carray(point, dim))
    if len(values) != outputs:
        return FAILURE
    for k in range(outputs):
        out[k] = values[k]
    return SUCCESS


@cache
def _compiled_forward() -> Any:
    source = fingerprint("models/borrowing.py", "models/pointwise.py")
    return compile_callback(_forward, SIGNATURE, source)


def borrow(jitted: Any, outputs: int) -> Pointwise:
    """Return a C function that calls this numba function of one point.

    `jitted` returns a tuple of one vector, as PyTensor's functions do.
    """
    # This compiles it for the point, even if it takes *args, which are passed alike.
    jitted.get_call_template((_POINT,), {})
    (compiled,) = jitted.overloads.values()
    (returned,) = compiled.signature.return_type
    if returned.dtype != types.float64 or returned.ndim != 1:
        raise TypeError(f"the compiled model returns {returned}, not a vector of doubles")
    address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
    context = np.array([address])
    return Pointwise(
        address=_compiled_forward().address,
        context=context.ctypes.data,
        outputs=outputs,
        owners=(jitted, context),
    )
