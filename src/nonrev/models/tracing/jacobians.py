"""Forward-mode differentiation of a graph, with sparse Jacobians.

Which coordinates an element depends on is known when the graph is traced. So a node's Jacobian is a
fixed pattern of entries, and only their values are computed, as one more node. Where the node is
linear in x, even those are known, and cost nothing at run time.

Most nodes need no Jacobian of their own. An elementwise function of a few *bases* a, b, … has
∇y = (∂y/∂a)∇a + (∂y/∂b)∇b + …, so only those partial derivatives are kept: its *expansion*.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from nonrev.checks import Array
from nonrev.models.tracing.derivative_rules import partial_derivatives
from nonrev.models.tracing.derivatives import ZERO_DERIVATIVE
from nonrev.models.tracing.graph import Graph, Index, Node, Summand, UntraceableError
from nonrev.models.tracing.linear import MIXING, broadcast_matrix, input_matrices

Values = Node | Array
"""A node, or numbers that do not depend on x."""

_MAX_PRODUCTS = 2**16  # in one linear map; more would take far longer than a step of the chain
_MAX_BASES = 3  # an inner product of two expansions has a term for each pair of their bases


class Jacobian(NamedTuple):
    """The entries ∂y[rows]/∂x[columns] of a node y. All others are zero."""

    rows: Index
    columns: Index
    values: Values


_NO_ENTRIES = Jacobian(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Jacobians:
    """The Jacobian of each node with respect to the node `position`, made when it is first needed.

    `metric` is the sparse matrix P of `inner_products`.
    """

    def __init__(self, graph: Graph, position: Node, metric: Any) -> None:
        self._graph = graph
        self._dim = position.size
        self._metric = metric
        coordinates = np.arange(position.size)
        self._known = {position: Jacobian(coordinates, coordinates, np.ones(position.size))}
        self._first_number = position.number
        self._partials: dict[Node, list[Node | None]] = {}
        self._expansions: dict[Node, dict[Node, Node]] = {position: {position: graph.literal(1)}}
        self._products_of_bases: dict[frozenset[Node], Node | None] = {}

    def varies(self, node: Node) -> bool:
        return bool(self._expand(node))

    def varying_elements(self, node: Node) -> NDArray[np.bool_]:
        """Return, for each element of a node, whether it has a derivative that may not be zero."""
        varies = np.zeros(node.size, bool)
        for base in self._expand(node):
            varies |= np.isin(np.arange(base.size), self._of(base).rows)
        return varies

    def partials(self, node: Node) -> list[Node | None]:
        """Return ∂y/∂a for each input a of an elementwise y, or None where it adds nothing."""
        if node not in self._partials:
            partials: list[Any] = [None] * len(node.inputs)
            if any(self.varies(source) for source in node.inputs):
                partials = partial_derivatives(self._graph, node)
            self._partials[node] = [
                self._as_node(partial) if partial is not None and self.varies(source) else None
                for source, partial in zip(node.inputs, partials, strict=True)
            ]
        return self._partials[node]

    def inner_products(self, a: Node, b: Node) -> Node | None:
        """Return ∇a·P∇b, element by element, or None if it is zero. A size of 1 is broadcast."""
        graph = self._graph
        summands = []
        for left, left_partial in self._expand(a).items():
            terms = []
            for right, right_partial in self._expand(b).items():
                pair = frozenset([left, right])
                if pair not in self._products_of_bases:
                    self._products_of_bases[pair] = self._inner_products_of_bases(left, right)
                product = self._products_of_bases[pair]
                if product is not None:
                    terms.append(Summand(graph.apply("multiply", right_partial, product)))
            if terms:
                inner_sum = graph.add_up(b.size, terms)
                summands.append(Summand(graph.apply("multiply", left_partial, inner_sum)))
        return graph.add_up(a.size, summands) if summands else None

    def _expand(self, node: Node) -> dict[Node, Node]:
        """Return ∂node/∂base for each of its bases. A node that has a Jacobian is its own base."""
        if node not in self._expansions:
            expansion = self._apply_chain_rule(node)
            if expansion is None:
                self._known[node] = self._differentiate(node)
                expansion = {node: self._graph.literal(1)} if len(self._known[node].rows) else {}
            self._expansions[node] = expansion
        return self._expansions[node]

    def _apply_chain_rule(self, node: Node) -> dict[Node, Node] | None:
        """Return the expansion of a node, or None if it is better off with a Jacobian."""
        if node.number < self._first_number or not node.inputs or node.kind in ZERO_DERIVATIVE:
            return {}
        if node.kind in MIXING:
            return None
        pairs = zip(node.inputs, self.partials(node), strict=True)
        partials = [(source, partial) for source, partial in pairs if partial is not None]
        if any(can_mask(node, partial) for _, partial in partials):
            return None
        if all(_is_constant(partial) and self._is_linear(source) for source, partial in partials):
            return None

        terms = defaultdict(list)
        for source, partial in partials:
            for base, inner_partial in self._expand(source).items():
                terms[base].append(Summand(self._graph.apply("multiply", partial, inner_partial)))
        if len(terms) > _MAX_BASES:
            return None
        return {base: self._graph.add_up(node.size, summands) for base, summands in terms.items()}

    def _is_linear(self, node: Node) -> bool:
        return node in self._known and not isinstance(self._known[node].values, Node)

    def _terms(self, node: Node) -> list[Jacobian]:
        """Return Jacobians that add up to this node's, one for each of its bases."""
        expansion = self._expand(node)
        if node in self._known:
            return [self._known[node]]
        return [
            self._scale_rows(self._broadcast(base, node.size), partial)
            for base, partial in expansion.items()
        ]

    def _of(self, node: Node) -> Jacobian:
        """Return a node's Jacobian, with each entry once, in the order of the rows."""
        terms = self._terms(node)
        if node not in self._known:
            self._known[node] = self._add_up(terms)
        return self._known[node]

    def _inner_products_of_bases(self, a: Node, b: Node) -> Node | None:
        size = max(a.size, b.size)
        first = self._broadcast(a, size)
        second = self._broadcast(b, size)
        # P goes onto the right one. If that is constant, the product is free.
        is_first_constant = not isinstance(first.values, Node)
        left = second if is_first_constant else first
        right = first if is_first_constant else second
        if len(left.rows) == 0 or len(right.rows) == 0:
            return None
        weighting = self._weighting(left, right)
        if weighting.nnz == 0:
            return None
        products = self._multiply(left.values, self._map(weighting, right.values))
        return self._as_node(self._map(_incidence(left.rows, size), products))

    def _differentiate(self, node: Node) -> Jacobian:
        """Return a node's Jacobian from those of its inputs."""
        if node.kind in MIXING:
            pairs = zip(input_matrices(node), node.inputs, strict=True)
            terms = [
                self._combine_rows(matrix, term)
                for matrix, source in pairs
                for term in self._terms(source)
            ]
            return self._add_up(terms)
        terms = [
            self._scale_rows(self._broadcast(source, node.size), partial, can_mask(node, partial))
            for source, partial in zip(node.inputs, self.partials(node), strict=True)
            if partial is not None
        ]
        return self._add_up(terms)

    def _broadcast(self, node: Node, size: int) -> Jacobian:
        if node.size == size:
            return self._of(node)
        return self._combine_rows(broadcast_matrix(size, node.size), self._of(node))

    def _combine_rows(self, matrix: Any, jacobian: Jacobian) -> Jacobian:
        """Return matrix @ jacobian."""
        if len(jacobian.rows) == 0:
            return _NO_ENTRIES
        # Each new row takes some of the old entries, with the matrix's numbers as their weights.
        taken = (matrix @ _incidence(jacobian.rows, matrix.shape[1])).tocoo()
        if taken.nnz == 0:
            return _NO_ENTRIES
        keys, places = np.unique(
            self._keys(taken.row, jacobian.columns[taken.col]), return_inverse=True
        )
        shape = (len(keys), len(jacobian.rows))
        new_from_old = sparse.csr_array((taken.data, (places, taken.col)), shape)
        return self._from_keys(keys, self._map(new_from_old, jacobian.values))

    def _scale_rows(self, jacobian: Jacobian, factors: Node, masks: bool = False) -> Jacobian:
        """Multiply each row by a partial derivative. If that `masks`, zero times NaN is zero."""
        graph = self._graph
        if _is_constant(factors):
            by_row = np.atleast_1d(factors.values)
            weights = by_row[jacobian.rows % len(by_row)]
            kept = np.flatnonzero(weights)
            values = self._multiply(self._take(jacobian.values, kept), weights[kept])
            return Jacobian(jacobian.rows[kept], jacobian.columns[kept], values)
        by_entry = factors if factors.size == 1 else graph.gather(factors, jacobian.rows)
        values = self._as_node(self._multiply(by_entry, jacobian.values))
        if masks:
            values = graph.apply("where", by_entry, values, 0)
        return jacobian._replace(values=values)

    def _add_up(self, terms: list[Jacobian]) -> Jacobian:
        terms = [term for term in terms if len(term.rows) > 0]
        if not terms:
            return _NO_ENTRIES
        keys_by_term = [self._keys(term.rows, term.columns) for term in terms]
        keys = np.unique(np.concatenate(keys_by_term))
        constant = np.zeros(len(keys))
        summands = []
        for term, term_keys in zip(terms, keys_by_term, strict=True):
            places = np.searchsorted(keys, term_keys)
            if isinstance(term.values, Node):
                summands.append(Summand(term.values, None if len(places) == len(keys) else places))
            else:
                constant[places] += term.values
        if not summands:
            # Entries can cancel, as on the diagonal of a matrix of differences.
            is_kept = constant != 0
            return self._from_keys(keys[is_kept], constant[is_kept])
        if constant.any():
            summands.append(Summand(self._graph.data(constant)))
        return self._from_keys(keys, self._graph.add_up(len(keys), summands))

    def _weighting(self, left: Jacobian, right: Jacobian) -> Any:
        """Return the map from the values of `right` to right·P at the entries of `left`."""
        spread = (_incidence(right.columns, self._dim).T @ self._metric).tocoo()
        wanted = self._keys(left.rows, left.columns)
        reached = self._keys(right.rows[spread.row], spread.col)
        is_wanted = np.isin(reached, wanted)
        places = np.searchsorted(wanted, reached[is_wanted])
        shape = (len(wanted), len(right.rows))
        return sparse.csr_array((spread.data[is_wanted], (places, spread.row[is_wanted])), shape)

    def _keys(self, rows: Index, columns: Index) -> Index:
        """Return one number for each entry, which sorts them by row and then by column."""
        return rows.astype(np.int64) * self._dim + columns

    def _from_keys(self, keys: Index, values: Values) -> Jacobian:
        return Jacobian(rows=keys // self._dim, columns=keys % self._dim, values=values)

    def _map(self, matrix: Any, values: Values) -> Values:
        """Return matrix @ values, for a constant sparse matrix."""
        if not isinstance(values, Node):
            return matrix @ values
        if matrix.nnz > _MAX_PRODUCTS:
            raise UntraceableError("its derivatives would take too many operations")
        # In the order of the columns, the gather is often the identity, and nothing is stored.
        entries = matrix.tocsc().tocoo()
        terms = self._graph.gather(values, entries.col)
        terms = self._as_node(self._multiply(terms, entries.data))
        return self._graph.scatter(matrix.shape[0], [Summand(terms, entries.row)])

    def _take(self, values: Values, index: Index) -> Values:
        if not isinstance(values, Node):
            return values[index]
        return self._graph.gather(values, index) if len(index) > 0 else np.zeros(0)

    def _multiply(self, first: Values, second: Values) -> Values:
        """Return the elementwise product. Constants that are all 1 are skipped."""
        if not isinstance(first, Node):
            return self._multiply(second, first) if isinstance(second, Node) else first * second
        if not isinstance(second, Node) and (second == 1).all() and first.size == len(second):
            return first
        return self._graph.apply("multiply", first, self._as_node(second))

    def _as_node(self, values: Values | float) -> Node:
        if isinstance(values, Node):
            return values
        if isinstance(values, np.ndarray):
            return self._graph.data(values)
        return self._graph.literal(values)


def can_mask(node: Node, partial: Node) -> bool:
    """Return whether this partial derivative is 0 just where its input, perhaps NaN, is unused."""
    if partial.kind == "data":
        return not partial.values.all()
    return node.kind in ("where", "maximum", "minimum")


def _is_constant(node: Node) -> bool:
    return node.kind in ("data", "literal")


def _incidence(index: Index, size: int) -> Any:
    """Return the sparse matrix of `size` rows whose column k has a 1 in the row index[k]."""
    count = len(index)
    return sparse.csr_array((np.ones(count), (index, np.arange(count))), (size, count))
