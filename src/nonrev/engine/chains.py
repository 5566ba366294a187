"""A simulation's fixed settings, and the state of its chains."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.collective import Collective
from nonrev.engine.covariates import nested_counts
from nonrev.engine.evaluation import evaluate
from nonrev.engine.flows import Field
from nonrev.engine.model import EngineTarget, Model
from nonrev.engine.noise import seed_streams
from nonrev.engine.scheme import LinkedStep, Scheme
from nonrev.engine.stalls import stall_rows

# Each chain keeps its sums over so many batches. Error bars can merge batches, but not split them.
BATCHES = 64
# In open space, a drift that outruns the noise by this factor can only be a divergence.
_LONGEST_MOVE_OVER_NOISE = 1e12


@dataclass(frozen=True)
class Simulation:
    """The settings that all chains of a run share."""

    model: Model
    parameters: NDArray[np.float64]
    """The numbers that the model's functions read."""
    period: float | None
    """The side of the torus. It is inf if the sides differ, or a preconditioner has bent them."""
    scheme: Scheme
    skew: Any
    """αJ: dense, CSR or None."""
    dt: float
    steps: int
    """Those after the burn-in."""
    burn_in: int = 0
    thin: int = 0
    """Keep every `thin`-th position; 0 keeps none."""
    options: Mapping[str, float] = dataclasses.field(default_factory=dict)
    """A value for each of `scheme.options`."""
    controlled: bool = False
    """Whether the covariates of the coordinates are averaged too, after the observables."""
    uneven_edges: tuple[int, ...] = ()
    """`edges`, for a simulation that was cut short or made longer."""
    table: tuple[tuple[float, ...], ...] = ()
    """Rows of numbers that the warm-up learned for the scheme."""
    field: Field | None = None
    """What `skew` multiplies, if that is not ∇U."""
    collective: Collective | None = None
    """Variables whose covariates are averaged too, after all other columns."""
    alpha: float = 0.0
    """The α in `skew`. Only a user's step can ask for it."""

    @classmethod
    def on(cls, target: EngineTarget, *settings: Any, **named: Any) -> "Simulation":
        """Make a simulation of this target. The other arguments are the fields from `scheme` on."""
        return cls(target.model, target.parameters, target.side, *settings, **named)

    @cached_property
    def linked(self) -> LinkedStep | None:
        """The step of a user's scheme, with these settings. None for a built-in scheme."""
        user_step = self.scheme.user_step
        return None if user_step is None else user_step.link(self)

    @property
    def compiled_scheme(self) -> Scheme:
        """The scheme whose step the kernel holds."""
        return self.scheme if self.linked is None else self.linked.caller

    @property
    def constants(self) -> tuple[float, ...]:
        """`block.constants`: the scheme's own, the count of the table's rows, and those rows."""
        if self.linked is not None:
            return self.linked.table
        ordered_options = {name: self.options[name] for name in self.scheme.options}
        scheme_constants = self.scheme.constants(self.dt, **ordered_options)
        table_entries = [number for row in self.table for number in row]
        return *scheme_constants, len(self.table), *table_entries

    @property
    def total_steps(self) -> int:
        return self.burn_in + self.steps

    @property
    def draws(self) -> int:
        """How many positions each chain keeps."""
        return self.steps // self.thin if self.thin else 0

    @property
    def edges(self) -> NDArray[np.int64]:
        """The steps that separate the batches, from the end of the burn-in to the last step.

        Unless there are `uneven_edges`, the lengths of the batches differ by at most one.
        """
        if self.uneven_edges:
            return np.array(self.uneven_edges)
        batches = min(BATCHES, self.steps)
        return np.array([self.burn_in + b * self.steps // batches for b in range(batches + 1)])

    @property
    def covariates(self) -> tuple[int, ...]:
        """The sizes of the nested families of the coordinates' covariates. The last counts all."""
        if not self.controlled:
            return (0,)
        return nested_counts(self.model.dim, periodic=self.period is not None)

    @property
    def columns(self) -> int:
        """How many functions are averaged."""
        terms = 0 if self.collective is None else self.collective.terms
        return self.model.observables + self.covariates[-1] + terms

    @property
    def longest_move(self) -> float:
        """The longest move by the drift in one step that does not count as a blow-up."""
        # On a torus a diverging chain would stay finite, and so go unnoticed.
        if self.period is not None and self.period < math.inf:
            return self.period / 2
        return _LONGEST_MOVE_OVER_NOISE * math.sqrt(2 * self.dt)


def _initial_states(
    simulation: Simulation,
    positions: NDArray[Any],
    gradients: NDArray[Any],
    seed: int,
    indices: range,
) -> NDArray[np.float64]:
    """Return the scheme's own state for each chain, from its start or from ∇U there."""
    if simulation.linked is not None:
        start: Any = simulation.linked.start
        arguments = positions
    else:
        start = simulation.scheme.start
        # Only a kernel can work out a general field, so such a flow starts from rest.
        arguments = gradients if simulation.field is None else np.zeros_like(gradients)
    if start is None:
        return np.zeros((len(indices), 0))

    states = []
    for index, argument in zip(indices, arguments, strict=True):
        # The chain's noise has the key (index,), so this generator is independent of it.
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index, 0)))
        states.append(np.hstack(start(random, argument)))
    return np.array(states)


@dataclass
class Chains:
    """All that is needed to go on, or to estimate. The first axis of every field is the chain.

    `Block` explains the fields that it shares with this class.
    """

    position: NDArray[np.float64]
    gradient: NDArray[np.float64]
    potential: NDArray[np.float64]
    accepted: NDArray[np.float64]
    outside: NDArray[np.float64]
    flow_error: NDArray[np.float64]
    gradient_count: NDArray[np.float64]
    state: NDArray[np.float64]
    """What the scheme carries from step to step."""
    origin: NDArray[np.float64]
    """The observables when the burn-in ended. Every sum is of f − origin."""
    open_sum: NDArray[np.float64]
    """The sum over the batch in progress."""
    sum_of_squares: NDArray[np.float64]
    stalls: NDArray[np.float64]
    """The streaks of rejections, for `Stalls.read`."""
    kept: NDArray[np.float64]
    """The first `Model.kept_rows` rows of the model's memory."""
    stream: NDArray[np.uint64]
    """The state of the random number generator."""
    blow_up_step: NDArray[np.int64]
    """Counted from the start of the burn-in; −1 for a stable chain."""
    batch_sums: NDArray[np.float64]
    """Of shape (chains, batches, columns). A batch that is not finished holds NaN."""
    path: NDArray[np.float64]
    """The positions kept, of shape (chains, draws, dim)."""
    steps_done: NDArray[np.int64]

    @classmethod
    def start(cls, simulation: Simulation, x0: NDArray[Any], seed: int, indices: range) -> "Chains":
        """Return the chains with these indices, at `x0`: one point, or one for each."""
        model = simulation.model
        count = len(indices)
        columns = simulation.columns
        batches = len(simulation.edges) - 1

        position = np.array(np.broadcast_to(x0, (count, model.dim)), dtype=float, order="C")
        potential, gradient, _ = evaluate(model, simulation.parameters, position)
        is_finite = np.isfinite(potential) & np.isfinite(gradient).all(axis=1)
        return cls(
            position=position,
            gradient=gradient.copy(),
            potential=potential.copy(),
            accepted=np.zeros(count),
            outside=np.zeros(count),
            flow_error=np.zeros(count),
            gradient_count=np.zeros(count),
            state=_initial_states(simulation, position, gradient, seed, indices),
            origin=np.zeros((count, columns)),
            open_sum=np.zeros((count, columns)),
            sum_of_squares=np.zeros((count, columns)),
            stalls=np.zeros((count, stall_rows(model.dim))),
            kept=np.zeros((count, model.kept_rows)),
            stream=seed_streams(seed, indices),
            blow_up_step=np.where(is_finite, -1, 0),
            batch_sums=np.full((count, batches, columns), np.nan),
            path=np.full((count, simulation.draws, model.dim), np.nan),
            steps_done=np.zeros(count, np.int64),
        )

    def evaluations_per_step(self, planned: int) -> float:
        """Return the stable chains' mean count for a step, or `planned` if there is none yet."""
        is_counted = (self.blow_up_step < 0) & (self.gradient_count > 0)
        if not is_counted.any():
            return planned
        return float(self.gradient_count[is_counted].sum() / self.steps_done[is_counted].sum())

    @classmethod
    def join(cls, parts: Sequence["Chains"]) -> "Chains":
        """Return the chains of all these parts, in order."""
        joined = {}
        for field in fields(cls):
            joined[field.name] = np.concatenate([getattr(part, field.name) for part in parts])
        return cls(**joined)
