"""What a scheme gives the engine, the warm-up and the workflow."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev import checks
from nonrev.engine.block import Operations


class Option(NamedTuple):
    """A number that a scheme takes besides α and dt. Users pass it to `sample` by its name."""

    guess: Callable[[float], float]
    """A fair value, from the target's largest standard deviation. It stands unless `tune` or the
    user gives another."""
    check: Callable[[str, Any], float] = checks.positive_number
    """From the name and the user's value. It raises ValueError if that will not do."""


@dataclass(frozen=True, eq=False)
class Scheme:
    name: str
    make_step: Callable[[Operations], Any]
    """Compiles `step(block, noise, dt, longest_move)`, which returns the lanes that are still
    sound: finite, and moved by the drift no further than `longest_move`."""
    tune: Callable[..., Any]
    """`tune(pilot, given)` fills in what the user left open. See `nonrev.schemes.adaptation`."""
    order: int | None
    """The bias of averages is O(dt^order). None if π is kept exactly."""
    gradients: int = 1
    """This and the next three are for one step."""
    uniforms: int = 0
    """The noise starts with the logarithms of so many uniforms, and goes on with the normals."""
    normal_vectors: int = 1
    accept_tests: int = 0
    state_scalars: int = 0
    """`block.state` holds so many rows, then so many vectors."""
    state_vectors: int = 0
    start: Callable[[np.random.Generator, NDArray[Any]], Any] | None = None
    """One chain's first state, from its own generator and ∇U at its start."""
    options: Mapping[str, Option] = field(default_factory=dict)
    constants: Callable[..., tuple[float, ...]] = lambda _dt, **options: tuple(options.values())
    """From dt and the options, what a step finds in `block.constants`: by default, the options."""
    memory: Callable[..., float] = lambda _dt, **_options: 1.0
    """From dt and the options, the steps for which one rejection makes the next more likely."""
    default_alpha: float | None = None
    """Taken if the user gives none. With None, α is tuned."""
    takes_skew: bool = True
    takes_flows: bool = False
    """Whether its step turns `operations.field`, and so keeps π with J(x) or ψ."""
    learns_scales: bool = False
    """Whether it needs the warm-up's fit of a funnel, even when all its numbers are given."""

    def natural_streak(self, acceptance: float, dt: float, options: Mapping[str, float]) -> float:
        """The longest run of steps without an acceptance that chance explains."""
        rejection = min(max(1 - acceptance, 1e-3), 1 - 1e-9)
        by_chance = math.log(1e-12) / (self.accept_tests * math.log(rejection))
        return max(by_chance, self.memory(dt, **options))

    @property
    def sources(self) -> tuple[str, str]:
        return f"schemes/{self.name}.py", "schemes/moves.py"
