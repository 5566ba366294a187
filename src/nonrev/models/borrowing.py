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
from nonrev.models.pointwise import SIGNATURE, Pointwise

_POINT, _VALUES = types.float64[::1], types.float64[:]
_RESULT = types.UniTuple(_VALUES, 1)


@intrinsic
def _call(_typing: Any, address: Any, point: Any) -> Any:
    """The function's one array, or an empty one if it raised an error."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(_RESULT, [_POINT])
        function = builder.inttoptr(args[0], kind.as_pointer())
        status, result = convention.call_function(builder, function, _RESULT, [_POINT], args[1:])
        # An Op that is written in Python leaves its exception set, which would break the next call.
        with builder.if_then(status.is_python_exc, likely=False):
            python = context.get_python_api(builder)
            held = python.gil_ensure()
            python.err_clear()
            python.gil_release(held)
        values = builder.extract_value(result, 0)
        return builder.select(status.is_error, values.type(None), values)

    return _VALUES(address, _POINT), emit


def _forward(context: Any, point: Any, dim: int, out: Any, outputs: int) -> int:
    values = _call(context[0], carray(point, dim))
    if len(values) != outputs:
        return 1
    for k in range(outputs):
        out[k] = values[k]
    return 0


@cache
def _forwarder() -> Any:
    return compile_callback(_forward, SIGNATURE, fingerprint("models/borrowing.py"))


def borrowed(jitted: Any, outputs: int) -> Pointwise:
    """For a function of one point that returns a tuple of one vector, as PyTensor's do."""
    # This compiles it for the point, even if it takes *args, which are passed alike.
    jitted.get_call_template((_POINT,), {})
    (compiled,) = jitted.overloads.values()
    (returned,) = compiled.signature.return_type
    if (returned.dtype, returned.ndim) != (types.float64, 1):
        raise TypeError(f"the compiled model returns {returned}, not a vector of doubles")
    address = np.array([compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)])
    return Pointwise(_forwarder().address, address.ctypes.data, outputs, (jitted, address))
