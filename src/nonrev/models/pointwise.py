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

SUCCESS = 0
FAILURE = 1

_DOUBLES = types.CPointer(types.float64)
_INTEGERS = types.CPointer(types.int64)
SIGNATURE = types.int64(_INTEGERS, _DOUBLES, types.int64, _DOUBLES, types.int64)
_ROUTINE_SIGNATURE = types.void(_INTEGERS, _DOUBLES, _DOUBLES, _DOUBLES)
_C_VECTOR: Any = (ctypes.POINTER(ctypes.c_double), ctypes.c_int64)
_C_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p, *_C_VECTOR, *_C_VECTOR)

# The table of a routine is a header, and then an entry for each function.
_HEADER_LENGTH = 4  # dim, the outputs that are U (0 or 1), all outputs, and the count of functions
_ENTRY_LENGTH = 3  # a function's address, context and outputs

_LEAST_RELATIVE_STEP = 1e-13  # of |xₖ|, so that a step still moves a chain that has gone far out


class Pointwise(NamedTuple):
    """A C function of one point."""

    address: int
    context: int
    """The address that it is handed first."""
    outputs: int
    owners: Any
    """Whatever must stay alive for those addresses to be good."""
    calls_python: bool = False


@intrinsic
def _call(_typing: Any, entry: Any, point: Any, dim: Any, out: Any, outputs: Any) -> Any:
    """Call the function whose address and context are the first two integers at `entry`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        entry_pointer, *arguments = args
        int64 = ir.IntType(64)
        address = builder.load(builder.gep(entry_pointer, [int64(0)]))
        context_address = builder.load(builder.gep(entry_pointer, [int64(1)]))
        function_type = ir.FunctionType(int64, [value.type for value in args])
        function = builder.inttoptr(address, function_type.as_pointer())
        context = builder.inttoptr(context_address, entry_pointer.type)
        return builder.call(function, [context, *arguments])

    return types.int64(entry, point, types.int64, out, types.int64), emit


def _each_chain(table: Any, memory: Any, x: Any, out: Any) -> None:
    """Call the functions of the table for each chain of a block, and record their errors.

    An output that was not computed is NaN.
    """
    dim = table[0]
    energy_outputs = table[1]
    total_outputs = table[2]
    function_count = table[3]
    point = after(memory, (FIRST_ERROR_ROW + dim) * LANES)
    values = after(point, dim)
    for lane in range(LANES):
        for k in range(total_outputs):
            values[k] = math.nan
        filled = 0
        for index in range(function_count):
            # Each function gets a fresh copy, as it may write to its argument.
            is_finite = True
            for k in range(dim):
                point[k] = x[k * LANES + lane]
                is_finite &= math.isfinite(point[k])
            # Idle lanes, lost chains and points outside the support go no further.
            has_energy = energy_outputs > 0 and filled > 0
            if not is_finite or (has_energy and not values[0] < math.inf):
                break
            entry = after(table, _HEADER_LENGTH + _ENTRY_LENGTH * index)
            outputs = entry[2]
            if _call(entry, point, dim, after(values, filled), outputs) != SUCCESS:
                if memory[ERRORS_ROW * LANES + lane] == 0:
                    for k in range(dim):
                        memory[(FIRST_ERROR_ROW + k) * LANES + lane] = x[k * LANES + lane]
                memory[ERRORS_ROW * LANES + lane] += 1
            filled += outputs
        if energy_outputs > 0:
            memory[ENERGY_ROW * LANES + lane] = values[0]
        for k in range(total_outputs - energy_outputs):
            out[k * LANES + lane] = values[energy_outputs + k]


def _differences(table: Any, point: Any, dim: int, out: Any, _outputs: int) -> int:
    """Write ∇U by central differences, or by one-sided ones beside a boundary.

    U is tried at x − heₖ, x + heₖ and x, and the first two finite values give the slope. The table
    holds the address and context of U, and then the binary exponent of each step h. Beyond the
    gradient, `out` has room for one more point and one more value.
    """
    moved = after(out, dim)
    energy = after(out, 2 * dim)
    exponents = after(table, 2)
    for k in range(dim):
        step = max(math.ldexp(1.0, exponents[k]), _LEAST_RELATIVE_STEP * abs(point[k]))
        previous_x = latest_x = 0.0
        previous_energy = latest_energy = math.nan
        for side in (-1.0, 1.0, 0.0):
            for j in range(dim):
                moved[j] = point[j]
            trial_x = point[k] + side * step
            moved[k] = trial_x
            status = _call(table, moved, dim, energy, 1)
            if status == SUCCESS and math.isfinite(energy[0]):
                previous_x = latest_x
                previous_energy = latest_energy
                latest_x = trial_x
                latest_energy = energy[0]
            if math.isfinite(previous_energy):
                break
        out[k] = (previous_energy - latest_energy) / (previous_x - latest_x)
    return SUCCESS


@cache
def _compiled(function: Callable[..., Any], signature: Any) -> Any:
    source = fingerprint("models/pointwise.py", "models/linking.py")
    return compile_callback(function, signature, source)


def routine(dim: int, functions: Sequence[Pointwise], with_energy: bool = False) -> Routine:
    """Return a routine that writes the outputs of these functions, one after another.

    With `with_energy`, the first output is U, and goes to its row of the memory instead.
    """
    total_outputs = sum(function.outputs for function in functions)
    integers = [dim, int(with_energy), total_outputs, len(functions)]
    for function in functions:
        integers += [function.address, function.context, function.outputs]
    table = np.array(integers, np.int64)
    # The point and the outputs, and then the point and the value that `_differences` needs.
    scratch_doubles = dim + total_outputs + dim + 1
    return Routine(
        address=_compiled(_each_chain, _ROUTINE_SIGNATURE).address,
        data=table.ctypes.data,
        scratch_rows=scratch_doubles // LANES + 1,
        owners=(table, functions),
        calls_python=any(function.calls_python for function in functions),
    )


def _gradient_by_differences(potential: Pointwise, steps: Array) -> Pointwise:
    """Return ∇U by finite differences, with each step rounded up to a power of 2."""
    _, exponents = np.frexp(steps)
    table = np.array([potential.address, potential.context, *exponents], np.int64)
    return Pointwise(
        address=_compiled(_differences, SIGNATURE).address,
        context=table.ctypes.data,
        outputs=len(steps),
        owners=(table, potential),
        calls_python=potential.calls_python,
    )


def density(dim: int, potential: Pointwise, gradient: Pointwise | None, steps: Array) -> Density:
    """Return the routines for U and ∇U. Without a gradient, take differences over these steps."""
    cost = 1
    if gradient is None:
        gradient = _gradient_by_differences(potential, steps)
        cost = 2 * dim + 1
    return Density(
        gradient=routine(dim, [gradient]),
        both=routine(dim, [potential, gradient], with_energy=True),
        gradient_cost=cost,
    )


def address_of(callback: Any) -> int:
    """Return the address of a ctypes callback."""
    address = ctypes.cast(callback, ctypes.c_void_p).value
    assert address is not None
    return address


def wrap_python(function: Callable[[Array], Array], outputs: int) -> Pointwise:
    """Return a C function that calls this Python function of one point."""

    def call(_context: Any, point: Any, dim: int, out: Any, _outputs: int) -> int:
        try:
            with np.errstate(all="ignore"):
                values = function(np.array(point[:dim])).tolist()
            if len(values) != outputs:
                return FAILURE
        # Nothing can be raised through compiled code, so not even SystemExit may pass.
        except BaseException:
            return FAILURE
        for k, value in enumerate(values):
            out[k] = value
        return SUCCESS

    callback = _C_SIGNATURE(call)
    return Pointwise(
        address=address_of(callback), context=0, outputs=outputs, owners=callback, calls_python=True
    )
