"""An LLVM routine under construction: its memory, its data and its loops."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from nonrev.models.linking import (
    first_scratch_row,
)
from nonrev.models.tracing.elementary import FUNCTIONS, LONG
from nonrev.models.tracing.graph import Graph, Index, Node, UntraceableError
from nonrev.models.tracing.machine_code import ENTRY
from nonrev.models.tracing.vectors import DOUBLE, ROW, WHOLE, Vector

_MOST_ROWS = 2**21
_LONGEST_UNROLLED = 16


class Writer:
    def __init__(self, graph: Graph, inline_all: bool) -> None:
        self.module, self.inline_all = ir.Module(), inline_all
        kind = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer(), *[ROW.as_pointer()] * 3])
        function = ir.Function(self.module, kind, ENTRY)
        for argument in function.args:
            argument.add_attribute("noalias")
        self.data, self.memory, x, self.out = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.rows = self.first_row = first_scratch_row(graph.x.size)
        self.stored: dict[Node, Any] = {graph.x: x}
        self.scalars: dict[Node, Vector] = {}
        # The data: single words from the start on, and then the arrays, whose places those give.
        self.words: list[Any] = []
        self.arrays: dict[int, np.ndarray] = {}

    def _word(self, value: Any, kind: Any) -> Any:
        self.words.append(value)
        start = self.builder.bitcast(self.data, kind.as_pointer())
        return self.builder.load(self.builder.gep(start, [WHOLE(len(self.words) - 1)]))

    def whole(self, number: int, limit: int = _LONGEST_UNROLLED) -> Any:
        """A large number goes into the data, so that data of other sizes gives the same code."""
        return WHOLE(number) if abs(number) <= limit else self._word(np.int64(number), WHOLE)

    def array(self, values: np.ndarray) -> Any:
        self.arrays[len(self.words)] = values
        start = self.builder.gep(self.data, [self._word(None, WHOLE)])
        return start if values.dtype == float else self.builder.bitcast(start, WHOLE.as_pointer())

    def buffer(self, size: int) -> Any:
        self.rows += size
        if self.rows > _MOST_ROWS:
            raise UntraceableError("its arrays would take too much memory for 16 chains at once")
        return self.builder.gep(self.memory, [self.whole(self.rows - size, self.first_row + 64)])

    def read(self, start: Any, offset: Any) -> Vector:
        return Vector(self.builder, self.builder.load(self.builder.gep(start, [offset]), align=8))

    def write(self, start: Any, offset: Any, value: Vector) -> None:
        self.builder.store(value.value, self.builder.gep(start, [offset]), align=8)

    def number(self, start: Any, offset: Any) -> Vector:
        return Vector.splat(self.builder, self.builder.load(self.builder.gep(start, [offset])))

    def place(self, index: Index, counter: Any) -> Any:
        """index[counter], by arithmetic if the index is evenly spaced."""
        stride = int(index[1] - index[0]) if len(index) > 1 else 0
        if (np.diff(index) == stride).all():
            offset = self.builder.mul(counter, self.whole(stride))
            return self.builder.add(offset, self.whole(int(index[0])))
        return self.builder.load(self.builder.gep(self.array(index.astype(np.int64)), [counter]))

    @contextmanager
    def loop(self, length: int) -> Iterator[Any]:
        if length == 1:
            yield WHOLE(0)
        else:
            with cgutils.for_range(self.builder, self.whole(length)) as loop:
                yield loop.index

    def _call(self, name: str, operands: list[Vector]) -> Vector:
        if name not in LONG or self.inline_all:
            return FUNCTIONS[name](*operands)
        if (symbol := f"vector_{name}") not in self.module.globals:
            function = ir.Function(self.module, ir.FunctionType(ROW, [ROW] * len(operands)), symbol)
            function.linkage = "internal"
            function.attributes.add("noinline")
            inner = ir.IRBuilder(function.append_basic_block())
            inner.ret(LONG[name](*(Vector(inner, one) for one in function.args)).value)
        call = self.builder.call(self.module.globals[symbol], [one.value for one in operands])
        return Vector(self.builder, call)

    def packed_data(self) -> np.ndarray:
        words, start = list(self.words), len(self.words)
        for word, values in self.arrays.items():
            words[word], start = np.int64(start), start + len(values)
        parts = [np.array([word]) for word in words] + list(self.arrays.values())
        return np.concatenate([np.zeros(0), *(part.view(float) for part in parts)])
