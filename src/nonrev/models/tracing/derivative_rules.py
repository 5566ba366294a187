"""The derivative of each elementwise function."""

import math
from collections.abc import Callable
from typing import Any

from nonrev.models.tracing.graph import Node

# Each gives ∂y/∂input for every input, from `f = graph.apply`, the result y and the inputs.
PARTIALS: dict[str, Callable[..., tuple[Any, ...]]] = {
    "add": lambda f, y, a, b: (1, 1),
    "subtract": lambda f, y, a, b: (1, -1),
    "multiply": lambda f, y, a, b: (b, a),
    "divide": lambda f, y, a, b: (r := f("divide", 1, b), f("negative", f("multiply", y, r))),
    "negative": lambda f, y, a: (-1,),
    "square": lambda f, y, a: (f("add", a, a),),
    "sqrt": lambda f, y, a: (f("divide", 0.5, y),),
    "absolute": lambda f, y, a: (f("sign", a),),
    "power": lambda f, y, a, b: (
        f(
            "where",
            b,
            f("where", p := f("power", a, f("subtract", b, 1)), f("multiply", b, p), 0),
            0,
        ),
        f("where", f("equal", y, 0), 0, f("multiply", y, f("log", a))),
    ),
    "exp": lambda f, y, a: (y,),
    "expm1": lambda f, y, a: (f("exp", a),),
    "log": lambda f, y, a: (f("divide", 1, a),),
    "log1p": lambda f, y, a: (f("divide", 1, f("add", a, 1)),),
    "sin": lambda f, y, a: (f("cos", a),),
    "cos": lambda f, y, a: (f("negative", f("sin", a)),),
    "sinh": lambda f, y, a: (f("cosh", a),),
    "cosh": lambda f, y, a: (f("sinh", a),),
    "tanh": lambda f, y, a: (f("subtract", 1, f("square", y)),),
    "arctan": lambda f, y, a: (f("divide", 1, f("add", f("square", a), 1)),),
    "arcsinh": lambda f, y, a: (f("divide", 1, f("cosh", y)),),
    "expit": lambda f, y, a: (f("multiply", y, f("expit", f("negative", a))),),
    "logaddexp": lambda f, y, a, b: tuple(f("exp", f("subtract", one, y)) for one in (a, b)),
    "maximum": lambda f, y, a, b: (first := f("less", b, a), f("subtract", 1, first)),
    "minimum": lambda f, y, a, b: (first := f("less", a, b), f("subtract", 1, first)),
    "where": lambda f, y, test, a, b: (
        None,
        first := f("not_equal", test, 0),
        f("subtract", 1, first),
    ),
    "unless": lambda f, y, a, failure: (f("unless", 1, failure), None),
    "gammaln": lambda f, y, a: (f("psi", a),),
    "erf": lambda f, y, a: (f("multiply", 2 / math.sqrt(math.pi), _bell(f, a, 1, 0)),),
    "erfc": lambda f, y, a: (f("multiply", -2 / math.sqrt(math.pi), _bell(f, a, 1, 0)),),
    "log_ndtr": lambda f, y, a: (f("multiply", 1 / math.sqrt(2 * math.pi), _bell(f, a, 0.5, y)),),
}


def _bell(f: Any, a: Node, rate: float, shift: Any) -> Node:
    """exp(−rate·a² − shift)."""
    return f("exp", f("subtract", f("multiply", -rate, f("square", a)), shift))
