"""Routines made of functions of one point, which are called for each chain in turn.

Such a function is the C function `int64(context, point, dim, out, outputs)`. It returns 0, or 1
if the user's code raised an error.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from nonrev.checks import Array
from nonrev.engine.compilation import compile_callback
from nonrev.engine.fingerprint import fingerprint
from nonrev.engine.lanes import LANES
from nonrev.engine.rows import after
from nonrev.models.linking import ENERGY_ROW, ERRORS_ROW, FIRST_ERROR_ROW, Density, Routine

_DOUBLES, _INTEGERS = types.CPointer(types.float64), types.CPointer(types.int64)
SIGNATURE = types.int64(_INTEGERS, _DOUBLES, types.int64, _DOUBLES, types.int64)
_VECTOR: Any = ctypes.POINTER(ctypes.c_double), ctypes.c_int64
_PYTHON_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *_VECTOR, *_VECTOR)


class Pointwise(NamedTuple):
    address: int
    context: int
    outputs: int
    owners: Any
    calls_python: bool = False


@intrinsic
def _call(_typing: Any, entry: Any, point: Any, dim: Any, out: Any, outputs: Any) -> Any:
    """Call the function whose address and context are the first two integers at `entry`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        whole = ir.IntType(64)
        address, context = (builder.load(builder.gep(args[0], [whole(k)])) for k in (0, 1))
        kind = ir.FunctionType(whole, [args[0].type, *(value.type for value in args[1:])])
        function = builder.inttoptr(address, kind.as_pointer())
        return builder.call(function, [builder.inttoptr(context, args[0].type), *args[1:]])

    return types.int64(entry, point, types.int64, out, types.int64), emit


def _each_chain(table: Any, memory: Any, x: Any, out: Any) -> None:
    """`table`: dim, whether U comes first, all outputs, and the count of functions; then those."""
    dim, with_energy, total = table[0], table[1], table[2]
    point = after(memory, (FIRST_ERROR_ROW + dim) * LANES)
    values = after(point, dim)
    for lane in range(LANES):
        for k in range(total):
            values[k] = math.nan
        filled = 0
        for index in range(table[3]):
            # Each function gets a fresh copy, as it may write to its argument.
            finite = True
            for k in range(dim):
                point[k] = x[k * LANES + lane]
                finite &= math.isfinite(point[k])
            # Idle lanes, lost chains and points outside the support go no further.
            if not finite or (with_energy and filled and not values[0] < math.inf):
                break
            entry = after(table, 4 + 3 * index)
            if _call(entry, point, dim, after(values, filled), entry[2]):
                if memory[ERRORS_ROW * LANES + lane] == 0:
                    for k in range(dim):
                        memory[(FIRST_ERROR_ROW + k) * LANES + lane] = x[k * LANES + lane]
                memory[ERRORS_ROW * LANES + lane] += 1
            filled += entry[2]
        if with_energy:
            memory[ENERGY_ROW * LANES + lane] = values[0]
        for k in range(total - with_energy):
            out[k * LANES + lane] = values[with_energy + k]


def _differences(table: Any, point: Any, dim: int, out: Any, _outputs: int) -> int:
    """Central differences of the potential in `table`, or one-sided ones beside a boundary.

    After its address and context come the steps' binary exponents. `out` has room for one more
    point, and one more value.
    """
    moved, value = after(out, dim), after(out, 2 * dim)
    for k in range(dim):
        step = max(math.ldexp(1.0, table[2 + k]), 1e-13 * abs(point[k]))
        near, far, near_value, far_value = 0.0, 0.0, math.nan, math.nan
        for side in (-1.0, 1.0, 0.0):
            for j in range(dim):
                moved[j] = point[j]
            moved[k] = place = point[k] + side * step
            if not _call(table, moved, dim, value, 1) and math.isfinite(value[0]):
                near, near_value, far, far_value = place, value[0], near, near_value
            if math.isfinite(far_value):
                break
        out[k] = (far_value - near_value) / (far - near)
    return 0


@cache
def _compiled(function: Callable[..., Any]) -> Any:
    routine = types.void(_INTEGERS, _DOUBLES, _DOUBLES, _DOUBLES)
    source = fingerprint("models/pointwise.py", "models/linking.py")
    return compile_callback(function, SIGNATURE if function is _differences else routine, source)


def routine(dim: int, functions: Sequence[Pointwise], with_energy: bool = False) -> Routine:
    """Their outputs, one after another. With `with_energy`, the first of them is U."""
    total = sum(one.outputs for one in functions)
    entries = [number for one in functions for number in one[:3]]
    table = np.array([dim, with_energy, total, len(functions), *entries], np.int64)
    rows, in_python = (2 * dim + total + 1) // LANES + 1, any(one.calls_python for one in functions)
    address = _compiled(_each_chain).address
    return Routine(address, table.ctypes.data, rows, (table, functions), in_python)


def density(dim: int, potential: Pointwise, gradient: Pointwise | None, steps: Array) -> Density:
    """Without a gradient, it takes finite differences over these steps."""
    cost = 1 if gradient else 2 * dim + 1
    if gradient is None:
        table = np.array([potential.address, potential.context, *np.frexp(steps)[1]], np.int64)
        address, owners = _compiled(_differences).address, (table, potential)
        gradient = Pointwise(address, table.ctypes.data, dim, owners, potential.calls_python)
    return Density(routine(dim, [gradient]), routine(dim, [potential, gradient], True), cost)


def in_python(function: Callable[[Array], Array], outputs: int) -> Pointwise:
    def call(_context: Any, point: Any, dim: int, out: Any, _outputs: int) -> int:
        try:
            with np.errstate(all="ignore"):
                values = function(np.array(point[:dim])).tolist()
            if len(values) != outputs:
                return 1
        # Nothing can be raised through compiled code, so not even SystemExit may pass.
        except BaseException:
            return 1
        for k, value in enumerate(values):
            out[k] = value
        return 0

    callback = _PYTHON_SIGNATURE(call)
    address = ctypes.cast(callback, ctypes.c_void_p).value
    assert address is not None
    return Pointwise(address, 0, outputs, callback, calls_python=True)
