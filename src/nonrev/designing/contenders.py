"""The settings from which the search for each contender starts."""

from dataclasses import replace
from typing import Any

import numpy as np

from nonrev.checks import Array
from nonrev.designing.optimising import Landscape, Optimum, Steepness, Taming, optimised
from nonrev.designing.plane import Plane
from nonrev.models.flows import flow_of
from nonrev.sweeping.search import Search, Trial
from nonrev.warm_up.settings import Settings, request, takes_preconditioner
from nonrev.warm_up.survey import as_given

_TAMINGS = (
    Taming(ratio=8, exponent=0.6, power=2),
    Taming(ratio=8, exponent=0.15, power=4),
    Taming(ratio=3, exponent=0.3, power=2),
    Taming(ratio=3, exponent=0.3, power=4),
)
"""No one measure of steepness foretells the scheme's error on every target, so runs choose."""
_CONSTANT = Taming(ratio=8, exponent=0.6, power=2, varies=False)
_PACE, _OTHER_PACES = 8.0, (2.0, 32.0)
"""The steepness of the reversible drift outside the plane, over that inside."""
_FIRST_RATIO, _ANGLE = 8, 0.3
"""Every flow is first tried at about this steepness, and at this product of that with the step."""


def full_preconditioner(settings: Settings) -> Array:
    P = settings.frame.preconditioner
    return np.eye(settings.frame.target.dim) if P is None else P


class Designer:
    def __init__(self, plane: Plane, pilot: Settings, starts: Array) -> None:
        """The `pilot`'s preconditioner serves outside the plane."""
        self.plane, self.pilot, self.starts = plane, pilot, starts
        self.landscape = Landscape(plane.target, plane.observable)

    def _optimised(self, taming: Taming) -> Optimum:
        fits = takes_preconditioner(self.pilot.frame.target)
        return optimised(self.landscape, taming._replace(fits_preconditioner=fits))

    def _settings(self, taming: Taming, optimum: Optimum, pace: float = _PACE) -> Settings:
        target, plane, outside = (
            self.pilot.frame.target,
            self.plane,
            full_preconditioner(self.pilot),
        )
        to_z = np.linalg.solve(self.landscape.factor, plane.axes)
        steepness = Steepness(self.landscape, taming).of_drift(to_z @ outside @ to_z.T)
        P = plane.preconditioner_in_x(optimum.preconditioner, pace / steepness * outside)
        # Only the products with the step matter. With det P = 1, α means what it does in the paper.
        size, flow = (
            np.exp(np.linalg.slogdet(P).logabsdet / target.dim),
            plane.flow_in_x(optimum.flow),
        )
        flow = replace(flow, weights=flow.weights / size)
        J: Any = flow if taming.varies else flow(self.starts[0])
        asked = request(
            target,
            "multistep",
            J=J,
            alpha=round(_FIRST_RATIO / taming.ratio),
            dt=_ANGLE * size / _FIRST_RATIO,
            preconditioner=P / size if takes_preconditioner(target) else None,
            flow=flow_of(target, J, None, self.starts[0]),
        )
        return replace(as_given(target, self.starts, asked), warm_up=self.pilot.warm_up)

    def constant(self) -> Settings:
        """The plane's plain rotation, with a preconditioner that is designed as the flows' are."""
        return self._settings(_CONSTANT, self._optimised(_CONSTANT))

    def best_flow(self, search: Search) -> Trial:
        designs = [(taming, self._optimised(taming)) for taming in _TAMINGS]
        trials = [search.measured(self._settings(*design), False) for design in designs]
        best = designs[trials.index(search.least(trials))]
        for pace in _OTHER_PACES if self.pilot.frame.target.dim > 2 else ():
            trials.append(search.measured(self._settings(*best, pace), False))
        return search.least(trials)
