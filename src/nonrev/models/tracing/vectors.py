"""LLVM vectors with Python's operators, so that generated code is written as formulas."""

from dataclasses import dataclass
from functools import partialmethod
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import get_cython_function_address

from nonrev.engine.lanes import LANES

DOUBLE, WHOLE, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
ROW, _BITS = ir.VectorType(DOUBLE, LANES), ir.VectorType(WHOLE, LANES)


@dataclass(eq=False)
class Vector:
    builder: Any
    value: Any

    @classmethod
    def splat(cls, builder: Any, scalar: Any) -> "Vector":
        first = builder.insert_element(ROW(ir.Undefined), scalar, LANE(0))
        zeros = ir.VectorType(LANE, LANES)(None)
        return cls(builder, builder.shuffle_vector(first, ROW(ir.Undefined), zeros))

    def _new(self, value: Any) -> "Vector":
        return Vector(self.builder, value)

    def _arithmetic(self, instruction: str, reflected: bool, other: Any) -> "Vector":
        operands = [self.value, _value(other)][:: -1 if reflected else 1]
        return self._new(getattr(self.builder, instruction)(*operands, flags=["contract"]))

    def _compare(self, relation: str, other: Any) -> "Vector":
        return self._new(self.builder.fcmp_ordered(relation, self.value, _value(other)))

    __add__ = partialmethod(_arithmetic, "fadd", False)
    __sub__ = partialmethod(_arithmetic, "fsub", False)
    __mul__ = partialmethod(_arithmetic, "fmul", False)
    __truediv__ = partialmethod(_arithmetic, "fdiv", False)
    __rtruediv__ = partialmethod(_arithmetic, "fdiv", True)
    __lt__ = partialmethod(_compare, "<")
    __le__ = partialmethod(_compare, "<=")
    __gt__ = partialmethod(_compare, ">")
    equals = partialmethod(_compare, "==")

    def rounded_product(self, other: "Vector") -> "Vector":
        return self._new(self.builder.fmul(self.value, other.value))

    def __neg__(self) -> "Vector":
        return self._new(self.builder.fneg(self.value))

    def __abs__(self) -> "Vector":
        return self.intrinsic("fabs")

    def intrinsic(self, name: str) -> "Vector":
        symbol, kind = f"llvm.{name}.v{LANES}f64", ir.FunctionType(ROW, [ROW])
        function = cgutils.get_or_insert_function(self.builder.module, kind, symbol)
        return self._new(self.builder.call(function, [self.value]))

    def with_bits(self, instruction: str, operand: int) -> "Vector":
        """An integer instruction on the doubles' bits."""
        bits = self.builder.bitcast(self.value, _BITS)
        changed = getattr(self.builder, instruction)(bits, _BITS([operand] * LANES))
        return self._new(self.builder.bitcast(changed, ROW))

    def special(self, name: str) -> "Vector":
        """A function of `scipy.special`, lane by lane."""
        binding.add_symbol(symbol := f"nonrev_{name}", _special_address(name))
        kind, builder, result = ir.FunctionType(DOUBLE, [DOUBLE, LANE]), self.builder, self.value
        function = cgutils.get_or_insert_function(builder.module, kind, symbol)
        for lane in map(LANE, range(LANES)):
            value = builder.call(function, [builder.extract_element(self.value, lane), LANE(0)])
            result = builder.insert_element(result, value, lane)
        return self._new(result)


def _special_address(name: str) -> int:
    """Cython lists a function for each type of argument; this finds the one for doubles."""
    from scipy.special import cython_special

    for key, capsule in cython_special.__pyx_capi__.items():
        mine = key == name or (key.startswith("__pyx_fuse_") and key[12:] == name)
        if mine and '"double (double, int' in repr(capsule):
            return get_cython_function_address(cython_special.__name__, key)
    raise LookupError(f"SciPy has no {name} for doubles")


def _value(operand: Any) -> Any:
    return operand.value if isinstance(operand, Vector) else ROW([float(operand)] * LANES)


def constant(builder: Any, number: float) -> Vector:
    return Vector(builder, _value(number))


def where(mask: Vector, chosen: Any, otherwise: Any) -> Vector:
    return Vector(mask.builder, mask.builder.select(mask.value, _value(chosen), _value(otherwise)))
