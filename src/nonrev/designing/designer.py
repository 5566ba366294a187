"""Turn a flow that is optimal in a plane into the settings of a chain in x."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.designing.objective import VarianceObjective
from nonrev.designing.optimising import Optimum, optimise_flow
from nonrev.designing.plane import Plane
from nonrev.designing.stiffness import JacobianNorm, StiffnessConstraint
from nonrev.engine.deadline import OutOfTimeError, seconds_left
from nonrev.models.flows import flow_of
from nonrev.sweeping.timetable import Timetable
from nonrev.warm_up.settings import Settings, request, takes_preconditioner
from nonrev.warm_up.state import as_given

_ROUGH_EVALUATIONS = 30
"""Of σ², for each constraint. They bring most of the gain."""
_FURTHER_EVALUATIONS = 50
"""For the one design that did best in its trials."""
_SHARE_OF_TIME = 1 / 6
"""Of its stage's time that is left, what one call of the optimiser may take."""
_OUTSIDE_STIFFNESS = 8.0
"""The size of P outside the plane: the norm that the reversible drift would have with that P inside
the plane too. It matches the flow's as first tried, which the step size has to allow for anyway."""
_FIRST_STIFFNESS = 8
"""Every flow is first tried at about this norm, whatever it was designed for."""
_FIRST_ANGLE = 0.3
"""The product of that norm and the first step size: the angle by which one step turns."""


def dense_preconditioner(settings: Settings) -> Array:
    P = settings.whitening.preconditioner
    return np.eye(settings.whitening.target.dim) if P is None else P


class Candidate(NamedTuple):
    """An optimum in the plane, and what it was designed under."""

    optimum: Optimum
    constraint: StiffnessConstraint
    is_constant: bool


@dataclass(frozen=True)
class Designer:
    plane: Plane
    objective: VarianceObjective
    pilot: Settings
    """It gives the starts, and the shape of the preconditioner outside the plane."""
    timetable: Timetable

    def optimise(self, constraint: StiffnessConstraint, constant_flow: bool = False) -> Candidate:
        """Design a flow roughly, which is enough to choose among constraints."""
        optimum = self._optimise(constraint, _ROUGH_EVALUATIONS, constant_flow=constant_flow)
        return Candidate(optimum, constraint, constant_flow)

    def improve(self, rough: Candidate) -> Candidate:
        """Let the optimiser go on from a rough design."""
        start = rough.optimum.variables
        optimum = self._optimise(rough.constraint, _FURTHER_EVALUATIONS, start=start)
        return rough._replace(optimum=optimum)

    def _optimise(self, constraint: StiffnessConstraint, evaluations: int, **more: Any) -> Optimum:
        if seconds_left() == 0:
            raise OutOfTimeError
        fits = takes_preconditioner(self.pilot.whitening.target)
        with self.timetable.part_of_stage(_SHARE_OF_TIME):
            return optimise_flow(
                self.objective, constraint, evaluations, fits_preconditioner=fits, **more
            )

    def settings(
        self, candidate: Candidate, outside_stiffness: float = _OUTSIDE_STIFFNESS
    ) -> Settings:
        """Return the multistep scheme on this flow, with a first guess at α and the step size."""
        target = self.pilot.whitening.target
        starts = self.pilot.starts
        P = self._preconditioner(candidate, outside_stiffness)
        # A chain depends only on dt·P and dt·αJ. With det P = 1, α means what it does in the paper.
        scale = np.exp(np.linalg.slogdet(P).logabsdet / target.dim)
        flow = self.plane.flow_in_x(candidate.optimum.flow)
        flow = replace(flow, weights=flow.weights / scale)
        J: Any = flow(starts[0]) if candidate.is_constant else flow
        asked = request(
            target,
            "multistep",
            J=J,
            alpha=round(_FIRST_STIFFNESS / candidate.constraint.ratio),
            dt=_FIRST_ANGLE * scale / _FIRST_STIFFNESS,
            preconditioner=P / scale if takes_preconditioner(target) else None,
            flow=flow_of(target, J, None, starts[0]),
        )
        return replace(as_given(target, starts, asked), warm_up=self.pilot.warm_up)

    def _preconditioner(self, candidate: Candidate, outside_stiffness: float) -> Array:
        """Return the designed P in the plane, joined with a multiple of the pilot's outside it."""
        pilot_P = dense_preconditioner(self.pilot)
        x_to_z = np.linalg.solve(self.objective.factor, self.plane.axes)
        norm = JacobianNorm(self.objective.jacobians, candidate.constraint)
        pilot_stiffness = norm.of_reversible_drift(x_to_z @ pilot_P @ x_to_z.T)
        outside = outside_stiffness / pilot_stiffness * pilot_P
        return self.plane.preconditioner_in_x(candidate.optimum.preconditioner, outside)
