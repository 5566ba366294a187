"""The constraint of a design: how stiff the drift may be.

A faster flow never raises σ², but needs a smaller step size, and so more steps for the same time.
The eigenvalues of a drift's Jacobian A(x) decide which step sizes are stable. So the cost of a
drift is measured by a mean of their size,

    ‖drift‖ = (∫ |A(x)|^p dμ)^(1/p),    μ ∝ π^q,

and a design holds this fixed for both parts of the drift:

    ‖−P∇U‖ = 1    and    ‖−J∇U + ∇·J‖ = ratio.

With q < 1, μ is wider than π, so that the tails count. It is there that a chain blows up.
"""

from typing import NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.designing.objective import Jacobians

_RIDGE = 1e-4
"""The mesh does not see j where π has no mass, so large coefficients cost something in themselves.
This is that cost for a unit coefficient, relative to the squared Jacobian of a constant flow."""
_TINY = 1e-300
"""It keeps the square root differentiable where a Jacobian vanishes."""


class StiffnessConstraint(NamedTuple):
    """The numbers in the equations above."""

    ratio: float = 8.0
    """The norm of the flow, over that of the reversible drift."""
    density_power: float = 0.6
    """q, the power of π under which the mean is taken."""
    power: float = 4.0
    """p, the order of that mean."""
    shear: float = 0.01
    """The weight of the entries of the flow's Jacobian in |A|². Its eigenvalues get the rest."""


class JacobianNorm:
    """The norm ‖·‖ of a constraint, on one target."""

    def __init__(self, jacobians: Jacobians, constraint: StiffnessConstraint) -> None:
        self._jacobians = jacobians
        self._constraint = constraint
        mu = jacobians.masses * np.exp((1 - constraint.density_power) * jacobians.heights)
        self._mu = mu / mu.sum()
        self.gram = (jacobians.of_basis.T * np.repeat(self._mu, 4)) @ jacobians.of_basis
        """The matrix G for which cᵀGc = ∫ Σ Aᵢₖ² dμ, where c holds the coefficients of j."""
        self.ridge = _RIDGE * self.gram[0, 0]

    def of_reversible_drift(self, P: Array) -> float:
        """Return ‖−P∇U‖. The eigenvalues of A = P∇²U are real, and |A|² = λ₁² + λ₂² = tr A²."""
        power = self._constraint.power
        A = P @ self._jacobians.hessians
        squared_size = np.einsum("pab,pba->p", A, A)
        return (self._mu @ squared_size ** (power / 2)) ** (1 / power)

    def of_flow(self, coefficients: Array) -> tuple[float, Array]:
        """Return ‖−J∇U + ∇·J‖, and the gradient of its logarithm in the coefficients c of j.

        The eigenvalues may be complex, and |λ₁|² + |λ₂|² has a kink where they meet. So

            |A|² = (1 − shear) √((tr A)⁴ + 4 (det A)²) + shear (Σ Aᵢₖ² + ridge |c|²).

        The root is a smooth stand-in for |λ₁|² + |λ₂|². It equals that sum if tr A = 0, as for a
        rotation, or if det A = 0, and it is always between 1/√2 and √5 times the sum. The second
        term sees a pure shear, which has no eigenvalues and yet adds to a scheme's bias.
        """
        shear = self._constraint.shear
        power = self._constraint.power
        of_basis = self._jacobians.of_basis

        # The flow is F = j∇U − ∇j turned by a right angle, and these are the derivatives of F.
        entries = (of_basis @ coefficients).reshape(-1, 4).T
        d1_F1, d1_F2, d2_F1, d2_F2 = entries
        trace = d1_F2 - d2_F1
        determinant = d1_F1 * d2_F2 - d1_F2 * d2_F1
        spectral = np.sqrt(trace**4 + 4 * determinant**2 + _TINY)
        frobenius = (entries**2).sum(axis=0) + self.ridge * coefficients @ coefficients
        squared_size = shear * frobenius + (1 - shear) * spectral
        node_weights = self._mu * squared_size ** (power / 2 - 1)
        integral = node_weights @ squared_size

        # A quarter of the derivative of spectral², and then half that of |A|², in each entry.
        cofactors = np.array([d2_F2, -d2_F1, -d1_F2, d1_F1])
        spectral_by_entries = np.outer([0, 1, -1, 0], trace**3) + 2 * determinant * cofactors
        size_by_entries = shear * entries + (1 - shear) * spectral_by_entries / spectral
        from_entries = (node_weights * size_by_entries).T.ravel() @ of_basis
        from_ridge = shear * self.ridge * node_weights.sum() * coefficients
        return integral ** (1 / power), (from_entries + from_ridge) / integral
