"""Reverse-mode differentiation of a graph, into the same graph.

The adjoint of a node y is ȳ = ∂output/∂y. The output has the adjoint 1, and the adjoint of x is the
gradient. The nodes are visited from last to first, and each adds to the adjoints of its inputs:

    y = f(a, b), elementwise      ā += ȳ · ∂f/∂a, summed if a was broadcast; likewise for b
    y = a[index], a gather        ā[index] += ȳ
    y[index] += a, a scatter      ā += ȳ[index]
    y = Ma                        ā += Mᵀȳ

An adjoint of size 1 stands for that number in every element.

An element that has no effect on the output may be infinite or NaN: in a branch that is not taken,
a masked datum, or the diagonal of a matrix of distances. Its adjoint is zero, and it must add zero.
So a product in these rules is *guarded*, which makes zero times anything zero.
"""

from collections import defaultdict

import numpy as np

from nonrev.models.tracing.derivative_rules import partial_derivatives
from nonrev.models.tracing.graph import (
    COMPARISONS,
    PIECEWISE_CONSTANT,
    Graph,
    Index,
    Node,
    Summand,
    needed_by,
)

_NODE_LIMIT_FACTOR = 6  # the gradient adds several nodes for each that was traced

ZERO_DERIVATIVE = (*PIECEWISE_CONSTANT, "constant", "raises")
_SELECTING = (*PIECEWISE_CONSTANT, "where", "maximum", "minimum", "unless")
# From finite numbers, these can make an infinity or a NaN.
_UNBOUNDED = (
    "divide",
    "sqrt",
    "power",
    "exp",
    "expm1",
    "log",
    "log1p",
    "sinh",
    "cosh",
    "gammaln",
    "psi",
    "log_ndtr",
    "unless",
)


def differentiate(graph: Graph, output: Node, guarded: bool = True) -> Node:
    """Append the gradient of a scalar with respect to x to the graph, and return its node.

    Unless it is `guarded`, the code is faster, but zero times infinity is NaN.
    """
    graph.max_nodes *= _NODE_LIMIT_FACTOR
    backward = _BackwardPass(graph, guarded)
    backward.contributions[output].append(Summand(graph.literal(1)))
    for node in reversed(_active_nodes(graph, output)):
        if backward.contributions[node]:
            backward.propagate(node)

    dim = graph.x.size
    if backward.contributions[graph.x]:
        gradient = graph.add_up(dim, backward.contributions[graph.x])
    else:
        gradient = graph.literal(0)
    return _broadcast(graph, gradient, dim)


def needs_guards(output: Node) -> bool:
    """Return whether an element without effect could be infinite, at more than single points."""
    for node in needed_by([output]):
        if node.kind in _SELECTING:
            return True
        if node.kind in _UNBOUNDED and node.size > 1:
            return True
        if node.kind in ("data", "matvec") and not np.isfinite(node.values).all():
            return True
    return False


def _active_nodes(graph: Graph, output: Node) -> list[Node]:
    """Return the nodes after x through which a derivative can reach the output, inputs first."""
    varying = {graph.x}
    active = []
    for node in needed_by([output]):
        if node.kind not in ZERO_DERIVATIVE and not varying.isdisjoint(node.inputs):
            varying.add(node)
            active.append(node)
    return active


def _broadcast(graph: Graph, node: Node, size: int) -> Node:
    """Return a node of this size. One of size 1 is repeated."""
    if node.size == size:
        return node
    return graph.gather(node, np.zeros(size, np.int64))


def _as_gather(node: Node) -> tuple[Node, Index]:
    """Return a source and an index such that node = source[index]."""
    if node.kind == "gather":
        return node.inputs[0], node.index
    return node, np.arange(node.size)


def _is_never_zero(node: Node) -> bool:
    return node.kind in ("data", "literal") and bool(np.all(node.values))


class _BackwardPass:
    """The adjoints of one output, while they are being accumulated."""

    def __init__(self, graph: Graph, guarded: bool) -> None:
        self.graph = graph
        self.guarded = guarded
        self.contributions: dict[Node, list[Summand]] = defaultdict(list)
        """The terms of each node's adjoint, from those of its users that have been visited."""
        self._is_unbounded: list[bool] = []
        """What `_may_be_infinite` has found so far, by the node's number."""

    def propagate(self, node: Node) -> None:
        """Sum a node's adjoint, and add its contribution to the adjoint of each input."""
        adjoint = self.graph.add_up(node.size, self.contributions[node])
        if node.kind == "gather":
            self.contributions[node.inputs[0]].append(Summand(adjoint, places=node.index))
        elif node.kind == "scatter":
            self._propagate_scatter(node, adjoint)
        elif node.kind == "matvec":
            self._propagate_matvec(node, adjoint)
        else:
            self._propagate_elementwise(node, adjoint)

    def _propagate_scatter(self, node: Node, adjoint: Node) -> None:
        """Add ȳ[index] to the adjoint of each input."""
        for source, index in zip(node.inputs, node.indices, strict=True):
            term = self.graph.gather(adjoint, index) if adjoint.size > 1 else adjoint
            self._contribute(source, term, len(index))

    def _propagate_matvec(self, node: Node, adjoint: Node) -> None:
        """Add Mᵀȳ, without the rows of M that are all zero, and the entries that are missing."""
        matrix = node.values
        adjoint = _broadcast(self.graph, adjoint, node.size)
        is_nonzero_row = matrix.any(axis=1)
        if not is_nonzero_row.all():
            adjoint = self._multiply(adjoint, self.graph.data(is_nonzero_row))
        finite_matrix = np.where(np.isfinite(matrix), matrix, 0)
        term = self.graph.matvec(finite_matrix.T, adjoint)
        self.contributions[node.inputs[0]].append(Summand(term))

    def _propagate_elementwise(self, node: Node, adjoint: Node) -> None:
        """Add ȳ · ∂y/∂a to the adjoint of each input a."""
        if node.kind == "subtract":
            adjoint = self._mask_self_differences(node, adjoint)
        partials = partial_derivatives(self.graph, node)
        for source, partial in zip(node.inputs, partials, strict=True):
            term = self.graph.literal(0) if partial is None else self._multiply(adjoint, partial)
            self._contribute(source, term, node.size)

    def _contribute(self, source: Node, term: Node, length: int) -> None:
        """Add a term of `length` elements to an adjoint. They are summed if `source` is shorter."""
        was_broadcast = source.size < length
        places = np.zeros(length, np.int64) if was_broadcast else None
        self.contributions[source].append(Summand(term, places=places))

    def _mask_self_differences(self, difference: Node, adjoint: Node) -> Node:
        """Return the adjoint, with zeros wherever an element is subtracted from itself.

        Such a difference is constant, but an infinite adjoint there would leave ∞ − ∞.
        """
        left_source, left_index = _as_gather(difference.inputs[0])
        right_source, right_index = _as_gather(difference.inputs[1])
        if left_source is not right_source:
            return adjoint
        are_distinct = left_index != right_index
        if are_distinct.all():
            return adjoint
        return self.graph.apply("where", self.graph.data(are_distinct), adjoint, 0)

    def _multiply(self, adjoint: Node, partial: Node | float) -> Node:
        """Return their product, with a guard for each factor that may be zero beside infinity."""
        product = self.graph.apply("multiply", adjoint, partial)
        if not self.guarded or not isinstance(partial, Node):
            return product
        for factor, other in ((adjoint, partial), (partial, adjoint)):
            if not _is_never_zero(factor) and self._may_be_infinite(other):
                product = self.graph.apply("where", factor, product, 0)
        return product

    def _may_be_infinite(self, wanted: Node) -> bool:
        """Return whether a node may hold an infinity or a NaN. Each node is examined once."""
        for node in self.graph.nodes[len(self._is_unbounded) : wanted.number + 1]:
            self._is_unbounded.append(self._examine(node))
        return self._is_unbounded[wanted.number]

    def _examine(self, node: Node) -> bool:
        """Return whether a node may be infinite or NaN, given the answers for its inputs."""
        if node.kind in _UNBOUNDED:
            return True
        if node.kind in COMPARISONS:
            return False
        if node.kind in ("data", "literal", "matvec") and not np.isfinite(node.values).all():
            return True
        return any(self._is_unbounded[source.number] for source in node.inputs)
