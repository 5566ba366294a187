"""`nonrev.Scheme`: a user's own way to take a step."""

import inspect
import numbers
from collections.abc import Callable, Sequence
from typing import Any

from nonrev import checks, saving

TAKEN_NAMES = {
    *("target", "x0", "chains", "seed", "threads", "progress", "variance"),
    *("steps", "burn_in", "thin", "ess", "tail_ess", "gradients", "max_gradients", "max_seconds"),
    *("scheme", "schemes", "alpha", "alphas", "dt", "J", "psi", "flow", "preconditioner"),
    *("control_variates", "collective_variables", "measured_bias"),
}
"""The arguments of `sample`, `estimate` and `sweep`, beside which options are passed."""


class Scheme:
    """A scheme of your own, as one step of one chain in plain NumPy.

    Pass it as `scheme` to `sample` or `estimate`, or among the `schemes` of `sweep`. It is traced
    and runs in the vector kernels, even with an `if` on a value. A step that cannot be traced runs
    in Python, and the printed run says why.

    The step's second argument, `sde`, describes dX = −(I + αJ)∇U dt + √2 dW:

        dt, alpha                   the step size and α
        potential(x), gradient(x)   U and ∇U
        drift(x), skew(v)           −(I + αJ)∇U, with the terms of a J(x) or ψ; and αJv
        normal(), uniform()         a fresh normal vector, and a fresh number in (0, 1)

    nonrev counts the gradients. A point costs one, however often a step asks about it, and none if
    the last step ended there and had paid for it. With a preconditioner, the step sees whitened
    coordinates. On a torus, x is not wrapped.

    Args:
        step: `step(x, sde, *state, **options)` returns the new x, or `x, *state` if it has a state.
            An argument without a default is a part of the state. One whose default is a number is
            an option, which `sample` and `estimate` then take by its name.
        order: The bias of averages is O(dt^order). None claims that π is kept exactly, which every
            run then tests.
        start: `start(x, sde)` returns a list with the first value of each part of the state. It may
            take any of the step's options too.

    Attributes:
        name: That of the function.
        options: The default of each option.

    Raises:
        TypeError: If `step` or `start` is not a function of this form.
        ValueError: If `order` is not positive, or an option has the name of an argument of
            `sample`, `estimate` or `sweep`.

    Example:
        Heun's scheme has second order, at two gradients a step.

        >>> import nonrev
        >>> def heun(x, sde):
        ...     kick = (2 * sde.dt) ** 0.5 * sde.normal()
        ...     slope = sde.drift(x)
        ...     return x + sde.dt * (slope + sde.drift(x + sde.dt * slope + kick)) / 2 + kick
        >>> target = nonrev.Target(2, lambda x: x @ x / 2, x0=[0, 0])
        >>> scheme = nonrev.Scheme(heun, order=2)
        >>> run = nonrev.sample(target, scheme=scheme, alpha=2, dt=0.05, steps=20_000, seed=1)
        >>> run.scheme, run.gradient_evaluations
        ('heun', 40000)
    """

    def __init__(
        self,
        step: Callable[..., Any],
        order: float | None,
        start: Callable[..., Sequence[Any]] | None = None,
    ) -> None:
        # Of a function that the user has compiled with numba, take the Python original.
        self.step = getattr(step, "py_func", step)
        if not callable(self.step):
            raise TypeError(f"step must be a function of x and sde, not {type(step).__name__}")
        self.name = _name_of(self.step)
        self.order = None if order is None else _checked_order(order)
        self.start = start
        self._state_names, self.options = _read_signature(self.name, self.step)
        self._check_start()

    def __repr__(self) -> str:
        return f"Scheme({self.name}, order={self.order})"

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        state = {"functions": cloudpickle.dumps((self.step, self.start)), "order": self.order}
        return saving.reduce_to_state("scheme", state)

    def _check_start(self) -> None:
        state = ", ".join(self._state_names)
        if self.start is None and state:
            raise TypeError(
                f"{self.name} has the state {state}, so it needs start=lambda x, sde: [...], with "
                "a first value for each part. To make an argument an option, give it a default."
            )
        if self.start is not None and not callable(self.start):
            raise TypeError(f"start must be a function of x and sde, not {self.start!r}")
        if self.start is not None and not state:
            raise TypeError(f"start gives a state, but {self.name} takes none after x and sde")


def load_scheme(state: dict[str, Any]) -> Scheme:
    """Rebuild a pickled scheme. `saving.load` calls this by its name."""
    step, start = saving.load_functions(state["functions"])
    return Scheme(step, state["order"], start)


def _name_of(function: Any) -> str:
    # `functools.partial` keeps its function as `func`.
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def _checked_order(order: Any) -> float:
    value = checks.positive_number("order", order)
    return int(value) if value.is_integer() else value


def _read_signature(name: str, step: Any) -> tuple[list[str], dict[str, Any]]:
    """Return the names of the step's state, and the default of each of its options."""
    parameters = list(inspect.signature(step).parameters.values())
    positional = [part for part in parameters if part.kind <= part.POSITIONAL_OR_KEYWORD]
    if len(positional) < 2 or any(part.kind is part.VAR_POSITIONAL for part in parameters):
        raise TypeError(f"{name} must take x and sde, and then each part of its state by a name")

    state_names = []
    options = {}
    for parameter in parameters[2:]:
        has_default = parameter.default is not parameter.empty
        if parameter.kind is parameter.KEYWORD_ONLY and not has_default:
            raise TypeError(f"the option {parameter.name} of {name} needs a default")
        if parameter in positional and not has_default:
            state_names.append(parameter.name)
        elif has_default and parameter.name in TAKEN_NAMES:
            hint = f", and read sde.{parameter.name}" if parameter.name in ("dt", "alpha") else ""
            raise ValueError(
                f"the option {parameter.name} of {name} clashes with an argument of sample, "
                f"estimate or sweep. Give it another name{hint}."
            )
        elif isinstance(parameter.default, numbers.Real):
            options[parameter.name] = parameter.default
    return state_names, options
