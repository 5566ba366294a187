"""Several independent ladders, which share their β and their step sizes."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nonrev.checks import Array
from nonrev.engine.deadline import seconds_left
from nonrev.engine.lanes import LANES
from nonrev.engine.noise import STREAM_WORDS, seed_streams
from nonrev.engine.whitened import whitened_model
from nonrev.targets.base import BaseTarget
from nonrev.tempering import moves, rows, swaps
from nonrev.tempering.kernel import LadderArrays, make_workspace, scan_kernel
from nonrev.tempering.path import Path

# The moves of a rung in one scan are this times the fourth root of the dimension. The time in
# which a leapfrog chain crosses a mode grows as that root.
_MOVES_PER_SCAN = 1.7
# A rung starts at most so far above its well, in U for each coordinate. From further up, a cold
# rung would not come down in any number of rounds.
_HIGHEST_START = 1e3

# A call of the kernel aims to last so long. The deadline and Ctrl-C are heeded only between calls.
_CALL_SECONDS = 0.1
# A call makes at most so many times the scans of the last one, whose timing may have been rough.
_LARGEST_GROWTH = 32
# An array of a trace holds at most so many numbers, which bounds its memory.
_MOST_NUMBERS = 2**18


class Trace(NamedTuple):
    """What some scans recorded."""

    tilts: Array
    """(scans, ladders, rungs): U − U₀."""
    x: Array
    """(scans, ladders, dim): the position of the target's rung."""


def add_in_order(total: Any, terms: Array) -> Array:
    """Return total + terms[0] + terms[1] + …, added in that order.

    So no bit of a sum over scans depends on where one trace ends and the next begins.
    """
    first = np.broadcast_to(total, (1, *terms.shape[1:]))
    return np.concatenate([first, terms]).sum(axis=0)


@dataclass
class Ladders:
    """The state of all ladders of a run. The first axis of every array is the ladder."""

    path: Path
    moves: int
    """How many each rung makes in a scan."""
    state: Array
    """(ladders, rungs, rows), with the rows of `tempering.rows`."""
    streams: NDArray[np.uint64]
    """(ladders, rungs, words): the states of the random generators."""
    kept: Array
    """(ladders, rows, lanes): the model's own rows, for the block of the target's rung."""
    round_trips: NDArray[np.int64]
    """How often a state has gone from the reference to the target and back."""
    scans: int = 0

    @classmethod
    def start(
        cls, target: BaseTarget, path: Path, starts: Array, random: np.random.Generator
    ) -> "Ladders":
        """Return a ladder of one block for each start. They still need their β and step sizes.

        Every rung of an even ladder is at its start, and every rung of an odd one at a draw from
        the reference, if the target allows that. So they set out from the path's two ends.
        """
        count, dim = starts.shape
        ladders = cls(
            path=path,
            moves=round(_MOVES_PER_SCAN * dim**0.25),
            state=np.zeros((count, LANES, rows.SCALARS + rows.VECTORS * dim)),
            streams=np.zeros(0, np.uint64),
            kept=np.zeros((count, target.model.kept_rows, LANES)),
            round_trips=np.zeros(count, np.int64),
        )
        positions = ladders.vector(rows.POSITION)
        positions[:] = path.to_z(starts)[:, None]

        reference_draws = random.standard_normal((count // 2, LANES, dim))
        energies = target.potential(path.to_x(reference_draws))
        rises = energies - target.potential(starts[1::2])[:, None]
        is_allowed = rises < _HIGHEST_START * dim
        odd_positions = positions[1::2]
        odd_positions[is_allowed] = reference_draws[is_allowed]

        ladders.vector(rows.MOMENTUM)[:] = random.standard_normal((count, LANES, dim))
        ladders.state[..., rows.LEVEL] = random.uniform(-1, 1, (count, LANES))
        ladders.reseed(random)
        return ladders

    @property
    def betas(self) -> Array:
        return self.state[0, :, rows.BETA]

    @property
    def gradients_per_scan(self) -> int:
        """For one ladder: one to begin each rung, one for each move, and one for observing."""
        return len(self.betas) * (self.moves + 1) + 1

    def vector(self, which: int) -> Array:
        """Return a view, (ladders, rungs, dim), of one of the vectors of `tempering.rows`."""
        dim = len(self.path.centre)
        first_row = rows.SCALARS + which * dim
        return self.state[..., first_row : first_row + dim]

    def reseed(self, random: np.random.Generator) -> None:
        """Give every rung a new stream of random numbers."""
        count, rungs, _ = self.state.shape
        streams = seed_streams(int(random.integers(2**63)), range(count * rungs))
        self.streams = streams.reshape(count, rungs, STREAM_WORDS)

    def reset_counts(self) -> None:
        """Set the counts of proposals, of the user's errors and of round trips to zero."""
        self.state[..., [rows.ACCEPTED, rows.OUTSIDE]] = 0
        self.kept[:] = 0
        self.round_trips[:] = 0

    def advance(
        self, target: BaseTarget, scans: int, threads: int, record: Callable[[Trace], Any]
    ) -> bool:
        """Make so many scans, and hand their traces to `record`. Return False if time ran out.

        The states do not depend on the threads, nor on how the scans are cut into traces.
        """
        count = len(self.state)
        threads = 1 if target.model.needs_one_thread else min(threads, count)
        numbers_per_scan = count * max(len(self.betas), target.dim)
        longest_call = max(1, _MOST_NUMBERS // numbers_per_scan)

        def scan_and_record(call_scans: int) -> None:
            with np.errstate(all="ignore"):
                record(self._scan(target, call_scans, pool, threads))

        remaining = scans
        stride = 1
        # This thread stays free to take Ctrl-C, which so never falls between a scan and its record.
        with ThreadPoolExecutor(threads) as pool:
            while remaining > 0:
                call_scans = min(remaining, stride)
                began = time.perf_counter()
                pool.submit(scan_and_record, call_scans).result()
                scans_per_second = call_scans / (time.perf_counter() - began)
                remaining -= call_scans
                if seconds_left() == 0:
                    break
                affordable = int(scans_per_second * _CALL_SECONDS)
                stride = max(1, min(_LARGEST_GROWTH * stride, affordable, longest_call))
        return remaining == 0

    def _scan(self, target: BaseTarget, scans: int, pool: Any, threads: int) -> Trace:
        """Call the kernel once for each ladder, in this thread and in others of the pool."""
        path = self.path
        count, rungs, _ = self.state.shape
        model, parameters = whitened_model(
            target.model, target.parameters, path.centre, path.factor, full=True
        )
        kernel = scan_kernel(model.as_compiled)
        constants = np.r_[moves.CONSTANTS, path.is_open]
        parities = swaps.parities(self.scans, scans)

        state = _to_blocks(self.state)
        streams = _to_blocks(self.streams)
        tilts = np.empty((count, scans, rungs))
        z = np.empty((count, scans, target.dim))

        def scan_share(thread: int) -> None:
            workspace = make_workspace(model, rungs // LANES)
            for k in range(thread, count, threads):
                arrays = LadderArrays(
                    state=state[k],
                    streams=streams[k],
                    kept=self.kept[k],
                    tilts=tilts[k],
                    positions=z[k],
                )
                arguments = (arrays, workspace, parameters, constants, self.moves, parities)
                self.round_trips[k] += kernel(arguments)

        futures = [pool.submit(scan_share, thread) for thread in range(1, threads)]
        scan_share(0)
        for future in futures:
            future.result()

        self.state = _to_rungs(state)
        self.streams = _to_rungs(streams)
        self.scans += scans
        return Trace(tilts=tilts.swapaxes(0, 1), x=path.to_x(z.swapaxes(0, 1)))


def _to_blocks(by_rung: NDArray[Any]) -> NDArray[Any]:
    """Turn (ladders, rungs, rows) into (ladders, blocks, rows, lanes), as the kernel takes it."""
    count, _, row_count = by_rung.shape
    return np.ascontiguousarray(by_rung.reshape(count, -1, LANES, row_count).swapaxes(2, 3))


def _to_rungs(by_block: NDArray[Any]) -> NDArray[Any]:
    """Undo `_to_blocks`."""
    count, _, row_count, _ = by_block.shape
    return by_block.swapaxes(2, 3).reshape(count, -1, row_count).copy()
