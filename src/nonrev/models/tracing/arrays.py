"""`Traced`: what a user's function gets in place of an array.

It holds the addresses of elements in a graph. NumPy itself indexes, reshapes and joins those, so
views and assignments behave as they do on numbers. Only arithmetic adds to the graph. There every
number is a double, so the array remembers the type that NumPy would have given it.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from nonrev.models.tracing.graph import Graph, Node, UntraceableError

DTYPES = tuple(map(np.dtype, (bool, np.int64, float)))
"""Those that a double can stand for. The others round or overflow in ways of their own."""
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
    "round",
)

HANDLERS: dict[str, Callable[..., Any]] = {}
"""What carries out NumPy's calls on these arrays. `dispatch.py` puts its two here."""


class Origin(IntEnum):
    """Whose number a scalar is. Unlike NumPy's, Python's raise errors and add truth values."""

    PYTHON, EITHER, NUMPY = range(3)


def origin_of(value: Any) -> Origin:
    if isinstance(value, Traced):
        return value.origin
    return Origin.PYTHON if type(value) in (bool, int, float) else Origin.NUMPY


def holds_traced(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(holds_traced, value))
    return isinstance(value, Traced)


def example(value: Any) -> Any:
    """Plain numbers of the same type, shape and layout, on which NumPy shows what it would do."""
    if not isinstance(value, Traced):
        return type(value)(map(example, value)) if holds_traced(value) else value
    known = value.known()
    found = np.ones_like(value.addresses, value.dtype)
    if known is not None:
        found[...] = known
    if value.origin is not Origin.NUMPY:
        return found.item()
    return found[()] if value.is_scalar else found


def as_traced(graph: Graph, value: Any) -> "Traced":
    if isinstance(value, Traced):
        return value
    if holds_traced(value):
        addresses = np.array([as_traced(graph, part).addresses for part in value])
        return Traced(graph, addresses, np.array(example(value)).dtype)
    values = np.asanyarray(value)
    if isinstance(values, np.ma.MaskedArray | np.matrix) or values.dtype.kind not in "biuf":
        raise UntraceableError(f"it computes with a {type(value).__name__} of {values.dtype}")
    return Traced.of(graph, graph.data(values), values.shape).like(
        values if isinstance(value, np.ndarray) else values[()]
    )


def as_python_integer(whole: Any) -> "Traced":
    """Python has no integer for an infinity or a NaN, and no −0."""
    whole.graph.raises_if(np.logical_not(np.isfinite(whole)).node())
    return (whole + 0.0).like(0, Origin.PYTHON)


def _plain_index(key: Any) -> Any:
    if holds_traced(key):
        raise UntraceableError("it picks elements by the value of x")
    return key


class Traced(NDArrayOperatorsMixin):
    __pandas_priority__ = 5000

    def __init__(
        self, graph: Graph, addresses: Any, dtype: Any = float, origin: Origin = Origin.NUMPY
    ) -> None:
        """`addresses` is an array or, for a scalar, one of NumPy's integers."""
        self.graph, self.addresses = graph, addresses
        self.dtype, self.origin = np.dtype(dtype), origin

    @classmethod
    def of(cls, graph: Graph, node: Node, shape: tuple[int, ...]) -> "Traced":
        return cls(graph, (graph.starts[node.number] + np.arange(node.size)).reshape(shape))

    def at(self, addresses: Any) -> "Traced":
        return Traced(self.graph, addresses, self.dtype)

    def like(self, model: Any, origin: Origin = Origin.NUMPY) -> "Traced":
        """A copy with the type and layout of this plain value. Later views depend on the layout."""
        addresses = np.empty_like(model, np.int64, subok=False)
        addresses[...] = self.addresses
        kept = addresses if isinstance(model, np.ndarray) else addresses[()]
        return Traced(self.graph, kept, np.result_type(model), origin)

    @property
    def is_scalar(self) -> bool:
        return not isinstance(self.addresses, np.ndarray)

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
        return values.reshape(self.shape).astype(self.dtype)

    def _numbers(self, otherwise: str) -> NDArray[Any]:
        if (values := self.known()) is None:
            # A library may catch this error and go another way, so the graph remembers it.
            self.graph.refusal = UntraceableError(otherwise)
            raise self.graph.refusal
        # A write to this copy would be lost.
        values.flags.writeable = False
        return values

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        return np.array(
            self._numbers("it hands x to code that needs plain numbers"), dtype, copy=copy
        )

    def __float__(self) -> float:
        return float(self.__array__())

    def __bool__(self) -> bool:
        return bool(self._numbers("it branches on the value of x"))

    def __round__(self, digits: int | None = None) -> "Traced":
        if digits is not None or self.ndim:
            raise UntraceableError("it rounds in a way that is not covered")
        return as_python_integer(np.rint(self.astype(float)))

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
        return self.at(self.addresses.T)

    def __pow__(self, exponent: Any) -> Any:
        """The operator is not quite `np.power`."""
        if not self.is_scalar and self.dtype == bool and type(exponent) is int and exponent == 2:
            raise UntraceableError("it squares truth values, which computes in int8")
        result = super().__pow__(exponent)
        # An array takes a square root here, which is NaN for −∞.
        if self.is_scalar and isinstance(exponent, float) and exponent == 0.5:
            mended: Any = np.where(self == -np.inf, np.inf, result)
            return mended.like(example(result), result.origin)
        return result

    def __len__(self) -> int:
        return len(self.addresses)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Traced":
        return self.at(self.addresses[_plain_index(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.is_scalar and self.dtype not in DTYPES:
            raise UntraceableError(f"it writes to an array of {self.dtype}")
        self.addresses[_plain_index(key)] = (
            as_traced(self.graph, value).astype(self.dtype).addresses
        )

    def astype(self, kind: Any) -> "Traced":
        dtype = np.dtype(getattr(kind, "__wrapped__", kind))
        if dtype not in DTYPES or (dtype.kind == "i" and self.dtype.kind == "f"):
            raise UntraceableError(f"it converts to {dtype}")
        if dtype.kind == "b" and self.dtype.kind != "b":
            return as_traced(self.graph, np.not_equal(self.at(self.addresses), 0))
        return Traced(self.graph, self.addresses.astype(np.int64), dtype)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def item(self) -> "Traced":
        return Traced(self.graph, self.addresses.reshape(())[()], self.dtype, Origin.PYTHON)

    def __getattr__(self, name: str) -> Any:
        if name in _ON_ADDRESSES:
            method = getattr(self.addresses, name)
            return lambda *args, **options: self.at(method(*args, **options))
        if name in _AS_FUNCTIONS:
            return lambda *args, **options: getattr(np, name)(self, *args, **options)
        raise AttributeError(f"it uses .{name} on x")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return HANDLERS["ufunc"](self.graph, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        return HANDLERS["function"](self.graph, function, args, options)
