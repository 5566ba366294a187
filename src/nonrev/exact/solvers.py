"""Which solver takes a target, and the dynamics in the bases of that solver.

A solver is a module. `lyapunov`, `fourier` and `hermite` each serve one built-in target, and read
its settings. `splines` serves any other, and needs only a `SolverTarget`.
"""

import re
from collections.abc import Callable, Iterator
from itertools import count
from types import ModuleType
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.exact import fourier, hermite, lyapunov, splines
from nonrev.exact.domain import starts_of
from nonrev.exact.galerkin import RTOL, ConvergenceError, WeakForm
from nonrev.exact.refinement import converge_variance
from nonrev.exact.survey import Survey
from nonrev.targets.base import BaseTarget
from nonrev.targets.protocols import SolverTarget

_SPECIAL_SOLVERS = {"gaussian": lyapunov, "periodic": fourier, "warped": hermite}


def _special_solver(target: Any) -> ModuleType | None:
    """Return the solver of a built-in target. The user may have passed something else entirely."""
    return _SPECIAL_SOLVERS.get(getattr(target, "name", ""))


def choose_solver(target: BaseTarget, needs_splines: bool = False) -> ModuleType:
    """Return the fastest solver that takes this target, or raise `NotImplementedError`."""
    special_solver = _special_solver(target)
    if special_solver is not None and not needs_splines:
        return special_solver
    if not isinstance(target, BaseTarget) or target.dim > 2:
        # Its full description would list every observable.
        description = re.sub(r", observables=.*", ">", repr(target))
        raise NotImplementedError(
            f"There is no exact solver for {description}. It takes a target in one or two "
            "dimensions, or nonrev.targets.gaussian with a constant J and no psi. Use "
            "nonrev.sample for any other."
        )
    if target.x0 is not None:
        target.check_start(starts_of(target)[0])
    return splines


class Dynamics:
    """dX = −(P + αψ(U)J)∇U dt + ∇·(P + αJ) dt + √(2P) dW, for any α.

    Attributes:
        solver: The module that solves its Poisson equation.
        subject: The name of the target in a message.
        skew: A constant J as a dense matrix. For a J(x), only its entry J₁₂ = 1 has a meaning.
        skew_entry: For a J(x), its entry J₁₂ as a function of many points. Otherwise None.
        P: A matrix, or a function from many points to matrices.
        forms: The weak forms in ever larger bases. Each is built once, when it is first needed.
    """

    def __init__(
        self,
        target: BaseTarget,
        J: Any = None,
        preconditioner: Any = None,
        psi: Callable[[Array], Any] | None = None,
        needs_mesh: bool = False,
        observable: int | None = None,
    ) -> None:
        """Check the coefficients and choose a solver.

        `needs_mesh` is for φ and the gap. With `observable`, the weak forms have only that one.
        """
        if preconditioner is False:
            # The samplers write the identity so, and their settings should serve here too.
            preconditioner = None
        needs_splines = psi is not None or callable(J) or callable(preconditioner)
        if _special_solver(target) is not lyapunov:
            # The Fourier and Hermite bases are faster than splines, but give only σ², for P = I.
            needs_splines = needs_splines or needs_mesh or preconditioner is not None
        self.solver = choose_solver(target, needs_splines)
        self.target = target
        self.subject = _describe(target)
        self.psi = psi
        every_index = list(range(len(target.observable_names)))
        self._observables = every_index if observable is None else [observable]

        self.skew_entry: Callable[[Array], Array] | None = None
        if callable(J):
            self.skew_entry = _compile_skew_entry(target, J, psi)
            self.skew = np.eye(target.dim, k=1)
        else:
            self.skew = lyapunov.dense_skew(target, J)

        self.P: Any
        if callable(preconditioner):
            self.P = _compile_preconditioner(target, preconditioner)
        else:
            self.P = _constant_preconditioner(preconditioner, target.dim)

        self.forms = _CachedForms(self._build_forms())

    @property
    def is_linear(self) -> bool:
        """Whether this is an Ornstein–Uhlenbeck process, which needs no basis."""
        return self.solver is lyapunov

    def strength(self, alpha: float) -> float:
        """Return α·J₁₂, which multiplies `WeakForm.rotation`. In one dimension it is 0."""
        return alpha * self.skew[0, -1]

    def mobility(self, alpha: float) -> Array:
        """Return P + αJ, if both are constant."""
        return self.P + alpha * self.skew

    def asymptotic_variance(self, alpha: float, rtol: float = RTOL) -> Array:
        """Return σ². Calls share their bases, so a whole curve costs little more than one point."""
        if self.is_linear:
            return lyapunov.asymptotic_variance(self.target, self.mobility(alpha))
        return converge_variance(self.forms, [self.strength(alpha)], self.subject, rtol).value

    def _build_forms(self) -> Iterator[WeakForm]:
        if self.solver is splines:
            for mesh in splines.meshes(self.target):
                form = mesh.weak_form(self.P, self.psi, self.skew_entry)
                survey = Survey(self.target, mesh, form.coefficients, self._observables)
                yield form._replace(load=form.load[:, self._observables], survey=survey)
        else:
            for form in self.solver.weak_forms(self.target):
                yield form._replace(load=form.load[:, self._observables])


class _CachedForms:
    """Weak forms that can be iterated many times. Each pass ends as the first did."""

    def __init__(self, source: Iterator[WeakForm]) -> None:
        self._source = source
        self._built: list[WeakForm] = []
        self._error: ConvergenceError | None = None

    def __iter__(self) -> Iterator[WeakForm]:
        for index in count():
            if index == len(self._built):
                form = self._build_next()
                if form is None:
                    return
                self._built.append(form)
            yield self._built[index]

    def _build_next(self) -> WeakForm | None:
        if self._error is not None:
            raise self._error
        try:
            return next(self._source, None)
        except ConvergenceError as error:
            self._error = error
            raise


def _describe(target: BaseTarget) -> str:
    if target.settings:
        return f"the {target.name} target with {target.settings}"
    return f"the {target.name} target"


def _constant_preconditioner(preconditioner: Any, dim: int) -> Array:
    """Return P as a matrix, from None, a number, a diagonal or a matrix."""
    if preconditioner is None:
        return np.eye(dim)
    P = checks.finite_array("preconditioner", preconditioner)
    if P.ndim == 0:
        P = P * np.eye(dim)
    elif P.ndim == 1:
        P = np.diag(P)
    return checks.positive_definite_matrix("preconditioner", P, dim)


def _compile_skew_entry(target: SolverTarget, J: Any, psi: Any) -> Callable[[Array], Array]:
    """Return J₁₂ as a function of many points, which checks the user's J(x) at each of them."""
    # The tracer is imported late, since a built-in target with constant coefficients needs none.
    from nonrev.models.flows import flow_of

    flow = flow_of(target, J, psi, starts_of(target)[0])
    assert flow is not None

    def skew_entry(points: Array) -> Array:
        flow.conform(points)
        fault = flow.fault(points)
        if fault is not None:
            raise ValueError(fault)
        return flow.values(points)[:, 0, -1]

    return skew_entry


def _compile_preconditioner(target: SolverTarget, preconditioner: Any) -> Callable[[Array], Array]:
    """Return P as a function from many points to (points, dim, dim).

    The user's function gives a number, a diagonal or a matrix at one point.
    """
    from nonrev.models.compiled_function import CompiledFunction

    dim = target.dim
    start = target.space.wrap(starts_of(target)[0])
    shape = np.shape(preconditioner(start.copy()))
    if shape not in ((), (dim,), (dim, dim)):
        raise ValueError(
            f"preconditioner(x) must return a number, {dim} numbers or a {dim} × {dim} matrix, but "
            f"has shape {shape}"
        )
    compiled = CompiledFunction.compile("P", preconditioner, start, target.space.period)
    compiled.check_periodic("preconditioner", start)

    def matrices(points: Array) -> Array:
        compiled.conform(points)
        entries = compiled(points)
        is_matrix = len(shape) == 2
        P = entries.reshape(-1, dim, dim) if is_matrix else entries[..., None] * np.eye(dim)
        is_valid = _is_positive_definite(P) & np.isfinite(entries).all(axis=1)
        if not is_valid.all():
            raise ValueError(
                "preconditioner(x) must be finite, symmetric and positive definite, but is not at "
                f"x = {points[is_valid.argmin()]}"
            )
        return P

    return matrices


def _is_positive_definite(P: Array) -> Any:
    """Return which of these 1 × 1 or 2 × 2 matrices are symmetric and pass Sylvester's test."""
    with np.errstate(invalid="ignore"):
        asymmetry = abs(P[:, 0, -1] - P[:, -1, 0])
        is_symmetric = asymmetry <= checks.SYMMETRY_TOLERANCE * abs(P[:, 0, 0] + P[:, -1, -1])
        is_positive = P[:, 0, 0] > 0
        if P.shape[-1] == 2:
            is_positive &= P[:, 0, 0] * P[:, 1, 1] > P[:, 0, 1] * P[:, 1, 0]
        return is_symmetric & is_positive
