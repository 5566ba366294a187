"""Design a flow and a constant preconditioner in the plane:

    minimise    log σ²(P, j)
    subject to  ‖−P∇U‖ = 1  and  ‖−J∇U + ∇·J‖ = ratio,

where ‖·‖ is the mean size of a drift's Jacobian that `stiffness.py` defines. Both norms are
homogeneous, so the constraints are met by rescaling, and L-BFGS varies only the shapes of P and j.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

from nonrev.checks import Array
from nonrev.designing.flow import DesignedFlow
from nonrev.designing.objective import VarianceObjective
from nonrev.designing.stiffness import JacobianNorm, StiffnessConstraint
from nonrev.engine.deadline import seconds_left

_GRADIENT_TOLERANCE = 3e-3
"""In log σ², and so far below the error of the mesh."""
_MOST_STRETCH = 2.0
"""The bound on each of the two numbers in log P. It keeps P's condition number under 300."""
_NUDGE = 0.03
"""On a symmetric target a constant j is a saddle point, so the start lies this far off it."""
_DIFFERENCE_STEP = 1e-5
"""For the derivative of P in its two numbers, which needs no solve."""


class Optimum(NamedTuple):
    flow: DesignedFlow
    preconditioner: Array
    """In x, as is the flow."""
    has_converged: bool
    variables: Array
    """The optimiser's own, from which it can go on."""


def _stop_if_late(_variables: Array) -> None:
    if seconds_left() == 0:
        raise StopIteration


def optimise_flow(
    objective: VarianceObjective,
    constraint: StiffnessConstraint,
    evaluations: int,
    *,
    start: Array | None = None,
    fits_preconditioner: bool = True,
    constant_flow: bool = False,
) -> Optimum:
    """Solve the problem above, as far as so many evaluations of σ² and any deadline allow.

    Each evaluation factorises a sparse matrix. `start` is the `variables` of an earlier result.
    Without `fits_preconditioner`, P stays a multiple of I in z. `constant_flow` keeps j constant.
    """
    norm = JacobianNorm(objective.jacobians, constraint)
    # The columns are orthonormal in the norm's Gram matrix, which conditions the problem well.
    eigenvalues, eigenvectors = np.linalg.eigh(norm.gram)
    directions = eigenvectors / np.sqrt(eigenvalues + norm.ridge)
    if constant_flow:
        directions = np.eye(len(eigenvalues), 1)

    def preconditioner(stretch: Array) -> Array:
        P = expm(np.array([[stretch[0], stretch[1]], [stretch[1], -stretch[0]]]))
        return P / norm.of_reversible_drift(P)

    def value_and_gradient(variables: Array) -> tuple[float, Array]:
        """The first two variables give the shape of P, and the others that of j."""
        stretch = variables[:2]
        shape = directions @ variables[2:]
        size, log_size_gradient = norm.of_flow(shape)
        scale = constraint.ratio / size
        value, by_P, by_j = objective.log_variance(preconditioner(stretch), scale * shape)

        # The chain rule through both rescalings.
        steps = _DIFFERENCE_STEP * np.eye(2)
        changes = [preconditioner(stretch + h) - preconditioner(stretch - h) for h in steps]
        by_stretch = np.tensordot(changes, by_P) / (2 * _DIFFERENCE_STEP)
        by_shape = scale * (by_j - (by_j @ shape) * log_size_gradient)
        return value, np.concatenate([by_stretch, by_shape @ directions])

    if start is None:
        # The first function of the basis is 1.
        constant_j = np.linalg.pinv(directions)[:, 0]
        nudge = _NUDGE * np.random.default_rng(0).standard_normal(len(constant_j))
        start = np.concatenate([[0, 0], constant_j / np.linalg.norm(constant_j) + nudge])
    most_stretch = _MOST_STRETCH if fits_preconditioner else 0.0
    bounds = [(-most_stretch, most_stretch)] * 2 + [(None, None)] * directions.shape[1]
    options = {"maxfun": evaluations, "ftol": 0, "gtol": _GRADIENT_TOLERANCE}
    result = minimize(
        value_and_gradient, start, jac=True, bounds=bounds, options=options, callback=_stop_if_late
    )
    best = result.x

    shape = directions @ best[2:]
    size, _ = norm.of_flow(shape)
    return Optimum(
        flow=objective.flow_in_x(constraint.ratio / size * shape),
        preconditioner=objective.preconditioner_in_x(preconditioner(best[:2])),
        has_converged=bool(result.success),
        variables=best,
    )
