"""Finished and half-finished shards on disk, named by their content and shared by all runs."""

import json
import logging
import time
import zipfile
from collections.abc import Callable
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from nonrev.engine.chains import Chains
from nonrev.engine.driver import advance
from nonrev.engine.stalls import stall_rows
from nonrev.locks import in_turn
from nonrev.replication.files import DamagedFileError, atomic, check_format
from nonrev.replication.simulation import machine
from nonrev.replication.simulation.point import Shard

FORMAT_VERSION = 2
CHECKPOINT_SECONDS = 60.0
"""The time between two saves of an unfinished shard, and so the most that a killed job loses."""
FOLDER = Path("results/store")

log = logging.getLogger(__name__)


def save(path: Path, chains: Chains, about: dict[str, Any]) -> None:
    """Write the chains' arrays, and their description as JSON, into one `.npz` file."""
    arrays = {field.name: getattr(chains, field.name) for field in fields(chains)}
    with atomic(path) as stream:
        np.savez(stream, about=json.dumps({"format_version": FORMAT_VERSION} | about), **arrays)


def verify(path: Path) -> None:
    """Raise `DamagedFileError` unless the archive is whole and its checksums hold."""
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                corrupt_entry = archive.testzip()
                if corrupt_entry:
                    raise ValueError(f"the checksum of {corrupt_entry} is wrong")
                if "about.npy" not in archive.namelist():
                    raise ValueError("its description is missing")
        # Damage surfaces as any of these, depending on where it falls.
        except (zipfile.BadZipFile, EOFError, OSError, ValueError, RuntimeError) as error:
            raise DamagedFileError(f"{path} is damaged ({error})") from None


def _added_in_format_2(chains: int, dim: int) -> dict[str, Any]:
    """Return zeros for the arrays that format 1 lacks.

    It had no scheme with a state of its own, and kept no counts of trouble.
    """
    shapes = {"outside": (), "state": (0,), "kept": (0,), "stalls": (stall_rows(dim),)}
    return {name: np.zeros((chains, *shape)) for name, shape in shapes.items()}


def load(path: Path) -> tuple[Chains, dict[str, Any]]:
    """Return the chains in a stored file, and their description."""
    verify(path)
    with np.load(path) as archive:
        content = dict(archive)
    about = json.loads(str(content.pop("about")))
    check_format(path, about["format_version"], FORMAT_VERSION)
    if about["format_version"] == 1 and "position" in content:
        content |= _added_in_format_2(*content["position"].shape)
    if content.keys() != {field.name for field in fields(Chains)}:
        raise DamagedFileError(f"{path} is damaged (arrays are missing)")
    return Chains(**content), about


def _start(shard: Shard) -> tuple[Chains, dict[str, Any]]:
    """Return a shard's chains before their first step, and their description."""
    point = shard.point
    chains = Chains.start(point.simulation, point.starts(shard.chains), point.seed, shard.chains)
    about = {
        "point": asdict(point),
        "seed": point.seed,
        "first_chain": shard.chains.start,
        "code": point.code,
        "machine": machine.describe(),
        "cpu_seconds": 0.0,
    }
    return chains, about


def _log_finished(shard: Shard, chains: Chains, cpu_seconds: float) -> None:
    point = shard.point
    log.info(
        "simulated %s in %.1f s: %s, %s, α=%g, dt=%g, chains %d to %d, %d blown up",
        shard.key,
        cpu_seconds,
        point.target.name,
        point.scheme,
        point.alpha,
        point.dt,
        shard.chains[0],
        shard.chains[-1],
        (chains.blow_up_step >= 0).sum(),
    )


class Store:
    """A folder with a file for each shard, named by its key."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def path(self, shard: Shard, suffix: str = ".npz") -> Path:
        return self.directory / f"{shard.key}{suffix}"

    def obtain(
        self, shard: Shard, report: Callable[[float], None] | None = None
    ) -> tuple[Chains, dict[str, Any]]:
        """Return a finished shard's chains and their description, simulating them if need be.

        While it simulates, it calls `report` with the fraction that is done.
        """
        stored = self._read(self.path(shard))
        if stored is not None:
            return stored
        with in_turn(self.path(shard, ".lock")):
            # Another process may have stored it while this one waited.
            stored = self._read(self.path(shard))
            if stored is not None:
                return stored
            return self._simulate(shard, report)

    def _read(self, path: Path) -> tuple[Chains, dict[str, Any]] | None:
        """Return what the file holds, or None if it is missing or damaged."""
        try:
            return load(path)
        except FileNotFoundError:
            return None
        except DamagedFileError as error:
            log.warning("%s; computing it again", error)
            return None

    def _simulate(
        self, shard: Shard, report: Callable[[float], None] | None
    ) -> tuple[Chains, dict[str, Any]]:
        """Run a shard to its end, from its checkpoint if it has one, and store it."""
        checkpoint = self.path(shard, ".partial.npz")
        resumed = self._read(checkpoint)
        if resumed is None:
            chains, about = _start(shard)
        else:
            chains, about = resumed
            log.info("resuming %s after %d steps in all", shard.key, chains.steps_done.sum())

        simulation = shard.point.simulation
        finished = False
        while not finished:
            began = time.process_time()
            finished = advance(simulation, chains, seconds=CHECKPOINT_SECONDS, report=report)
            about["cpu_seconds"] += time.process_time() - began
            save(self.path(shard) if finished else checkpoint, chains, about)
        checkpoint.unlink(missing_ok=True)
        _log_finished(shard, chains, about["cpu_seconds"])
        return chains, about
