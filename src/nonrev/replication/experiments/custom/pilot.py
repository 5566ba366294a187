"""What a short run learns of a user's target. It is stored, so every job plans from the same."""

import json
import math
import time
import warnings
from dataclasses import asdict, dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

import nonrev
from nonrev.budget import Budget
from nonrev.checks import Array
from nonrev.locks import in_turn
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom.loading import load
from nonrev.replication.files import check_format, write_json
from nonrev.replication.simulation.point import digest
from nonrev.replication.simulation.store import FOLDER
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.direction import neighbour_rotations
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.settings import request
from nonrev.warm_up.state import run_warm_up

_FORMAT_VERSION = 1
_MOST_STARTS = 64  # that are stored; further chains reuse them in turn
_TIMED_SECONDS = 0.1  # a timing must last this long to count
_REFERENCE_CHAINS = 16
_REFERENCE_ESS = 1e6  # the effective sample size that the reference run aims for
_REFERENCE_SECONDS = 4  # it stops after this time in any case, since planning waits for it
_BARRIER_NOTE = (
    "The target has wells that chains seldom move between. So the simulated points may describe "
    "one well alone, whatever their error bars say. The reference mean comes from tempering."
)


@dataclass(frozen=True)
class Findings:
    """What the pilot run found. The fields are the keys of its file in the store."""

    mala_dt: float
    curvature: float
    """The largest eigenvalue of U's mean Hessian."""
    width: float
    walled: bool
    """Whether the chains met a region where U is infinite."""
    nanoseconds: float
    """For a step of MALA, to the nearest power of 2."""
    starts: list[list[float]]
    """Points in the bulk of π."""
    reference_mean: list[float]
    """Of each observable. It stands in for the exact mean where no solver gives one."""
    reference_mean_se: list[float]
    notes: list[str]
    """The warnings for the user."""


class _Timing(NamedTuple):
    nanoseconds: float
    """For a step of one chain, to the nearest power of 2."""
    met_a_wall: bool


def _time_mala(sampler: PilotChains, dt: float) -> _Timing:
    """Time ever longer runs of the warm-up's chains, until one lasts long enough to count."""
    steps = 2
    seconds = 0.0
    while seconds < _TIMED_SECONDS:
        steps *= 4
        began = time.process_time()
        chains = sampler.walk(dt, steps)
        seconds = time.process_time() - began
    nanoseconds = 1e9 * seconds / (steps * len(chains.position))
    return _Timing(
        nanoseconds=2.0 ** round(math.log2(nanoseconds)), met_a_wall=bool(chains.outside.any())
    )


def _estimate_reference(target: BaseTarget, starts: Array, seed: int) -> nonrev.Run:
    x0 = np.resize(starts, (_REFERENCE_CHAINS, target.dim))
    # Its warnings reach the user through the table and the figure instead.
    with warnings.catch_warnings(action="ignore", category=nonrev.SamplingWarning):
        return nonrev.estimate(
            target,
            ess=_REFERENCE_ESS,
            max_seconds=_REFERENCE_SECONDS,
            x0=x0,
            seed=seed,
            progress=False,
        )


def _notes_for_user(reference: nonrev.Run) -> list[str]:
    """Return the reference run's warnings, but for the one that it reached our own time limit."""
    notes = [note for note in reference.notes if "at its limit" not in note]
    if reference.scheme == "tempering":
        notes.insert(0, _BARRIER_NOTE)
    return notes


def _run_pilot(folder: str, file: str, seed: int) -> Findings:
    """Warm MALA up on the target, time its step, and estimate the means without bias."""
    loaded = load(folder, file)
    target = loaded.target
    mala = request(target, "metropolis", preconditioner=False)
    try:
        warm_up = run_warm_up(target, loaded.starts, mala, seed, 1, Budget())
    except ValueError as error:
        raise ConfigError(f"custom.file: {error}") from None
    if not warm_up.bulk.settled:
        raise ConfigError(
            "custom.file: a pilot run did not settle. Check that the potential is −log π, that "
            "exp(−U) is integrable, and that x0 is near the bulk."
        )
    pilot = warm_up.pilot(mala, 1)
    settings = warm_up.tune(mala, 1)
    timing = _time_mala(warm_up.chains, warm_up.bulk.dt)
    # Rotating neighbours gives the size of the Hessian without forming it.
    pilot.J = neighbour_rotations(target.dim)
    starts = settings.starts[:_MOST_STARTS]
    reference = _estimate_reference(target, starts, seed)
    return Findings(
        mala_dt=warm_up.bulk.dt,
        curvature=pilot.frequency,
        width=pilot.width,
        walled=warm_up.bulk.walled or timing.met_a_wall,
        nanoseconds=timing.nanoseconds,
        starts=starts.tolist(),
        reference_mean=reference.mean.tolist(),
        reference_mean_se=reference.stderr.tolist(),
        notes=_notes_for_user(reference),
    )


@cache
def findings(folder: str, file: str, seed: int) -> Findings:
    """Return the stored findings for this target. The first process to ask runs the pilot."""
    identity = load(folder, file).identity
    path = FOLDER / f"{digest(identity, seed)}.pilot.json"
    with in_turn(path.with_suffix(".lock")):
        try:
            content = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            content = {"format_version": _FORMAT_VERSION} | asdict(_run_pilot(folder, file, seed))
            write_json(path, content)
    check_format(path, content.pop("format_version"), _FORMAT_VERSION)
    return Findings(**content)
