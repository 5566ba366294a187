"""Which solver takes a target, and σ² from it as a function of α."""

import re
from collections.abc import Callable, Iterator
from copy import copy
from itertools import tee
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import fourier, hermite, lyapunov, splines
from nonrev.exact.domain import starts_of
from nonrev.exact.galerkin import ConvergenceError, WeakForm, converged
from nonrev.targets.base import BaseTarget

_SPECIAL = {"gaussian": lyapunov, "periodic": fourier, "warped": hermite}


def solver_for(target: BaseTarget, general: bool = False) -> Any:
    if not general and getattr(target, "name", None) in _SPECIAL:
        return _SPECIAL[target.name]
    if not isinstance(target, BaseTarget) or target.dim > 2:
        # Its full description would list every observable.
        given = re.sub(r", observables=.*", ">", repr(target))
        raise NotImplementedError(
            f"There is no exact solver for {given}. It takes a target in one or two dimensions, "
            "or nonrev.targets.gaussian with a constant J and no psi. Use nonrev.sample for any "
            "other."
        )
    if target.x0 is not None:
        target._check_at(np.atleast_2d(target.x0)[0])
    return splines


def subject(target: BaseTarget) -> str:
    """For a message."""
    return f"the {target.name} target" + (f" with {target.settings}" if target.settings else "")


def _turning(target: BaseTarget, J: Any, psi: Any) -> Callable[[Array], Array]:
    from nonrev.models.flows import flow_of

    flow = flow_of(target, J, psi, starts_of(target)[0])
    assert flow is not None

    def at(points: Array) -> Array:
        while not flow.holds_around(points):
            pass
        if fault := flow.fault(points):
            raise ValueError(fault)
        return flow.values(points)[:, 0, -1]

    return at


def _replayed(forms: Iterator[WeakForm]) -> Callable[[], Iterator[WeakForm]]:
    """Each call starts from the first form, and ends as the first did. A form is built once."""
    (shared,), errors = tee(forms, 1), []

    def again() -> Iterator[WeakForm]:
        try:
            yield from copy(shared)
        except ConvergenceError as error:
            errors.append(error)
        if errors:
            raise errors[0]

    return again


def variance_function(
    target: BaseTarget,
    J: Any = None,
    preconditioner: Any = None,
    psi: Callable[[Array], Any] | None = None,
) -> Callable[[float], Array]:
    """σ² as a function of α. Its calls share their bases, so a whole curve costs little more."""
    is_plain, is_gaussian = preconditioner is None, getattr(target, "name", None) == "gaussian"
    is_general = psi is not None or callable(J) or not (is_plain or is_gaussian)
    solver = solver_for(target, general=is_general)
    turning = _turning(target, J, psi) if callable(J) else None
    skew = np.eye(target.dim, k=1) if callable(J) else lyapunov.dense_skew(target, J)
    given = (
        np.ones(target.dim) if is_plain else checks.finite_array("preconditioner", preconditioner)
    )
    square = np.diag(given) if given.ndim == 1 else given
    P = checks.positive_definite_matrix("preconditioner", square, target.dim)
    if solver is lyapunov:
        return lambda alpha: lyapunov.asymptotic_variance(target, P + alpha * skew)
    if solver is splines:
        forms = (mesh.weak_form(P, psi, turning) for mesh in splines.meshes(target))
    else:
        forms = solver.weak_forms(target)
    again = _replayed(forms)
    return lambda alpha: converged(again(), [alpha * skew[0, -1]], subject(target))[1][0]
