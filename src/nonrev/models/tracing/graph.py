"""The graph: a computation on flat arrays of doubles, as a list of nodes with inputs first."""

import hashlib
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Index = NDArray[np.int64]

_MAX_NODES = 4000  # a Python loop over data would be unrolled, and take LLVM minutes
_MAX_ELEMENTS = 2**26  # bounds the memory of tracing, where each element has an address
_MAX_NODES_OF_SMALL_GRAPH = 200  # up to this size, compiling a second routine is cheap

COMPARISONS = ("less", "less_equal", "equal", "not_equal")
PIECEWISE_CONSTANT = ("sign", "floor", "rint", *COMPARISONS)


class UntraceableError(TypeError):
    """A function cannot be traced. The message says why, in one line."""


@dataclass(eq=False, slots=True)
class Node:
    """A flat array y of `size` doubles, and the operation that computes it.

        kind       y
        "x"        an argument of the traced function
        "data"     `values`, which are the user's, and are read at run time
        "literal"  `values`, one number of the tracer's own, which is compiled in
        "gather"   inputs[0][index]
        "scatter"  zeros, and then y[indices[k]] += inputs[k] for each k; repeated places add up
        "matvec"   values @ inputs[0]

    Any other kind is an elementwise function from `elementary.FUNCTIONS`, whose inputs have its
    size, or size 1. Until `Graph.choose_rounding` there is also "quotient", of a, b and 1/b.
    """

    kind: str
    size: int
    inputs: tuple["Node", ...] = ()
    values: Any = None
    index: Any = None
    indices: Sequence[Any] = ()
    is_rounded: bool = False
    """Whether this product must be rounded, and not fused with the sum that follows it."""
    number: int = 0
    """Its position in the graph. Inputs have lower numbers."""


class Summand(NamedTuple):
    """A node that is added into an array. One of size 1 is broadcast."""

    node: Node
    places: Any = None
    """The index in that array of each of its elements. None if it covers the whole array."""


class Graph:
    """The nodes of a computation. An operation that is asked for twice is recorded once.

    Every element of every node has an address: the nodes lie end to end, and their elements are
    counted from 0. A `Traced` array holds such addresses.
    """

    def __init__(self, dim: int) -> None:
        self.nodes: list[Node] = []
        self.first_addresses: list[int] = []
        """The address of the first element of each node."""
        self.max_nodes = _MAX_NODES
        self.refusal: UntraceableError | None = None
        """An error of the tracer's that the traced code may have caught, but that still holds."""
        self.failure: Node | None = None
        """1 where the function that is being traced would raise an error, and 0 elsewhere."""
        self.choose_branch: Callable[[Node], bool] | None = None
        """Says which way to go at a condition that depends on x. Without it, none can be traced."""
        self._element_count = 0
        self._subexpressions: dict[Hashable, Node] = {}
        self._one: Node | None = None
        self.x = self._append(Node("x", dim))

    @property
    def is_small(self) -> bool:
        return len(self.nodes) <= _MAX_NODES_OF_SMALL_GRAPH

    def _append(self, node: Node) -> Node:
        if len(self.nodes) >= self.max_nodes or self._element_count + node.size > _MAX_ELEMENTS:
            raise UntraceableError("it takes too many operations; a loop would be unrolled")
        node.number = len(self.nodes)
        self.nodes.append(node)
        self.first_addresses.append(self._element_count)
        self._element_count += node.size
        return node

    def _append_once(self, node: Node, detail: Hashable = None) -> Node:
        """Append a node, or return an earlier one of the same operation, inputs and `detail`."""
        key = (node.kind, node.size, node.inputs, detail)
        if key not in self._subexpressions:
            self._subexpressions[key] = self._append(node)
        return self._subexpressions[key]

    def argument(self, size: int) -> Node:
        """Return the node for a further argument, besides x."""
        return self._append(Node("x", size))

    def data(self, values: Any) -> Node:
        """Return a node for a copy of the user's numbers.

        Equal data get separate nodes, so that the code does not depend on their values.
        """
        values = np.array(values, float).ravel()
        return self._append(Node("data", len(values), values=values))

    def literal(self, value: float) -> Node:
        """Return the node for a number of our own. Unlike the user's, it may be compiled in."""
        node = self._append_once(Node("literal", 1, values=float(value)), detail=value)
        if value == 1:
            self._one = node
        return node

    def apply(self, name: str, *operands: Node | float) -> Node:
        """Return the node for an elementwise function. A product with the literal 1 is skipped."""
        inputs = tuple([self._as_node(operand) for operand in operands])
        if name == "multiply":
            left, right = inputs
            if left is self._one:
                return right
            if right is self._one:
                return left
        size = max([node.size for node in inputs])
        return self._append_once(Node(name, size, inputs))

    def _as_node(self, operand: Node | float) -> Node:
        return operand if isinstance(operand, Node) else self.literal(operand)

    def gather(self, source: Node, index: Index) -> Node:
        """Return the node for source[index]."""
        if _is_identity(index, source.size):
            return source
        if source.kind == "data":
            return self.data(source.values[index])
        node = Node("gather", len(index), (source,), index=index)
        return self._append_once(node, detail=_digest(index))

    def scatter(self, size: int, summands: list[Summand]) -> Node:
        """Return the node for `size` zeros, to which each summand is added at its places."""
        first = summands[0]
        if len(summands) == 1 and first.node.size == size and _is_identity(first.places, size):
            return first.node
        inputs = tuple(summand.node for summand in summands)
        indices = [summand.places for summand in summands]
        node = Node("scatter", size, inputs, indices=indices)
        return self._append_once(node, detail=tuple(map(_digest, indices)))

    def add_up(self, size: int, summands: list[Summand]) -> Node:
        """Return the node for a sum, in which only the summands with places need a scatter."""
        terms = [summand.node for summand in summands if summand.places is None]
        scattered = [summand for summand in summands if summand.places is not None]
        if scattered:
            terms.append(self.scatter(size, scattered))
        total = terms[0]
        for term in terms[1:]:
            total = self.apply("add", total, term)
        return total

    def matvec(self, matrix: NDArray[Any], vector: Node) -> Node:
        """Return the node for matrix @ vector, with a constant matrix."""
        values = np.asarray(matrix, float)
        return self._append(Node("matvec", len(matrix), (vector,), values=values))

    def copy(self, node: Node, inputs: tuple[Node, ...]) -> Node:
        """Return a copy of another graph's node, on these inputs."""
        return self._append(replace(node, inputs=inputs))

    def raises_if(self, condition: Node) -> None:
        """Record that Python would raise an error wherever this scalar is 1."""
        if self.failure is None:
            self.failure = condition
        else:
            self.failure = self.apply("maximum", self.failure, condition)

    def choose_rounding(self) -> None:
        """Choose, once all is traced, between the fast and the faithful way to round each node.

        The fast way multiplies by a reciprocal, and fuses a product with a sum. The last bit that
        this changes seldom matters. But 3 × 0.1 exceeds 0.3, and 3/10 does not, so whatever leads
        to a comparison or another jump is rounded as NumPy rounds it.
        """
        jumps = [node for node in self.nodes if node.kind in PIECEWISE_CONSTANT]
        faithful = set(needed_by(jumps))
        for node in self.nodes:
            if node.kind == "quotient":
                numerator, denominator, reciprocal = node.inputs
                if node in faithful:
                    node.kind = "divide"
                    node.inputs = (numerator, denominator)
                else:
                    node.kind = "multiply"
                    node.inputs = (numerator, reciprocal)
            elif node.kind in ("multiply", "square") and node in faithful:
                node.is_rounded = True


def needed_by(outputs: list[Node], given: Collection[Node] = ()) -> list[Node]:
    """Return these nodes and all on which they depend, inputs first. A `given` one needs none."""
    needed = set(outputs)
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if node in given:
            continue
        for source in node.inputs:
            if source not in needed:
                needed.add(source)
                pending.append(source)
    return sorted(needed, key=lambda node: node.number)


def _digest(index: Index) -> bytes:
    """Return a short key for an index, which may be as long as the data."""
    return hashlib.blake2b(np.asarray(index, np.int64).tobytes(), digest_size=16).digest()


def _is_identity(index: Index, size: int) -> bool:
    return len(index) == size and bool((index == np.arange(size)).all())
