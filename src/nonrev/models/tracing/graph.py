"""A computation on flat arrays, in four kinds of operation."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Index = NDArray[np.int64]

# A Python loop over data would be unrolled, and take LLVM minutes.
_MOST_NODES = 4000
_MOST_ELEMENTS = 2**26
_SMALL = 200

JUMPING = ("sign", "floor", "rint", "less", "less_equal", "equal", "not_equal")


class UntraceableError(TypeError):
    """Says why, in one line."""


@dataclass(eq=False)
class Node:
    """`kind` is "x", "data", "literal", "gather", "scatter", "matvec" or an elementwise function.

    An elementwise function's inputs have its size, or size 1.
    """

    kind: str
    size: int
    inputs: tuple["Node", ...] = ()
    payload: Any = None
    """The values; the index of a gather; that of each input of a scatter; or the matrix.

    A product has True here if it must be rounded, and not fused with the sum that follows it.
    """
    number: int = 0
    """Inputs have lower numbers."""


def _digest(index: Index) -> bytes:
    return hashlib.blake2b(np.asarray(index, np.int64).tobytes(), digest_size=16).digest()


def is_identity(index: Index, size: int) -> bool:
    return len(index) == size and bool((index == np.arange(size)).all())


class Graph:
    def __init__(self, dim: int) -> None:
        self.nodes: list[Node] = []
        self.starts: list[int] = []
        """Every element of every node has an address. These are the nodes' first."""
        self.most_nodes, self._elements = _MOST_NODES, 0
        self._known: dict[Any, Node] = {}
        self.refusal: UntraceableError | None = None
        self.failure: Node | None = None
        """1 where the function that is being traced would raise an error."""
        self.x = self._add(None, "x", dim)

    @property
    def is_small(self) -> bool:
        return len(self.nodes) <= _SMALL

    def _add(
        self, key: Any, kind: str, size: int, inputs: tuple[Node, ...] = (), payload: Any = None
    ) -> Node:
        """A node whose `key` is not None is made once."""
        full_key = kind, size, inputs, key
        if key is None or full_key not in self._known:
            if len(self.nodes) >= self.most_nodes or self._elements + size > _MOST_ELEMENTS:
                raise UntraceableError("it takes too many operations; a loop would be unrolled")
            self.nodes.append(Node(kind, size, inputs, payload, len(self.nodes)))
            self.starts.append(self._elements)
            self._elements += size
            self._known[full_key] = self.nodes[-1]
        return self._known[full_key]

    def data(self, values: Any) -> Node:
        values = np.array(values, float).ravel()
        return self._add(None, "data", len(values), payload=values)

    def literal(self, value: float) -> Node:
        """A number of our own. Unlike the user's, it may be compiled in."""
        return self._add(value, "literal", 1, payload=float(value))

    def apply(self, name: str, *operands: Node | float) -> Node:
        inputs = tuple(one if isinstance(one, Node) else self.literal(one) for one in operands)
        if name == "multiply" and (unit := self._known.get(("literal", 1, (), 1))) in inputs:
            return inputs[inputs[0] is unit]
        return self._add((), name, max(one.size for one in inputs), inputs)

    def copy(self, node: Node, inputs: tuple[Node, ...]) -> Node:
        """A node of another graph, on these inputs."""
        return self._add(None, node.kind, node.size, inputs, node.payload)

    def raises_if(self, condition: Node) -> None:
        self.failure = self.apply("maximum", self.failure, condition) if self.failure else condition

    def settle(self) -> None:
        """Once all is traced, choose between the fast and the faithful way to round.

        A last bit seldom matters. But 3 × 0.1 exceeds 0.3, and 3/10 does not, so whatever leads to
        a comparison is rounded as NumPy rounds it.
        """
        faithful = set(needed_by([node for node in self.nodes if node.kind in JUMPING]))
        for node in self.nodes:
            if node.kind == "quotient":
                top, bottom, reciprocal = node.inputs
                node.kind = "divide" if node in faithful else "multiply"
                node.inputs = top, bottom if node in faithful else reciprocal
            elif node.kind in ("multiply", "square") and node in faithful:
                node.payload = True

    def gather(self, source: Node, index: Index) -> Node:
        """source[index]."""
        if is_identity(index, source.size):
            return source
        if source.kind == "data":
            return self.data(source.payload[index])
        return self._add(_digest(index), "gather", len(index), (source,), index)

    def scatter(self, size: int, parts: list[tuple[Node, Index]]) -> Node:
        """Zeros, to which each part is added at its index. A part of size 1 is broadcast."""
        if len(parts) == 1 and parts[0][0].size == size and is_identity(parts[0][1], size):
            return parts[0][0]
        inputs, indices = tuple(part[0] for part in parts), [part[1] for part in parts]
        return self._add(tuple(map(_digest, indices)), "scatter", size, inputs, indices)

    def matvec(self, matrix: NDArray[Any], vector: Node) -> Node:
        return self._add(None, "matvec", len(matrix), (vector,), np.asarray(matrix, float))


def needed_by(outputs: list[Node]) -> list[Node]:
    """The nodes on which these depend, inputs first."""
    found, pending = set(outputs), list(outputs)
    while pending:
        fresh = set(pending.pop().inputs) - found
        found |= fresh
        pending += fresh
    return sorted(found, key=lambda node: node.number)
