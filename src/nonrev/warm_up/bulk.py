"""Find the bulk of the target by MALA, and learn a preconditioner on the way.

The search goes in rounds. Each tunes the step size, runs a window of MALA, moves the chains that
lag onto others, and updates the preconditioner. The rounds end when U and P stand still.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.preconditioning import update_preconditioner

# A target that has not settled by then is reported as unsettled. It may be improper.
_MOST_ROUNDS = 100
# Only a start, since the search for a step size can cross any number of decades.
_FIRST_DT = 0.1
# The steps of each try of that search. It is rough within a round, and finer for the result.
_ROUGH_TUNING_STEPS = 8
_FINAL_TUNING_STEPS = 24

# In steps. A short window updates P sooner, and a long one gives draws that are less correlated.
_SHORTEST_WINDOW = 50
# After each stretch of so many rounds, the windows grow by the shortest one.
_ROUNDS_PER_LENGTHENING = 20
# The draws that each chain keeps from a window. A larger P needs more of them.
_DRAWS_IN_SMALL_DIM = 25
_DRAWS_IN_LARGE_DIM = 50
_LARGEST_SMALL_DIM = 50

# A chain is stuck if it accepts less than this share of what the median chain does.
_STUCK_SHARE = 0.2
# A wall that matters causes at least this share of all rejections.
_WALL_SHARE = 0.05

# The rules for stopping are heuristics, which trade the cost of the warm-up against a poor start.
# A round is calm if U stood still, and no variance of P changed by this factor.
_CALM_CHANGE = 4
# So many calm rounds in a row end the search.
_CALM_ROUNDS = 5
# Fewer do if the chains have mixed, and P changed by less than the second number.
_CALM_ROUNDS_IF_MIXED = 2
_SMALL_CHANGE = 1.6
# Chains have mixed if the variance of their means is below this share of the whole variance.
_MIXED_VARIANCE_SHARE = 0.12
# A trend is sought over so many rounds.
_LOOK_BACK = 10

# Beyond this, double precision cannot tell U from U + 1.
_HUGE_ENERGY = 1e16
# Chains that get so far have run away, though their squares do not yet overflow.
_HUGE_POSITION = 1e100


class Bulk(NamedTuple):
    """What the search for the bulk found."""

    dt: float
    """A good step size for MALA, in the whitening of the pilot chains."""
    draws: Array
    """In x. The latest draw of each chain comes first."""
    abandoned: Array
    """The points in x that lagging chains were moved away from."""
    settled: bool
    """Whether U and the preconditioner came to a standstill."""
    fall: float
    """How far the median of U fell on the way."""
    walled: bool
    """Whether proposals from the bulk met a potential that is not finite."""


class _Window(NamedTuple):
    """One round's run of MALA. The paths of lagging chains are replaced by those of others."""

    chains: Chains
    steps: int
    paths: Array
    """(draws, chains, dim), in x and with the latest draw first."""
    energy: float
    """The median of U at its end."""
    is_lagging: NDArray[np.bool_]
    abandoned: Array

    @property
    def draws(self) -> Array:
        return self.paths.reshape(-1, self.paths.shape[-1])


def has_run_away(points: Array) -> bool:
    """Return whether any coordinate is huge, or is not a number."""
    return not abs(points).max() < _HUGE_POSITION


def find_bulk(
    pilot: PilotChains, learn_preconditioner: bool, stop_early: Callable[[], bool] = lambda: False
) -> Bulk:
    """Move the pilot chains into the bulk of the target, and return what they found there.

    With `learn_preconditioner`, their whitening changes too. `stop_early` is asked after each
    window. The points that lagging chains left may lie in other modes, so `mode_search` looks at
    them afterwards.
    """
    target = pilot.whitening.target
    if not np.isfinite(target.gradient(pilot.positions)).all():
        raise ValueError("The gradient is not finite at x0, so the warm-up cannot leave it.")
    first_energy = float(np.median(target.potential(pilot.positions)))

    monitor = _ConvergenceMonitor(target.dim, first_energy)
    dt = _FIRST_DT
    abandoned = []
    settled = False
    for round_ in range(_MOST_ROUNDS):
        dt = pilot.tune_step(dt, _ROUGH_TUNING_STEPS)
        # Windows lengthen as things calm down, and when they refuse to.
        lengthening = 2**monitor.calm_rounds + round_ // _ROUNDS_PER_LENGTHENING
        window = _run_window(pilot, dt, lengthening * _SHORTEST_WINDOW)
        abandoned.append(window.abandoned)

        if window.energy < -_HUGE_ENERGY or has_run_away(window.paths):
            break
        if stop_early():
            nothing = np.zeros((0, target.dim))
            return Bulk(
                dt=dt, draws=window.draws, abandoned=nothing, settled=True, fall=0.0, walled=False
            )

        largest_change = 1.0
        if learn_preconditioner:
            changes = _learn_from(window, pilot, dt)
            # Making up for the typical change lets moves in x keep their size.
            dt /= float(np.median(changes))
            largest_change = max(changes.max(), 1 / changes.min())

        monitor.record(window.energy, pilot.whitening.scales, largest_change)
        settled = monitor.has_settled(window, largest_change)
        if settled:
            break

    return Bulk(
        dt=pilot.tune_step(dt, _FINAL_TUNING_STEPS),
        draws=window.draws,
        abandoned=np.concatenate(abandoned),
        settled=settled,
        fall=first_energy - window.energy,
        walled=bool(window.chains.outside.any()),
    )


def _run_window(pilot: PilotChains, dt: float, most_steps: int) -> _Window:
    """Run MALA, and then move each lagging chain onto another, chosen at random."""
    is_small = pilot.whitening.target.dim <= _LARGEST_SMALL_DIM
    draws_per_chain = _DRAWS_IN_SMALL_DIM if is_small else _DRAWS_IN_LARGE_DIM
    thin = most_steps // draws_per_chain
    steps = draws_per_chain * thin
    chains = pilot.walk(dt, steps, thin)

    is_lagging = _find_laggards(chains)
    abandoned = pilot.positions[is_lagging]
    donors = pilot.random.choice(np.flatnonzero(~is_lagging), size=is_lagging.sum())
    pilot.positions[is_lagging] = pilot.positions[donors]
    chains.path[is_lagging] = chains.path[donors]

    latest_first = chains.path[:, ::-1].transpose(1, 0, 2)
    return _Window(
        chains=chains,
        steps=steps,
        paths=pilot.whitening.to_x(latest_first),
        energy=float(np.median(chains.potential)),
        is_lagging=is_lagging,
        abandoned=abandoned,
    )


def _find_laggards(chains: Chains) -> NDArray[np.bool_]:
    """Return which chains are stuck or far behind. They would hold up the tuning of the rest."""
    lower_quartile, median, upper_quartile = np.percentile(chains.potential, [25, 50, 75])
    # A Gaussian's draws pass this bound less than once in 10⁴, and a false alarm is harmless.
    highest_energy = median + 5 + 4 * (upper_quartile - lower_quartile)
    is_behind = chains.potential > highest_energy
    is_stuck = chains.accepted < _STUCK_SHARE * np.median(chains.accepted)
    return is_behind | is_stuck


def _learn_from(window: _Window, pilot: PilotChains, dt: float) -> Array:
    """Update the preconditioner, and return the factors by which its variances changed."""
    draws = window.paths[:, ~window.is_lagging].reshape(-1, pilot.whitening.target.dim)
    rejections = (window.steps - window.chains.accepted).sum()
    walled = window.chains.outside.sum() > _WALL_SHARE * rejections
    return update_preconditioner(pilot, draws, dt, walled)


def _has_mixed(z: Array) -> bool:
    """Return whether each chain has crossed the bulk many times, in every coordinate.

    The axes of `z` are the chain, the draw and the coordinate.
    """
    between_chains = z.mean(axis=1).var(axis=0)
    overall = z.var(axis=(0, 1))
    return bool((between_chains < _MIXED_VARIANCE_SHARE * overall).all())


class _ConvergenceMonitor:
    """Follows U and the preconditioner from round to round, and decides when to stop."""

    def __init__(self, dim: int, first_energy: float) -> None:
        # In equilibrium U has a standard deviation of about √(dim/2).
        self._energy_tolerance = np.sqrt(dim / 2) + 0.5
        self._energies = [first_energy]
        self._scales: list[Array] = []
        self.calm_rounds = 0

    def record(self, energy: float, scales: Array, largest_change: float) -> None:
        """Add a round, in which no variance of P changed by more than `largest_change` times."""
        stood_still = abs(energy - self._energies[-1]) < self._energy_tolerance
        if stood_still and largest_change < _CALM_CHANGE:
            self.calm_rounds += 1
        else:
            self.calm_rounds = 0
        self._energies.append(energy)
        self._scales.append(scales)

    def has_settled(self, window: _Window, largest_change: float) -> bool:
        """Return whether the search can end with the round that was recorded last."""
        is_easy = (
            self.calm_rounds >= _CALM_ROUNDS_IF_MIXED
            and largest_change < _SMALL_CHANGE
            and not window.is_lagging.any()
            and _has_mixed(window.chains.path)
        )
        return is_easy or self._has_no_trend() or self.calm_rounds == _CALM_ROUNDS

    def _has_no_trend(self) -> bool:
        """Return whether U, and each scale within a factor of 2, are where they were a while ago.

        In a funnel they never stand still, so it must be enough that they come back.
        """
        if len(self._scales) <= 2 * _LOOK_BACK:
            return False
        energy_change = self._energies[-1] - self._energies[-1 - _LOOK_BACK]
        if not abs(energy_change) < self._energy_tolerance:
            return False
        doublings = np.log2(self._scales[-1] / self._scales[-1 - _LOOK_BACK])
        return bool((abs(doublings) < 1).all())
