"""Nodes with Python's operators, so that what is added to a graph is written as a formula.

Each operator or function appends one node, in the order in which Python evaluates the formula.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from nonrev.models.tracing.graph import Graph, Node


@dataclass(eq=False, slots=True)
class Expression:
    """A node and its graph. A plain number that it is combined with becomes a literal."""

    graph: Graph
    node: Node

    def __add__(self, other: "Operand") -> "Expression":
        return _apply("add", self, other)

    def __sub__(self, other: "Operand") -> "Expression":
        return _apply("subtract", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return _apply("subtract", other, self)

    def __mul__(self, other: "Operand") -> "Expression":
        return _apply("multiply", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return _apply("multiply", other, self)

    def __rtruediv__(self, other: float) -> "Expression":
        return _apply("divide", other, self)

    def __pow__(self, other: "Operand") -> "Expression":
        return _apply("power", self, other)

    def __lt__(self, other: "Operand") -> "Expression":
        return _apply("less", self, other)

    def __neg__(self) -> "Expression":
        return _apply("negative", self)

    def __abs__(self) -> "Expression":
        return _apply("absolute", self)


Operand = Expression | float


def _apply(name: str, *operands: Operand) -> Expression:
    """Apply an elementwise function to operands, of which at least one is an expression."""
    inputs: list[Node | float] = []
    for operand in operands:
        if isinstance(operand, Expression):
            graph = operand.graph
            inputs.append(operand.node)
        else:
            inputs.append(operand)
    return Expression(graph, graph.apply(name, *inputs))


def _function(name: str) -> Callable[..., Expression]:
    return partial(_apply, name)


cos = _function("cos")
cosh = _function("cosh")
digamma = _function("psi")
equal = _function("equal")
exp = _function("exp")
expit = _function("expit")
log = _function("log")
not_equal = _function("not_equal")
sign = _function("sign")
sin = _function("sin")
sinh = _function("sinh")
square = _function("square")
unless = _function("unless")
where = _function("where")
