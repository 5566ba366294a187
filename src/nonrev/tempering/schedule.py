"""Tune the ladders in rounds of growing length, until all pairs of rungs swap equally often.

The rounds are also the burn-in. They end only when the ladders have forgotten where they began.
"""

import math
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfinv

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.targets.base import BaseTarget
from nonrev.tempering import rows
from nonrev.tempering.ladders import Ladders, Trace, added
from nonrev.tempering.normaliser import Bridges
from nonrev.warm_up.draws import MOST_OBSERVABLES
from nonrev.warm_up.pilot import PilotChains

_FIRST_ROUNDS = (4, 4, 8, 8, 16, 16, 32, 32)
_KEPT_SCANS = 64
_ACCEPTANCE, _WALL = 0.8, 1e6
# Λ is the sum of the pairs' rejection rates. About 2Λ rungs are best, and the optimum is flat.
_BARRIER_PER_BLOCK, _MOST_BLOCKS = 9.0, 16
_LARGEST_UNEVENNESS = 0.15
# What the last round must have held, for each ladder.
_ROUND_TRIPS, _EFFECTIVE_SAMPLES = 2, 8


class Tuned(NamedTuple):
    bridges: Bridges
    scans_per_sample: float


@dataclass
class _Round:
    """What the scans of one round add up to."""

    target: BaseTarget
    betas: Array
    scans: int = 0
    rejections: Any = 0.0
    tries: Any = 0
    origin: Any = None
    sums: Any = 0.0
    squares: Any = 0.0
    tilts: Any = ()
    """Of the last few scans."""

    def __call__(self, trace: Trace) -> None:
        # No β would let a point outside the support in, so such a refusal does not count. Nor
        # does one at a wall that is written as a huge number.
        log_ratios = np.diff(self.betas) * np.diff(trace.tilts, axis=-1)
        is_fair = log_ratios > -_WALL
        chances = np.exp(np.minimum(np.where(is_fair, log_ratios, 0), 0))
        self.rejections = added(self.rejections, 1 - chances)
        self.tries += is_fair.sum(axis=(0, 1))
        energies, _, values = self.target.evaluate(trace.x)
        values = np.dstack([energies, values[..., :: -(-values.shape[-1] // MOST_OBSERVABLES)]])
        self.origin = values[0, 0] if self.origin is None else self.origin
        self.sums = added(self.sums, values - self.origin)
        self.squares = added(self.squares, (values - self.origin) ** 2)
        self.scans += len(values)
        self.tilts = np.array([*self.tilts, *trace.tilts[-_KEPT_SCANS:]])[-_KEPT_SCANS:]

    @property
    def rejection_rates(self) -> Array:
        return np.nan_to_num(self.rejections.sum(axis=0) / np.maximum(self.tries, 1), nan=1)

    @property
    def effective_samples(self) -> float:
        """In one ladder, of U or the observable on which the ladders agree least."""
        means = self.sums / self.scans
        variances = self.squares.mean(axis=0) / self.scans - means.mean(axis=0) ** 2
        ratios = variances / means.var(axis=0, ddof=1)
        return float(ratios[ratios > 0].min(initial=self.scans))


def _spaced_evenly(betas: Array, rejection_rates: Array) -> Array:
    """New β, and as many as are needed, at which all pairs should reject equally."""
    # Between normal rungs this is the distance. Unlike a rate, it does not level off at 1.
    distances = 2 / math.sqrt(math.pi) * erfinv(np.clip(rejection_rates, 1e-3, 0.999))
    blocks = min(math.ceil(rejection_rates.sum() / _BARRIER_PER_BLOCK) or 1, _MOST_BLOCKS)
    along = np.append(0, distances.cumsum())
    wanted = np.linspace(0, along[-1], blocks * LANES)
    beyond_first = np.exp(np.interp(wanted, along[1:], np.log(betas[1:])))
    return np.where(wanted < along[1], betas[1] * wanted / along[1], beyond_first)


def _place(ladders: Ladders, betas: Array, leap: float, shares: Array) -> None:
    """`leap` is the target's step, in widths of its mode. `shares` correct each rung's guess."""
    path = ladders.path
    # An angle's period is 1/2 in z.
    widest = np.where(path.is_open, 1, 1 / 8) / len(path.centre) ** 0.25
    curvatures = np.outer(betas, (leap * path.widths) ** -2) + np.outer(1 - betas, widest**-2)
    ladders.state[..., rows.BETA] = betas
    ladders.vector(rows.STEP)[:] = shares[:, None] / np.sqrt(curvatures)


def tune(ladders: Ladders, pilot: PilotChains, mala_dt: float, most_gradients: float) -> Tuned:
    """Leaves the ladders frozen as they were in the last round."""
    target, size, leap = pilot.whitening.target, len(ladders.state), math.sqrt(2 * mala_dt)
    first = np.clip((leap * ladders.path.widths.min()) ** 2, 1e-100, 0.05)
    betas, shares, spent = np.append(0, np.geomspace(first, 1, LANES - 1)), np.ones(LANES), 0
    for round_ in count():
        _place(ladders, betas, leap, shares)
        ladders.forget()
        doublings = max(0, round_ + 1 - len(_FIRST_ROUNDS))
        scans, seen = _FIRST_ROUNDS[round_ - doublings] << doublings, _Round(target, betas.copy())
        in_time = ladders.advance(target, scans, pilot.threads, seen)
        cost = seen.scans * size * ladders.gradients_per_scan * target.model.gradient_cost
        pilot.budget.spend(cost)
        spent += cost
        rates, samples = seen.rejection_rates, seen.effective_samples
        settled = (
            doublings > 0
            and rates.max() < rates.mean() + _LARGEST_UNEVENNESS
            and ladders.round_trips.sum() >= _ROUND_TRIPS * size
            and samples >= _EFFECTIVE_SAMPLES
        )
        if settled or not in_time or spent + 2 * cost > most_gradients:
            break
        acceptances = ladders.state[..., rows.ACCEPTED].mean(axis=0) / (scans * ladders.moves)
        shares = np.minimum(shares * 2 ** np.clip(4 * (acceptances - _ACCEPTANCE), -3, 1), 1e3)
        old, betas = betas, _spaced_evenly(betas, rates)
        betas[-1] = 1.0
        # Each new rung takes over from the next colder one, whose state lies in the support.
        heirs = np.searchsorted(old, betas)
        shares = shares[heirs]
        if len(betas) != len(old):
            ladders.state = ladders.state[:, heirs]
            ladders.reseed(pilot.random)
    ladders.forget()
    return Tuned(Bridges.solved_from(betas, seen.tilts), seen.scans / samples)
