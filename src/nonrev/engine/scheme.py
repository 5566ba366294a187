"""What a scheme gives the engine, the warm-up and the workflow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from nonrev import checks
from nonrev.engine.block import Operations

# A streak of rejections that is less likely than this is not put down to chance.
_NEGLIGIBLE_PROBABILITY = 1e-12
# The rate of rejection is held between these two, so that its logarithm is finite and not zero.
_LOWEST_REJECTION_RATE = 1e-3
_HIGHEST_REJECTION_RATE = 1 - 1e-9


class Option(NamedTuple):
    """A number that a scheme takes besides α and dt. Users pass it to `sample` by its name."""

    guess: Callable[[float], float]
    """Returns a fair value, from the target's largest standard deviation. That value stands unless
    `tune` or the user gives another."""
    check: Callable[[str, Any], float] = checks.positive_number
    """`check(name, value)` returns the user's value, or raises ValueError if it will not do."""


class LinkedStep(NamedTuple):
    """A user's step, made for one simulation. The kernel calls its routines by their addresses."""

    caller: "Scheme"
    """The step of `schemes/linked.py` that calls them."""
    table: tuple[float, ...]
    """What that step finds in `block.constants`."""
    rows: int
    """The rows of memory that it needs."""
    start: Callable[[np.random.Generator, NDArray[Any]], NDArray[Any]] | None
    """Returns one chain's first state, from its own generator and its position."""
    owners: Any
    """Whatever must stay alive for the addresses to be good."""
    why_slow: str | None
    """Why the step runs in Python, or None if it was traced."""


class UserStep(Protocol):
    """A user's step that has passed its checks."""

    snapshot: Any
    """A `nonrev.Scheme` with the data that the step had then."""
    why_slow: str | None
    """Why it cannot be traced, or None."""
    first_error: str | None
    """The first error that it has raised in Python since."""

    def link(self, simulation: Any) -> LinkedStep:
        """Return the step with the settings of a `Simulation`."""


@dataclass(frozen=True, eq=False)
class Scheme:
    """One way to take a step. Each file in `schemes/` that has one calls it `SCHEME`.

    `user_schemes/binding.py` makes one from a `nonrev.Scheme`.
    """

    name: str
    """The name of its file, or of the user's function."""
    make_step: Callable[[Operations], Any]
    """Compiles `step(block, noise, dt, longest_move)`, which moves the block in place. It returns
    the lanes that are still stable: finite, and moved by the drift less than `longest_move`."""
    tune: Callable[..., Any]
    """`tune(pilot, given)` fills in what the user left open. See `nonrev.schemes.adaptation`."""
    order: float | None
    """The bias of averages is O(dt^order). None if π is kept exactly."""
    gradients: int = 1
    """The evaluations of ∇U in one step, for planning. A run is charged what its kernel counts."""
    uniforms: int = 0
    """A step's noise starts with the logarithms of so many uniforms."""
    normal_vectors: int = 1
    """It goes on with so many standard normal vectors."""
    accept_tests: int = 0
    """The Metropolis–Hastings decisions in one step."""
    state_scalars: int = 0
    """`block.state` starts with so many single rows."""
    state_vectors: int = 0
    """It goes on with so many vectors."""
    start: Callable[[np.random.Generator, NDArray[Any]], Any] | None = None
    """Returns the parts of one chain's first state, from its own generator and ∇U at its start."""
    options: Mapping[str, Option] = field(default_factory=dict)
    constants: Callable[..., tuple[float, ...]] = lambda _dt, **options: tuple(options.values())
    """From dt and the options, what a step finds in `block.constants`: by default, the options."""
    memory: Callable[..., float] = lambda _dt, **_options: 1.0
    """From dt and the options, the steps for which one rejection makes the next more likely."""
    default_alpha: float | None = None
    """The α to take if the user gives none. With None, α is tuned."""
    takes_skew: bool = True
    """Whether its step has a skew drift."""
    takes_flows: bool = False
    """Whether its step applies αJ to `operations.field`, and so keeps π with J(x) or ψ."""
    learns_scales: bool = False
    """Whether it needs the warm-up's fit of a funnel, even when all its numbers are given."""
    variant: str = ""
    """Whatever else `make_step` compiles in."""
    written_by_user: Any = None
    """The `nonrev.Scheme` that it was made from, if any."""
    user_step: UserStep | None = None
    """For such a scheme, it takes the place of `make_step`, `start` and the noise's sizes."""

    @property
    def argument(self) -> Any:
        """What `sample` takes for it."""
        return self.name if self.written_by_user is None else self.written_by_user

    def natural_streak(self, acceptance: float, dt: float, options: Mapping[str, float]) -> float:
        """Return the longest run of steps without an acceptance that chance explains.

        If decisions were independent, n steps would all be rejected with the probability
        (1 − acceptance)^(n·accept_tests). Rejections that come in clusters can last for `memory`.
        """
        rejection = min(max(1 - acceptance, _LOWEST_REJECTION_RATE), _HIGHEST_REJECTION_RATE)
        log_step_rejection = self.accept_tests * math.log(rejection)
        if_independent = math.log(_NEGLIGIBLE_PROBABILITY) / log_step_rejection
        return max(if_independent, self.memory(dt, **options))

    @property
    def sources(self) -> tuple[str, str]:
        """The files outside `engine/` that hold the code of its step."""
        return f"schemes/{self.name}.py", "schemes/moves.py"
