"""The field J∇U − ∇·J of a traced J(x), at a cost that follows J's rank and not its size.

J is taken apart as Σ s(x)·C, with scalar functions s and constant matrices C. The field is then
Σ C(s∇U − ∇s), which needs one gradient for each s, and two dot products if C turns one plane.
"""

from collections import defaultdict
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import sparse

from nonrev.checks import Array
from nonrev.models.linking import Routine
from nonrev.models.tracing.derivatives import gradient_of, has_idle_elements, total
from nonrev.models.tracing.emission import emit
from nonrev.models.tracing.graph import Graph, Node, UntraceableError, needed_by

_MOST_VISITS, _MOST_RANK, _FEW = 2000, 128, 4


def _picking(index: Any, size: int) -> Any:
    """The matrix that gathers these elements. From one element it broadcasts."""
    columns = index if size > 1 else np.zeros_like(index)
    return sparse.csr_array(
        (np.ones(len(index)), (np.arange(len(index)), columns)), (len(index), size)
    )


def _linear_parts(graph: Graph, node: Node, scalar: Node) -> list[tuple[Any, Node, Node]] | None:
    """scalar·node as a sum of matrix @ (scalar·input), if it is one."""
    whole, inputs = np.arange(node.size), node.inputs
    if node.kind == "gather":
        return [(_picking(node.payload, inputs[0].size), inputs[0], scalar)]
    if node.kind == "matvec":
        return [(sparse.csr_array(node.payload), inputs[0], scalar)]
    if node.kind == "scatter":
        return [
            (_picking(index, node.size).T @ _picking(np.arange(len(index)), one.size), one, scalar)
            for one, index in zip(inputs, node.payload, strict=True)
        ]
    if signs := {"add": (1, 1), "subtract": (1, -1), "negative": (-1,)}.get(node.kind):
        pairs = zip(signs, inputs, strict=True)
        return [(sign * _picking(whole, one.size), one, scalar) for sign, one in pairs]
    for factor, other in (inputs, inputs[::-1]) if node.kind == "multiply" else ():
        if factor.kind == "data":
            scaling = sparse.diags_array(np.broadcast_to(factor.payload, node.size).copy())
            return [(scaling @ _picking(whole, other.size), other, scalar)]
        if factor.size == 1 < other.size:
            return [(_picking(whole, other.size), other, graph.apply("multiply", scalar, factor))]
    return None


def _terms(graph: Graph, first: Any, vector: Node, most: int) -> dict[Node, Array] | None:
    """first @ vector as a sum of scalars, each times its constant vector. None if over `most`."""
    terms: dict[Node, Any] = defaultdict(lambda: np.zeros(first.shape[0]))
    pending = [(sparse.csr_array(first), vector, graph.literal(1))]
    for _ in range(_MOST_VISITS):
        if not pending:
            return terms
        weights, node, scalar = pending.pop()
        used = np.unique(weights.nonzero()[1])
        if node.kind in ("data", "literal"):
            terms[scalar] += weights @ np.atleast_1d(node.payload)
            continue
        # A sum that makes one number stays whole, so that its gradient is taken once.
        is_whole = node.size == 1 and node.kind not in ("negative", "gather")
        if len(used) and not is_whole and (parts := _linear_parts(graph, node, scalar)):
            pending += [(weights @ matrix, part, factor) for matrix, part, factor in parts]
        elif len(terms) + len(used) <= most:
            for k in used:
                source = graph.apply("multiply", scalar, graph.gather(node, np.array([k])))
                terms[source] += weights[:, [k]].toarray().ravel()
        else:
            break
    return None


def _factors(C: Array) -> tuple[Array, Array]:
    """A and B with C = ABᵀ, and with as few columns as can be. Zeros stay zeros."""
    used = np.flatnonzero(C.any(axis=0))
    _, sizes, right = np.linalg.svd(C[np.ix_(used, used)])
    rank = int(np.sum(sizes > 1e-13 * sizes.max(initial=0)))
    B = np.zeros((len(C), rank))
    B[used] = right[:rank].T if rank < len(used) else np.eye(rank)
    return C @ B, B


def _dot(graph: Graph, vector: Array, node: Node, offset: int = 0) -> Node:
    used = np.flatnonzero(vector)
    products = graph.apply("multiply", graph.data(vector[used]), graph.gather(node, used + offset))
    return graph.scatter(1, [(products, np.zeros_like(used))])


def _slope_along(graph: Graph, direction: Array, slope: Node) -> Node:
    """If s depends on a few linear forms, its gradient need never be written out."""
    padded = np.pad(direction, (0, slope.size - len(direction)))[None]
    if (terms := _terms(graph, padded, slope, _FEW)) is None:
        return _dot(graph, direction, slope)
    products = (graph.apply("multiply", graph.data(size), one) for one, size in terms.items())
    return reduce(partial(graph.apply, "add"), products, graph.literal(0))


def _in_frame(old: Graph, sources: list[Node], centre: Array, factor: Array) -> Any:
    """A graph of z and ∇U, and in it the sources, as functions of x = centre + factor·z."""
    graph, dim = Graph(2 * len(centre)), len(centre)

    def times_x(rows: Array) -> Node:
        matrix = rows @ factor
        if (np.count_nonzero(matrix, axis=1) == 1).all():
            picked = graph.gather(graph.x, matrix.nonzero()[1])
            linear = graph.apply("multiply", graph.data(matrix.sum(axis=1)), picked)
        elif len(rows) <= 2 and matrix.any(axis=1).all():
            dots = [(_dot(graph, row, graph.x), np.array([k])) for k, row in enumerate(matrix)]
            linear = graph.scatter(len(rows), dots)
        else:
            linear = graph.matvec(matrix, graph.gather(graph.x, np.arange(dim)))
        return graph.apply("add", linear, graph.data(rows @ centre))

    copies = {old.x: times_x(np.eye(dim))}
    for node in needed_by(sources):
        if node.inputs == (old.x,) and node.kind in ("gather", "matvec"):
            copies[node] = times_x(
                np.eye(dim)[node.payload] if node.kind == "gather" else node.payload
            )
        elif node is not old.x:
            copies[node] = graph.copy(node, tuple(copies[one] for one in node.inputs))
    return graph, [copies[source] for source in sources]


def skew_field(traced: Graph, entries: Node, centre: Array, factor: Array) -> Routine:
    """From z and ∇U in z, one after the other, to the field in z. J is in x = centre + factor·z."""
    dim, inverse = len(factor), np.linalg.inv(factor)
    terms = _terms(traced, sparse.eye_array(entries.size), entries, _MOST_RANK) or {}
    # With the antisymmetric part alone, π is kept whatever J returns.
    factors = [_factors((C - C.T) / 2) for C in (one.reshape(dim, dim) for one in terms.values())]
    if not 0 < sum(A.shape[1] for A, _ in factors) <= _MOST_RANK:
        raise UntraceableError("it turns no plane, or too many")
    graph, sources = _in_frame(traced, list(terms), centre, factor)
    f, parts = graph.apply, []
    for source, (A, B) in zip(sources, factors, strict=True):
        slope = gradient_of(graph, source, guards=has_idle_elements(source))
        for column, row in zip((inverse @ A).T, (inverse @ B).T, strict=True):
            # A chain may start at the tip of a cone, such as |x| at 0, which has no slope.
            own = _slope_along(graph, row, slope)
            own = f("where", f("less", f("absolute", own), np.inf), own, 0)
            size = f("subtract", f("multiply", source, _dot(graph, row, graph.x, dim)), own)
            used = np.flatnonzero(column)
            parts.append(
                (f("multiply", graph.data(column[used]), size), used if len(used) < dim else None)
            )
    return emit(graph, total(graph, dim, parts))
