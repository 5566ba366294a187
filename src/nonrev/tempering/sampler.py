"""Ladders as a `Sampler`: each target's rung is recorded as a chain, and a scan as a step."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from nonrev.checks import Array
from nonrev.progress import Progress
from nonrev.sampler import Sampler, Sizes, Tempering
from nonrev.schemes import SCHEMES
from nonrev.tempering import rows
from nonrev.tempering.ladders import Ladders, Trace, add_in_order
from nonrev.tempering.normaliser import Bridges
from nonrev.warm_up.settings import WarmUp
from nonrev.warm_up.whitening import Whitening

TEMPERING = replace(
    SCHEMES["underdamped"], name="tempering", options={}, start=None, memory=lambda _dt: 1.0
)
"""What the statistics need to know of a scan: it has a Metropolis–Hastings step, and no bias."""


@dataclass(frozen=True)
class TemperedSampler(Sampler):
    """A sampler whose `chains` are not moved by the engine, but filled in from the ladders."""

    ladders: Ladders
    bridges: Bridges

    @property
    def tempering(self) -> Tempering:
        path = self.ladders.path
        log_ratio, stderr = self.bridges.log_ratio()
        return Tempering(
            log_normaliser=path.log_normaliser + log_ratio,
            log_normaliser_se=stderr,
            round_trips=self.ladders.round_trips,
            shares=self.bridges.shares(),
            rungs=len(self.ladders.betas),
            reach=path.reach[path.is_open > 0],
        )

    @property
    def leapfrog(self) -> tuple[Whitening, float]:
        """The coordinates in which the target's rung has step sizes up to 1, and their mean."""
        path = self.ladders.path
        step_sizes = self.ladders.vector(rows.STEP)[0, -1]
        return Whitening(self.target, path.factor * step_sizes, path.centre), 0.5

    @property
    def evaluations_per_step(self) -> float:
        return self.ladders.gradients_per_scan

    def variance_method(self, asked: str) -> str:
        # Ladders can agree with themselves for long, and not with each other.
        return "larger"

    def at_half_the_step(self, warm_up: WarmUp, sizes: Sizes) -> "TemperedSampler":
        """Return a run that begins again from the present states, at half of every step size."""
        ladders = deepcopy(self.ladders)
        ladders.vector(rows.STEP)[:] /= 2
        ladders.reset_counts()
        bridges = deepcopy(self.bridges)
        bridges.sums[:] = 0
        fresh = Sampler.begin(replace(self.settings, warm_up=warm_up), sizes, self.seed)
        return TemperedSampler(**vars(fresh), ladders=ladders, bridges=bridges)

    def with_steps(self, steps: int) -> Self:
        """Return a copy that ends after so many scans in all."""
        resized = super().with_steps(steps)
        return replace(resized, ladders=deepcopy(self.ladders), bridges=deepcopy(self.bridges))

    def proceed(self, progress: bool, stop_at_blow_up: bool = False) -> Self:
        """Make the scans that are left. If time runs out, return a run of those that were made."""
        remaining = self.sizes.steps - self._scans_done
        with Progress(TEMPERING.name, progress) as report:
            record = partial(self._record, report)
            finished = self.ladders.advance(self.target, remaining, self.sizes.threads, record)
        if finished:
            return self
        shortened = self.cut_short()
        return self if shortened is None else shortened

    def cut_short(self) -> Self | None:
        """Return a copy that ends with the scans made so far, or None if there are none."""
        if self._scans_done == 0:
            return None
        return self.with_steps(self._scans_done)

    @property
    def _scans_done(self) -> int:
        return int(self.chains.steps_done[0])

    def _record(self, report: Callable[[float], Any], trace: Trace) -> None:
        """Enter these scans into `chains` as the engine would enter steps, and into the bridges."""
        chains = self.chains
        ladders = self.ladders
        energies, gradients, values = self.target.evaluate(trace.x)
        self._add_to_sums(values)
        self._keep_draws(trace.x)

        chains.position[:] = trace.x[-1]
        chains.gradient[:] = gradients[-1]
        chains.potential[:] = energies[-1]
        target_rungs = ladders.state[:, -1]
        chains.accepted[:] = target_rungs[:, rows.ACCEPTED] / ladders.moves
        chains.outside[:] = target_rungs[:, rows.OUTSIDE]
        chains.kept[:] = ladders.kept[..., -1]
        chains.gradient_count += len(trace.x) * ladders.gradients_per_scan
        chains.steps_done += len(trace.x)

        self.bridges.add(ladders.betas, trace.tilts)
        report(self._scans_done / self.sizes.steps)

    def _add_to_sums(self, values: Array) -> None:
        """Add the observables of the next scans to the sums of their batches, and of squares."""
        chains = self.chains
        done = self._scans_done
        if done == 0:
            chains.origin[:] = values[0]
        centred = values - chains.origin

        edges = self.simulation.edges
        batch_ends = edges[(done < edges) & (edges <= done + len(values))]
        *closing_parts, open_part = np.split(centred, batch_ends - done)
        for part, end in zip(closing_parts, batch_ends, strict=True):
            batch = np.searchsorted(edges, end) - 1
            chains.batch_sums[:, batch] = add_in_order(chains.open_sum, part)
            chains.open_sum[:] = 0
        chains.open_sum[:] = add_in_order(chains.open_sum, open_part)
        chains.sum_of_squares[:] = add_in_order(chains.sum_of_squares, centred**2)

    def _keep_draws(self, x: Array) -> None:
        """Keep those of the next scans' positions whose count, from 1, is a multiple of `thin`."""
        done = self._scans_done
        thin = self.simulation.thin
        first = (-done - 1) % thin
        draws = x[first::thin].swapaxes(0, 1)
        self.chains.path[:, done // thin : (done + len(x)) // thin] = draws
