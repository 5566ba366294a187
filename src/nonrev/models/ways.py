"""The three ways to run a user's functions. A target takes the fastest that gives their values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from nonrev.checks import Array
from nonrev.models import pointwise, tracing
from nonrev.models.compiling import UncompilableError
from nonrev.models.linking import Density, Routine
from nonrev.models.pointwise import Pointwise
from nonrev.models.tracing.graph import UntraceableError
from nonrev.models.user_function import Args, UserFunction

Built = TypeVar("Built")

# A saved route is known as random by this very text.
_RANDOM_REASON = "it draws random numbers or varies slightly between calls, so it takes one thread"


class Way(Protocol):
    """Makes the engine's routines from a user's functions.

    Its methods raise `UntraceableError` or `UncompilableError` if the code is beyond it.
    """

    name: str
    description: str

    def build_density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        """Return the routines for U and ∇U. `steps` has a difference step for each coordinate."""

    def build_observables(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine:
        """Return the routine for the observables. `sizes` says how many numbers each one gives."""


class TracedWay:
    """Runs the functions once on symbols, and compiles what they did for a block of chains."""

    name = "traced"
    description = "traced, and runs on the vector kernels"

    def build_density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        gradient_call = None if gradient is None else gradient.call(args)
        return tracing.density(len(steps), potential.call(args), gradient_call)

    def build_observables(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine:
        calls = [observable.call(args) for observable in observables]
        return tracing.observe(dim, calls, sizes)


class PythonWay:
    """Calls the functions as they are, for one chain at a time."""

    name = "python"
    description = "called in plain Python"

    def build_pointwise(self, function: UserFunction, args: Args, outputs: int) -> Pointwise:
        return pointwise.wrap_python(function.in_python(args), outputs)

    def build_density(
        self, potential: UserFunction, gradient: UserFunction | None, args: Args, steps: Array
    ) -> Density:
        dim = len(steps)
        potential_at_point = self.build_pointwise(potential, args, 1)
        gradient_at_point = None if gradient is None else self.build_pointwise(gradient, args, dim)
        return pointwise.density(dim, potential_at_point, gradient_at_point, steps)

    def build_observables(
        self, dim: int, observables: Sequence[UserFunction], sizes: Sequence[int], args: Args
    ) -> Routine:
        functions = [
            self.build_pointwise(observable, args, size)
            for observable, size in zip(observables, sizes, strict=True)
        ]
        return pointwise.routine(dim, functions)


class CompiledWay(PythonWay):
    """Calls the functions for one chain at a time too, but has numba compile them first."""

    name = "compiled"
    description = "compiled by numba, and runs chain by chain"

    def build_pointwise(self, function: UserFunction, args: Args, outputs: int) -> Pointwise:
        return function.compiler.compile(function.own_args(args), outputs)


TRACED = TracedWay()
COMPILED = CompiledWay()
PYTHON = PythonWay()
WAYS: dict[str, Way] = {way.name: way for way in (TRACED, COMPILED, PYTHON)}


@dataclass
class Route:
    """The way in which one part of a model runs, and why no faster one does."""

    way: Way = TRACED
    reasons: tuple[str, ...] = ()

    @classmethod
    def fastest_for(cls, functions: Sequence[UserFunction]) -> "Route":
        """Return the route to try first. What compiled code cannot imitate starts in Python."""
        if any(function.has_side_effects for function in functions):
            return cls(way=PYTHON, reasons=("it changes something outside itself",))
        if any(function.catches_errors for function in functions):
            reason = "it catches errors, which compiled code would not raise"
            return cls(way=PYTHON, reasons=(reason,))
        return cls()

    @property
    def is_random(self) -> bool:
        return _RANDOM_REASON in self.reasons

    def mark_random(self) -> None:
        """Move to plain Python, where each call makes its own draws, and record why."""
        self.reasons += (_RANDOM_REASON,)
        self.way = PYTHON

    def fall_back(self, reason: str) -> None:
        """Move to the next slower way, and record why."""
        self.reasons += (f"not {self.way.name}: {reason}",)
        self.way = COMPILED if self.way is TRACED else PYTHON

    def build(self, make: Callable[[Way], Built]) -> Built:
        """Return `make(way)`, after falling back until a way can take the code."""
        while True:
            try:
                return make(self.way)
            except (UntraceableError, UncompilableError) as error:
                self.fall_back(str(error))

    def __str__(self) -> str:
        if not self.reasons:
            return self.way.description
        return f"{self.way.description} ({'; '.join(self.reasons)})"
