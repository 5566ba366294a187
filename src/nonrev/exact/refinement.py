"""Solve in growing bases until the answer stands still."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import RTOL, ConvergenceError, WeakForm

Basis = TypeVar("Basis")


class Refined(NamedTuple):
    basis: Any
    value: Any
    error: Array
    relative_error: float
    is_enough: bool


def _difference(new: Array, old: Array) -> tuple[Array, Array]:
    return abs(new - old), abs(old)


def refined(
    bases: Iterable[Basis],
    solve: Callable[[Basis], Any],
    rtol: float,
    difference: Callable[[Any, Any], tuple[Array, Array]] = _difference,
) -> Refined:
    """At the first of some growing bases that agrees with the one before, or else at the last.

    `difference` gives the distance between two values, and the size that it is relative to.
    """
    found, change = Refined(None, np.nan, np.array(np.inf), np.inf, False), np.array(np.inf)
    for basis in bases:
        value = solve(basis)
        if found.basis is None:
            found = found._replace(basis=basis, value=value)
            continue
        before, (change, size) = change, difference(value, found.value)
        size = np.where(size == 0, 1, size)
        now, earlier = np.max(change / size), np.max(before / size)
        if getattr(basis, "rough", ""):
            # Across a jump the values wander, and two of them may agree by chance.
            error, now = np.maximum(change, before), np.maximum(now, earlier)
        else:
            # The change is the error of the basis before. What is left depends on how fast it fell.
            error = change * (0.5 if 4 * now < earlier < np.inf else 2)
        relative = float(np.max(error / size))
        found = Refined(basis, value, error, relative, relative <= rtol)
        if now < rtol / 10:
            break
    return found


def failure(what: str, found: Refined, strength: float = 0.0) -> ConvergenceError:
    """`strength` is that of the flow."""
    form, cause = found.basis, "the target is too narrow or too wide for it, or has heavy tails"
    if getattr(form, "rough", ""):
        cause = f"{form.rough} jumps, has a corner, or changes within one cell of the grid"
    elif isinstance(form, WeakForm):
        # Rounding spoils as many digits of a solution as the slowest mode is slower than the grid.
        solution = form.solution(0.0)
        cancelled = np.sum(solution**2 * form.stiffness.diagonal()[:, None], axis=0)
        if not np.all(1e-15 * cancelled <= found.relative_error * np.sum(form.load * solution, 0)):
            cause = "a barrier is so high that rounding hides the slow passage over it"
        elif strength:
            cause = "the flow is so strong that φ has layers thinner than it can follow"
    digits = ""
    if 0 < found.relative_error < 0.25:
        enough = f"rtol={1.06 * found.relative_error:.1e}"
        digits = f" The error's .value and .error hold what it gave, and {enough} accepts that."
    return ConvergenceError(
        f"{what} did not converge: the relative error is about {found.relative_error:.1e}. The "
        f"largest basis was not enough, as {cause}.{digits}",
        found.value,
        found.error,
    )


def converged(
    forms: Iterable[WeakForm], strengths: Sequence[float], subject: str, rtol: float = RTOL
) -> tuple[WeakForm, Array]:
    """A form that gives σ² to `rtol` at all these strengths, and σ² at the last."""

    def variances(form: WeakForm) -> Array:
        return np.array([form.asymptotic_variance(strength) for strength in strengths])

    found = refined(forms, variances, rtol)
    if np.ndim(found.value):
        found = found._replace(value=found.value[-1], error=np.atleast_2d(found.error)[-1])
    if not found.is_enough:
        what = f"The Poisson equation of {subject} at α·J₁₂ = {strengths[-1]:g}"
        raise failure(what, found, strengths[-1])
    return found.basis, found.value
