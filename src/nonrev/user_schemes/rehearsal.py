"""Call a user's step on a stand-in target, before any run, to find its errors and its needs."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.models.randomness import describe_randomness
from nonrev.models.tracing import describe_error
from nonrev.user_schemes.call import StepCall
from nonrev.user_schemes.sde import SDE, Dynamics, Evaluation, WrongShapeError
from nonrev.user_schemes.stages import Needs

# Each rehearsal has one of these for all its uniforms, so that both sides of a test are met.
_UNIFORMS = (1e-9, 0.3, 0.7, 1 - 1e-9)


class Rehearsal(NamedTuple):
    """What the calls showed."""

    needs: Needs
    uses_start: bool
    """Whether the step evaluates the target where it starts."""


def stand_in(x: Array) -> Evaluation:
    """Return the standard normal target at x."""
    return Evaluation(potential=x @ x / 2, gradient=x.copy(), field=x.copy())


def direct_sde(
    dynamics: Dynamics, evaluate: Callable[[Array], Evaluation], random: np.random.Generator
) -> SDE:
    """Return an `sde` that takes its noise from a generator."""
    return SDE(
        dynamics,
        evaluate,
        normal=lambda _index: random.standard_normal(dynamics.dim),
        uniform=lambda _index: np.float64(1 - random.random()),
    )


def starting_points(x0: Array | None, dim: int) -> Array:
    """Return a point for each rehearsal, near the target's own start."""
    centre = np.ones(dim) if x0 is None else np.atleast_2d(x0)[0]
    offsets = np.random.default_rng(0).uniform(0, 0.1, (len(_UNIFORMS), dim))
    return centre + offsets


def check_noise(role: str, function: Any, call: Callable[[Any, Array], Any], at: Array) -> None:
    """Raise ValueError if `call(function, x)` draws random numbers of its own."""

    def evaluate(watched: Any, x: Array) -> Array:
        return np.concatenate([np.ravel(part) for part in call(watched[0], x)])

    cause = describe_randomness((function, ()), evaluate, at[:1])
    if cause is not None:
        raise ValueError(
            f"{role} is random in itself: {cause}. Take all noise from sde.normal() and "
            "sde.uniform(), and keep whatever outlasts a step in further arguments."
        )


def take_step(call: StepCall, dynamics: Dynamics, x: Array, state: Array) -> list[Array]:
    """Take one step on the stand-in, always with the same noise."""
    return call(x, direct_sde(dynamics, stand_in, np.random.default_rng(0)), state)


def _rehearse_once(
    call: StepCall, dynamics: Dynamics, x: Array, state: Array, uniform: float
) -> Rehearsal:
    random = np.random.default_rng(0)
    points = []

    def evaluate(point: Array) -> Evaluation:
        points.append(point)
        return stand_in(point)

    def normal(_index: int) -> Array:
        return random.standard_normal(dynamics.dim)

    def uniform_for(index: int) -> Any:
        # Only the first is fixed, or a loop that waits for a lucky one would never end.
        return np.float64(uniform if index == 0 else 1 - random.random())

    sde = SDE(dynamics, evaluate, normal, uniform_for)
    new_x, *_ = call(x, sde, state)
    uses_start = any(np.array_equal(point, x) for point in points)
    gradients = sde.gradients
    # If the target is known where a step ends, the next need not pay for it.
    if uses_start and sde.look_up(new_x) is not None:
        gradients -= 1
    return Rehearsal(Needs(sde.normals, sde.uniforms, gradients, sde.uses_potential), uses_start)


def rehearse(
    name: str, call: StepCall, dynamics: Dynamics, points: Array, states: Sequence[Array]
) -> Rehearsal:
    """Take a step from each point. Raise ValueError if all of them fail."""
    rehearsals = []
    errors = []
    for x, state, uniform in zip(points, states, _UNIFORMS, strict=True):
        try:
            with np.errstate(all="ignore"):
                rehearsals.append(_rehearse_once(call, dynamics, x, state, uniform))
        except Exception as error:
            errors.append(error)
    # A wrong result is wrong anywhere, but the stand-in may be to blame for a failed computation.
    certain = [error for error in errors if not isinstance(error, ArithmeticError | ValueError)]
    certain += [error for error in errors if isinstance(error, WrongShapeError)]
    if certain or not rehearsals:
        cause = (certain or errors)[0]
        raise ValueError(f"The step {name} fails: {explain(cause, call.function)}") from cause
    needs = Needs(*map(max, zip(*(rehearsal.needs for rehearsal in rehearsals), strict=True)))
    return Rehearsal(needs, any(rehearsal.uses_start for rehearsal in rehearsals))


def explain(error: BaseException, function: Any) -> str:
    """Return an error of the user's function in one line."""
    cause = describe_error(error, function)
    return cause if isinstance(error, WrongShapeError) else f"{type(error).__name__}: {cause}"
