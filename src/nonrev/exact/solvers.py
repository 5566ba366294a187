"""Which solver takes a target, and the dynamics in the bases of that solver."""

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
from nonrev.exact.galerkin import RTOL, ConvergenceError, WeakForm
from nonrev.exact.refinement import converged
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
        target.check_start(np.atleast_2d(target.x0)[0])
    return splines


def subject(target: BaseTarget) -> str:
    """For a message."""
    return f"the {target.name} target" + (f" with {target.settings}" if target.settings else "")


def _turning(target: BaseTarget, J: Any, psi: Any) -> Callable[[Array], Array]:
    from nonrev.models.flows import flow_of

    flow = flow_of(target, J, psi, starts_of(target)[0])
    assert flow is not None

    def at(points: Array) -> Array:
        while not flow.agrees_with_python(points):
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


def _matrices(target: BaseTarget, preconditioner: Any) -> Callable[[Array], Array]:
    """P at many points, from a function that gives a number, a diagonal or a matrix at one."""
    from nonrev.models.periodic import check_seams
    from nonrev.models.target import Target

    dim, start = target.dim, target.space.wrap(starts_of(target)[0])
    if (shape := np.shape(preconditioner(start.copy()))) not in ((), (dim,), (dim, dim)):
        raise ValueError(
            f"preconditioner(x) must return a number, {dim} numbers or a {dim} × {dim} matrix, but "
            f"has shape {shape}"
        )
    held = Target(dim, lambda _x: 0.0, None, {"P": preconditioner}, x0=start, period=target.period)
    check_seams("preconditioner", held.observables, start, target.space.periods)

    def at(points: Array) -> Array:
        while not held.agrees_with_python(points):
            pass
        values = held.observables(points)
        P = values.reshape(-1, dim, dim) if len(shape) == 2 else values[..., None] * np.eye(dim)
        with np.errstate(invalid="ignore"):
            is_symmetric = abs(P[:, 0, -1] - P[:, -1, 0]) <= 1e-6 * abs(P[:, 0, 0] + P[:, -1, -1])
            is_fine = is_symmetric & (P[:, 0, 0] > 0) & (np.linalg.det(P) > 0)
        if not (is_fine := is_fine & np.isfinite(values).all(axis=1)).all():
            raise ValueError(
                "preconditioner(x) must be finite, symmetric and positive definite, but is not at "
                f"x = {points[is_fine.argmin()]}"
            )
        return P

    return at


class Dynamics:
    """dX = −(P + αψ(U)J)∇U dt + ∇·(P + αJ) dt + √(2P) dW, for any α."""

    def __init__(
        self,
        target: BaseTarget,
        J: Any = None,
        preconditioner: Any = None,
        psi: Callable[[Array], Any] | None = None,
        needs_mesh: bool = False,
    ) -> None:
        """A target of the paper's has a faster basis than splines, but one that gives σ² alone."""
        # The samplers write the identity so, and their settings should serve here too.
        preconditioner = None if preconditioner is False else preconditioner
        is_gaussian = getattr(target, "name", None) == "gaussian"
        varies = psi is not None or callable(J) or callable(preconditioner)
        is_general = varies or (not is_gaussian and (needs_mesh or preconditioner is not None))
        self.solver, self.psi = solver_for(target, general=is_general), psi
        self.target, self.subject = target, subject(target)
        self.turning = _turning(target, J, psi) if callable(J) else None
        self.skew = np.eye(target.dim, k=1) if callable(J) else lyapunov.dense_skew(target, J)
        self.P: Any = np.eye(target.dim)
        if callable(preconditioner):
            self.P = _matrices(target, preconditioner)
        elif preconditioner is not None:
            given = checks.finite_array("preconditioner", preconditioner)
            square = np.diag(given) if given.ndim == 1 else given if given.ndim else given * self.P
            self.P = checks.positive_definite_matrix("preconditioner", square, target.dim)
        self.forms = _replayed(self._forms())

    def _forms(self) -> Iterator[WeakForm]:
        if self.solver is not splines:
            yield from self.solver.weak_forms(self.target)
            return
        for mesh in splines.meshes(self.target):
            yield mesh.weak_form(self.P, self.psi, self.turning)

    @property
    def is_linear(self) -> bool:
        return self.solver is lyapunov

    def strength(self, alpha: float) -> float:
        return alpha * self.skew[0, -1]

    def asymptotic_variance(self, alpha: float, rtol: float = RTOL) -> Array:
        """Its calls share their bases, so a whole curve costs little more than one point."""
        if self.is_linear:
            return lyapunov.asymptotic_variance(self.target, self.P + alpha * self.skew)
        return converged(self.forms(), [self.strength(alpha)], self.subject, rtol)[1]
