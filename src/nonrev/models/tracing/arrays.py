"""`Traced`: what a user's function gets in place of an array.

It holds the addresses of elements in a graph. NumPy itself indexes, reshapes and joins those, so
views and assignments behave as they do on numbers. Only arithmetic adds to the graph.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from nonrev.models.tracing.graph import Graph, Node, UntraceableError

_ON_ADDRESSES = (
    "reshape",
    "ravel",
    "flatten",
    "copy",
    "transpose",
    "squeeze",
    "swapaxes",
    "repeat",
)
_AS_FUNCTIONS = (
    "sum",
    "mean",
    "var",
    "std",
    "prod",
    "max",
    "min",
    "any",
    "all",
    "dot",
    "cumsum",
)

HANDLERS: dict[str, Callable[..., Any]] = {}
"""What carries out NumPy's calls on these arrays. `functions.py` puts its two here."""


def holds_traced(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(holds_traced, value))
    return isinstance(value, Traced)


def as_traced(graph: Graph, value: Any) -> "Traced":
    if isinstance(value, Traced):
        return value
    if holds_traced(value):
        return Traced(graph, np.array([as_traced(graph, part).addresses for part in value]))
    values = np.asanyarray(value)
    if isinstance(values, np.ma.MaskedArray | np.matrix) or values.dtype.kind not in "biuf":
        raise UntraceableError(f"it computes with a {type(value).__name__} of {values.dtype}")
    return Traced.of(graph, graph.data(values), values.shape)


def _plain_index(key: Any) -> Any:
    if holds_traced(key):
        raise UntraceableError("it picks elements by the value of x")
    return key


class Traced(NDArrayOperatorsMixin):
    __pandas_priority__ = 5000
    dtype = np.dtype(float)

    def __init__(self, graph: Graph, addresses: Any) -> None:
        self.graph, self.addresses = graph, np.asarray(addresses)

    @classmethod
    def of(cls, graph: Graph, node: Node, shape: tuple[int, ...]) -> "Traced":
        return cls(graph, (graph.starts[node.number] + np.arange(node.size)).reshape(shape))

    def _sources(self) -> Iterator[tuple[Node, NDArray[Any], NDArray[Any]]]:
        """Each node that this array draws on, the places that it fills, and its elements there."""
        flat, graph = self.addresses.ravel(), self.graph
        owners = np.searchsorted(graph.starts, flat, side="right") - 1
        for owner in np.unique(owners):
            places = np.flatnonzero(owners == owner)
            yield graph.nodes[owner], places, flat[places] - graph.starts[owner]

    def node(self) -> Node:
        """The elements, flattened."""
        if not self.size:
            raise UntraceableError("it computes with an empty array")
        parts = [
            (self.graph.gather(node, index), places) for node, places, index in self._sources()
        ]
        return self.graph.scatter(self.size, parts)

    def known(self) -> NDArray[Any] | None:
        """The numbers, if none depends on x."""
        values = np.empty(self.size)
        for node, places, index in self._sources():
            if node.kind != "data":
                return None
            values[places] = node.payload[index]
        return values.reshape(self.shape)

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        if (values := self.known()) is None:
            raise UntraceableError("it hands x to code that needs plain numbers")
        return np.asarray(values, dtype)

    def __float__(self) -> float:
        return float(self.__array__())

    def __bool__(self) -> bool:
        if self.known() is None:
            raise UntraceableError("it branches on the value of x")
        return bool(self.known())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.addresses.shape

    @property
    def ndim(self) -> int:
        return self.addresses.ndim

    @property
    def size(self) -> int:
        return self.addresses.size

    @property
    def T(self) -> "Traced":
        return Traced(self.graph, self.addresses.T)

    def __len__(self) -> int:
        return len(self.addresses)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Traced":
        return Traced(self.graph, self.addresses[_plain_index(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        self.addresses[_plain_index(key)] = as_traced(self.graph, value).addresses

    def astype(self, kind: Any) -> "Traced":
        if np.dtype(getattr(kind, "__wrapped__", kind)) != float:
            raise UntraceableError(f"it converts to {kind}")
        return self.copy()

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def item(self) -> "Traced":
        return self.reshape(())

    def __getattr__(self, name: str) -> Any:
        if name in _ON_ADDRESSES:
            method = getattr(self.addresses, name)
            return lambda *args, **options: Traced(self.graph, method(*args, **options))
        if name in _AS_FUNCTIONS:
            return lambda *args, **options: getattr(np, name)(self, *args, **options)
        raise AttributeError(f"it uses .{name} on x")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        out = options.pop("out", None)
        result = HANDLERS["ufunc"](self.graph, ufunc, method, inputs, options)
        # NumPy's scalars cannot change, so `total += …` on one makes a new one.
        if out is None or np.ndim(out[0]) == 0:
            return result
        out[0][...] = result
        return out[0]

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        return HANDLERS["function"](self.graph, function, args, options)
