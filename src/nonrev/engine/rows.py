"""Working memory of a kernel: rows of lanes, laid out (coordinate, chain).

Rows are bare pointers. With sizes known at compile time, LLVM keeps a small problem's rows in
registers, and no reference is counted in the hot loop.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from nonrev.engine.lanes import LANES, LanesType, inline

Rows: TypeAlias = Any
"""A pointer to consecutive `Lanes`."""
Pointer: TypeAlias = Any
"""A pointer to consecutive scalars."""

_ROW_BYTES = 8 * LANES
# That is 128 KiB. A thread's stack is small, so anything larger goes in a spare array.
_MOST_STACK_ROWS = 1024


def spare_array(rows: int) -> NDArray[np.float64]:
    """Return an array from which `allocate` can take so many rows of doubles."""
    return np.empty((rows + 1, LANES))


def _data(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """Emit the address of an array's first element."""
    return context.make_array(array_type)(context, builder, array).data


@intrinsic(prefer_literal=True)
def allocate(_typing: Any, count: Any, spare: Any) -> Any:
    """Return `count` rows on the stack or, if they are many or `count` is 0, those of `spare`.

    `count` must be a constant. The array `spare` sets the element type. If its rows are taken, it
    needs one more than is used, for alignment.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.CPointer(LanesType(spare.dtype))

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        pointer_type = context.get_value_type(result)
        if 0 < count.literal_value <= _MOST_STACK_ROWS:
            row_type = context.get_value_type(result.dtype)
            with builder.goto_entry_block():
                rows = builder.alloca(ir.ArrayType(row_type, count.literal_value))
            return builder.bitcast(rows, pointer_type)
        # Round the address up to a whole number of rows.
        address = builder.ptrtoint(_data(context, builder, spare, args[1]), cgutils.intp_t)
        address = builder.add(address, address.type(_ROW_BYTES - 1))
        address = builder.and_(address, address.type(-_ROW_BYTES))
        return builder.inttoptr(address, pointer_type)

    return result(count, spare), emit


@intrinsic
def pointer(_typing: Any, array: Any) -> Any:
    """Return a pointer to the first element of a contiguous array, which the caller keeps alive."""
    result = types.CPointer(array.dtype)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _data(context, builder, array, args[0])

    return result(array), emit


@intrinsic
def after(_typing: Any, start: Any, count: Any) -> Any:
    """Return the rows, or scalars, that follow the first `count`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address, offset = args
        return builder.gep(address, [offset])

    return start(start, types.intp), emit


@intrinsic
def take(_typing: Any, start: Any, count: Any) -> Any:
    """Return the first `count` rows, and the rest."""
    result = types.UniTuple(start, 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address, offset = args
        rest = builder.gep(address, [offset])
        return context.make_tuple(builder, result, [address, rest])

    return result(start, types.intp), emit


def _make_view(dtype: Any) -> Any:
    """Define a function that casts a pointer, so that the same memory is read as `dtype`."""
    result = types.CPointer(dtype)

    @intrinsic
    def view(_typing: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(result))

        return result(rows), emit

    return view


as_singles = _make_view(LanesType(types.float32))
as_doubles = _make_view(types.float64)
as_integers = _make_view(types.int64)


@intrinsic
def call_routine(_typing: Any, address: Any, data: Any, memory: Any, x: Any, out: Any) -> Any:
    """Call the C function `void(data, memory, x, out)` at this address, from compiled code."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * 4)
        pointers = [builder.bitcast(value, cgutils.voidptr_t) for value in args[2:]]
        routine = builder.inttoptr(args[0], kind.as_pointer())
        builder.call(routine, [builder.inttoptr(args[1], cgutils.voidptr_t), *pointers])

    return types.none(address, data, memory, x, out), emit


def _row_address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    """Emit the address of a row of an array. It is aligned only as the array's elements are."""
    data = _data(context, builder, array_type, array)
    offset = builder.mul(row, row.type(LANES))
    first_lane = builder.gep(data, [offset])
    row_type = context.get_value_type(LanesType(array_type.dtype))
    return builder.bitcast(first_lane, row_type.as_pointer())


@intrinsic
def _load(_typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = _row_address(context, builder, array, args[0], args[1])
        return builder.load(address, align=8)

    result = LanesType(array.dtype)
    return result(array, types.intp), emit


@intrinsic
def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        address = _row_address(context, builder, array, args[0], args[1])
        builder.store(args[2], address, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


@inline
def read(rows: Rows, count: int, array: Any, first: int) -> None:
    """Fill rows from a contiguous array whose last axis is the lanes, from its row `first` on."""
    for row in range(count):
        rows[row] = _load(array, first + row)


@inline
def write(rows: Rows, count: int, array: Any, first: int) -> None:
    """Copy rows into such an array, from its row `first` on."""
    for row in range(count):
        _store(array, first + row, rows[row])
