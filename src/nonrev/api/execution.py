"""Run chains with settled settings."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from nonrev.engine.chains import BATCHES, Chains, Simulation
from nonrev.engine.driver import advance
from nonrev.engine.lanes import LANES
from nonrev.tuning.settings import Settings

_MOST_BYTES = 8 * 2**30
_QUIET_SECONDS = 2.0


class Sizes(NamedTuple):
    steps: int
    burn_in: int
    thin: int
    chains: int
    threads: int

    def check_memory(self, dim: int, observables: int) -> None:
        kept = self.steps // self.thin if self.thin else 0
        path = 8 * kept * dim * (self.chains + LANES * self.threads)
        sums = 8 * self.chains * (2 * dim + BATCHES * observables)
        if path + sums > _MOST_BYTES:
            fix = "Raise thin" if path > sums else "Use fewer chains"
            raise ValueError(
                f"This run would hold {(path + sums) / 2**30:.0f} GiB, "
                f"over the limit of {_MOST_BYTES // 2**30}. {fix}."
            )


@contextmanager
def _progress_bar(label: str, shown: bool) -> Iterator[Callable[[float], None]]:
    """Its clock starts with the first step, so that compiling alone does not bring it up."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
    bars: list[tqdm] = []

    def report(fraction: float) -> None:
        if bars:
            bars[0].update(fraction - bars[0].n)
        elif shown and fraction:
            style = {"bar_format": layout, "delay": _QUIET_SECONDS, "leave": False}
            bars.append(tqdm(desc=label, total=1.0, initial=fraction, **style))

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()


def execute(
    settings: Settings, sizes: Sizes, seed: int, progress: bool, stop_at_blow_up: bool = False
) -> tuple[Simulation, Chains]:
    simulation = settings.simulation(sizes.steps, sizes.burn_in, sizes.thin)
    starts = np.resize(settings.starts, (sizes.chains, simulation.model.dim))
    chains = Chains.start(simulation, settings.frame.to_z(starts), seed, range(sizes.chains))
    with _progress_bar(settings.scheme, progress) as report:
        stretch = 1.0 if stop_at_blow_up else math.inf
        while not advance(simulation, chains, sizes.threads, stretch, report):
            if (chains.blow_up_step >= 0).any():
                break
    return simulation, chains
