"""A user's function of one point, compiled to take many and checked against the user's Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from nonrev.checks import Array
from nonrev.engine.model import Model
from nonrev.models import tracing
from nonrev.models.periodic import check_seams
from nonrev.models.target import Target
from nonrev.models.ways import TRACED


class _Carrier(Target):
    """A target whose messages do not call its function an observable. It is saved as a `Target`."""

    _observable_role = "function"


@dataclass(frozen=True)
class CompiledFunction:
    """A function such as J(x), ψ(U) or P(x), which runs in the fastest way that gives its values.

    `Target` already traces, compiles and checks its observables. So the function is held as the
    only observable of a target whose potential is zero.
    """

    carrier: Target
    """That target. A saved flow holds it, so it is part of the format of a pickle."""

    @classmethod
    def compile(
        cls,
        name: str,
        function: Callable[[Array], Any],
        point: Array,
        period: float | Array | None = None,
    ) -> Self:
        """Compile a function that is defined at `point`. `name` is for messages."""
        # A lambda is pickled by value. A named function would tie saved files to this module.
        return cls(
            _Carrier(len(point), lambda _x: 0.0, None, {name: function}, x0=point, period=period)
        )

    @property
    def dim(self) -> int:
        """The length of the function's argument."""
        return self.carrier.dim

    @property
    def model(self) -> Model:
        """For the engine. Its observables are the entries of the function's value."""
        return self.carrier.model

    @property
    def parameters(self) -> Array:
        """The numbers that `model` reads."""
        return self.carrier.parameters

    @property
    def is_traced(self) -> bool:
        return self.carrier._observing.way is TRACED

    @property
    def call(self) -> tracing.Call:
        """The function as the tracer takes it, with its data as they were when it was compiled."""
        return self.carrier._observables[0].call(())

    def __call__(self, points: Array) -> Array:
        """Return (points, entries), with the entries of a matrix by rows."""
        return self.carrier.observables(points)

    def agrees_with_python(self, points: Array) -> bool:
        """Return whether compiled code gives the user's values. If not, a slower way takes over."""
        return self.carrier.agrees_with_python(points)

    def conform(self, points: Array) -> None:
        """Fall back on slower ways until one gives the user's values at these points."""
        while not self.agrees_with_python(points):
            pass

    def check_periodic(self, role: str, point: Array) -> None:
        """Raise ValueError, naming `role`, unless the function has the periods that were given."""
        check_seams(role, self, point, self.carrier.space.periods)
