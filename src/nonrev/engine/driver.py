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
from nonrev.engine.deadline import clock
from nonrev.engine.kernels import STATE, advance_kernel, spare_rows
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

    def __init__(
        self, simulation: Simulation, chains: Chains, until: int, halt: threading.Event
    ) -> None:
        self.simulation, self.chains, self.until, self.halt = simulation, chains, until, halt
        field = simulation.field
        skew = pack_skew(simulation.skew, simulation.model, field is not None)
        self.kernel = advance_kernel(simulation, skew[0].shape[1])
        self.settings = (
            spare_rows(simulation),
            simulation.parameters,
            skew,
            np.zeros(0) if field is None else field.numbers,
            np.array(simulation.constants, float),
            float(simulation.dt),
            simulation.longest_move,
            float(simulation.period or 0),
            simulation.model.observables,
            simulation.edges,
            simulation.thin,
        )
        self.stride = 1

    def _draws_by(self, step: int) -> int:
        thin = self.simulation.thin
        return max(0, step - self.simulation.burn_in) // thin if thin else 0

    def run(self, members: slice) -> None:
        chains, done = self.chains, int(self.chains.steps_done[members.start])
        count, first_draw = len(chains.position[members]), self._draws_by(done)
        parts = [getattr(chains, name)[members].reshape(count, -1) for name in STATE]
        others = [chains.stalls, chains.kept, chains.stream, chains.blow_up_step, chains.batch_sums]
        others.append(chains.path[:, first_draw : self._draws_by(self.until)])
        # An idle lane is a chain that blew up at step 0.
        state = _to_lanes(np.hstack(parts), np.nan)
        rest = [_to_lanes(field[members], 0) for field in others]
        blow_up_step = rest[3]
        while done < self.until and not self.halt.is_set():
            stop = min(self.until, done + self.stride)
            began = time.perf_counter()
            self.kernel(((state, *rest), *self.settings, first_draw, done, stop))
            rate = (stop - done) / max(time.perf_counter() - began, 1e-9)
            if (blow_up_step < 0).any():
                self.stride = max(1, min(8 * self.stride, int(rate * _CALL_SECONDS)))
            else:
                stop = self.until
            chains.steps_done[members] = done = stop

        boundaries = np.cumsum([part.shape[1] for part in parts])[:-1]
        for part, values in zip(parts, np.split(state.T[:count], boundaries, axis=1), strict=True):
            part[:] = values
        for field, values in zip(others, rest, strict=True):
            field[members] = np.moveaxis(values, -1, 0)[:count]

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
    until: int | None = None,
) -> bool:
    """Advance `chains` in place, to the step `until` or for about `seconds`. True once there.

    By default that step is the last. `report` is called now and then with the fraction done.
    """
    until = simulation.total_steps if until is None else until
    models = [simulation.model, *([simulation.field.function] if simulation.field else [])]
    threads = 1 if any(model.needs_one_thread for model in models) else threads
    blocks: SimpleQueue[slice] = SimpleQueue()
    for first in range(0, len(chains.position), LANES):
        if chains.steps_done[first] < until:
            blocks.put(slice(first, first + LANES))
    halt, deadline = threading.Event(), clock() + seconds
    # Even one worker gets a thread, which leaves this one free to take Ctrl-C.
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [
                _Worker(simulation, chains, until, halt)
                for _ in range(min(threads, blocks.qsize()))
            ]
            running = [pool.submit(worker.drain, blocks) for worker in workers]
            while running:
                try:
                    running[-1].result(timeout=min(seconds, _REPORT_SECONDS))
                    running.pop()
                except TimeoutError:
                    if report is not None:
                        report(float(chains.steps_done.mean()) / simulation.total_steps)
                    if clock() > deadline:
                        halt.set()
        finally:
            halt.set()
    return bool((chains.steps_done >= until).all())
