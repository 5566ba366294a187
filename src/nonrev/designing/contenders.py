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
from nonrev.warm_up.state import as_given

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
    P = settings.whitening.preconditioner
    return np.eye(settings.whitening.target.dim) if P is None else P


class Designer:
    """A `pilot` gives the starts, and the preconditioner outside the plane."""

    def __init__(self, plane: Plane) -> None:
        self.plane, self.landscape = plane, Landscape(plane.target, plane.observable)

    def _optimised(self, pilot: Settings, taming: Taming) -> Optimum:
        fits = takes_preconditioner(pilot.whitening.target)
        return optimised(self.landscape, taming._replace(fits_preconditioner=fits))

    def _settings(
        self, pilot: Settings, taming: Taming, optimum: Optimum, pace: float = _PACE
    ) -> Settings:
        target, plane, outside = pilot.whitening.target, self.plane, full_preconditioner(pilot)
        to_z = np.linalg.solve(self.landscape.factor, plane.axes)
        steepness = Steepness(self.landscape, taming).of_drift(to_z @ outside @ to_z.T)
        P = plane.preconditioner_in_x(optimum.preconditioner, pace / steepness * outside)
        # Only the products with the step matter. With det P = 1, α means what it does in the paper.
        size, flow = (
            np.exp(np.linalg.slogdet(P).logabsdet / target.dim),
            plane.flow_in_x(optimum.flow),
        )
        flow = replace(flow, weights=flow.weights / size)
        J: Any = flow if taming.varies else flow(pilot.starts[0])
        asked = request(
            target,
            "multistep",
            J=J,
            alpha=round(_FIRST_RATIO / taming.ratio),
            dt=_ANGLE * size / _FIRST_RATIO,
            preconditioner=P / size if takes_preconditioner(target) else None,
            flow=flow_of(target, J, None, pilot.starts[0]),
        )
        return replace(as_given(target, pilot.starts, asked), warm_up=pilot.warm_up)

    def constant(self, pilot: Settings) -> Settings:
        """The plane's plain rotation, with a preconditioner that is designed as the flows' are."""
        return self._settings(pilot, _CONSTANT, self._optimised(pilot, _CONSTANT))

    def best_flow(self, pilot: Settings, search: Search) -> Trial:
        designs = [(taming, self._optimised(pilot, taming)) for taming in _TAMINGS]
        trials = [search.measured(self._settings(pilot, *design), False) for design in designs]
        best = designs[trials.index(search.least(trials))]
        for pace in _OTHER_PACES if pilot.whitening.target.dim > 2 else ():
            trials.append(search.measured(self._settings(pilot, *best, pace), False))
        return search.least(trials)
