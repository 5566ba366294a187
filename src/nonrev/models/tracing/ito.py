"""Apply the generator of Langevin dynamics to traced functions, by Itô's formula.

For the dynamics dX = −P∇U dt + √(2P) dW, the generator is 𝓛y = ∇·(P∇y) − ∇U·P∇y. Write
Γ(a, b) = ∇a·P∇b. Then 𝓛 passes forwards through a graph, one node at a time:

    y = x                          𝓛y = −P∇U
    y = Ma, for a constant M       𝓛y = M 𝓛a
    y = f(a, b, …), elementwise    𝓛y = Σ (∂f/∂a) 𝓛a + Γ(∂f/∂a, a), summed over the inputs

Each ∂f/∂a is a node of the graph too, so no rule for a second derivative is needed.
"""

from typing import Any

import numpy as np
from scipy import sparse

from nonrev.checks import Array
from nonrev.models.tracing.graph import Graph, Node, Summand, needed_by
from nonrev.models.tracing.jacobians import Jacobians, can_mask
from nonrev.models.tracing.linear import MIXING

_NODE_LIMIT_FACTOR = 12  # the derivatives add about so many nodes for each that was traced


def append_position(graph: Graph, centre: Array, factor: Array | None, periods: Array) -> Node:
    """Return the node of x = centre + factor·z, with its angles wrapped. z starts the argument."""
    dim = len(periods)
    x = graph.gather(graph.x, np.arange(dim))
    if factor is not None:
        x = graph.apply("add", _times(graph, factor, x), graph.data(centre))
    is_angle = np.isfinite(periods)
    if not is_angle.any():
        return x
    turns = graph.apply("floor", graph.apply("multiply", x, graph.data(1 / periods)))
    whole_turns = graph.apply("multiply", turns, graph.data(np.where(is_angle, periods, 0)))
    return graph.apply("subtract", x, whole_turns)


def append_generator(graph: Graph, x: Node, factor: Array | None, variables: list[Node]) -> Node:
    """Return the node that holds w, 𝓛w, Γ(w, w) and Γ(w, w[0]), for these scalar functions w of x.

    The graph's argument ends with the gradient of U in z, and P is factor·factorᵀ.
    """
    graph.max_nodes *= _NODE_LIMIT_FACTOR
    dim = x.size
    gradient_in_z = graph.gather(graph.x, dim + np.arange(dim))
    if factor is None:
        drifts = {x: graph.apply("negative", gradient_in_z)}
    else:
        drifts = {x: _times(graph, -factor, gradient_in_z)}

    jacobians = Jacobians(graph, x, _metric(factor, dim))
    for node in needed_by(variables):
        if node is not x and jacobians.varies(node):
            drifts[node] = _apply_ito(graph, jacobians, node, drifts)

    outputs = [
        *variables,
        *(drifts.get(w) for w in variables),
        *(jacobians.inner_products(w, w) for w in variables),
        *(jacobians.inner_products(w, variables[0]) for w in variables),
    ]
    summands = [Summand(output, places=np.array([k])) for k, output in enumerate(outputs) if output]
    return graph.scatter(len(outputs), summands)


def _times(graph: Graph, factor: Array, vector: Node) -> Node:
    """Return factor @ vector, where a `factor` of one axis is a diagonal."""
    if factor.ndim == 1:
        return graph.apply("multiply", graph.data(factor), vector)
    return graph.matvec(factor, vector)


def _metric(factor: Array | None, dim: int) -> Any:
    if factor is None:
        return sparse.eye_array(dim, format="csr")
    if factor.ndim == 1:
        return sparse.diags_array(factor**2, format="csr")
    return sparse.csr_array(factor @ factor.T)


def _apply_ito(graph: Graph, jacobians: Jacobians, node: Node, drifts: dict[Node, Node]) -> Node:
    """Return 𝓛 of a node, from `drifts`, which holds 𝓛 of each input that varies."""
    if node.kind in MIXING:
        sources = tuple(drifts.get(source) or _zeros(graph, source) for source in node.inputs)
        return graph.copy(node, sources)

    summands = []
    for source, partial in zip(node.inputs, jacobians.partials(node), strict=True):
        if partial is None:
            continue
        first_order = graph.apply("multiply", partial, drifts[source])
        if can_mask(node, partial):
            first_order = graph.apply("where", partial, first_order, 0)
        summands.append(Summand(first_order))
        second_order = jacobians.inner_products(partial, source)
        if second_order is not None:
            summands.append(Summand(second_order))
    total = graph.add_up(node.size, summands)

    # An element that is constant may have an infinite slope, as on the diagonal of the distances.
    varies = jacobians.varying_elements(node)
    if varies.all() and total.size == node.size:
        return total
    return graph.apply("where", graph.data(varies), total, 0)


def _zeros(graph: Graph, node: Node) -> Node:
    return graph.literal(0) if node.size == 1 else graph.data(np.zeros(node.size))
