"""Several independent ladders, which share their β and their steps."""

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
from nonrev.tempering.kernel import scan_kernel, spare_rows
from nonrev.tempering.path import Path

_CALL_SECONDS = 0.1
_HIGHEST_START = 1e3
_MOST_NUMBERS = 2**18


class Trace(NamedTuple):
    """What some scans left. The axes are the scan, the ladder, and then the rung or coordinate."""

    tilts: Array
    """U − U₀."""
    x: Array
    """Of the target's rung."""


def added(total: Any, terms: Array) -> Array:
    """The terms of a trace, added in the order of its scans. So no bit depends on where it ends."""
    return np.concatenate([np.broadcast_to(total, (1, *terms.shape[1:])), terms]).sum(axis=0)


@dataclass
class Ladders:
    """The first axis of every array is the ladder."""

    path: Path
    moves: int
    """Of each rung in a scan."""
    state: Array
    """(ladders, rungs, rows), with the rows of `tempering.rows`."""
    streams: NDArray[np.uint64]
    """(ladders, rungs, words)."""
    kept: Array
    """(ladders, rows, lanes): the model's own, for the block of the target's rung."""
    round_trips: NDArray[np.int64]
    scans: int = 0

    @classmethod
    def start(
        cls, target: BaseTarget, path: Path, starts: Array, random: np.random.Generator
    ) -> "Ladders":
        """They still need their β and their steps.

        Every rung of an even ladder is at its start, and every rung of an odd one at a draw from
        the reference, if the target allows that. So they set out from the path's two ends.
        """
        count, dim = starts.shape
        state = np.zeros((count, LANES, rows.SCALARS + rows.VECTORS * dim))
        kept = np.zeros((count, target.model.kept_rows, LANES))
        # The time in which a leapfrog chain crosses a mode grows as the fourth root of dim.
        each = round(1.7 * dim**0.25)
        ladders = cls(path, each, state, np.zeros(0, np.uint64), kept, np.zeros(count, np.int64))
        ladders.vector(rows.POSITION)[:] = path.to_z(starts)[:, None]
        hot = random.standard_normal((count // 2, LANES, dim))
        # From further up, a cold rung would not come down in any number of rounds.
        rises = target.potential(path.to_x(hot)) - target.potential(starts[1::2])[:, None]
        odd = ladders.vector(rows.POSITION)[1::2]
        odd[rises < _HIGHEST_START * dim] = hot[rises < _HIGHEST_START * dim]
        ladders.vector(rows.MOMENTUM)[:] = random.standard_normal((count, LANES, dim))
        state[..., rows.LEVEL] = random.uniform(-1, 1, (count, LANES))
        ladders.reseed(random)
        return ladders

    @property
    def betas(self) -> Array:
        return self.state[0, :, rows.BETA]

    @property
    def gradients_per_scan(self) -> int:
        """Of one ladder. The last is spent on observing the target's rung."""
        return len(self.betas) * (self.moves + 1) + 1

    def vector(self, which: int) -> Array:
        dim = len(self.path.centre)
        return self.state[..., rows.SCALARS + which * dim : rows.SCALARS + (which + 1) * dim]

    def reseed(self, random: np.random.Generator) -> None:
        count, rungs, _ = self.state.shape
        streams = seed_streams(int(random.integers(2**63)), range(count * rungs))
        self.streams = streams.reshape(count, rungs, STREAM_WORDS)

    def forget(self) -> None:
        """Start every count again."""
        self.state[..., [rows.ACCEPTED, rows.OUTSIDE]] = 0
        self.kept[:], self.round_trips[:] = 0, 0

    def _scan(self, target: BaseTarget, count: int, pool: Any, threads: int) -> Trace:
        path, (ladders, rungs, _) = self.path, self.state.shape
        model, parameters = whitened_model(
            target.model, target.parameters, path.centre, path.factor, True
        )
        state, streams = (_in_blocks(one) for one in (self.state, self.streams))
        tilts, z = np.empty((ladders, count, rungs)), np.empty((ladders, count, target.dim))
        constants, kernel = np.r_[moves.CONSTANTS, path.is_open], scan_kernel(model.as_compiled)
        shared = parameters, constants, self.moves, swaps.parities(self.scans, count)

        def work(first: int) -> None:
            spare = spare_rows(model, rungs // LANES)
            for k in range(first, ladders, threads):
                arrays = state[k], streams[k], self.kept[k], tilts[k], z[k]
                self.round_trips[k] += kernel((arrays, spare, *shared))

        others = [pool.submit(work, first) for first in range(1, threads)]
        work(0)
        for other in others:
            other.result()
        self.state, self.streams = (_in_rungs(one) for one in (state, streams))
        self.scans += count
        return Trace(tilts.swapaxes(0, 1), path.to_x(z.swapaxes(0, 1)))

    def advance(
        self, target: BaseTarget, scans: int, threads: int, record: Callable[[Trace], Any]
    ) -> bool:
        """Hand `record` the traces of so many scans. False if the deadline came first.

        The path does not depend on the threads, nor on how the scans are cut into traces.
        """
        threads = 1 if target.model.needs_one_thread else min(threads, len(self.state))
        longest = max(1, _MOST_NUMBERS // (len(self.state) * max(len(self.betas), target.dim)))

        def scan_and_record(count: int) -> None:
            with np.errstate(all="ignore"):
                record(self._scan(target, count, pool, threads))

        stride = 1
        # This thread stays free to take Ctrl-C, which so never falls between a scan and its record.
        with ThreadPoolExecutor(threads) as pool:
            while scans:
                count, began = min(scans, stride), time.perf_counter()
                pool.submit(scan_and_record, count).result()
                rate, scans = count / (time.perf_counter() - began), scans - count
                stride = max(1, min(32 * stride, int(rate * _CALL_SECONDS), longest))
                if not seconds_left():
                    break
        return not scans


def _in_blocks(by_rung: NDArray[Any]) -> NDArray[Any]:
    """(ladders, blocks, rows, lanes), as the kernel takes it."""
    return np.ascontiguousarray(
        by_rung.reshape(len(by_rung), -1, LANES, by_rung.shape[-1]).swapaxes(2, 3)
    )


def _in_rungs(by_block: NDArray[Any]) -> NDArray[Any]:
    return by_block.swapaxes(2, 3).reshape(len(by_block), -1, by_block.shape[2]).copy()
