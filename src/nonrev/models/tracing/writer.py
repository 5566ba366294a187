"""An LLVM routine under construction: its memory, its data and its addressing.

The routine is `void routine(data, memory, x, out)`, as `models/linking.py` describes. The last
three point to rows, each with one double for each chain. `data` is shared by all chains, and holds
words of 8 bytes, which are doubles or integers:

    | single numbers, and the offset of each array | first array | second array | … |

Sizes and offsets are read from there too, so that data of other sizes gives the same code.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from nonrev.models.tracing.elementary import FUNCTIONS, LONG_FUNCTIONS
from nonrev.models.tracing.graph import Index, UntraceableError
from nonrev.models.tracing.machine_code import ENTRY
from nonrev.models.tracing.vectors import DOUBLE, INT64, ROW, Vector, constant

_MAX_ROWS = 2**21  # 256 MiB, at 128 bytes a row
_MAX_COMPILED_INTEGER = 16  # a known length lets LLVM unroll, but ties the code to that length
_MAX_COMPILED_SCRATCH_ROW = 64  # the same trade, for the offset of a scratch array
_ALIGNMENT = 8  # in bytes: a row need only be aligned as a double is

ZERO = INT64(0)
"""The offset of a first or only row."""


class Writer:
    """Appends instructions to one routine. It knows nothing of the graph.

    Pointers, offsets and counters are values in the IR. Lengths and sizes are Python's integers.
    """

    def __init__(self, first_scratch_row: int, inline_all: bool) -> None:
        """With `inline_all`, even a long function such as exp is written out at each use."""
        self.module = ir.Module()
        rows = ROW.as_pointer()
        signature = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), rows, rows, rows])
        function = ir.Function(self.module, signature, ENTRY)
        for argument in function.args:
            argument.add_attribute("noalias")
        self._data, self.memory, self.x, self.out = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())

        self.scratch_rows = 0
        self._first_scratch_row = first_scratch_row
        self._inline_all = inline_all
        self._words: list[Any] = []
        self._arrays: dict[int, np.ndarray] = {}
        """Each under the position of the word that will hold its offset."""

    # The data

    def _load_word(self, value: Any, word_type: Any) -> Any:
        """Append a word to the data, and load it."""
        position = len(self._words)
        self._words.append(value)
        start = self.builder.bitcast(self._data, word_type.as_pointer())
        return self.builder.load(self.builder.gep(start, [INT64(position)]))

    def integer(self, number: int, limit: int = _MAX_COMPILED_INTEGER) -> Any:
        """Return an integer of the IR. It is compiled in up to `limit`, and is otherwise data."""
        if abs(number) <= limit:
            return INT64(number)
        return self._load_word(np.int64(number), INT64)

    def data_scalar(self, value: float) -> Vector:
        """Append a number to the data, and load it into every lane."""
        return Vector.splat(self.builder, self._load_word(value, DOUBLE))

    def data_array(self, values: np.ndarray) -> Any:
        """Append an array of doubles or of integers to the data, and return a pointer to it."""
        self._arrays[len(self._words)] = values
        offset = self._load_word(None, INT64)  # `pack_data` fills it in
        start = self.builder.gep(self._data, [offset])
        if values.dtype == float:
            return start
        return self.builder.bitcast(start, INT64.as_pointer())

    def read_data(self, array: Any, offset: Any) -> Vector:
        """Load one double of a `data_array` into every lane."""
        return Vector.splat(self.builder, self.builder.load(self.builder.gep(array, [offset])))

    def look_up(self, index: Index, counter: Any) -> Any:
        """Return index[counter]: by arithmetic if the index is evenly spaced, or else from data."""
        stride = int(index[1] - index[0]) if len(index) > 1 else 0
        if (np.diff(index) == stride).all():
            offset = self.builder.mul(counter, self.integer(stride))
            return self.builder.add(offset, self.integer(int(index[0])))
        table = self.data_array(index.astype(np.int64))
        return self.builder.load(self.builder.gep(table, [counter]))

    def pack_data(self) -> np.ndarray:
        """Return the block that the finished routine takes as `data`."""
        words = list(self._words)
        offset = len(words)
        for position, values in self._arrays.items():
            words[position] = np.int64(offset)
            offset += len(values)
        parts = [np.array([word]) for word in words] + list(self._arrays.values())
        doubles = [part.view(float) for part in parts]
        return np.concatenate(doubles) if doubles else np.zeros(0)

    # Rows

    def allocate_scratch(self, size: int) -> Any:
        """Reserve `size` rows of the memory, and return a pointer to the first."""
        first_row = self._first_scratch_row + self.scratch_rows
        if first_row + size > _MAX_ROWS:
            raise UntraceableError("its arrays would take too much memory for 16 chains at once")
        self.scratch_rows += size
        limit = self._first_scratch_row + _MAX_COMPILED_SCRATCH_ROW
        return self.builder.gep(self.memory, [self.integer(first_row, limit)])

    def allocate_local(self) -> Any:
        """Reserve one row on the stack, which LLVM can keep in registers."""
        return cgutils.alloca_once(self.builder, ROW)

    def read(self, rows: Any, offset: Any = ZERO) -> Vector:
        pointer = self.builder.gep(rows, [offset])
        return Vector(self.builder, self.builder.load(pointer, align=_ALIGNMENT))

    def write(self, rows: Any, offset: Any, value: Vector) -> None:
        pointer = self.builder.gep(rows, [offset])
        self.builder.store(value.value, pointer, align=_ALIGNMENT)

    def add_to(self, rows: Any, offset: Any, value: Vector) -> None:
        self.write(rows, offset, self.read(rows, offset) + value)

    def clear(self, rows: Any, size: int = 1) -> None:
        """Set rows to −0. Adding to that is free, as LLVM knows that it changes nothing."""
        with self.loop(size) as counter:
            self.write(rows, counter, constant(self.builder, -0.0))

    # Loops and calls

    @contextmanager
    def loop(self, length: int) -> Iterator[Any]:
        """Put what is written within the `with` block into a loop, and yield its counter."""
        if length == 1:
            yield ZERO
        else:
            with cgutils.for_range(self.builder, self.integer(length)) as loop:
                yield loop.index

    def apply(self, name: str, operands: list[Vector]) -> Vector:
        """Write an elementwise function in line, or call the module's one copy of it."""
        if self._inline_all or name not in LONG_FUNCTIONS:
            return FUNCTIONS[name](*operands)
        function = self._subroutine(name, len(operands))
        call = self.builder.call(function, [operand.value for operand in operands])
        return Vector(self.builder, call)

    def _subroutine(self, name: str, arity: int) -> Any:
        """Return the module's copy of a long function, which is defined at its first use."""
        symbol = f"vector_{name}"
        if symbol not in self.module.globals:
            function = ir.Function(self.module, ir.FunctionType(ROW, [ROW] * arity), symbol)
            function.linkage = "internal"
            function.attributes.add("noinline")
            builder = ir.IRBuilder(function.append_basic_block())
            arguments = [Vector(builder, argument) for argument in function.args]
            builder.ret(LONG_FUNCTIONS[name](*arguments).value)
        return self.module.globals[symbol]
