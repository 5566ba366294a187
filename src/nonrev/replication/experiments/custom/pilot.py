"""What a short run learns of a user's target. It is stored, so every job plans from the same."""

import json
import math
import time
import warnings
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np

import nonrev
from nonrev.budget import Budget
from nonrev.locks import in_turn
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom.loading import load
from nonrev.replication.files import check_format, write_json
from nonrev.replication.simulation.point import digest
from nonrev.replication.simulation.store import FOLDER
from nonrev.warm_up.direction import neighbour_rotations
from nonrev.warm_up.settings import request
from nonrev.warm_up.state import run_warm_up

_FORMAT_VERSION = 1
_REFERENCE_SECONDS = 4
_TIMED_SECONDS = 0.1
_BARRIERS = (
    "The target has wells that chains seldom move between. So the simulated points may describe "
    "one well alone, whatever their error bars say. The reference mean comes from tempering."
)


@dataclass(frozen=True)
class Findings:
    mala_dt: float
    curvature: float
    """The largest eigenvalue of U's mean Hessian."""
    width: float
    walled: bool
    nanoseconds: float
    """For a step of MALA, to the nearest power of 2."""
    starts: list[list[float]]
    reference_mean: list[float]
    reference_mean_se: list[float]
    notes: list[str]


def _explore(folder: str, file: str, seed: int) -> Findings:
    target, starts, _ = load(folder, file)
    asked = request(target, "metropolis", preconditioner=False)
    try:
        found = run_warm_up(target, starts, asked, seed, 1, Budget())
    except ValueError as error:
        raise ConfigError(f"custom.file: {error}") from None
    if not found.bulk.settled:
        raise ConfigError(
            "custom.file: a pilot run did not settle. Check that the potential is −log π, that "
            "exp(−U) is integrable, and that x0 is near the bulk."
        )
    pilot, settings = found.pilot(asked, 1), found.tune(asked, 1)
    steps, took = 2, 0.0
    while took < _TIMED_SECONDS:
        steps, began = 4 * steps, time.process_time()
        chains = found.chains.walk(found.bulk.dt, steps)
        took = time.process_time() - began
    # Rotating neighbours gives the size of the Hessian without forming it.
    pilot.J = neighbour_rotations(target.dim)
    bulk = settings.starts[:64]
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        given: dict[str, Any] = {
            "x0": np.resize(bulk, (16, target.dim)),
            "seed": seed,
            "progress": False,
        }
        reference = nonrev.estimate(target, ess=1e6, max_seconds=_REFERENCE_SECONDS, **given)
    return Findings(
        mala_dt=found.bulk.dt,
        curvature=pilot.frequency,
        width=pilot.width,
        walled=found.bulk.walled or bool(chains.outside.any()),
        nanoseconds=2.0 ** round(math.log2(1e9 * took / (steps * len(chains.position)))),
        starts=bulk.tolist(),
        reference_mean=reference.mean.tolist(),
        reference_mean_se=reference.stderr.tolist(),
        notes=[_BARRIERS] * (reference.scheme == "tempering")
        + [note for note in reference.notes if "at its limit" not in note],
    )


@cache
def findings(folder: str, file: str, seed: int) -> Findings:
    path = FOLDER / f"{digest(load(folder, file).identity, seed)}.pilot.json"
    with in_turn(path.with_suffix(".lock")):
        try:
            content = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            content = {"format_version": _FORMAT_VERSION} | asdict(_explore(folder, file, seed))
            write_json(path, content)
    check_format(path, content.pop("format_version"), _FORMAT_VERSION)
    return Findings(**content)
