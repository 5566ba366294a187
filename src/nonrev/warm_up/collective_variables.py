"""The collective variables of a run, and the compiled routine that gives their derivatives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.collective import ROWS_PER_VARIABLE, WORK_ROWS, Collective, chebyshev
from nonrev.engine.deadline import clock
from nonrev.engine.evaluation import evaluate
from nonrev.models import tracing
from nonrev.models.linking import link
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.whitening import Whitening


class Variable(NamedTuple):
    """One function ξ of x, with the range that it covers under π."""

    name: str
    holder: BaseTarget
    """The target whose observable it is: that of the run, or one made to carry a named variable."""
    observable: int
    centre: float
    half_width: float

    def squash(self, values: Any) -> Any:
        """Return w = u/√(1 + u²), where u is ±1 at the ends of the range.

        A function of w is bounded, and flattens beyond that range. So whatever is fitted in the
        bulk does not grow in the tails.
        """
        u = (values - self.centre) * (1 / self.half_width)
        return u / np.sqrt(1 + u**2)


@dataclass(frozen=True)
class CollectiveVariables:
    """The variables whose covariates a run sums. The first leads: see `engine/collective.py`."""

    members: tuple[Variable, ...]
    _compiled: list[tuple[Whitening, Collective]] = field(default_factory=list, repr=False)

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.members]

    def compile(self, whitening: Whitening) -> Collective:
        """Return the routine for chains in this whitening. Raise `UntraceableError` if it fails."""
        for known, collective in self._compiled:
            if known is whitening:
                return collective
        dim = whitening.target.dim
        elements = [
            tracing.Element(*variable.holder.formula_of(variable.observable), variable.squash)
            for variable in self.members
        ]
        periods = whitening.target.space.periods
        with clock.paused():
            routine = tracing.generator(elements, periods, whitening.centre, whitening.factor)
        # It is linked as the observables of a model, whose density is 1.
        flat = tracing.density(2 * dim, (lambda _x: 0.0, ()), None)
        outputs = ROWS_PER_VARIABLE * len(elements)
        model, parameters = link(2 * dim, outputs, flat, routine)
        collective = Collective(model, parameters, owner=(flat, routine))
        self._compiled.append((whitening, collective))
        return collective

    def evaluate(self, whitening: Whitening, z: Array, gradients: Array) -> Array:
        """Return w, 𝓛w, Γ(w, w) and Γ(w, w₀), as (points, 4, variables). `gradients` are in z."""
        collective = self.compile(whitening)
        arguments = np.hstack([z, gradients])
        *_, values = evaluate(collective.function, collective.parameters, arguments)
        return values.reshape(len(z), ROWS_PER_VARIABLE, len(self.members))

    def covariates(self, whitening: Whitening, z: Array, gradients: Array) -> Array:
        """Return the covariates that the kernel sums, with a row for each point."""
        given = self.evaluate(whitening, z, gradients).reshape(len(z), -1).T
        rows = np.empty((self.compile(whitening).terms, len(z)))
        chebyshev.py_func(given, len(self.members), np.empty((WORK_ROWS, len(z))), rows)
        return rows.T
