"""Working memory of a kernel: rows of lanes, laid out (coordinate, chain).

Rows are bare pointers. With sizes known at compile time, LLVM keeps a small problem's rows in
registers, and no reference is counted in the hot loop.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nonrev.engine.lanes import LANES, LanesType, inline

Rows: TypeAlias = Any
"""A pointer to consecutive `Lanes`."""
Pointer: TypeAlias = Any
"""A pointer to consecutive scalars."""

_ROW_BYTES = 8 * LANES
_MOST_STACK_ROWS = 1024


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


@intrinsic(prefer_literal=True)
def allocate(_typing: Any, count: Any, spare: Any) -> Any:
    """`count` rows on the stack or, if they are many or `count` is 0, those of the array `spare`.

    `spare` needs one row more than is used, for alignment, and sets the element type.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.CPointer(LanesType(spare.dtype))

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = context.get_value_type(result)
        if 0 < count.literal_value <= _MOST_STACK_ROWS:
            row = context.get_value_type(result.dtype)
            with builder.goto_entry_block():
                rows = builder.alloca(ir.ArrayType(row, count.literal_value))
            return builder.bitcast(rows, kind)
        address = builder.ptrtoint(_data(context, builder, spare, args[1]), cgutils.intp_t)
        address = builder.add(address, address.type(_ROW_BYTES - 1))
        return builder.inttoptr(builder.and_(address, address.type(-_ROW_BYTES)), kind)

    return result(count, spare), emit


@intrinsic
def pointer(_typing: Any, array: Any) -> Any:
    """The first element of a contiguous array, which the caller keeps alive."""
    result = types.CPointer(array.dtype)
    return result(array), lambda context, builder, _, args: _data(context, builder, array, args[0])


@intrinsic
def after(_typing: Any, start: Any, count: Any) -> Any:
    """The rows, or scalars, that follow the first `count`."""
    return start(start, types.intp), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def take(_typing: Any, start: Any, count: Any) -> Any:
    """The first `count` rows, and the rest."""
    result = types.UniTuple(start, 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, result, [args[0], builder.gep(args[0], [args[1]])])

    return result(start, types.intp), emit


def _view(dtype: Any) -> Any:
    result = types.CPointer(dtype)

    @intrinsic
    def view(_typing: Any, rows: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return builder.bitcast(args[0], context.get_value_type(result))

        return result(rows), emit

    return view


as_singles = _view(LanesType(types.float32))
as_doubles = _view(types.float64)
as_integers = _view(types.int64)


def _row_address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    first = builder.gep(_data(context, builder, kind, array), [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, context.get_value_type(LanesType(kind.dtype)).as_pointer())


@intrinsic
def _load(_typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_row_address(context, builder, array, *args), align=8)

    return LanesType(array.dtype)(array, types.intp), emit


@intrinsic
def _store(_typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        builder.store(args[2], _row_address(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), emit


@inline
def read(rows: Rows, count: int, array: Any, first: int) -> None:
    """Fill rows from a contiguous array whose last axis is the lanes, from its row `first` on."""
    for row in range(count):
        rows[row] = _load(array, first + row)


@inline
def write(rows: Rows, count: int, array: Any, first: int) -> None:
    """The reverse of `read`."""
    for row in range(count):
        _store(array, first + row, rows[row])
