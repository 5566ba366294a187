"""The three ways to run a user's functions. A target takes the fastest that gives their values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from nonrev.checks import Array
from nonrev.models import pointwise, tracing
from nonrev.models.compiling import UncompilableError
from nonrev.models.linking import Density, Routine
from nonrev.models.tracing.graph import UntraceableError
from nonrev.models.user_function import UserFunction

Args = tuple[Any, ...]


class Way(Protocol):
    """Its methods raise `UntraceableError` or `UncompilableError` if the code is beyond it."""

    name: str
    description: str

    def density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        """`steps` are those of finite differences, one for each coordinate."""

    def observe(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine: ...


class Traced:
    name, description = "traced", "traced, and runs on the vector kernels"

    def density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        slope = gradient.call(args) if gradient else None
        return tracing.density(len(steps), potential.call(args), slope)

    def observe(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine:
        return tracing.observe(dim, [one.call(args) for one in observables], sizes)


class InPython:
    name, description = "python", "called in plain Python"

    def at_one_point(self, function: UserFunction, args: Args, outputs: int) -> pointwise.Pointwise:
        return pointwise.in_python(function.in_python(args), outputs)

    def density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        energy = self.at_one_point(potential, args, 1)
        slope = self.at_one_point(gradient, args, len(steps)) if gradient else None
        return pointwise.density(len(steps), energy, slope, steps)

    def observe(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine:
        pairs = zip(observables, sizes, strict=True)
        return pointwise.routine(dim, [self.at_one_point(one, args, size) for one, size in pairs])


class Compiled(InPython):
    name, description = "compiled", "compiled by numba, and runs chain by chain"

    def at_one_point(self, function: UserFunction, args: Args, outputs: int) -> pointwise.Pointwise:
        return function.compiler.pointwise(function.call(args)[1], outputs)


TRACED, COMPILED, PYTHON = Traced(), Compiled(), InPython()
WAYS: dict[str, Way] = {way.name: way for way in (TRACED, COMPILED, PYTHON)}


@dataclass
class Route:
    """The way in which one part of a model runs, and why no faster one does."""

    way: Way = TRACED
    reasons: tuple[str, ...] = ()

    def fall_back(self, reason: str) -> None:
        self.reasons += (f"not {self.way.name}: {reason}",)
        self.way = COMPILED if self.way is TRACED else PYTHON

    def build(self, make: Callable[[Way], Any]) -> Any:
        """What `make` gives for the fastest way, from this one down, that can take the code."""
        while True:
            try:
                return make(self.way)
            except (UntraceableError, UncompilableError) as error:
                self.fall_back(str(error))

    def __str__(self) -> str:
        return self.way.description + (f" ({'; '.join(self.reasons)})" if self.reasons else "")
