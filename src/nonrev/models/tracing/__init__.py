"""Trace a user's NumPy function, differentiate it, and compile it into vector instructions.

The pipeline has four stages. `density`, `observe`, `field` and `generator` each run through it.

1. Trace. The function is called once, with a symbolic array in place of x, and its arithmetic is
   recorded in a graph. What cannot be recorded, such as a branch on the value of x, raises
   `UntraceableError`, and the caller falls back on a slower way to run the function.

       arrays.py            `Traced`, the symbolic array
       stand_ins.py         replacements for the calls that would not reach it, such as `math.exp`
       dispatch.py          receives NumPy's calls, and gives each result the type that NumPy would
       ufuncs.py            elementwise functions, in terms of the graph's operations
       functions.py         reductions and linear algebra, likewise
       graph.py             `Graph` and `Node`, the record

2. Differentiate. Reverse mode appends the nodes of the gradient to the same graph.

       derivatives.py       the backward pass
       derivative_rules.py  the derivative of each elementwise function
       expressions.py       nodes with Python's operators, in which those rules are written
       linear.py            the linear operations, as sparse matrices
       jacobians.py         forward mode, with sparse Jacobians
       ito.py               the generator of the dynamics, applied to collective variables
       skew_field.py        the field J∇U − ∇·J, for a function that gives J(x)

3. Emit. The nodes that the result needs are written as loops in LLVM's intermediate
   representation (IR). Each number becomes a vector of 16 doubles, one lane for each chain.

       emission.py          decides which arrays are stored, and writes the loops
       writer.py            the routine under construction: its memory, its data and its addressing
       elementary.py        exp, log, sin and the rest, as vector instructions
       vectors.py           LLVM vectors with Python's operators, in which those are written

4. Compile. `machine_code.py` turns the IR into code for this processor.

The data structures, in the order of the stages:

    Traced    an array of addresses, each of which names one element of one node
    Node      a flat array of doubles, and the operation that computes it from earlier nodes
    Graph     the list of nodes, inputs first
    Vector    one element of a node, for all 16 chains, as a value in the IR
    Routine   the addresses of the machine code and of its data (see `models/linking.py`)

For example, `np.sum((y - x[0]) ** 2)`, with x in the plane and 100 data y, is traced to:

    number  kind      size  inputs
    0       x         2
    1       data      100           the values y
    2       gather    1     0       x[0]
    3       subtract  100   1, 2
    4       square    100   3
    5       scatter   1     4       adds all 100 elements into one

The user's data never enters the code, so one compilation serves all data of the same structure.

To cover another elementwise function, write it in terms of the others in `ufuncs.COMPOSED`. If that
is not possible, add its instructions to `elementary.py` and its rule to `derivative_rules.py`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonrev.models.linking import Density, Routine
from nonrev.models.tracing import dispatch  # noqa: F401 (it fills `arrays.HANDLERS`)
from nonrev.models.tracing.arrays import Traced, as_traced
from nonrev.models.tracing.derivatives import differentiate
from nonrev.models.tracing.emission import emit
from nonrev.models.tracing.graph import Graph, Node, Summand, UntraceableError
from nonrev.models.tracing.stand_ins import with_stand_ins

Call = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function, and the arguments that follow x."""


class Element(NamedTuple):
    """One of the `size` numbers that a call gives, and a NumPy function that is applied to it."""

    call: Call
    size: int
    place: int
    transform: Callable[[Any], Any]


_MAX_MESSAGE_LENGTH = 100  # the cause of a refusal is quoted within a line of explanation


def density(dim: int, potential: Call, gradient: Call | None) -> Density:
    """Compile the routines for ∇U, and for U with ∇U. Without `gradient`, U is differentiated."""
    graph = Graph(dim)
    potential_node = _trace(graph, potential, 1)
    gradient_node = None if gradient is None else _trace(graph, gradient, dim)
    graph.choose_rounding()
    if gradient_node is None:
        gradient_node = differentiate(graph, potential_node)

    both = emit(graph, gradient_node, potential_node)
    if graph.is_small:
        return Density(gradient=emit(graph, gradient_node), both=both)
    # In a large graph, a routine without U would save little, and double the compilation.
    return Density(gradient=both, both=both)


def observe(dim: int, observables: Sequence[Call], sizes: Sequence[int]) -> Routine:
    """Compile one routine that writes the values of all the observables, one after another."""
    graph = Graph(dim)
    summands = []
    total_size = 0
    for observable, size in zip(observables, sizes, strict=True):
        node = _trace(graph, observable, size)
        summands.append(Summand(node=node, places=total_size + np.arange(size)))
        total_size += size
    graph.choose_rounding()
    return emit(graph, graph.scatter(total_size, summands))


def field(J: Call, periods: Any, centre: Any, factor: Any) -> Routine:
    """Compile the field J∇U − ∇·J in whitened coordinates z, where x = centre + factor·z.

    The routine reads z and then the gradient of U in z.
    """
    # Imported here, as nothing else in the tracer needs `scipy.sparse`.
    from nonrev.models.tracing.skew_field import compile_skew_field

    dim = len(factor)
    graph = Graph(dim)
    entries = _trace(graph, J, dim**2, periods)
    graph.choose_rounding()
    return compile_skew_field(graph, entries, centre, factor)


def generator(elements: Sequence[Element], periods: Any, centre: Any, factor: Any) -> Routine:
    """Compile w, 𝓛w, Γ(w, w) and Γ(w, w[0]) for these functions w of x = centre + factor·z.

    The routine reads z and then the gradient of U in z. `ito.py` defines 𝓛 and Γ.
    """
    from nonrev.models.tracing.ito import append_generator, append_position

    dim = len(periods)
    graph = Graph(2 * dim)
    x = append_position(graph, np.broadcast_to(centre, dim), factor, periods)
    results: dict[int, Traced] = {}
    variables = []
    for call, size, place, transform in elements:
        function, _ = call
        if id(function) not in results:
            results[id(function)] = _record(graph, call, size, Traced.of(graph, x, (dim,)))
        variables.append(transform(results[id(function)].ravel()[place]).node())
    graph.choose_rounding()
    return emit(graph, append_generator(graph, x, factor, variables))


def flattened(result: Any, numpy: Any = np) -> Any:
    """Return a function's result in a form that converts to one array.

    A dict, or a list whose parts differ in shape, is joined into a vector. `numpy` is the module
    that joins them: NumPy, or `jax.numpy`.
    """
    if isinstance(result, list | tuple):
        parts = [flattened(part, numpy) for part in result]
        shapes = {_shape_of(part) for part in parts}
        if len(shapes) <= 1:
            return parts
    elif isinstance(result, Mapping):
        parts = [flattened(part, numpy) for part in result.values()]
    else:
        return result

    # JAX's `ravel` takes no list, whereas NumPy's `asarray` takes no traced array.
    if numpy is not np:
        parts = [numpy.asarray(part) for part in parts]
    return numpy.concatenate([numpy.ravel(part) for part in parts])


def _shape_of(part: Any) -> tuple[int, ...]:
    if isinstance(part, list):
        return (len(part),)
    return getattr(part, "shape", ())


def _trace(graph: Graph, call: Call, size: int, periods: Any = np.inf) -> Node:
    """Record a call on the graph's argument, and return the node of its `size` results.

    A coordinate with a finite period is first wrapped into [0, period). The node is NaN wherever
    Python would raise an error.
    """
    x: Any = Traced.of(graph, graph.x, (graph.x.size,))
    result = _record(graph, call, size, x, periods).node()
    failure = graph.failure
    if failure is None:
        return result
    # The next function that is traced into this graph has errors of its own.
    graph.failure = None
    # An error in Python marks a point outside the support.
    return graph.apply("unless", result, failure)


def _record(graph: Graph, call: Call, size: int, x: Any, periods: Any = np.inf) -> Traced:
    """Make a call on the symbolic array x, and return its `size` results."""
    function, args = with_stand_ins(graph, call)
    try:
        with np.errstate(all="ignore"):
            is_angle = np.isfinite(periods)
            if is_angle.any():
                x[is_angle] = x[is_angle] % periods[is_angle]
            result = as_traced(graph, flattened(function(x, *args)))
            if result.size != size:
                raise UntraceableError(f"it gave {result.size} numbers, not {size}")
            if graph.refusal is not None:
                raise graph.refusal
            return result
    # Code that was not written for symbols can fail in any way.
    except Exception as error:
        raise UntraceableError(describe_error(error, function)) from None


def describe_error(error: BaseException, function: Any) -> str:
    """Return an error's message in one line, with the line of `function` that led to it."""
    first_line = str(error).partition("\n")[0]
    cause = first_line[:_MAX_MESSAGE_LENGTH] if first_line else type(error).__name__

    code = getattr(function, "__code__", None)
    line_number = None
    traceback = error.__traceback__
    while traceback is not None:
        if traceback.tb_frame.f_code is code:
            line_number = traceback.tb_lineno
        traceback = traceback.tb_next
    return f"{cause}, line {line_number}" if line_number else cause
