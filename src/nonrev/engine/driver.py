"""Run a simulation: threads across blocks, in calls short enough to interrupt."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from queue import Empty, SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nonrev.engine.block import pack_skew
from nonrev.engine.chains import Chains, Simulation
from nonrev.engine.kernels import advance_kernel, spare_rows, state_layout
from nonrev.engine.lanes import LANES

_CALL_SECONDS = 0.05
_REPORT_SECONDS = 0.2


def _to_lanes(values: NDArray[Any], padding: float) -> NDArray[Any]:
    """Move the chain axis last, and fill the lanes that have no chain."""
    lanes = np.full((*values.shape[1:], LANES), padding, values.dtype)
    lanes[..., : len(values)] = np.moveaxis(values, 0, -1)
    return lanes


class _Worker:
    """Advances one block at a time. The bits do not depend on where its calls begin and end."""

    def __init__(self, simulation: Simulation, chains: Chains, halt: threading.Event) -> None:
        model = simulation.model
        self.chains, self.halt, self.total = chains, halt, simulation.total_steps
        self.layout = state_layout(model)
        skew = pack_skew(simulation.skew, model.dim)
        self.kernel = advance_kernel(model, simulation.scheme, skew[0].shape[1])
        self.settings = (
            spare_rows(model),
            simulation.parameters,
            skew,
            float(simulation.dt),
            simulation.longest_move,
            simulation.edges,
            simulation.thin,
        )
        self.stride = 1

    def run(self, members: slice) -> None:
        chains = self.chains
        count = len(chains.position[members])
        parts = [getattr(chains, name)[members].reshape(count, -1) for name in self.layout]
        others = [chains.stream, chains.blow_up_step, chains.batch_sums, chains.path]
        # An idle lane is a chain that blew up at step 0.
        arrays = (
            _to_lanes(np.hstack(parts), np.nan),
            *(_to_lanes(field[members], 0) for field in others),
        )
        done = int(chains.steps_done[members.start])
        while done < self.total and not self.halt.is_set():
            stop = min(self.total, done + self.stride)
            began = time.perf_counter()
            self.kernel((arrays, *self.settings, done, stop))
            rate = (stop - done) / max(time.perf_counter() - began, 1e-9)
            if (arrays[2] < 0).any():
                self.stride = max(1, min(8 * self.stride, int(rate * _CALL_SECONDS)))
            else:
                stop = self.total
            chains.steps_done[members] = done = stop

        state, *rest = (np.moveaxis(array, -1, 0)[:count] for array in arrays)
        boundaries = np.cumsum(list(self.layout.values()))[:-1]
        for part, values in zip(parts, np.split(state, boundaries, axis=1), strict=True):
            part[:] = values
        for field, values in zip(others, rest, strict=True):
            field[members] = values

    def drain(self, blocks: SimpleQueue[slice]) -> None:
        while not self.halt.is_set():
            try:
                members = blocks.get_nowait()
            except Empty:
                return
            self.run(members)


def advance(
    simulation: Simulation,
    chains: Chains,
    threads: int = 1,
    seconds: float = math.inf,
    report: Callable[[float], None] | None = None,
) -> bool:
    """Advance `chains` in place, to the end or for about `seconds`. True once they have ended.

    `report` is called now and then with the fraction done.
    """
    blocks: SimpleQueue[slice] = SimpleQueue()
    for first in range(0, len(chains.position), LANES):
        if chains.steps_done[first] < simulation.total_steps:
            blocks.put(slice(first, first + LANES))
    halt, deadline = threading.Event(), time.monotonic() + seconds
    # Even one worker gets a thread, which leaves this one free to take Ctrl-C.
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [
                _Worker(simulation, chains, halt) for _ in range(min(threads, blocks.qsize()))
            ]
            running = [pool.submit(worker.drain, blocks) for worker in workers]
            while running:
                try:
                    running[-1].result(timeout=min(seconds, _REPORT_SECONDS))
                    running.pop()
                except TimeoutError:
                    if report is not None:
                        report(float(chains.steps_done.mean()) / simulation.total_steps)
                    if time.monotonic() > deadline:
                        halt.set()
        finally:
            halt.set()
    return bool((chains.steps_done == simulation.total_steps).all())
