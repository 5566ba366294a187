"""Ladders as a `Sampler`: each target's rung is recorded as a chain, and a scan as a step."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from nonrev.progress import Progress
from nonrev.sampler import Sampler, Sizes, Tempering
from nonrev.schemes import SCHEMES
from nonrev.tempering import rows
from nonrev.tempering.ladders import Ladders, Trace, added
from nonrev.tempering.normaliser import Bridges
from nonrev.warm_up.settings import WarmUp
from nonrev.warm_up.whitening import Whitening

TEMPERING = replace(
    SCHEMES["underdamped"], name="tempering", options={}, start=None, memory=lambda _dt: 1.0
)
"""What the statistics need to know of a scan. It has no bias, and an accept test."""


@dataclass(frozen=True)
class TemperedSampler(Sampler):
    ladders: Ladders
    bridges: Bridges

    @property
    def tempering(self) -> Tempering:
        ladders, path, (ratio, stderr) = self.ladders, self.ladders.path, self.bridges.log_ratio()
        shape = self.bridges.shares(), len(ladders.betas), path.reach[path.is_open > 0]
        return Tempering(path.log_normaliser + ratio, stderr, ladders.round_trips, *shape)

    @property
    def leapfrog(self) -> tuple[Whitening, float]:
        """Of the target's rung, which takes a uniform share of its steps."""
        path, steps = self.ladders.path, self.ladders.vector(rows.STEP)[0, -1]
        return Whitening(self.target, path.factor * steps, path.centre), 0.5

    def variance_method(self, asked: str) -> str:
        # Ladders can agree with themselves for long, and not with each other.
        return "larger"

    @property
    def gradients_per_step(self) -> int:
        return super().gradients_per_step * self.ladders.gradients_per_scan

    def at_half_the_step(self, warm_up: WarmUp, sizes: Sizes) -> "TemperedSampler":
        ladders, bridges = deepcopy((self.ladders, self.bridges))
        ladders.vector(rows.STEP)[:] /= 2
        ladders.forget()
        bridges.sums[:] = 0
        fresh = Sampler.begin(replace(self.settings, warm_up=warm_up), sizes, self.seed)
        return TemperedSampler(**vars(fresh), ladders=ladders, bridges=bridges)

    def with_steps(self, steps: int) -> Self:
        own: dict[str, Any] = deepcopy({"ladders": self.ladders, "bridges": self.bridges})
        return replace(super().with_steps(steps), **own)

    def _record(self, report: Any, trace: Trace) -> None:
        chains, ladders, thin = self.chains, self.ladders, self.simulation.thin
        done, edges, count = int(chains.steps_done[0]), self.simulation.edges, len(trace.x)
        energies, slopes, values = self.target.evaluate(trace.x)
        if not done:
            chains.origin[:] = values[0]
        centred = values - chains.origin
        ends = edges[(done < edges) & (edges <= done + count)]
        for part, end in zip(np.split(centred, ends - done), [*ends, None], strict=True):
            chains.open_sum[:] = added(chains.open_sum, part)
            if end is not None:
                chains.batch_sums[:, np.searchsorted(edges, end) - 1] = chains.open_sum
                chains.open_sum[:] = 0
        chains.sum_of_squares[:] = added(chains.sum_of_squares, centred**2)
        kept = trace.x[(-done - 1) % thin :: thin].swapaxes(0, 1)
        chains.path[:, done // thin : (done + count) // thin] = kept
        chains.position[:], chains.gradient[:], chains.potential[:] = (
            trace.x[-1],
            slopes[-1],
            energies[-1],
        )
        chains.accepted[:] = ladders.state[:, -1, rows.ACCEPTED] / ladders.moves
        chains.outside[:], chains.kept[:] = (
            ladders.state[:, -1, rows.OUTSIDE],
            ladders.kept[..., -1],
        )
        chains.gradient_count += count * ladders.gradients_per_scan
        chains.steps_done += count
        self.bridges.add(ladders.betas, trace.tilts)
        report((done + count) / self.sizes.steps)

    def proceed(self, progress: bool, stop_at_blow_up: bool = False) -> Self:
        left = self.sizes.steps - int(self.chains.steps_done[0])
        with Progress(TEMPERING.name, progress) as report:
            if self.ladders.advance(
                self.target, left, self.sizes.threads, partial(self._record, report)
            ):
                return self
        return self.cut_short() or self

    def cut_short(self) -> Self | None:
        done = int(self.chains.steps_done[0])
        return self.with_steps(done) if done else None
