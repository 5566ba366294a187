"""Find the bulk of a target by MALA, and learn a preconditioner on the way."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.chains import Chains
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.preconditioning import improve

_MOST_ROUNDS = 100
_SHORTEST_WINDOW = 50
_MOST_CALM_ROUNDS = 5
_LOOK_BACK = 10
# Beyond this, double precision cannot tell U from U + 1.
_HUGE_ENERGY = 1e16


class Bulk(NamedTuple):
    dt: float
    """A good step for MALA in the pilot's whitening."""
    draws: Array
    """In x, the latest of each chain first."""
    abandoned: Array
    """The points from which chains were rescued."""
    settled: bool
    fall: float
    """How far U fell on the way."""
    walled: bool
    """Whether proposals from the bulk met a potential that is not finite."""


def _laggards(chains: Chains) -> NDArray[np.bool_]:
    """Chains that are stuck or far behind. They would hold up the tuning of the rest."""
    lower, middle, upper = np.percentile(chains.potential, [25, 50, 75])
    # A Gaussian's draws pass this bound less than once in 10⁴, and a false alarm is harmless.
    behind = chains.potential > middle + 5 + 4 * (upper - lower)
    return behind | (chains.accepted < 0.2 * np.median(chains.accepted))


def _has_mixed(z: Array) -> bool:
    """Whether each chain has crossed the bulk many times, in every coordinate."""
    return bool((z.mean(axis=1).var(axis=0) < 0.12 * z.var(axis=(0, 1))).all())


def _has_no_trend(history: list[tuple[float, Array]], dim: int) -> bool:
    """In a funnel, U and the preconditioner never stand still. It is enough that they come back."""
    (energy, scales), (old_energy, old_scales) = history[-1], history[-1 - _LOOK_BACK]
    return bool(
        abs(energy - old_energy) < _calm(dim) and (abs(np.log2(scales / old_scales)) < 1).all()
    )


def _calm(dim: int) -> float:
    """In equilibrium U has a standard deviation of about √(dim/2)."""
    return np.sqrt(dim / 2) + 0.5


def find_bulk(
    pilot: PilotChains, learn_preconditioner: bool, is_enough: Callable[[], bool] = lambda: False
) -> Bulk:
    """Chains that lag are moved onto others. `mode_search` looks afterwards at what they left."""
    target, dt, abandoned = pilot.whitening.target, 0.1, []
    if not np.isfinite(target.gradient(pilot.positions)).all():
        raise ValueError("The gradient is not finite at x0, so the warm-up cannot leave it.")
    first_energy = previous_energy = float(np.median(target.potential(pilot.positions)))
    calm_rounds, settled, draws = 0, False, 25 if target.dim <= 50 else 50
    history: list[tuple[float, Array]] = []
    for round_ in range(_MOST_ROUNDS):
        dt = pilot.tune_step(dt, steps=8)
        # Windows lengthen as things calm down, and when they refuse to.
        thin = (2**calm_rounds + round_ // 20) * _SHORTEST_WINDOW // draws
        chains = pilot.walk(dt, draws * thin, thin)
        lagging = _laggards(chains)
        abandoned += list(pilot.positions[lagging])
        donors = pilot.random.choice(np.flatnonzero(~lagging), size=lagging.sum())
        pilot.positions[lagging], chains.path[lagging] = (
            pilot.positions[donors],
            chains.path[donors],
        )
        paths = pilot.whitening.to_x(chains.path[:, ::-1].transpose(1, 0, 2))

        energy = float(np.median(chains.potential))
        if energy < -_HUGE_ENERGY or not abs(paths).max() < 1e100:
            break
        if is_enough():
            return Bulk(dt, paths.reshape(-1, target.dim), paths[0, :0], True, 0.0, False)
        calm = abs(energy - previous_energy) < _calm(target.dim)
        change = 1.0
        if learn_preconditioner:
            fine = paths[:, ~lagging].reshape(-1, target.dim)
            # A wall that matters stops a good share of all proposals.
            walled = chains.outside.sum() > 0.05 * (draws * thin - chains.accepted).sum()
            changes = improve(pilot, fine, dt, walled)
            dt /= float(np.median(changes))
            change = max(changes.max(), 1 / changes.min())
        previous_energy, calm_rounds = energy, calm_rounds + 1 if calm and change < 4 else 0
        easy = calm_rounds >= 2 and change < 1.6 and not lagging.any() and _has_mixed(chains.path)
        history.append((energy, pilot.whitening.scales))
        wanders = round_ >= 2 * _LOOK_BACK and _has_no_trend(history, target.dim)
        if settled := easy or wanders or calm_rounds == _MOST_CALM_ROUNDS:
            break
    left = np.reshape(abandoned, (-1, target.dim))
    dt, fall = pilot.tune_step(dt, steps=24), first_energy - energy
    return Bulk(dt, paths.reshape(-1, target.dim), left, settled, fall, bool(chains.outside.any()))
