"""A numba type that holds one number for each chain of a block.

Arithmetic on it becomes LLVM vector instructions, so a scheme or a target is written as if for
one chain and never relies on the loop vectoriser. LLVM splits a vector to fit the CPU at hand.
A scalar operand takes the precision of the vector beside it.

An `@intrinsic` is called with the numba types of its arguments. It returns its signature, written
`result_type(*argument_types)`, and a function `emit` that writes its LLVM instructions.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
"""The chains in a block."""

Lanes: TypeAlias = Any
"""One number, or one truth value, for each chain of a block."""

# No flag lets LLVM assume finite numbers or reorder sums: blow-ups and rounding tricks need both.
_FLAGS = ("contract",)

inline = njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
"""Compile a function for use inside kernels only."""


class LanesType(types.Type):
    """The numba type of `LANES` values of the scalar type `dtype`."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to hold such a value as an LLVM vector."""

    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


MASK = LanesType(types.boolean)


def _broadcast(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """Emit `value`, of the type `given`, as a vector. A scalar is cast, and fills every lane."""
    if isinstance(given, LanesType):
        return value
    empty = ir.Constant(context.get_value_type(wanted), ir.Undefined)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    zeros = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    return builder.shuffle_vector(first, empty, zeros)


def _broadcast_all(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Emit all the arguments of a call as vectors of their common type."""
    common: Any = _common_type(*signature.args)
    return [
        _broadcast(context, builder, value, given, common)
        for value, given in zip(args, signature.args, strict=True)
    ]


def _common_type(*operands: Any) -> LanesType | None:
    """Return the one vector type among these types. None tells numba that they do not fit."""
    vectors = {operand for operand in operands if isinstance(operand, LanesType)}
    are_numeric = all(isinstance(operand, LanesType | types.Number) for operand in operands)
    if are_numeric and len(vectors) == 1:
        return vectors.pop()
    return None


def _define_operator(
    operation: Callable[..., Any], emit: Callable[..., Any], gives_mask: bool = False
) -> None:
    """Teach numba a binary operator on lanes, which `emit(builder, dtype, left, right)` writes."""

    @type_callable(operation)
    def typing(_context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            common = _common_type(left, right)
            if common is None:
                return None
            return MASK if gives_mask else common

        return typer

    @lower_builtin(operation, LanesType, LanesType)
    @lower_builtin(operation, LanesType, types.Number)
    @lower_builtin(operation, types.Number, LanesType)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        common: Any = _common_type(*signature.args)
        left, right = _broadcast_all(context, builder, signature, args)
        return emit(builder, common.dtype, left, right)


def _arithmetic(on_floats: str, on_integers: str) -> Callable[..., Any]:
    """Return an `emit` that picks one of these two LLVM instructions, by the operands' type."""

    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return getattr(builder, on_floats)(left, right, flags=_FLAGS)
        return getattr(builder, on_integers)(left, right)

    return emit


def _shift_right(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
    return builder.ashr(left, right) if dtype.signed else builder.lshr(left, right)


_BINARY_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": _arithmetic("fadd", "add"),
    "sub": _arithmetic("fsub", "sub"),
    "mul": _arithmetic("fmul", "mul"),
    "truediv": lambda builder, _, left, right: builder.fdiv(left, right),
    "and": lambda builder, _, left, right: builder.and_(left, right),
    "or": lambda builder, _, left, right: builder.or_(left, right),
    "xor": lambda builder, _, left, right: builder.xor(left, right),
    "lshift": lambda builder, _, left, right: builder.shl(left, right),
    "rshift": _shift_right,
}
for _name, _emit in _BINARY_OPERATORS.items():
    _define_operator(getattr(operator, f"__{_name}__"), _emit)
    _define_operator(getattr(operator, f"__i{_name}__"), _emit)  # as in +=


def _comparison(symbol: str) -> Callable[..., Any]:
    """Return an `emit` for an ordered comparison, which is false in a lane that holds NaN."""

    def emit(builder: Any, _dtype: Any, left: Any, right: Any) -> Any:
        return builder.fcmp_ordered(symbol, left, right)

    return emit


_define_operator(operator.lt, _comparison("<"), gives_mask=True)
_define_operator(operator.gt, _comparison(">"), gives_mask=True)


@intrinsic
def splat(_typing: Any, value: Any) -> Any:
    """Return the same double in every lane.

    Sums often start from `splat(-0.0)`. Adding that changes no number, not even a zero's sign, so
    LLVM can drop the first addition.
    """
    result = LanesType(types.float64)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _broadcast(context, builder, args[0], value, result)

    return result(value), emit


@intrinsic
def where(_typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """Return `chosen` in the lanes of `mask` and `otherwise` in the rest. One may be a scalar."""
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
    """Return an integer whose bit i tells whether lane i is true, to branch on."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def trailing_zeros(_typing: Any, bits: Any) -> Any:
    """Return the first true lane in a nonzero result of `mask_bits`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return bits(bits), emit


def _call_llvm(builder: Any, name: str, dtype: Any, operands: Any) -> Any:
    """Emit a call of LLVM's own function of this name, on vectors of floats of one type."""
    vector_type = operands[0].type
    function_type = ir.FunctionType(vector_type, [vector_type] * len(operands))
    symbol = f"llvm.{name}.v{LANES}f{dtype.bitwidth}"
    function = cgutils.get_or_insert_function(builder.module, function_type, symbol)
    return builder.call(function, operands)


@intrinsic
def multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return left · right + addend. In a sum of two products, this says which one may be fused.

    LLVM's own choice turns on the code around it, so an edit elsewhere would change last bits.
    """
    result: Any = _common_type(left, right, addend)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = _broadcast_all(context, builder, signature, args)
        return _call_llvm(builder, "fmuladd", result.dtype, operands)

    return result(left, right, addend), emit


def _llvm_function(name: str) -> Any:
    """Define a function of one vector of floats, by its name in LLVM."""

    @intrinsic
    def function(_typing: Any, x: Any) -> Any:
        def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return _call_llvm(builder, name, x.dtype, args)

        return x(x), emit

    return function


def _conversion(instruction: str, dtype: Any) -> Any:
    """Define a function that turns a vector into one of `dtype`, by this LLVM instruction."""
    result = LanesType(dtype)

    @intrinsic
    def convert(_typing: Any, x: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(args[0], context.get_value_type(result))

        return result(x), emit

    return convert


@intrinsic
def halves(_typing: Any, word: Any) -> Any:
    """Return the low and the high 32 bits of each 64, on a little-endian CPU."""
    result = types.UniTuple(LanesType(types.int32), 2)

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        interleaved = builder.bitcast(args[0], ir.VectorType(ir.IntType(32), 2 * LANES))
        index_type = ir.VectorType(ir.IntType(32), LANES)
        even = ir.Constant(index_type, list(range(0, 2 * LANES, 2)))
        odd = ir.Constant(index_type, list(range(1, 2 * LANES, 2)))
        low = builder.shuffle_vector(interleaved, interleaved, even)
        high = builder.shuffle_vector(interleaved, interleaved, odd)
        return context.make_tuple(builder, result, [low, high])

    return result(word), emit


sqrt = _llvm_function("sqrt")
absolute = _llvm_function("fabs")
int_to_single = _conversion("sitofp", types.float32)
single_to_double = _conversion("fpext", types.float64)
bits_of_single = _conversion("bitcast", types.int32)
single_from_bits = _conversion("bitcast", types.float32)
bits_of_double = _conversion("bitcast", types.uint64)
double_from_bits = _conversion("bitcast", types.float64)
