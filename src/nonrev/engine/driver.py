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

from nonrev.engine.chains import Chains, Simulation
from nonrev.engine.deadline import clock
from nonrev.engine.kernels import STATE, BlockArrays, advance_kernel, kernel_settings
from nonrev.engine.lanes import LANES

# A call of a kernel cannot be interrupted, so each is sized to last about this long.
_CALL_SECONDS = 0.05
# A call takes at most so many times the steps of the last, as a short call gives a rough speed.
_CALL_GROWTH = 8
# How often progress is reported, and the time limit checked.
_REPORT_SECONDS = 0.2


def _to_lanes(values: NDArray[Any], padding: float = 0) -> NDArray[Any]:
    """Move the chain axis last, and fill the lanes that have no chain."""
    lanes = np.full((*values.shape[1:], LANES), padding, values.dtype)
    lanes[..., : len(values)] = np.moveaxis(values, 0, -1)
    return lanes


def _from_lanes(lanes: NDArray[Any], count: int) -> NDArray[Any]:
    """Move the chain axis first again, and keep only the `count` lanes that have a chain."""
    return np.moveaxis(lanes, -1, 0)[:count]


def _state_views(chains: Chains, members: slice) -> list[NDArray[Any]]:
    """Return a writable matrix, with a row for each member, for each of the fields in `STATE`."""
    count = len(chains.position[members])
    return [getattr(chains, name)[members].reshape(count, -1) for name in STATE]


def _copy_in(chains: Chains, members: slice, draws: slice) -> BlockArrays:
    """Copy one block's chains into a kernel's layout, with this part of their path."""
    state = np.hstack(_state_views(chains, members))
    # With this padding, an idle lane is a chain that blew up at step 0.
    return BlockArrays(
        state=_to_lanes(state, padding=np.nan),
        stalls=_to_lanes(chains.stalls[members]),
        kept=_to_lanes(chains.kept[members]),
        stream=_to_lanes(chains.stream[members]),
        blow_up_step=_to_lanes(chains.blow_up_step[members]),
        batch_sums=_to_lanes(chains.batch_sums[members]),
        path=_to_lanes(chains.path[members, draws]),
    )


def _copy_out(arrays: BlockArrays, chains: Chains, members: slice, draws: slice) -> None:
    """Copy what a kernel left in `arrays` back into `chains`."""
    count = len(chains.position[members])
    state = _from_lanes(arrays.state, count)
    first = 0
    for view in _state_views(chains, members):
        width = view.shape[1]
        view[:] = state[:, first : first + width]
        first += width
    chains.stalls[members] = _from_lanes(arrays.stalls, count)
    chains.kept[members] = _from_lanes(arrays.kept, count)
    chains.stream[members] = _from_lanes(arrays.stream, count)
    chains.blow_up_step[members] = _from_lanes(arrays.blow_up_step, count)
    chains.batch_sums[members] = _from_lanes(arrays.batch_sums, count)
    chains.path[members, draws] = _from_lanes(arrays.path, count)


def _draws_by(simulation: Simulation, step: int) -> int:
    """Return how many positions a chain has kept by this step."""
    if not simulation.thin:
        return 0
    return max(0, step - simulation.burn_in) // simulation.thin


class _Worker:
    """Advances one block at a time. The bits do not depend on where its calls begin and end."""

    def __init__(
        self, simulation: Simulation, chains: Chains, until: int, halt: threading.Event
    ) -> None:
        self.simulation = simulation
        self.chains = chains
        self.until = until
        self.halt = halt
        # The settings hold working memory, so threads cannot share them.
        self.settings = kernel_settings(simulation)
        self.kernel = advance_kernel(simulation, self.settings.skew.width)
        self.steps_per_call = 1

    def drain(self, blocks: SimpleQueue[slice]) -> None:
        """Advance blocks from the queue, until it is empty or the run is halted."""
        while not self.halt.is_set():
            try:
                members = blocks.get_nowait()
            except Empty:
                return
            self._advance_block(members)

    def _advance_block(self, members: slice) -> None:
        done = int(self.chains.steps_done[members.start])
        first_draw = _draws_by(self.simulation, done)
        draws = slice(first_draw, _draws_by(self.simulation, self.until))
        arrays = _copy_in(self.chains, members, draws)

        while done < self.until and not self.halt.is_set():
            stop = min(self.until, done + self.steps_per_call)
            began = time.perf_counter()
            self.kernel((arrays, self.settings, first_draw, done, stop))
            seconds = time.perf_counter() - began
            if (arrays.blow_up_step < 0).any():
                self._resize_calls(stop - done, seconds)
                done = stop
            else:
                # Every chain of the block has blown up, so nothing is left to do.
                done = self.until
            self.chains.steps_done[members] = done

        _copy_out(arrays, self.chains, members, draws)

    def _resize_calls(self, steps: int, seconds: float) -> None:
        """Aim the next call at `_CALL_SECONDS`, given the steps and the time of the last."""
        steps_per_second = steps / max(seconds, 1e-9)
        wanted = int(steps_per_second * _CALL_SECONDS)
        self.steps_per_call = max(1, min(_CALL_GROWTH * self.steps_per_call, wanted))


def _needs_one_thread(simulation: Simulation) -> bool:
    if simulation.model.needs_one_thread:
        return True
    if simulation.linked is not None and simulation.linked.why_slow is not None:
        return True
    return simulation.field is not None and simulation.field.function.needs_one_thread


def _unfinished_blocks(chains: Chains, until: int) -> SimpleQueue[slice]:
    blocks: SimpleQueue[slice] = SimpleQueue()
    for first in range(0, len(chains.position), LANES):
        if chains.steps_done[first] < until:
            blocks.put(slice(first, first + LANES))
    return blocks


def advance(
    simulation: Simulation,
    chains: Chains,
    threads: int = 1,
    seconds: float = math.inf,
    report: Callable[[float], None] | None = None,
    until: int | None = None,
) -> bool:
    """Advance `chains` in place to the step `until`, and return whether all of them got there.

    By default that step is the last. The chains stop short of it after about `seconds`.
    `report` is called now and then with the fraction done.
    """
    if until is None:
        until = simulation.total_steps
    if _needs_one_thread(simulation):
        threads = 1
    blocks = _unfinished_blocks(chains, until)
    worker_count = min(threads, blocks.qsize())
    halt = threading.Event()
    deadline = clock() + seconds

    # Even one worker gets a thread, which leaves this one free to take Ctrl-C.
    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = [_Worker(simulation, chains, until, halt) for _ in range(worker_count)]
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
