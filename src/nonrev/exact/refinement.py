"""Solve in growing bases until the answer stands still, and explain a failure to get there."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from nonrev.checks import Array
from nonrev.exact.galerkin import (
    HEAVY_TAILS,
    RTOL,
    SAFETY_FACTOR,
    ConvergenceError,
    Solution,
    Unresolved,
    WeakForm,
)

Basis = TypeVar("Basis")

# If each change is r times the one before, the error that remains is r/(1 − r) of the last.
_FAST_FALL = 4
"""Convergence counts as fast if the change fell by more than this factor."""
_ERROR_IF_FAST = 0.5
"""The error as a multiple of the last change. It covers r up to 1/3."""
_ERROR_IF_SLOW = 2
"""The same, where convergence is slow or its rate is unknown. It covers r up to 2/3."""

BLAME_SHARE = 0.03
"""A cause is named if it accounts for this share of the error. Such estimates are rough."""
_LEAST_BLAME_SHARE = 1e-4
"""The same for the audit, if nothing else is to blame. The rest is the coarser basis's error."""
_UNEQUAL_RATES = 1e8
"""From this ratio between the rates of diffusion across a cell, the widths are blamed."""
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
    unresolved: Unresolved = Unresolved()
    """The part of the error that the audit found."""
    previous_basis: Any = None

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
    audit: Callable[[Basis, Any], Unresolved] = lambda _basis, _value: Unresolved(),
) -> Refinement:
    """Solve in each basis in turn, until the answer changes by less than a tenth of `rtol`.

    `difference(new, old)` compares two answers. `audit(basis, answer)` estimates the error from
    what both may have missed, and the total must be within `rtol` too. If the bases run out first,
    the last answer still counts as converged when that total is within `rtol`.
    """

    def audited(result: Refinement, scale: Array) -> Refinement:
        unresolved = audit(result.basis, result.value)
        relative_error = result.relative_error + unresolved.relative_error
        return result._replace(
            error=result.error + unresolved.relative_error * scale,
            relative_error=relative_error,
            is_converged=relative_error <= rtol,
            unresolved=unresolved,
        )

    result = Refinement(
        basis=None, value=np.nan, error=np.array(np.inf), relative_error=np.inf, is_converged=False
    )
    previous_change = np.array(np.inf)
    scale = np.array(1.0)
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
            basis, value, error, relative_error, is_converged=False, previous_basis=result.basis
        )
        if relative_change < rtol / SAFETY_FACTOR:
            verdict = audited(result, scale)
            if verdict.is_converged:
                return verdict
        previous_change = change
    return result if result.basis is None else audited(result, scale)


def audit_solution(form: WeakForm, solution: Solution, strength: float) -> Unresolved:
    """Return the largest error that the survey of the mesh finds for any observable."""
    if form.survey is None:
        return Unresolved()
    in_splines = form.splines.T
    return form.survey.error_of_solutions(
        in_splines @ solution.coefficients, in_splines @ solution.adjoint, strength
    )


def converge_variance(
    forms: Iterable[WeakForm], strengths: Sequence[float], subject: str, rtol: float = RTOL
) -> Refinement:
    """Refine until σ² is within `rtol` at all these α·J₁₂, or raise `ConvergenceError`.

    The result's value is σ² at the last of them. `subject` names the target in a message.
    """

    def solve(form: WeakForm) -> list[Solution]:
        return [form.solve(strength) for strength in strengths]

    def variances(solutions: list[Solution]) -> Array:
        return np.array([solution.variance for solution in solutions])

    def difference(new: list[Solution], old: list[Solution]) -> Difference:
        return plain_difference(variances(new), variances(old))

    def audit(form: WeakForm, solutions: list[Solution]) -> Unresolved:
        pairs = zip(solutions, strengths, strict=True)
        return max(audit_solution(form, solution, strength) for solution, strength in pairs)

    result = refine(forms, solve, rtol, difference, audit).keep(lambda last: last[-1].variance)
    result = result._replace(error=np.atleast_2d(result.error)[-1])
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
    size = ""
    if np.isfinite(result.relative_error):
        size = f": the relative error is about {result.relative_error:.1e}"
    return ConvergenceError(
        f"{what} did not converge{size}. The largest basis was not enough, as "
        f"{_likely_cause(result, strength)}.{advice}",
        result.value,
        np.where(np.isnan(result.error), np.inf, result.error)[()],
    )


def _rough_part(basis: Any) -> Any:
    """Return `rough` of a mesh or a weak form, and the empty string for anything else."""
    return getattr(basis, "rough", "")


def _likely_cause(result: Refinement, strength: float) -> str:
    form = result.basis
    if form is None:
        return "its cells are still too wide for the narrowest well"
    has_mesh = getattr(form, "mesh", None) is not None
    if has_mesh and np.isnan(result.relative_error):
        return _cause_of_rounding(form)
    error = min(1, result.relative_error)
    unresolved, cause = result.unresolved
    if not isinstance(form, WeakForm) or (cause and unresolved >= error / 2):
        return cause

    reversible = form.solve(0.0)
    if strength != 0 and result.previous_basis is not None:
        change = abs(reversible.variance - result.previous_basis.asymptotic_variance(0.0))
        if (change <= BLAME_SHARE * error * reversible.variance).all():
            varies = has_mesh and form.coefficients.turning is not None
            how = "so strong, or J(x) varies so fast," if varies else "so strong"
            return f"the flow is {how} that φ has layers thinner than it can follow"
    if has_mesh:
        mesh = form.mesh
        solutions = form.splines.T @ reversible.coefficients
        tail_share = max(mesh.tail_share(mesh.centred_values(c) ** 2) for c in solutions.T)
        if tail_share >= BLAME_SHARE * error:
            return HEAVY_TAILS
    if cause and unresolved >= _LEAST_BLAME_SHARE * error:
        return cause
    return "the target has wells, ridges or barriers that are too narrow for its extent"


def _cause_of_rounding(form: WeakForm) -> str:
    """Say why the slowest mode is so much slower than the grid that the solve broke down."""
    mesh = form.mesh
    inverse = np.linalg.inv(mesh.cell)
    rates = inverse @ mesh.at_nodes(form.coefficients.P) @ inverse.T
    if np.median(np.linalg.cond(rates)) > _UNEQUAL_RATES:
        return (
            "the target's widths are so unequal that rounding hides the slow motion along the "
            "widest. Rescale x, or give a preconditioner"
        )
    return "a barrier is so high that rounding hides the slow passage over it"
