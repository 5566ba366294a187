"""The linear operations of a graph, as sparse matrices."""

from typing import Any

import numpy as np
from scipy import sparse

from nonrev.models.tracing.graph import Index, Node

MIXING = ("gather", "scatter", "matvec")
"""The kinds of node that are not elementwise. Each is linear in its inputs."""
_SIGNS = {"add": (1, 1), "subtract": (1, -1), "negative": (-1,)}


def input_matrices(node: Node) -> list[Any]:
    """Return the matrices M with node = Σ M @ input, or none if it is not such an operation."""
    if node.kind == "gather":
        return [gather_matrix(node.index, node.inputs[0].size)]
    if node.kind == "matvec":
        return [sparse.csr_array(node.values)]
    if node.kind == "scatter":
        return [
            gather_matrix(index, node.size).T @ broadcast_matrix(len(index), source.size)
            for source, index in zip(node.inputs, node.indices, strict=True)
        ]
    if node.kind in _SIGNS:
        return [
            sign * broadcast_matrix(node.size, source.size)
            for sign, source in zip(_SIGNS[node.kind], node.inputs, strict=True)
        ]
    return []


def gather_matrix(index: Index, source_size: int) -> Any:
    """Return the sparse M with M @ source = source[index]. A source of size 1 is broadcast."""
    rows = np.arange(len(index))
    columns = index if source_size > 1 else np.zeros_like(index)
    return sparse.csr_array((np.ones(len(index)), (rows, columns)), (len(index), source_size))


def broadcast_matrix(size: int, source_size: int) -> Any:
    """Return the identity of this size, or a column of ones for a source of size 1."""
    return gather_matrix(np.arange(size), source_size)
