"""Solve in growing bases until the answer stands still, and explain a failure to get there."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import RTOL, SAFETY_FACTOR, ConvergenceError, WeakForm

Basis = TypeVar("Basis")

# If each change is r times the one before, the error that remains is r/(1 − r) of the last.
_FAST_FALL = 4
"""Convergence counts as fast if the change fell by more than this factor."""
_ERROR_IF_FAST = 0.5
"""The error as a multiple of the last change. It covers r up to 1/3."""
_ERROR_IF_SLOW = 2
"""The same, where convergence is slow or its rate is unknown. It covers r up to 2/3."""

_ROUNDING = 1e-15
"""The relative error of a sum in double precision: a few units in the last place."""
_LARGEST_USEFUL_ERROR = 0.25
"""Only below this relative error does a failure's message offer the value that was reached."""
_ROUNDING_UP = 1.06
"""The rtol that the message suggests must still suffice when it is printed to two digits."""


class Difference(NamedTuple):
    """How far apart the answers in two bases are."""

    distance: Array
    scale: Array
    """The size that `rtol` is relative to."""


class Refinement(NamedTuple):
    """The answer in the last basis that was tried."""

    basis: Any
    """None if there was no basis at all. `value` is then NaN."""
    value: Any
    error: Array
    """An estimate of the absolute error of `value`."""
    relative_error: float
    is_converged: bool

    def keep(self, part: Callable[[Any], Any]) -> "Refinement":
        """Return this with `part(value)` as its value, if it has one."""
        return self if self.basis is None else self._replace(value=part(self.value))


def plain_difference(new: Any, old: Any) -> Difference:
    return Difference(distance=abs(new - old), scale=abs(old))


def refine(
    bases: Iterable[Basis],
    solve: Callable[[Basis], Any],
    rtol: float,
    difference: Callable[[Any, Any], Difference] = plain_difference,
) -> Refinement:
    """Solve in each basis in turn, until the answer changes by less than a tenth of `rtol`.

    If the bases run out first, the last answer still counts as converged when its estimated error
    is within `rtol`. `difference(new, old)` compares two answers.
    """
    result = Refinement(
        basis=None, value=np.nan, error=np.array(np.inf), relative_error=np.inf, is_converged=False
    )
    previous_change = np.array(np.inf)
    for basis in bases:
        value = solve(basis)
        if result.basis is None:
            result = result._replace(basis=basis, value=value)
            continue

        change, scale = difference(value, result.value)
        scale = np.where(scale == 0, 1, scale)
        relative_change = np.max(change / scale)
        previous_relative_change = np.max(previous_change / scale)
        if _rough_part(basis):
            # Across a jump the values wander, and two of them may agree by chance.
            error = np.maximum(change, previous_change)
            relative_change = np.maximum(relative_change, previous_relative_change)
        elif _FAST_FALL * relative_change < previous_relative_change < np.inf:
            error = change * _ERROR_IF_FAST
        else:
            error = change * _ERROR_IF_SLOW

        relative_error = float(np.max(error / scale))
        result = Refinement(
            basis=basis,
            value=value,
            error=error,
            relative_error=relative_error,
            is_converged=relative_error <= rtol,
        )
        if relative_change < rtol / SAFETY_FACTOR:
            break
        previous_change = change
    return result


def converge_variance(
    forms: Iterable[WeakForm], strengths: Sequence[float], subject: str, rtol: float = RTOL
) -> Refinement:
    """Refine until σ² is within `rtol` at all these α·J₁₂, or raise `ConvergenceError`.

    The result's value is σ² at the last of them. `subject` names the target in a message.
    """

    def variances(form: WeakForm) -> Array:
        return np.array([form.asymptotic_variance(strength) for strength in strengths])

    result = refine(forms, variances, rtol)
    if result.basis is not None:
        result = result._replace(value=result.value[-1], error=np.atleast_2d(result.error)[-1])
    if not result.is_converged:
        what = f"The Poisson equation of {subject} at α·J₁₂ = {strengths[-1]:g}"
        raise explain_failure(what, result, strengths[-1])
    return result


def explain_failure(what: str, result: Refinement, strength: float = 0.0) -> ConvergenceError:
    """Return the error which says that `what` did not converge at α·J₁₂ = `strength`, and why."""
    advice = ""
    if 0 < result.relative_error < _LARGEST_USEFUL_ERROR:
        enough = f"rtol={_ROUNDING_UP * result.relative_error:.1e}"
        advice = f" The error's .value and .error hold what it gave, and {enough} accepts that."
    return ConvergenceError(
        f"{what} did not converge: the relative error is about {result.relative_error:.1e}. The "
        f"largest basis was not enough, as {_likely_cause(result, strength)}.{advice}",
        result.value,
        result.error,
    )


def _rough_part(basis: Any) -> str:
    """Return `rough` of a mesh or a weak form, and the empty string for anything else."""
    return getattr(basis, "rough", "")


def _likely_cause(result: Refinement, strength: float) -> str:
    rough_part = _rough_part(result.basis)
    if rough_part:
        return f"{rough_part} jumps, has a corner, or changes within one cell of the grid"
    if isinstance(result.basis, WeakForm):
        if _is_spoilt_by_rounding(result.basis, result.relative_error):
            return "a barrier is so high that rounding hides the slow passage over it"
        if strength != 0:
            return "the flow is so strong that φ has layers thinner than it can follow"
    return "the target is too narrow or too wide for it, or has heavy tails"


def _is_spoilt_by_rounding(form: WeakForm, relative_error: float) -> bool:
    """Return whether rounding alone could cause this relative error in σ² at α = 0.

    With Kc = b, σ²/2 = c·Kc is what remains when terms of the size Σ Kᵢᵢcᵢ² cancel. So rounding
    spoils as many digits as the slowest mode is slower than the grid.
    """
    coefficients = form.solution(0.0)
    cancelled = np.sum(coefficients**2 * form.stiffness.diagonal()[:, None], axis=0)
    remaining = np.sum(form.load * coefficients, axis=0)
    return not np.all(_ROUNDING * cancelled <= relative_error * remaining)
