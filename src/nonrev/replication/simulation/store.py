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
FOLDER = Path("results/store")

log = logging.getLogger(__name__)


def save(path: Path, chains: Chains, about: dict[str, Any]) -> None:
    arrays = {field.name: getattr(chains, field.name) for field in fields(chains)}
    with atomic(path) as stream:
        np.savez(stream, about=json.dumps({"format_version": FORMAT_VERSION} | about), **arrays)


def verify(path: Path) -> None:
    """Raise `DamagedFileError` unless the archive is whole and its checksums hold."""
    with path.open("rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                if name := archive.testzip():
                    raise ValueError(f"the checksum of {name} is wrong")
                if "about.npy" not in archive.namelist():
                    raise ValueError("its description is missing")
        # Damage surfaces as any of these, depending on where it falls.
        except (zipfile.BadZipFile, EOFError, OSError, ValueError, RuntimeError) as error:
            raise DamagedFileError(f"{path} is damaged ({error})") from None


def _added_in_format_2(chains: int, dim: int) -> dict[str, Any]:
    """Format 1 had no scheme with a state of its own, and kept no counts of trouble."""
    shapes = {"outside": (), "state": (0,), "kept": (0,), "stalls": (stall_rows(dim),)}
    return {name: np.zeros((chains, *shape)) for name, shape in shapes.items()}


def load(path: Path) -> tuple[Chains, dict[str, Any]]:
    """The chains in a stored file, and their description."""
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


class Store:
    def __init__(self, directory: Path) -> None:
        self.directory = directory

    def path(self, shard: Shard, suffix: str = ".npz") -> Path:
        return self.directory / f"{shard.key}{suffix}"

    def obtain(
        self, shard: Shard, report: Callable[[float], None] | None = None
    ) -> tuple[Chains, dict[str, Any]]:
        """A finished shard: read if it is stored, else resumed or simulated, and stored."""
        if stored := self._read(self.path(shard)):
            return stored
        with in_turn(self.path(shard, ".lock")):
            return self._read(self.path(shard)) or self._simulate(shard, report)

    def _read(self, path: Path) -> tuple[Chains, dict[str, Any]] | None:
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
        point, checkpoint = shard.point, self.path(shard, ".partial.npz")
        if resumed := self._read(checkpoint):
            chains, about = resumed
            log.info("resuming %s after %d steps in all", shard.key, chains.steps_done.sum())
        else:
            starts = point.starts(shard.chains)
            chains = Chains.start(point.simulation, starts, point.seed, shard.chains)
            about = {
                "point": asdict(point),
                "seed": point.seed,
                "first_chain": shard.chains.start,
                "code": point.code,
                "machine": machine.describe(),
                "cpu_seconds": 0.0,
            }
        finished = False
        while not finished:
            began = time.process_time()
            finished = advance(point.simulation, chains, seconds=CHECKPOINT_SECONDS, report=report)
            about["cpu_seconds"] += time.process_time() - began
            save(self.path(shard) if finished else checkpoint, chains, about)
        checkpoint.unlink(missing_ok=True)
        log.info(
            "simulated %s in %.1f s: %s, %s, α=%g, dt=%g, chains %d to %d, %d blown up",
            *(shard.key, about["cpu_seconds"], point.target.name, point.scheme, point.alpha),
            *(point.dt, shard.chains[0], shard.chains[-1], (chains.blow_up_step >= 0).sum()),
        )
        return chains, about
