"""Write a graph as one LLVM routine.

Elementwise arrays are never stored: each loop computes those that it needs, one element at a time.
Only scatters, products with a matrix, and what a gather reads take memory. Loops of one length
that are ready at the same time are merged, so a typical likelihood and its gradient are one pass.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from numba.core import cgutils

from nonrev.models.linking import (
    ENERGY_ROW,
    ERRORS_ROW,
    FIRST_ERROR_ROW,
    Routine,
)
from nonrev.models.tracing.elementary import LONG
from nonrev.models.tracing.graph import Graph, Index, Node, needed_by
from nonrev.models.tracing.machine_code import load
from nonrev.models.tracing.vectors import DOUBLE, ROW, WHOLE, Vector, constant, where
from nonrev.models.tracing.writer import Writer

_MATRIX_BLOCK = 4


class _Writer(Writer):
    def element(self, wanted: Node, counter: Any, known: dict[Node, Vector]) -> Vector:
        """`wanted[counter]`. `known` holds what this pass of the loop has computed."""
        pending = [wanted]
        while pending:
            node = pending[-1]
            if node in known:
                pass
            elif node in self.scalars:
                known[node] = self.scalars[node]
            elif node in self.stored:
                known[node] = self.read(self.stored[node], counter if node.size > 1 else WHOLE(0))
            elif node.kind == "literal":
                known[node] = constant(self.builder, node.payload)
            elif node.kind == "data" and node.size == 1:
                known[node] = Vector.splat(self.builder, self._word(node.payload[0], DOUBLE))
            elif node.kind == "data":
                known[node] = self.number(self.array(node.payload), counter)
            elif node.kind == "gather" and node.inputs[0].size == 1:
                known[node] = self.element(node.inputs[0], counter, known)
            elif node.kind == "gather":
                known[node] = self.read(
                    self.stored[node.inputs[0]], self.place(node.payload, counter)
                )
            elif missing := [one for one in node.inputs if one not in known]:
                pending += missing
                continue
            elif node.payload is True:
                known[node] = known[node.inputs[0]].rounded_product(known[node.inputs[-1]])
            else:
                known[node] = self._call(node.kind, [known[one] for one in node.inputs])
            pending.pop()
        return known[wanted]

    def accumulate(self, length: int, parts: list[tuple[Any, Node, Index]]) -> None:
        """One loop that adds each part's elements to its rows, at its index."""
        known: dict[Node, Vector] = {}
        sums = {
            k: cgutils.alloca_once(self.builder, ROW)
            for k, (_, _, index) in enumerate(parts)
            if length > 1 and index.min() == index.max()
        }
        for total in sums.values():
            self.write(total, WHOLE(0), constant(self.builder, -0.0))
        with self.loop(length) as counter:
            for k, (rows, node, index) in enumerate(parts):
                value = self.element(node, counter, known)
                at = (sums[k], WHOLE(0)) if k in sums else (rows, self.place(index, counter))
                self.write(*at, self.read(*at) + value)
        for k, total in sums.items():
            at = parts[k][0], self.whole(int(parts[k][2][0]))
            self.write(*at, self.read(*at) + self.read(total, WHOLE(0)))

    def copy(self, length: int, parts: list[tuple[Any, Node]]) -> None:
        known: dict[Node, Vector] = {}
        with self.loop(length) as counter:
            for rows, node in parts:
                self.write(rows, counter, self.element(node, counter, known))

    def clear(self, rows: Any, size: int) -> None:
        # Adding to −0 is free, as LLVM knows that it changes nothing.
        with self.loop(size) as counter:
            self.write(rows, counter, constant(self.builder, -0.0))

    def matvec(self, node: Node) -> Any:
        """Several rows of the matrix at a time, so that each element read is used for them all."""
        (height, width), builder = node.payload.shape, self.builder
        blocks = -(-height // _MATRIX_BLOCK)
        padded = np.pad(node.payload, [(0, blocks * _MATRIX_BLOCK - height), (0, 0)])
        matrix = self.array(padded.reshape(blocks, _MATRIX_BLOCK, width).swapaxes(1, 2).ravel())
        result, length = self.buffer(len(padded)), self.whole(width)
        sums = [cgutils.alloca_once(builder, ROW) for _ in range(_MATRIX_BLOCK)]
        with self.loop(blocks) as block:
            for total in sums:
                self.write(total, WHOLE(0), constant(builder, -0.0))
            with self.loop(width) as column:
                value = self.element(node.inputs[0], column, {})
                first = builder.mul(
                    builder.add(builder.mul(block, length), column), WHOLE(len(sums))
                )
                for k, total in enumerate(sums):
                    term = value * self.number(matrix, builder.add(first, WHOLE(k)))
                    self.write(total, WHOLE(0), self.read(total, WHOLE(0)) + term)
            for k, total in enumerate(sums):
                row = builder.add(builder.mul(block, WHOLE(len(sums))), WHOLE(k))
                self.write(result, row, self.read(total, WHOLE(0)))
        return result

    def count_error(self, failure: Vector, x: Node) -> None:
        """As the other ways do: add to the count, and keep the point of the first."""
        count = self.read(self.memory, WHOLE(ERRORS_ROW))
        is_first = where(count.equals(0), failure, 0) > 0
        self.write(self.memory, WHOLE(ERRORS_ROW), count + failure)
        with self.loop(x.size) as k:
            row = self.builder.add(k, WHOLE(FIRST_ERROR_ROW))
            kept = where(is_first, self.read(self.stored[x], k), self.read(self.memory, row))
            self.write(self.memory, row, kept)


def _stages(nodes: list[Node], kept: set[Node]) -> dict[int, list[Node]]:
    """The nodes by how many loops, one after another, must have ended before each can be read."""
    level: dict[Node, int] = {}
    stages = defaultdict(list)
    for node in nodes:
        level[node] = max((level[one] for one in node.inputs), default=0) + (node in kept)
        stages[level[node]].append(node)
    return stages


def _write_stage(writer: _Writer, nodes: list[Node], kept: set[Node], result: Node) -> None:
    copies, sums, filled = defaultdict(list), defaultdict(list), {}
    for node in (node for node in nodes if node in kept):
        if node.kind == "matvec":
            filled[node] = writer.matvec(node)
            continue
        if node.size == 1:
            rows = cgutils.alloca_once(writer.builder, ROW)
        else:
            rows = writer.out if node is result else writer.buffer(node.size)
        filled[node] = rows
        if node.kind == "scatter":
            writer.clear(rows, node.size)
            for part, index in zip(node.inputs, node.payload, strict=True):
                sums[len(index)].append((rows, part, index))
        else:
            copies[node.size].append((rows, node))
    for length, parts in copies.items():
        writer.copy(length, parts)
    for length, terms in sums.items():
        writer.accumulate(length, terms)
    writer.stored |= filled
    for node in nodes:
        if node.size == 1:
            writer.scalars[node] = writer.element(node, WHOLE(0), {})


def emit(graph: Graph, result: Node, energy: Node | None = None) -> Routine:
    """A routine that writes `result` to its output, and `energy` to the memory's row for U."""
    nodes = needed_by([result, energy] if energy else [result])
    read_at_will = {node.inputs[0] for node in nodes if node.kind in ("gather", "matvec")}
    kept = {node for node in read_at_will if node.size > 1 and node is not graph.x}
    kept |= {node for node in nodes if node.kind in ("scatter", "matvec")}
    writer = _Writer(graph, inline_all=sum(node.kind in LONG for node in nodes) <= 16)
    stages = _stages(nodes, kept)
    for level in sorted(stages):
        _write_stage(writer, stages[level], kept, result)
    if writer.stored.get(result) is not writer.out:
        writer.copy(result.size, [(writer.out, result)])
    if energy:
        writer.write(writer.memory, WHOLE(ENERGY_ROW), writer.scalars[energy])
    for node in (
        node for node in nodes if node.kind == "unless" and node.inputs[0].kind != "literal"
    ):
        writer.count_error(writer.scalars[node.inputs[1]], graph.x)
    writer.builder.ret_void()
    engine, address = load(str(writer.module), thorough=len(nodes) < 1000)
    data = writer.packed_data()
    return Routine(address, data.ctypes.data, writer.rows - writer.first_row, (engine, data))
