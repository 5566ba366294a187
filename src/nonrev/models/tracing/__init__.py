"""Run a NumPy function once on symbols, and compile what it did into vector instructions.

`arrays` stands in for NumPy's arrays, and `dispatch` records their arithmetic as a `graph`.
`derivatives` adds the gradient to that, and `emission` writes it as LLVM loops. Data never enters
the code, so one compilation serves all data of the same structure.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from nonrev.models.linking import Density, Routine
from nonrev.models.tracing import dispatch  # noqa: F401
from nonrev.models.tracing.arrays import Traced, as_traced
from nonrev.models.tracing.derivatives import gradient_of
from nonrev.models.tracing.emission import emit
from nonrev.models.tracing.graph import Graph, Node, UntraceableError
from nonrev.models.tracing.stand_ins import with_stand_ins

Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function, and the arguments that follow x."""


def flattened(result: Any, numpy: Any = np) -> Any:
    """A function may return its numbers in a dict, or in a list whose parts differ in shape."""
    if isinstance(result, list | tuple):
        parts = [flattened(one, numpy) for one in result]
        shapes = {
            (len(one),) if isinstance(one, list) else getattr(one, "shape", ()) for one in parts
        }
        if len(shapes) <= 1:
            return parts
    elif isinstance(result, Mapping):
        parts = [flattened(one, numpy) for one in result.values()]
    else:
        return result
    return numpy.concatenate(
        [numpy.ravel(one if numpy is np else numpy.asarray(one)) for one in parts]
    )


def _trace(graph: Graph, call: Call, size: int, periods: Any = np.inf) -> Node:
    function, args = with_stand_ins(graph, call)
    x: Any = Traced.of(graph, graph.x, (graph.x.size,))
    try:
        with np.errstate(all="ignore"):
            if (is_angle := np.isfinite(periods)).any():
                x[is_angle] = x[is_angle] % periods[is_angle]
            result = as_traced(graph, flattened(function(x, *args)))
            if result.size != size:
                raise UntraceableError(f"it gave {result.size} numbers, not {size}")
            if graph.refusal:
                raise graph.refusal
            # An error in Python marks a point outside the support.
            failure, graph.failure = graph.failure, None
            return graph.apply("unless", result.node(), failure) if failure else result.node()
    # Code that was not written for symbols can fail in any way.
    except Exception as error:
        cause = str(error).partition("\n")[0][:100] or type(error).__name__
        place, line = error.__traceback__, None
        while place:
            if place.tb_frame.f_code is getattr(function, "__code__", None):
                line = place.tb_lineno
            place = place.tb_next
        raise UntraceableError(cause + (f", line {line}" if line else "")) from None


def density(dim: int, potential: Call, gradient: Call | None) -> Density:
    graph = Graph(dim)
    energy = _trace(graph, potential, 1)
    given = _trace(graph, gradient, dim) if gradient else None
    graph.settle()
    slope = given or gradient_of(graph, energy)
    both = emit(graph, slope, energy)
    # Sparing U saves little in a large graph, and would double its compilation.
    return Density(emit(graph, slope) if graph.is_small else both, both)


def observe(dim: int, observables: Sequence[Call], sizes: Sequence[int]) -> Routine:
    graph = Graph(dim)
    nodes = [_trace(graph, call, size) for call, size in zip(observables, sizes, strict=True)]
    graph.settle()
    places = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    return emit(graph, graph.scatter(sum(sizes), list(zip(nodes, places, strict=True))))


def field(J: Call, periods: Any, centre: Any, factor: Any) -> Routine:
    """As `skew_field`, for a function that gives J(x)."""
    from nonrev.models.tracing.skew_field import skew_field

    graph = Graph(len(factor))
    entries = _trace(graph, J, len(factor) ** 2, periods)
    graph.settle()
    return skew_field(graph, entries, centre, factor)
