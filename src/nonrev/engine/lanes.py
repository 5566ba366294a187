"""A numba type that holds one number for each chain of a block.

Arithmetic on it becomes LLVM vector instructions, so a scheme or a target is written as if for
one chain and never relies on the loop vectoriser. LLVM splits a vector to fit the CPU at hand.
A scalar operand takes the precision of the vector beside it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Lanes: TypeAlias = Any
"""One number, or one truth value, for each chain of a block."""

# No flag lets LLVM assume finite numbers or reorder sums: blow-ups and rounding tricks need both.
_FLAGS = ("contract",)

inline = njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""Compile a function for use inside kernels only."""


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


MASK = LanesType(types.boolean)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    if isinstance(given, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, empty, zeros)


def _common_type(*operands: Any) -> LanesType | None:
    vectors = {operand for operand in operands if isinstance(operand, LanesType)}
    numeric = all(isinstance(operand, LanesType | types.Number) for operand in operands)
    return vectors.pop() if numeric and len(vectors) == 1 else None


def _define(operation: Callable[..., Any], emit: Callable[..., Any], mask: bool = False) -> None:
    @type_callable(operation)
    def typing(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            common = _common_type(left, right)
            return MASK if mask and common else common

        return typer

    @lower_builtin(operation, LanesType, LanesType)
    @lower_builtin(operation, LanesType, types.Number)
    @lower_builtin(operation, types.Number, LanesType)
    def lowering(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        common: Any = _common_type(*signature.args)
        left, right = (
            _broadcast(context, builder, value, given, common)
            for value, given in zip(values, signature.args, strict=True)
        )
        return emit(builder, common.dtype, left, right)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, on_floats)(left, right, flags=_FLAGS)
        return getattr(builder, on_integers)(left, right)

    return emit


def _shift_right(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
    return builder.ashr(left, right) if dtype.signed else builder.lshr(left, right)


for _name, _emit in {
    "add": _arithmetic("fadd", "add"),
    "sub": _arithmetic("fsub", "sub"),
    "mul": _arithmetic("fmul", "mul"),
    "truediv": lambda builder, _, left, right: builder.fdiv(left, right),
    "and": lambda builder, _, left, right: builder.and_(left, right),
    "or": lambda builder, _, left, right: builder.or_(left, right),
    "xor": lambda builder, _, left, right: builder.xor(left, right),
    "lshift": lambda builder, _, left, right: builder.shl(left, right),
    "rshift": _shift_right,
}.items():
    _define(getattr(operator, f"__{_name}__"), _emit)
    _define(getattr(operator, f"__i{_name}__"), _emit)

# Ordered comparisons: false in a lane that holds NaN.
_define(operator.lt, lambda builder, _, a, b: builder.fcmp_ordered("<", a, b), mask=True)
_define(operator.gt, lambda builder, _, a, b: builder.fcmp_ordered(">", a, b), mask=True)


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """The same double in every lane."""
    result = LanesType(types.float64)
    return result(value), lambda c, builder, _, args: _broadcast(c, builder, args[0], value, result)


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes of `mask` and `otherwise` in the rest. One may be a scalar."""
    result: Any = _common_type(chosen, otherwise)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.select(
            args[0],
            _broadcast(context, builder, args[1], chosen, result),
            _broadcast(context, builder, args[2], otherwise, result),
        )

    return result(mask, chosen, otherwise), emit


@intrinsic
def mask_bits(_typing: Any, mask: Any) -> Any:
    """An integer whose bit i tells whether lane i is true, to branch on."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def trailing_zeros(_typing: Any, bits: Any) -> Any:
    """The first true lane in the nonzero result of `mask_bits`."""
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """left · right + addend. In a sum of two products, this says which one may be fused.

    LLVM's own choice turns on the code around it, so an edit elsewhere would change last bits.
    """
    result: Any = _common_type(left, right, addend)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        operands = [_broadcast(context, builder, *pair, result) for pair in pairs]
        kind = ir.FunctionType(operands[0].type, [operands[0].type] * 3)
        symbol = f"llvm.fmuladd.v{LANES}f{result.dtype.bitwidth}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), operands)

    return result(left, right, addend), emit


def _llvm_function(name: str) -> Any:
    @intrinsic
    def function(_typing: Any, x: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            kind = ir.FunctionType(args[0].type, [args[0].type])
            symbol = f"llvm.{name}.v{LANES}f{x.dtype.bitwidth}"
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), args)

        return x(x), emit

    return function


def _conversion(instruction: str, dtype: Any) -> Any:
    result = LanesType(dtype)

    @intrinsic
    def convert(_typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], context.get_value_type(result))

        return result(x), emit

    return convert


@intrinsic
def halves(_typing: Any, word: Any) -> Any:
    """The low and the high 32 bits of each 64, on a little-endian CPU."""
    result = types.UniTuple(LanesType(types.int32), 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        both = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), 2 * LANES))
        index = ir.VectorType(ir.IntType(32), LANES)
        picks = [ir.Constant(index, list(range(first, 2 * LANES, 2))) for first in (0, 1)]
        parts = [builder.shuffle_vector(both, both, pick) for pick in picks]
        return context.make_tuple(builder, result, parts)

    return result(word), emit


sqrt = _llvm_function("sqrt")
absolute = _llvm_function("fabs")
int_to_single = _conversion("sitofp", types.float32)
single_to_double = _conversion("fpext", types.float64)
bits_of_single = _conversion("bitcast", types.int32)
single_from_bits = _conversion("bitcast", types.float32)
bits_of_double = _conversion("bitcast", types.uint64)
double_from_bits = _conversion("bitcast", types.float64)
