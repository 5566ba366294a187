"""`Traced`: what a user's function gets in place of an array.

It holds the addresses of elements in a graph. NumPy itself indexes, reshapes and joins those, so
views and assignments behave as they do on numbers. Only arithmetic adds to the graph. There every
number is a double, so the array remembers the type that NumPy would have given it.
"""

from collections.abc import Callable, Iterator
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from nonrev.models.tracing.graph import Graph, Index, Node, Summand, UntraceableError

DTYPES = (np.dtype(bool), np.dtype(np.int64), np.dtype(float))
"""The types that a double can stand for. The others round or overflow in ways of their own."""

# Methods that only rearrange elements, and so are applied to the addresses.
_REARRANGING_METHODS = (
    "reshape",
    "ravel",
    "flatten",
    "copy",
    "transpose",
    "squeeze",
    "swapaxes",
    "repeat",
)
# Methods that are passed on to NumPy's function of the same name.
_FORWARDED_METHODS = (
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
"""What carries out NumPy's calls. `dispatch.py` imports this file, and so puts its two here."""


class Origin(IntEnum):
    """Whose number a scalar is. Unlike NumPy's, Python's raise errors and add truth values.

    The result of an operation has the greatest origin of its operands.
    """

    PYTHON = 0
    EITHER = 1
    """It depends on x, as for Python's `max` of one number of each kind."""
    NUMPY = 2


class _Piece(NamedTuple):
    """The part of an array that comes from one node: array.flat[places] = node[elements]."""

    node: Node
    places: Index
    elements: Index


class Traced(NDArrayOperatorsMixin):
    """A symbolic array or scalar. Its operators call NumPy's ufuncs, which reach `dispatch.py`."""

    __pandas_priority__ = 5000  # above pandas' own, so that `series * x` is left to this class

    def __init__(
        self, graph: Graph, addresses: Any, dtype: Any = float, origin: Origin = Origin.NUMPY
    ) -> None:
        """`addresses` is an array or, for a scalar, one of NumPy's integers."""
        self.graph = graph
        self.addresses = addresses
        self.dtype = np.dtype(dtype)
        self.origin = origin

    @classmethod
    def of(cls, graph: Graph, node: Node, shape: tuple[int, ...]) -> "Traced":
        """Return all the elements of a node, as an array of doubles of this shape."""
        addresses = graph.first_addresses[node.number] + np.arange(node.size)
        return cls(graph, addresses.reshape(shape))

    def at(self, addresses: Any) -> "Traced":
        """Return the array at these addresses. It has this one's type, and is NumPy's."""
        return Traced(self.graph, addresses, self.dtype)

    def like(self, model: Any, origin: Origin = Origin.NUMPY) -> "Traced":
        """Return a copy with the type and layout of a plain value. Later views depend on that."""
        addresses = np.empty_like(model, np.int64, subok=False)
        addresses[...] = self.addresses
        if not isinstance(model, np.ndarray):
            addresses = addresses[()]
        return Traced(self.graph, addresses, np.result_type(model), origin)

    @property
    def is_scalar(self) -> bool:
        return not isinstance(self.addresses, np.ndarray)

    # From addresses to nodes and numbers

    def _pieces(self) -> Iterator[_Piece]:
        addresses = self.addresses.ravel()
        first_addresses = self.graph.first_addresses
        node_numbers = np.searchsorted(first_addresses, addresses, side="right") - 1
        for number in np.unique(node_numbers):
            places = np.flatnonzero(node_numbers == number)
            elements = addresses[places] - first_addresses[number]
            yield _Piece(node=self.graph.nodes[number], places=places, elements=elements)

    def node(self) -> Node:
        """Return one node that holds the elements, flattened."""
        if not self.size:
            raise UntraceableError("it computes with an empty array")
        summands = [
            Summand(self.graph.gather(piece.node, piece.elements), places=piece.places)
            for piece in self._pieces()
        ]
        return self.graph.scatter(self.size, summands)

    def constant_value(self) -> NDArray[Any] | None:
        """Return the numbers, or None if any depends on x."""
        values = np.empty(self.size)
        for piece in self._pieces():
            if piece.node.kind != "data":
                return None
            values[piece.places] = piece.node.values[piece.elements]
        return values.reshape(self.shape).astype(self.dtype)

    def _require_constant(self, reason: str) -> NDArray[Any]:
        """Return the numbers, or refuse the trace for this reason if any depends on x."""
        values = self.constant_value()
        if values is None:
            # A library may catch this error and go another way, so the graph remembers it.
            self.graph.refusal = UntraceableError(reason)
            raise self.graph.refusal
        # A write to this copy would be lost.
        values.flags.writeable = False
        return values

    # What Python and NumPy ask of an array

    def __array__(self, dtype: Any = None, copy: Any = None) -> NDArray[Any]:
        values = self._require_constant("it hands x to code that needs plain numbers")
        return np.array(values, dtype, copy=copy)

    def __float__(self) -> float:
        return float(self.__array__())

    def __bool__(self) -> bool:
        if self.graph.choose_branch is None or self.constant_value() is not None:
            return bool(self._require_constant("it branches on the value of x"))
        return self.graph.choose_branch(self.reshape(()).astype(bool).node())

    def __round__(self, digits: int | None = None) -> "Traced":
        if digits is not None or self.ndim > 0:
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
        """Return `np.power`, but for two cases in which the operator differs from it."""
        is_square = type(exponent) is int and exponent == 2
        if is_square and not self.is_scalar and self.dtype == bool:
            raise UntraceableError("it squares truth values, which computes in int8")
        result = super().__pow__(exponent)
        # An array takes a square root here, which is NaN for −∞. A scalar gives +∞.
        if self.is_scalar and isinstance(exponent, float) and exponent == 0.5:
            corrected: Any = np.where(self == -np.inf, np.inf, result)
            return corrected.like(example(result), result.origin)
        return result

    def __len__(self) -> int:
        return len(self.addresses)

    def __iter__(self) -> Iterator["Traced"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, key: Any) -> "Traced":
        _check_index(key)
        return self.at(self.addresses[key])

    def __setitem__(self, key: Any, value: Any) -> None:
        if not self.is_scalar and self.dtype not in DTYPES:
            raise UntraceableError(f"it writes to an array of {self.dtype}")
        converted = as_traced(self.graph, value).astype(self.dtype)
        _check_index(key)
        self.addresses[key] = converted.addresses

    def astype(self, kind: Any) -> "Traced":
        dtype = np.dtype(unwrap_type(kind))
        truncates = dtype.kind == "i" and self.dtype.kind == "f"
        if dtype not in DTYPES or truncates:
            raise UntraceableError(f"it converts to {dtype}")
        if dtype.kind == "b" and self.dtype.kind != "b":
            return as_traced(self.graph, np.not_equal(self.at(self.addresses), 0))
        # This `astype` copies the addresses, in the layout that it would give the numbers.
        return Traced(self.graph, self.addresses.astype(np.int64), dtype)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        # In NumPy 2.0 the function needs both bounds, and the method does not.
        return np.clip(self, min, max)

    def item(self) -> "Traced":
        return Traced(self.graph, self.addresses.reshape(())[()], self.dtype, Origin.PYTHON)

    def __getattr__(self, name: str) -> Any:
        if name in _REARRANGING_METHODS:
            method = getattr(self.addresses, name)
            return lambda *args, **options: self.at(method(*args, **options))
        if name in _FORWARDED_METHODS:
            return lambda *args, **options: getattr(np, name)(self, *args, **options)
        raise AttributeError(f"it uses .{name} on x")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return HANDLERS["ufunc"](self.graph, ufunc, method, inputs, options)

    def __array_function__(self, function: Any, _types: Any, args: Any, options: Any) -> Any:
        return HANDLERS["function"](self.graph, function, args, options)


def _check_index(key: Any) -> None:
    if holds_traced(key):
        raise UntraceableError("it picks elements by the value of x")


def unwrap_type(kind: Any) -> Any:
    """Return the real type behind a stand-in for `float` or `np.float64`, or any other as it is."""
    return getattr(kind, "__wrapped__", kind)


def origin_of(value: Any) -> Origin:
    if isinstance(value, Traced):
        return value.origin
    return Origin.PYTHON if type(value) in (bool, int, float) else Origin.NUMPY


def holds_traced(value: Any) -> bool:
    """Return whether a value is traced, or is a list or tuple with a traced value at any depth."""
    if isinstance(value, (list, tuple)):
        return any(map(holds_traced, value))
    return isinstance(value, Traced)


def constant_value(value: Any) -> Any:
    """Return a traced or plain value as an array of numbers, or None if it depends on x."""
    return value.constant_value() if isinstance(value, Traced) else np.asarray(value)


def example(value: Any) -> Any:
    """Return plain numbers of the same type, shape and layout, for NumPy to show what it would do.

    A constant keeps its values. What depends on x becomes ones.
    """
    if not isinstance(value, Traced):
        return type(value)(map(example, value)) if holds_traced(value) else value
    numbers = np.ones_like(value.addresses, value.dtype)
    constants = value.constant_value()
    if constants is not None:
        numbers[...] = constants
    if value.origin is not Origin.NUMPY:
        return numbers.item()
    return numbers[()] if value.is_scalar else numbers


def as_traced(graph: Graph, value: Any) -> Traced:
    """Return a value as one traced array. Plain numbers are added to the graph as data."""
    if isinstance(value, Traced):
        return value
    if holds_traced(value):
        addresses = np.array([as_traced(graph, part).addresses for part in value])
        return Traced(graph, addresses, np.array(example(value)).dtype)
    values = np.asanyarray(value)
    if isinstance(values, (np.ma.MaskedArray, np.matrix)) or values.dtype.kind not in "biuf":
        raise UntraceableError(f"it computes with a {type(value).__name__} of {values.dtype}")
    model = values if isinstance(value, np.ndarray) else values[()]
    return Traced.of(graph, graph.data(values), values.shape).like(model)


def as_python_integer(rounded: Any) -> Traced:
    """Return a rounded double as Python's `int`, which has no infinity, no NaN and no −0."""
    rounded.graph.raises_if(np.logical_not(np.isfinite(rounded)).node())
    return (rounded + 0.0).like(0, Origin.PYTHON)
