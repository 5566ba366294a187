"""Reverse-mode differentiation of a graph, into the same graph."""

from collections import defaultdict
from functools import partial, reduce
from typing import Any

import numpy as np

from nonrev.models.tracing.derivative_rules import PARTIALS
from nonrev.models.tracing.graph import JUMPING, Graph, Index, Node, UntraceableError, needed_by

_FLAT = (*JUMPING, "constant", "raises")
# From finite numbers, these can make an infinity or a NaN.
_UNBOUNDED = (
    *("divide", "sqrt", "power", "exp", "expm1", "log", "log1p", "sinh", "cosh"),
    *("gammaln", "psi", "log_ndtr", "unless"),
)


def total(graph: Graph, size: int, parts: list[tuple[Node, Index | None]]) -> Node:
    """The sum of what a node's users hand back. A part without an index covers the whole node."""
    whole = [node for node, index in parts if index is None]
    if placed := [(node, index) for node, index in parts if index is not None]:
        whole.append(graph.scatter(size, placed))
    return reduce(partial(graph.apply, "add"), whole)


def _in_full(graph: Graph, node: Node, size: int) -> Node:
    return node if node.size == size else graph.gather(node, np.zeros(size, np.int64))


class _Products:
    """Multiplies an adjoint by a partial derivative, so that zero times anything is zero.

    The other factor may be infinite or NaN for an element that has no effect on the result: in a
    branch that is not taken, a masked datum, or the diagonal of a matrix of distances.
    """

    def __init__(self, graph: Graph, guards: bool) -> None:
        self.graph, self.guards, self._unbounded = graph, guards, list[bool]()

    def _may_be_infinite(self, wanted: Node) -> bool:
        for node in self.graph.nodes[len(self._unbounded) : wanted.number + 1]:
            holds_one = (
                node.kind in ("data", "literal", "matvec") and not np.isfinite(node.payload).all()
            )
            inherits = any(self._unbounded[one.number] for one in node.inputs)
            is_truth = node.kind in ("less", "less_equal", "equal", "not_equal")
            self._unbounded.append(
                node.kind in _UNBOUNDED or holds_one or (inherits and not is_truth)
            )
        return self._unbounded[wanted.number]

    def __call__(self, adjoint: Node, slope: Node | float) -> Node:
        f = self.graph.apply
        product = f("multiply", adjoint, slope)
        if self.guards and isinstance(slope, Node):
            for one, other in ((adjoint, slope), (slope, adjoint)):
                is_never_zero = one.kind in ("data", "literal") and np.all(one.payload)
                if not is_never_zero and self._may_be_infinite(other):
                    product = f("where", one, product, 0)
        return product

    def without_cancelling(self, difference: Node, adjoint: Node) -> Node:
        """An element less itself is constant. An infinite adjoint there would leave ∞ − ∞."""
        (left, first), (right, second) = (
            (one.inputs[0], one.payload) if one.kind == "gather" else (one, np.arange(one.size))
            for one in difference.inputs
        )
        if left is right and not (differs := first != second).all():
            return self.graph.apply("where", self.graph.data(differs), adjoint, 0)
        return adjoint

    def transposed(self, matrix: Any, adjoint: Node) -> Node:
        """matrixᵀ adjoint, without the rows that are all zero, and the entries that are missing."""
        if not (rows := matrix.any(axis=1)).all():
            adjoint = self(adjoint, self.graph.data(rows))
        return self.graph.matvec(np.where(np.isfinite(matrix), matrix, 0).T, adjoint)


def has_idle_elements(result: Node) -> bool:
    """Whether something that has no effect on it could be infinite, at more than single points."""
    return any(
        node.kind in (*JUMPING, "where", "maximum", "minimum", "unless")
        or (node.kind in _UNBOUNDED and node.size > 1)
        or (node.kind in ("data", "matvec") and not np.isfinite(node.payload).all())
        for node in needed_by([result])
    )


def gradient_of(graph: Graph, energy: Node, guards: bool = True) -> Node:
    """An adjoint of size 1 stands for that number in every element.

    Without `guards` it is faster, but zero times infinity is NaN.
    """
    nodes, varying, f = needed_by([energy]), {graph.x}, graph.apply
    graph.most_nodes *= 6
    for node in nodes:
        if node.kind not in _FLAT and not varying.isdisjoint(node.inputs):
            varying.add(node)
    times = _Products(graph, guards)
    handed: dict[Node, list[tuple[Node, Index | None]]] = defaultdict(list)
    handed[energy].append((graph.literal(1), None))
    for node in reversed(nodes):
        if node not in varying or node is graph.x or not handed[node]:
            continue
        adjoint = total(graph, node.size, handed[node])
        if node.kind == "subtract":
            adjoint = times.without_cancelling(node, adjoint)
        if node.kind == "gather":
            handed[node.inputs[0]].append((adjoint, node.payload))
        elif node.kind == "matvec":
            back = times.transposed(node.payload, _in_full(graph, adjoint, node.size))
            handed[node.inputs[0]].append((back, None))
        else:
            if node.kind == "scatter":
                count = [len(index) for index in node.payload]
                shares = [
                    graph.gather(adjoint, i) if adjoint.size > 1 else adjoint for i in node.payload
                ]
            elif node.kind in PARTIALS:
                count = [node.size] * len(node.inputs)
                shares = [
                    graph.literal(0) if slope is None else times(adjoint, slope)
                    for slope in PARTIALS[node.kind](f, node, *node.inputs)
                ]
            else:
                raise UntraceableError(f"{node.kind} has no derivative here")
            for source, share, length in zip(node.inputs, shares, count, strict=True):
                broadcast = source.size < length
                handed[source].append((share, np.zeros(length, np.int64) if broadcast else None))
    parts = handed[graph.x] or [(graph.literal(0), None)]
    return _in_full(graph, total(graph, graph.x.size, parts), graph.x.size)
