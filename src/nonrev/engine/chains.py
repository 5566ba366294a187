"""A simulation's fixed settings, and the state of its chains."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.covariates import nested_counts
from nonrev.engine.evaluation import evaluate
from nonrev.engine.flows import Field
from nonrev.engine.model import EngineTarget, Model
from nonrev.engine.noise import seed_streams
from nonrev.engine.scheme import Scheme
from nonrev.engine.stalls import stall_rows

BATCHES = 64
# In open space, a drift that outruns the noise by this factor can only be a divergence.
_LONGEST_MOVE_OVER_NOISE = 1e12


@dataclass(frozen=True)
class Simulation:
    model: Model
    parameters: NDArray[np.float64]
    period: float | None
    """The side of the torus. It is inf if the sides differ, or a preconditioner has bent them."""
    scheme: Scheme
    skew: Any
    """αJ: dense, CSR or None."""
    dt: float
    steps: int
    burn_in: int = 0
    thin: int = 0
    """Keep every `thin`-th position; 0 keeps none."""
    options: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """A value for each of `scheme.options`."""
    controlled: bool = False
    """Whether the covariates are averaged too, after the observables."""
    uneven_edges: tuple[int, ...] = ()
    """`edges`, for a simulation that was cut short or made longer."""
    table: tuple[tuple[float, ...], ...] = ()
    """Rows of numbers that the warm-up learned for the scheme."""
    field: Field | None = None
    """What `skew` multiplies, if that is not ∇U."""

    @classmethod
    def on(cls, target: EngineTarget, *settings: Any, **named: Any) -> "Simulation":
        """Make a simulation of this target. The other arguments are the fields from `scheme` on."""
        return cls(target.model, target.parameters, target.side, *settings, **named)

    @property
    def constants(self) -> tuple[float, ...]:
        """The scheme's own, then the count of the table's rows, and the rows."""
        in_order = {name: self.options[name] for name in self.scheme.options}
        rows = (number for row in self.table for number in row)
        return *self.scheme.constants(self.dt, **in_order), len(self.table), *rows

    @property
    def total_steps(self) -> int:
        return self.burn_in + self.steps

    @property
    def edges(self) -> NDArray[np.int64]:
        """The steps that separate the batches, whose lengths differ by at most one."""
        count = min(BATCHES, self.steps)
        even = (self.burn_in + b * self.steps // count for b in range(count + 1))
        return np.array(self.uneven_edges or list(even))

    @property
    def covariates(self) -> tuple[int, ...]:
        return nested_counts(self.model.dim, self.period is not None) if self.controlled else (0,)

    @property
    def columns(self) -> int:
        """How many functions are averaged."""
        return self.model.observables + self.covariates[-1]

    @property
    def longest_move(self) -> float:
        """A longer move by the drift is a blow-up. On a torus it would stay finite, unseen."""
        if self.period is not None and self.period < math.inf:
            return self.period / 2
        return _LONGEST_MOVE_OVER_NOISE * math.sqrt(2 * self.dt)


def _first_states(scheme: Scheme, gradients: NDArray[Any], seed: int, indices: range) -> Any:
    if scheme.start is None:
        return np.zeros((len(indices), 0))
    randoms = (
        np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(k, 0))) for k in indices
    )
    return np.array(
        [np.hstack(scheme.start(*pair)) for pair in zip(randoms, gradients, strict=True)]
    )


@dataclass
class Chains:
    """All that is needed to go on, or to estimate. The first axis of every field is the chain."""

    position: NDArray[np.float64]
    gradient: NDArray[np.float64]
    potential: NDArray[np.float64]
    accepted: NDArray[np.float64]
    outside: NDArray[np.float64]
    flow_error: NDArray[np.float64]
    gradient_count: NDArray[np.float64]
    state: NDArray[np.float64]
    """The scheme's own."""
    origin: NDArray[np.float64]
    """The observables when the burn-in ended. Every sum is of f − origin."""
    open_sum: NDArray[np.float64]
    """The sum over the batch in progress."""
    sum_of_squares: NDArray[np.float64]
    stalls: NDArray[np.float64]
    kept: NDArray[np.float64]
    """The model's own."""
    stream: NDArray[np.uint64]
    blow_up_step: NDArray[np.int64]
    """Counted from the start of the burn-in; −1 for a sound chain."""
    batch_sums: NDArray[np.float64]
    path: NDArray[np.float64]
    steps_done: NDArray[np.int64]

    @classmethod
    def start(cls, simulation: Simulation, x0: NDArray[Any], seed: int, indices: range) -> "Chains":
        """The chains with these indices, at `x0`: one point, or one for each."""
        model, count, columns = simulation.model, len(indices), simulation.columns
        position = np.array(np.broadcast_to(x0, (count, model.dim)), dtype=float, order="C")
        potential, gradient, _ = evaluate(model, simulation.parameters, position)
        sound = np.isfinite(potential) & np.isfinite(gradient).all(axis=1)
        draws = simulation.steps // simulation.thin if simulation.thin else 0
        # Only a kernel can work out a general field, so such a flow starts from rest.
        past_fields = gradient if simulation.field is None else np.zeros_like(gradient)
        return cls(
            position=position,
            gradient=gradient.copy(),
            potential=potential.copy(),
            accepted=np.zeros(count),
            outside=np.zeros(count),
            flow_error=np.zeros(count),
            gradient_count=np.zeros(count),
            state=_first_states(simulation.scheme, past_fields, seed, indices),
            origin=np.zeros((count, columns)),
            open_sum=np.zeros((count, columns)),
            sum_of_squares=np.zeros((count, columns)),
            stalls=np.zeros((count, stall_rows(model.dim))),
            kept=np.zeros((count, model.kept_rows)),
            stream=seed_streams(seed, indices),
            blow_up_step=np.where(sound, -1, 0),
            batch_sums=np.full((count, len(simulation.edges) - 1, columns), np.nan),
            path=np.full((count, draws, model.dim), np.nan),
            steps_done=np.zeros(count, np.int64),
        )

    @classmethod
    def join(cls, parts: Sequence["Chains"]) -> "Chains":
        names = [one.name for one in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))
