"""Write a graph as one LLVM routine.

Elementwise arrays are never stored: each loop computes those that it needs, one element at a time.
Only scatters, products with a matrix, and what a gather or such a product reads take memory.

A stored node can be read once its loop has ended, so the routine runs in stages. Within a stage,
loops of one length are fused, so a typical likelihood and its gradient are one pass over the data.
A node of size 1 is computed once, at the end of its stage.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonrev.models.linking import (
    ENERGY_ROW,
    ERRORS_ROW,
    FIRST_ERROR_ROW,
    Routine,
    first_scratch_row,
)
from nonrev.models.tracing.elementary import LONG_FUNCTIONS
from nonrev.models.tracing.graph import Graph, Index, Node, needed_by
from nonrev.models.tracing.machine_code import load
from nonrev.models.tracing.vectors import INT64, Vector, constant, where
from nonrev.models.tracing.writer import ZERO, Writer

# These two trade the speed of a large routine for the time that it takes to compile.
_MAX_INLINED_CALLS = 16
_LIGHT_OPTIMISATION_NODES = 1000

_ROWS_PER_BLOCK = 4  # more rows of a matrix share each element read, but need more registers


class _Assignment(NamedTuple):
    """rows[k] = node[k], for each k."""

    rows: Any
    node: Node


class _Accumulation(NamedTuple):
    """rows[places[k]] += node[k], for each k."""

    rows: Any
    node: Node
    places: Index


class Place(NamedTuple):
    """Where some rows begin."""

    argument: str
    """One of the routine's: "memory", "x" or "out"."""
    row: int


def emit(graph: Graph, result: Node, potential: Node | None = None) -> Routine:
    """Compile a routine that writes `result` to its output, and `potential` to the row for U."""
    nodes = needed_by([result] if potential is None else [result, potential])
    writer = _writer_for(nodes, first_scratch_row(graph.x.size))
    emitter = _Emitter(writer, given={graph.x: writer.x}, result=result)
    emitter.compute(nodes)
    emitter.write([_Assignment(rows=writer.out, node=result)])
    if potential is not None:
        writer.write(writer.memory, INT64(ENERGY_ROW), emitter.scalars[potential])
    for node in nodes:
        # An "unless" of a literal is the derivative of another, whose error is counted already.
        if node.kind == "unless" and node.inputs[0].kind != "literal":
            _count_error(writer, emitter.scalars[node.inputs[1]], graph.x.size)
    return _compile(writer, nodes)


def emit_at_places(
    inputs: Mapping[Node, Place], outputs: Sequence[tuple[Node, Place]], first_free_row: int
) -> Routine:
    """Compile a routine that reads some nodes from these places, and writes others to theirs.

    No output may overlap an input. Scratch rows are taken from the memory's `first_free_row` on.
    """
    nodes = needed_by([node for node, _ in outputs], given=inputs)
    writer = _writer_for(nodes, first_free_row)

    def rows_at(place: Place) -> Any:
        return writer.builder.gep(getattr(writer, place.argument), [writer.integer(place.row)])

    emitter = _Emitter(writer, given={node: rows_at(place) for node, place in inputs.items()})
    emitter.compute(nodes)
    emitter.write([_Assignment(rows=rows_at(place), node=node) for node, place in outputs])
    return _compile(writer, nodes)


def _writer_for(nodes: list[Node], first_free_row: int) -> Writer:
    long_calls = sum(node.kind in LONG_FUNCTIONS for node in nodes)
    return Writer(first_free_row, inline_all=long_calls <= _MAX_INLINED_CALLS)


def _compile(writer: Writer, nodes: list[Node]) -> Routine:
    writer.builder.ret_void()
    engine, address = load(str(writer.module), thorough=len(nodes) < _LIGHT_OPTIMISATION_NODES)
    data = writer.pack_data()
    return Routine(
        address=address,
        data=data.ctypes.data,
        scratch_rows=writer.scratch_rows,
        owners=(engine, data),
    )


def _nodes_to_store(nodes: list[Node], given: Collection[Node]) -> set[Node]:
    """Return the nodes that need memory, as they are not written or read one element at a time."""
    to_store = set()
    for node in nodes:
        if node in given:
            continue
        if node.kind in ("scatter", "matvec"):
            to_store.add(node)
        if node.kind in ("gather", "matvec"):
            source = node.inputs[0]
            if source.size > 1 and source not in given:
                to_store.add(source)
    return to_store


def _schedule(nodes: list[Node], to_store: set[Node], given: Collection[Node]) -> list[list[Node]]:
    """Group the nodes into stages, by how many loops in turn must end before each can be read."""
    depths: dict[Node, int] = {}
    stages = defaultdict(list)
    for node in nodes:
        sources = () if node in given else node.inputs
        depth = max((depths[source] for source in sources), default=0)
        if node in to_store:
            depth += 1
        depths[node] = depth
        stages[depth].append(node)
    return [stages[depth] for depth in sorted(stages)]


def _count_error(writer: Writer, failure: Vector, dim: int) -> None:
    """Add to each chain's count of errors, and keep the point of its first, as all routines do."""
    count = writer.read(writer.memory, INT64(ERRORS_ROW))
    is_first = where(count.equals(0), failure, 0) > 0
    writer.write(writer.memory, INT64(ERRORS_ROW), count + failure)
    with writer.loop(dim) as k:
        row = writer.builder.add(k, INT64(FIRST_ERROR_ROW))
        coordinate = where(is_first, writer.read(writer.x, k), writer.read(writer.memory, row))
        writer.write(writer.memory, row, coordinate)


class _Emitter:
    """Writes the loops of one routine, and remembers where each finished node can be read."""

    def __init__(self, writer: Writer, given: dict[Node, Any], result: Node | None = None) -> None:
        """`given` points to the rows of the inputs. A stored `result` goes straight to `out`."""
        self.writer = writer
        self.result = result
        self.stored: dict[Node, Any] = dict(given)
        """A pointer to the rows of each node whose loop has ended."""
        self.scalars: dict[Node, Vector] = {}
        """The value of each node of size 1 whose stage has ended."""

    def compute(self, nodes: list[Node]) -> None:
        """Compute, stage by stage, those of these nodes that are stored or have size 1."""
        given = set(self.stored)
        to_store = _nodes_to_store(nodes, given)
        for stage in _schedule(nodes, to_store, given):
            self._store([node for node in stage if node in to_store])
            self._compute_scalars(stage)

    def write(self, assignments: list[_Assignment]) -> None:
        """Write each node to its rows, unless it was stored there."""
        by_length = defaultdict(list)
        for assignment in assignments:
            if self.stored.get(assignment.node) is not assignment.rows:
                by_length[assignment.node.size].append(assignment)
        for length, of_one_length in by_length.items():
            self._write_assignments(length, of_one_length)

    def _store(self, nodes: list[Node]) -> None:
        """Compute the stored nodes of one stage, with fused loops."""
        pointers = {}
        assignments_by_length = defaultdict(list)
        accumulations_by_length = defaultdict(list)
        for node in nodes:
            if node.kind == "matvec":
                pointers[node] = self._write_matvec(node)
                continue
            rows = self._allocate(node)
            pointers[node] = rows
            if node.kind == "scatter":
                self.writer.clear(rows, node.size)
                for source, places in zip(node.inputs, node.indices, strict=True):
                    accumulation = _Accumulation(rows=rows, node=source, places=places)
                    accumulations_by_length[len(places)].append(accumulation)
            else:
                assignments_by_length[node.size].append(_Assignment(rows=rows, node=node))

        for length, assignments in assignments_by_length.items():
            self._write_assignments(length, assignments)
        for length, accumulations in accumulations_by_length.items():
            self._write_accumulations(length, accumulations)
        self.stored.update(pointers)

    def _compute_scalars(self, nodes: list[Node]) -> None:
        for node in nodes:
            if node.size == 1:
                self.scalars[node] = self._element(node, ZERO, {})

    def _allocate(self, node: Node) -> Any:
        if node.size == 1:
            return self.writer.allocate_local()
        if node is self.result:
            return self.writer.out
        return self.writer.allocate_scratch(node.size)

    def _write_assignments(self, length: int, assignments: list[_Assignment]) -> None:
        """Write one loop that makes all these assignments."""
        computed: dict[Node, Vector] = {}
        with self.writer.loop(length) as counter:
            for assignment in assignments:
                value = self._element(assignment.node, counter, computed)
                self.writer.write(assignment.rows, counter, value)

    def _write_accumulations(self, length: int, accumulations: list[_Accumulation]) -> None:
        """Write one loop that makes all these accumulations.

        One that adds all its elements into a single place is summed locally, and added at the end.
        """
        writer = self.writer
        local_sums = {}
        for k, accumulation in enumerate(accumulations):
            if length > 1 and accumulation.places.min() == accumulation.places.max():
                local_sums[k] = writer.allocate_local()
        for local_sum in local_sums.values():
            writer.clear(local_sum)

        computed: dict[Node, Vector] = {}
        with writer.loop(length) as counter:
            for k, accumulation in enumerate(accumulations):
                value = self._element(accumulation.node, counter, computed)
                if k in local_sums:
                    writer.add_to(local_sums[k], ZERO, value)
                else:
                    place = writer.look_up(accumulation.places, counter)
                    writer.add_to(accumulation.rows, place, value)

        for k, local_sum in local_sums.items():
            rows = accumulations[k].rows
            place = writer.integer(int(accumulations[k].places[0]))
            writer.write(rows, place, writer.read(rows, place) + writer.read(local_sum))

    def _write_matvec(self, node: Node) -> Any:
        """Write the loops of a product with a matrix, and return a pointer to the result.

        They take a block of rows at a time, so that each element read is used for all of them.
        """
        writer = self.writer
        builder = writer.builder
        blocks = _in_blocks(node.values)
        block_count, width, _ = blocks.shape
        matrix = writer.data_array(blocks.ravel())
        result = writer.allocate_scratch(block_count * _ROWS_PER_BLOCK)
        columns_per_block = writer.integer(width)
        sums = [writer.allocate_local() for _ in range(_ROWS_PER_BLOCK)]

        with writer.loop(block_count) as block:
            for row_sum in sums:
                writer.clear(row_sum)
            with writer.loop(width) as column:
                element = self._element(node.inputs[0], column, {})
                columns_before = builder.add(builder.mul(block, columns_per_block), column)
                first_entry = builder.mul(columns_before, INT64(_ROWS_PER_BLOCK))
                for k, row_sum in enumerate(sums):
                    entry = writer.read_data(matrix, builder.add(first_entry, INT64(k)))
                    writer.add_to(row_sum, ZERO, element * entry)
            for k, row_sum in enumerate(sums):
                row = builder.add(builder.mul(block, INT64(_ROWS_PER_BLOCK)), INT64(k))
                writer.write(result, row, writer.read(row_sum))
        return result

    def _element(self, wanted: Node, counter: Any, computed: dict[Node, Vector]) -> Vector:
        """Return wanted[counter], after writing the instructions that it still needs.

        `computed` holds the elements that the body of this loop has so far, and is added to. The
        search keeps its own stack, as a graph can be deeper than Python's limit on recursion.
        """
        pending = [wanted]
        while pending:
            node = pending.pop()
            if node in computed:
                continue
            value = self._load(node, counter, computed)
            if value is not None:
                computed[node] = value
                continue
            missing = [source for source in node.inputs if source not in computed]
            if missing:
                pending += [node, *missing]
            else:
                computed[node] = self._apply(node, [computed[source] for source in node.inputs])
        return computed[wanted]

    def _load(self, node: Node, counter: Any, computed: dict[Node, Vector]) -> Vector | None:
        """Return node[counter] if it can be read, or None if it must be computed from inputs."""
        writer = self.writer
        if node in self.scalars:
            return self.scalars[node]
        if node in self.stored:
            return writer.read(self.stored[node], counter if node.size > 1 else ZERO)
        if node.kind == "literal":
            return constant(writer.builder, node.values)
        if node.kind == "data":
            if node.size == 1:
                return writer.data_scalar(node.values[0])
            return writer.read_data(writer.data_array(node.values), counter)
        if node.kind == "gather":
            source = node.inputs[0]
            if source.size == 1:
                return self._element(source, counter, computed)
            return writer.read(self.stored[source], writer.look_up(node.index, counter))
        return None

    def _apply(self, node: Node, operands: list[Vector]) -> Vector:
        if node.is_rounded:
            # A square has one operand, and a product two.
            return operands[0].rounded_product(operands[-1])
        return self.writer.apply(node.kind, operands)


def _in_blocks(matrix: np.ndarray) -> np.ndarray:
    """Return a matrix, padded with rows of zeros, as [block of rows, column, row in the block]."""
    height, width = matrix.shape
    block_count = math.ceil(height / _ROWS_PER_BLOCK)
    padded = np.pad(matrix, [(0, block_count * _ROWS_PER_BLOCK - height), (0, 0)])
    return padded.reshape(block_count, _ROWS_PER_BLOCK, width).swapaxes(1, 2)
