"""LLVM vectors with Python's operators, so that generated code is written as formulas.

Each operator appends one instruction, in the order in which Python evaluates the formula.
"""

from dataclasses import dataclass
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import get_cython_function_address

from nonrev.engine.lanes import LANES

DOUBLE = ir.DoubleType()
INT64 = ir.IntType(64)
_INT32 = ir.IntType(32)
ROW = ir.VectorType(DOUBLE, LANES)
"""One double for each chain."""
_ROW_OF_BITS = ir.VectorType(INT64, LANES)

_MAY_FUSE = ("contract",)  # the flag that lets LLVM round a product and a sum only once
_FUSED_PREFIX = "__pyx_fuse_"  # then one digit, then the name: Cython's version for one type


@dataclass(eq=False)
class Vector:
    """A value in the IR, with one lane for each chain. A comparison gives a mask for `where`."""

    builder: Any
    value: Any

    @classmethod
    def splat(cls, builder: Any, scalar: Any) -> "Vector":
        """Return the vector that has a scalar of the IR in every lane."""
        in_first_lane = builder.insert_element(ROW(ir.Undefined), scalar, _INT32(0))
        zeros = ir.VectorType(_INT32, LANES)(None)
        return cls(builder, builder.shuffle_vector(in_first_lane, ROW(ir.Undefined), zeros))

    def _new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def __add__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fadd(self.value, _value(other), flags=_MAY_FUSE))

    def __sub__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fsub(self.value, _value(other), flags=_MAY_FUSE))

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fmul(self.value, _value(other), flags=_MAY_FUSE))

    def __truediv__(self, other: "Vector | float") -> "Vector":
        return self._new(self.builder.fdiv(self.value, _value(other), flags=_MAY_FUSE))

    def __rtruediv__(self, other: float) -> "Vector":
        return self._new(self.builder.fdiv(_value(other), self.value, flags=_MAY_FUSE))

    def rounded_product(self, other: "Vector") -> "Vector":
        """Return a product that LLVM may not fuse with a later sum."""
        return self._new(self.builder.fmul(self.value, other.value))

    def __neg__(self) -> "Vector":
        return self._new(self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def _compare(self, relation: str, other: "Vector | float") -> "Vector":
        """Return the mask of a relation. It is false wherever either side is NaN."""
        return self._new(self.builder.fcmp_ordered(relation, self.value, _value(other)))

    def __lt__(self, other: "Vector | float") -> "Vector":
        return self._compare("<", other)

    def __le__(self, other: "Vector | float") -> "Vector":
        return self._compare("<=", other)

    def __gt__(self, other: "Vector | float") -> "Vector":
        return self._compare(">", other)

    def equals(self, other: "Vector | float") -> "Vector":
        return self._compare("==", other)

    def intrinsic(self, name: str) -> "Vector":
        """Apply one of LLVM's own functions, such as "sqrt" or "floor"."""
        symbol = f"llvm.{name}.v{LANES}f64"
        signature = ir.FunctionType(ROW, [ROW])
        function = cgutils.get_or_insert_function(self.builder.module, signature, symbol)
        return self._new(self.builder.call(function, [self.value]))

    def with_bits(self, instruction: str, operand: int) -> "Vector":
        """Apply an integer instruction, such as "shl" or "and_", to the bits of each double."""
        bits = self.builder.bitcast(self.value, _ROW_OF_BITS)
        changed = getattr(self.builder, instruction)(bits, _ROW_OF_BITS([operand] * LANES))
        return self._new(self.builder.bitcast(changed, ROW))

    def special(self, name: str) -> "Vector":
        """Apply a function of `scipy.special`, lane by lane."""
        builder = self.builder
        symbol = f"nonrev_{name}"
        binding.add_symbol(symbol, _special_address(name))
        # The integer is Cython's own argument, `skip_dispatch`.
        signature = ir.FunctionType(DOUBLE, [DOUBLE, _INT32])
        function = cgutils.get_or_insert_function(builder.module, signature, symbol)
        result = self.value
        for lane in map(_INT32, range(LANES)):
            argument = builder.extract_element(self.value, lane)
            value = builder.call(function, [argument, _INT32(0)])
            result = builder.insert_element(result, value, lane)
        return self._new(result)


def _special_address(name: str) -> int:
    """Return the address of a SciPy function for doubles. Cython lists one for each type."""
    from scipy.special import cython_special

    for key, capsule in cython_special.__pyx_capi__.items():
        plain_name = key[len(_FUSED_PREFIX) + 1 :] if key.startswith(_FUSED_PREFIX) else key
        if plain_name == name and '"double (double, int' in repr(capsule):
            return get_cython_function_address(cython_special.__name__, key)
    raise LookupError(f"SciPy has no {name} for doubles")


def _value(operand: Vector | float) -> Any:
    if isinstance(operand, Vector):
        return operand.value
    return ROW([float(operand)] * LANES)


def constant(builder: Any, number: float) -> Vector:
    return Vector(builder, _value(number))


def where(mask: Vector, chosen: Vector | float, otherwise: Vector | float) -> Vector:
    """Return `chosen` in the lanes where the mask is true, and `otherwise` in the rest."""
    return Vector(mask.builder, mask.builder.select(mask.value, _value(chosen), _value(otherwise)))
