"""The field J∇U − ∇·J of a traced J(x), at a cost that follows J's rank and not its size.

J is taken apart as Σ s(x)·C, with scalar functions s and constant matrices C. The field is then
Σ C(s∇U − ∇s), which needs one gradient for each s. The chains move in whitened coordinates z, where
x = centre + Lz, and there C becomes L⁻¹CL⁻ᵀ. Factor that as Σ abᵀ. With gradients in z,

    field = Σ a (s b·∇U − b·∇s),

which has two terms for a C that turns one plane.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nonrev.checks import Array
from nonrev.models.linking import Routine
from nonrev.models.tracing.derivatives import differentiate, needs_guards
from nonrev.models.tracing.emission import emit
from nonrev.models.tracing.expressions import Expression, where
from nonrev.models.tracing.graph import Graph, Node, Summand, UntraceableError, needed_by
from nonrev.models.tracing.linear import broadcast_matrix, input_matrices

_MAX_RANK = 128  # each rank adds to the code; beyond this the caller uses finite differences
_MAX_VISITS = 2000  # an expansion visits a node once for each path to it, and those can multiply
_MAX_DIRECTIONAL_TERMS = 4  # with more, b·∇s is taken as a plain dot product
_MAX_SEPARATE_DOTS = 2  # more rows than this are taken as one product with a matrix
_RANK_TOLERANCE = 1e-13  # a singular value below this share of the largest is rounding error


class _LinearTerm(NamedTuple):
    """scalar · (matrix @ vector), with a constant sparse matrix."""

    scalar: Node
    matrix: Any
    vector: Node


class _Factors(NamedTuple):
    """The matrix ABᵀ."""

    A: Array
    B: Array


def compile_skew_field(traced: Graph, entries: Node, centre: Array, factor: Array) -> Routine:
    """Compile the routine that maps z and ∇U in z, one after the other, to the field in z.

    `entries` is J(x), flattened, in the graph `traced`, and x = centre + factor·z.
    """
    dim = len(factor)
    inverse = np.linalg.inv(factor)
    matrices = _decompose(traced, entries, dim)
    graph, scalars = _whiten(traced, list(matrices), centre, factor)

    summands = []
    for scalar, factors in zip(scalars, matrices.values(), strict=True):
        gradient = differentiate(graph, scalar, guarded=needs_guards(scalar))
        for a, b in zip((inverse @ factors.A).T, (inverse @ factors.B).T, strict=True):
            summands.append(_rank_one_field(graph, scalar, gradient, a, b))
    return emit(graph, graph.add_up(dim, summands))


def _decompose(graph: Graph, entries: Node, dim: int) -> dict[Node, _Factors]:
    """Return each s of J = Σ s(x)·C, with the factors of its C."""
    terms = _expand(graph, sparse.eye_array(entries.size), entries, _MAX_RANK)
    matrices = {}
    if terms is not None:
        for scalar, flat_matrix in terms.items():
            C = flat_matrix.reshape(dim, dim)
            # With the antisymmetric part alone, π is kept whatever J returns.
            matrices[scalar] = _factorise((C - C.T) / 2)
    total_rank = sum(factors.A.shape[1] for factors in matrices.values())
    if not 0 < total_rank <= _MAX_RANK:
        raise UntraceableError("it turns no plane, or too many")
    return matrices


def _factorise(C: Array) -> _Factors:
    """Return A and B with C = ABᵀ, and with as few columns as can be. Zeros stay zeros."""
    used = np.flatnonzero(C.any(axis=0))
    _, singular_values, right_vectors = np.linalg.svd(C[np.ix_(used, used)])
    rank = int(np.sum(singular_values > _RANK_TOLERANCE * singular_values.max(initial=0)))
    # The columns of B are an orthonormal basis of C's row space, so C = CBBᵀ.
    B = np.zeros((len(C), rank))
    B[used] = right_vectors[:rank].T if rank < len(used) else np.eye(rank)
    return _Factors(A=C @ B, B=B)


def _rank_one_field(graph: Graph, scalar: Node, gradient: Node, a: Array, b: Array) -> Summand:
    """Return a (s b·∇U − b·∇s), for a scalar s and its gradient."""
    dim = len(a)
    s = Expression(graph, scalar)
    b_grad_s = Expression(graph, _directional_derivative(graph, b, gradient))
    # A chain may start at the tip of a cone, such as |x| at 0, which has no derivative.
    b_grad_s = where(abs(b_grad_s) < np.inf, b_grad_s, 0)
    b_grad_U = Expression(graph, _dot(graph, b, graph.x, offset=dim))
    coefficient = s * b_grad_U - b_grad_s

    nonzero = np.flatnonzero(a)
    term = graph.apply("multiply", graph.data(a[nonzero]), coefficient.node)
    return Summand(term, places=nonzero if len(nonzero) < dim else None)


def _directional_derivative(graph: Graph, direction: Array, gradient: Node) -> Node:
    """Return direction·∇s. If s depends on a few linear forms, ∇s is never written out."""
    # The graph's argument holds ∇U after z, so the gradient is twice as long as the direction.
    row = np.pad(direction, (0, gradient.size - len(direction)))[None]
    terms = _expand(graph, row, gradient, _MAX_DIRECTIONAL_TERMS)
    if terms is None:
        return _dot(graph, direction, gradient)
    total = graph.literal(0)
    for scalar, coefficient in terms.items():
        product = graph.apply("multiply", graph.data(coefficient), scalar)
        total = graph.apply("add", total, product)
    return total


def _dot(graph: Graph, vector: Array, node: Node, offset: int = 0) -> Node:
    """Return Σ vector[k]·node[offset + k], without the terms in which the vector is zero."""
    nonzero = np.flatnonzero(vector)
    coefficients = graph.data(vector[nonzero])
    elements = graph.gather(node, nonzero + offset)
    products = graph.apply("multiply", coefficients, elements)
    return graph.scatter(1, [Summand(products, places=np.zeros_like(nonzero))])


def _expand(graph: Graph, matrix: Any, vector: Node, max_terms: int) -> dict[Node, Array] | None:
    """Write matrix @ vector as Σ s·c, and return each scalar node s with its constant vector c.

    The matrix is pushed back through the linear operations that made the vector. Where that ends,
    each element that is still used becomes a scalar. The result is None if there would be more than
    `max_terms` of them, or if the search takes too long.
    """
    terms: dict[Node, Any] = defaultdict(lambda: np.zeros(matrix.shape[0]))
    pending = [_LinearTerm(scalar=graph.literal(1), matrix=sparse.csr_array(matrix), vector=vector)]
    for _ in range(_MAX_VISITS):
        if not pending:
            return terms
        scalar, weights, node = pending.pop()
        if node.kind in ("data", "literal"):
            terms[scalar] += weights @ np.atleast_1d(node.values)
            continue

        used = np.unique(weights.nonzero()[1])
        parts = _linear_parts(graph, scalar, node) if len(used) > 0 else []
        if parts:
            pending += [part._replace(matrix=weights @ part.matrix) for part in parts]
            continue
        if len(terms) + len(used) > max_terms:
            return None
        for k in used:
            element = graph.gather(node, np.array([k]))
            product = graph.apply("multiply", scalar, element)
            terms[product] += weights[:, [k]].toarray().ravel()
    return None


def _linear_parts(graph: Graph, scalar: Node, node: Node) -> list[_LinearTerm]:
    """Return scalar·node as a sum of terms in the node's inputs, or no terms if it stays whole."""
    # A sum that makes one number stays whole, so that its gradient is taken once.
    if node.size == 1 and node.kind not in ("negative", "gather"):
        return []
    if node.kind == "multiply":
        return _parts_of_product(graph, scalar, node)
    return [
        _LinearTerm(scalar=scalar, matrix=matrix, vector=node.inputs[k])
        for k, matrix in enumerate(input_matrices(node))
    ]


def _parts_of_product(graph: Graph, scalar: Node, product: Node) -> list[_LinearTerm]:
    """Return scalar·product as one term, if a factor is constant or is itself a scalar."""
    left, right = product.inputs
    for factor, other in ((left, right), (right, left)):
        if factor.kind == "data":
            scaling = sparse.diags_array(np.broadcast_to(factor.values, product.size).copy())
            matrix = scaling @ broadcast_matrix(product.size, other.size)
            return [_LinearTerm(scalar=scalar, matrix=matrix, vector=other)]
        if factor.size == 1 and other.size > 1:
            joint_scalar = graph.apply("multiply", scalar, factor)
            matrix = broadcast_matrix(product.size, other.size)
            return [_LinearTerm(scalar=joint_scalar, matrix=matrix, vector=other)]
    return []


def _whiten(
    traced: Graph, scalars: list[Node], centre: Array, factor: Array
) -> tuple[Graph, list[Node]]:
    """Return a graph whose argument is z and then ∇U, and in it the scalars as functions of z."""
    dim = len(centre)
    graph = Graph(2 * dim)
    copies = {traced.x: _linear_forms(graph, np.eye(dim), centre, factor)}
    for node in needed_by(scalars):
        if node is traced.x:
            continue
        # A linear form of x is taken straight from z, so that all of x need not be computed.
        if node.inputs == (traced.x,) and node.kind in ("gather", "matvec"):
            rows = np.eye(dim)[node.index] if node.kind == "gather" else node.values
            copies[node] = _linear_forms(graph, rows, centre, factor)
        else:
            copies[node] = graph.copy(node, tuple(copies[source] for source in node.inputs))
    return graph, [copies[scalar] for scalar in scalars]


def _linear_forms(graph: Graph, rows: Array, centre: Array, factor: Array) -> Node:
    """Return rows @ x, as (rows @ factor) z + rows @ centre, in the cheapest of three ways."""
    matrix = rows @ factor
    has_one_entry_per_row = (np.count_nonzero(matrix, axis=1) == 1).all()
    if has_one_entry_per_row:
        coordinates = graph.gather(graph.x, matrix.nonzero()[1])
        linear = graph.apply("multiply", graph.data(matrix.sum(axis=1)), coordinates)
    elif len(rows) <= _MAX_SEPARATE_DOTS and matrix.any(axis=1).all():
        dots = [
            Summand(_dot(graph, row, graph.x), places=np.array([k])) for k, row in enumerate(matrix)
        ]
        linear = graph.scatter(len(rows), dots)
    else:
        z = graph.gather(graph.x, np.arange(len(centre)))
        linear = graph.matvec(matrix, z)
    return graph.apply("add", linear, graph.data(rows @ centre))
