"""The derivative of each elementwise function.

A rule takes the function's result y and its inputs, and returns ∂y/∂input for each input. It uses
y where it can, as that is computed already. A comparison is 1 where it holds and 0 elsewhere, and
`where(test, a, b)` is a wherever the test is not 0.
"""

import math
from collections.abc import Callable, Sequence

from nonrev.models.tracing.expressions import (
    Expression,
    Operand,
    cos,
    cosh,
    digamma,
    equal,
    exp,
    expit,
    log,
    not_equal,
    sign,
    sin,
    sinh,
    square,
    unless,
    where,
)
from nonrev.models.tracing.graph import Graph, Node, UntraceableError

Partials = Sequence[Operand | None]
"""∂y/∂input for each input. It is None for a condition, which only selects."""


def _gaussian(a: Expression, rate: float, shift: Operand = 0) -> Expression:
    return exp(-rate * square(a) - shift)


_OF_ONE_INPUT: dict[str, Callable[[Expression, Expression], Operand]] = {
    "negative": lambda y, a: -1,
    "square": lambda y, a: a + a,
    "sqrt": lambda y, a: 0.5 / y,
    "absolute": lambda y, a: sign(a),
    "exp": lambda y, a: y,
    "expm1": lambda y, a: exp(a),
    "log": lambda y, a: 1 / a,
    "log1p": lambda y, a: 1 / (a + 1),
    "sin": lambda y, a: cos(a),
    "cos": lambda y, a: -sin(a),
    "sinh": lambda y, a: cosh(a),
    "cosh": lambda y, a: sinh(a),
    "tanh": lambda y, a: 1 - square(y),
    "arctan": lambda y, a: 1 / (square(a) + 1),
    "arcsinh": lambda y, a: 1 / cosh(y),
    "expit": lambda y, a: y * expit(-a),
    "gammaln": lambda y, a: digamma(a),
    "erf": lambda y, a: 2 / math.sqrt(math.pi) * _gaussian(a, rate=1),
    "erfc": lambda y, a: -2 / math.sqrt(math.pi) * _gaussian(a, rate=1),
    # φ(a)/Φ(a), with Φ = exp(y) taken into the exponent, as both underflow in the left tail.
    "log_ndtr": lambda y, a: 1 / math.sqrt(2 * math.pi) * _gaussian(a, rate=0.5, shift=y),
}


def _divide(y: Expression, a: Expression, b: Expression) -> Partials:
    """y = a/b has the derivatives 1/b and −y/b."""
    reciprocal = 1 / b
    return reciprocal, -(y * reciprocal)


def _power(y: Expression, a: Expression, b: Expression) -> Partials:
    """y = aᵇ has the derivatives b·aᵇ⁻¹ and y·log a. In both, zero times infinity is zero."""
    lower_power = a ** (b - 1)
    by_base = where(b, where(lower_power, b * lower_power, 0), 0)
    by_exponent = where(equal(y, 0), 0, y * log(a))
    return by_base, by_exponent


def _choice(takes_first: Expression) -> Partials:
    """A choice between two inputs has the derivative 1 in the chosen one, and 0 in the other."""
    return takes_first, 1 - takes_first


_OF_SEVERAL_INPUTS: dict[str, Callable[..., Partials]] = {
    "add": lambda y, a, b: (1, 1),
    "subtract": lambda y, a, b: (1, -1),
    "multiply": lambda y, a, b: (b, a),
    "divide": _divide,
    "power": _power,
    "logaddexp": lambda y, a, b: (exp(a - y), exp(b - y)),
    "maximum": lambda y, a, b: _choice(b < a),
    "minimum": lambda y, a, b: _choice(a < b),
    "where": lambda y, test, a, b: (None, *_choice(not_equal(test, 0))),
    # Where Python would raise an error, the derivative is NaN, as the value is.
    "unless": lambda y, a, failure: (unless(1, failure), None),
}


def partial_derivatives(graph: Graph, node: Node) -> list[Node | float | None]:
    """Append an elementwise node's partial derivatives to the graph, and return them."""
    y = Expression(graph, node)
    inputs = [Expression(graph, source) for source in node.inputs]
    partials: Partials
    if node.kind in _OF_ONE_INPUT:
        partials = [_OF_ONE_INPUT[node.kind](y, inputs[0])]
    elif node.kind in _OF_SEVERAL_INPUTS:
        partials = _OF_SEVERAL_INPUTS[node.kind](y, *inputs)
    else:
        raise UntraceableError(f"{node.kind} has no derivative here")
    return [partial.node if isinstance(partial, Expression) else partial for partial in partials]
