"""Tune the ladders in rounds of growing length, until all pairs of rungs swap equally often.

After each round the β are spaced anew, and each rung's step size is corrected. The rounds are also
the burn-in, so they end only when the ladders have forgotten where they began.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erfinv

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.targets.base import BaseTarget
from nonrev.tempering import rows
from nonrev.tempering.ladders import Ladders, Trace, add_in_order
from nonrev.tempering.normaliser import Bridges
from nonrev.warm_up.draws import thin_observables
from nonrev.warm_up.pilot import PilotChains

# The scans of the first rounds. They are short, so that poor first guesses are soon corrected, and
# none of them can end the tuning. Each later round is twice as long as the one before.
_FIRST_ROUNDS = (4, 4, 8, 8, 16, 16, 32, 32)
# Bennett's equation is solved on the last so many scans. The run's own draws correct the result.
_KEPT_SCANS = 64

# The bounds of the first guess of the lowest β above 0. It must have a logarithm, and leave room
# for the other rungs.
_SMALLEST_FIRST_BETA = 1e-100
_LARGEST_FIRST_BETA = 0.05

# Each rung's step size is moved towards this rate of acceptance.
_TARGET_ACCEPTANCE = 0.8
# A correction stops growing here, since a rung on which U is constant accepts steps of any size.
_LARGEST_CORRECTION = 1e3
# The width in z that an angle counts as having in the reference: a quarter of its period of 1/2.
_ANGLE_WIDTH = 1 / 8

# A swap whose log ratio is below minus this has met a wall that is written as a huge number.
_WALL = 1e6
# Rates of rejection are kept so far from 0 and 1, so that distances are positive and finite.
_LOWEST_RATE = 1e-3
_HIGHEST_RATE = 0.999
# The barrier Λ is the sum of the pairs' rates of rejection. About 2Λ rungs are best, and the
# optimum is flat. So a block of 16 rungs serves this much of Λ.
_BARRIER_PER_BLOCK = 9.0
# This bounds the cost of a scan.
_MOST_BLOCKS = 16

# In the last round, no pair's rate of rejection may exceed the mean rate by this much,
_LARGEST_UNEVENNESS = 0.15
# and the average ladder must have made so many round trips and effective samples.
_LEAST_ROUND_TRIPS = 2
_LEAST_EFFECTIVE_SAMPLES = 8


class Tuned(NamedTuple):
    """What the last round of tuning measured."""

    bridges: Bridges
    scans_per_sample: float
    """For one effective sample of U or of the slowest observable."""


@dataclass
class _Round:
    """The statistics of one round, which are added up from its traces."""

    target: BaseTarget
    betas: Array
    scans: int = 0
    rejections: Any = 0.0
    """(ladders, pairs): the sums of the probabilities that a swap is rejected."""
    tries: Any = 0
    """(pairs,): how many swaps those sums count, in all ladders."""
    origin: Any = None
    """The first values of U and the observables. Sums about them lose less to rounding."""
    sums: Any = 0.0
    squares: Any = 0.0
    tilts: Any = ()
    """Those of the last `_KEPT_SCANS` scans."""

    def record(self, trace: Trace) -> None:
        self._record_swaps(trace.tilts)
        self._record_observables(trace.x)
        self.scans += len(trace.x)
        self.tilts = np.array([*self.tilts, *trace.tilts[-_KEPT_SCANS:]])[-_KEPT_SCANS:]

    def _record_swaps(self, tilts: Array) -> None:
        log_ratios = np.diff(self.betas) * np.diff(tilts, axis=-1)
        # No β would let in a point from beyond a wall, so such a rejection does not count.
        is_counted = log_ratios > -_WALL
        acceptances = np.exp(np.minimum(np.where(is_counted, log_ratios, 0), 0))
        self.rejections = add_in_order(self.rejections, 1 - acceptances)
        self.tries += is_counted.sum(axis=(0, 1))

    def _record_observables(self, x: Array) -> None:
        energies, _, observables = self.target.evaluate(x)
        values = np.dstack([energies, thin_observables(observables)])
        if self.origin is None:
            self.origin = values[0, 0]
        centred = values - self.origin
        self.sums = add_in_order(self.sums, centred)
        self.squares = add_in_order(self.squares, centred**2)

    @property
    def rejection_rates(self) -> Array:
        """Of each pair of neighbours."""
        return np.nan_to_num(self.rejections.sum(axis=0) / np.maximum(self.tries, 1), nan=1)

    @property
    def effective_samples(self) -> float:
        """In one ladder, of U or the observable on which the ladders agree least.

        It is the variance of the draws over that of the ladders' means, and at most the scans.
        """
        means = self.sums / self.scans
        variances = self.squares.mean(axis=0) / self.scans - means.mean(axis=0) ** 2
        ratios = variances / means.var(axis=0, ddof=1)
        return float(ratios[ratios > 0].min(initial=self.scans))


def tune(ladders: Ladders, pilot: PilotChains, mala_dt: float, most_gradients: float) -> Tuned:
    """Tune the β and the step sizes, and leave the ladders as they were in the last round.

    The rounds also end at the deadline, or if another of twice the length would pass
    `most_gradients`.
    """
    target = pilot.whitening.target
    # MALA with the step size h is one leapfrog step of size √(2h).
    leapfrog_dt = math.sqrt(2 * mala_dt)
    betas = _guess_betas(leapfrog_dt * ladders.path.widths.min())
    corrections = np.ones(LANES)
    spent = 0
    for index, scans in enumerate(_round_lengths()):
        _set_rungs(ladders, betas, leapfrog_dt, corrections)
        ladders.reset_counts()
        round_ = _Round(target, betas.copy())
        finished = ladders.advance(target, scans, pilot.threads, round_.record)

        evaluations = round_.scans * len(ladders.state) * ladders.gradients_per_scan
        cost = evaluations * target.model.gradient_cost
        pilot.budget.spend(cost)
        spent += cost

        is_tuned = index >= len(_FIRST_ROUNDS) and _has_converged(round_, ladders)
        if is_tuned or not finished or spent + 2 * cost > most_gradients:
            break

        corrections = _correct_step_sizes(corrections, ladders, scans)
        new_betas = _space_evenly(betas, round_.rejection_rates)
        # Each new rung takes over from the next colder one, whose state lies in the support.
        donors = np.searchsorted(betas, new_betas)
        corrections = corrections[donors]
        if len(new_betas) != len(betas):
            ladders.state = ladders.state[:, donors]
            ladders.reseed(pilot.random)
        betas = new_betas

    ladders.reset_counts()
    return Tuned(
        bridges=Bridges.solved_from(betas, round_.tilts),
        scans_per_sample=round_.scans / round_.effective_samples,
    )


def _round_lengths() -> Iterator[int]:
    yield from _FIRST_ROUNDS
    scans = _FIRST_ROUNDS[-1]
    while True:
        scans *= 2
        yield scans


def _has_converged(round_: _Round, ladders: Ladders) -> bool:
    rates = round_.rejection_rates
    return bool(
        rates.max() < rates.mean() + _LARGEST_UNEVENNESS
        and ladders.round_trips.sum() >= _LEAST_ROUND_TRIPS * len(ladders.state)
        and round_.effective_samples >= _LEAST_EFFECTIVE_SAMPLES
    )


def _guess_betas(narrowest_width: float) -> Array:
    """Return the β of one block: 0, and then a geometric sequence up to 1.

    That starts where the target, at its narrowest width in z, curves as much as the reference.
    """
    first = np.clip(narrowest_width**2, _SMALLEST_FIRST_BETA, _LARGEST_FIRST_BETA)
    return np.append(0, np.geomspace(first, 1, LANES - 1))


def _space_evenly(betas: Array, rejection_rates: Array) -> Array:
    """Return new β, as many as are needed, at which all pairs should reject equally often.

    The distances between the rungs are added up, and log β is interpolated at equal distances.
    Below the first rung above 0, it is β itself that is interpolated.
    """
    # Between Gaussian rungs this is the distance. Unlike a rate, it does not level off at 1.
    rates = np.clip(rejection_rates, _LOWEST_RATE, _HIGHEST_RATE)
    distances = 2 / math.sqrt(math.pi) * erfinv(rates)
    positions = np.append(0, distances.cumsum())

    blocks = math.ceil(rejection_rates.sum() / _BARRIER_PER_BLOCK)
    blocks = min(max(1, blocks), _MOST_BLOCKS)
    new_positions = np.linspace(0, positions[-1], blocks * LANES)

    below_first = betas[1] * new_positions / positions[1]
    above_first = np.exp(np.interp(new_positions, positions[1:], np.log(betas[1:])))
    new_betas = np.where(new_positions < positions[1], below_first, above_first)
    new_betas[-1] = 1.0
    return new_betas


def _correct_step_sizes(corrections: Array, ladders: Ladders, scans: int) -> Array:
    """Return the factor on each rung's step sizes, moved towards the wanted acceptance."""
    acceptances = ladders.state[..., rows.ACCEPTED].mean(axis=0) / (scans * ladders.moves)
    # One doubling for each quarter by which the rate is off, but at most one up and three down.
    doublings = np.clip(4 * (acceptances - _TARGET_ACCEPTANCE), -3, 1)
    return np.minimum(corrections * 2**doublings, _LARGEST_CORRECTION)


def _set_rungs(ladders: Ladders, betas: Array, leapfrog_dt: float, corrections: Array) -> None:
    """Give each rung its β, and the step sizes correction/√(β/h₁² + (1 − β)/h₀²).

    Here h₁ and h₀ suit the target and the reference. Between Gaussians, curvatures add up in this
    way. `leapfrog_dt` is the target's step size in widths of its mode.
    """
    path = ladders.path
    target_steps = leapfrog_dt * path.widths
    reference_steps = np.where(path.is_open, 1, _ANGLE_WIDTH) / len(path.centre) ** 0.25
    curvatures = np.outer(betas, target_steps**-2) + np.outer(1 - betas, reference_steps**-2)
    ladders.state[..., rows.BETA] = betas
    ladders.vector(rows.STEP)[:] = corrections[:, None] / np.sqrt(curvatures)
