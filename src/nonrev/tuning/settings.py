"""Settle the scheme, J, α, dt and preconditioner: as given, by default, or by a warm-up."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from tqdm import tqdm

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.chains import Simulation
from nonrev.engine.schemes import SCHEMES
from nonrev.targets.base import BaseTarget
from nonrev.tuning import direction, strength
from nonrev.tuning.bulk import LARGEST_DENSE_DIM, find_bulk
from nonrev.tuning.frame import Frame
from nonrev.tuning.pilot import PILOT_CHAINS, Pilot

# Euler's relative bias is about dt times the curvature; this makes it a few per cent.
_EULER_SHARE_OF_MALA_STEP = 0.05
# Longer than compiling takes.
_QUIET_SECONDS = 15.0
_UNSETTLED = "The warm-up did not settle. Check that exp(−U) is integrable, or improve x0."


@dataclass(frozen=True)
class Settings:
    """All that fixes a Markov chain, and where its copies start."""

    frame: Frame
    scheme: str
    J: Any
    """In the frame's coordinates; None if there is no skew drift."""
    alpha: float
    dt: float
    starts: Array
    """In x. Chains take them in turn."""
    chosen: tuple[str, ...] = ()
    warmup_gradients: int = 0
    mala_dt: float | None = None
    notes: tuple[str, ...] = ()
    """The warm-up's warnings."""

    def simulation(self, *sizes: int) -> Simulation:
        skew = None if self.J is None else self.alpha * self.J
        return self.frame.simulation(self.scheme, skew, self.dt, *sizes)

    def as_mala(self, seed: int, threads: int) -> "Settings":
        """MALA in the same frame, at a step tuned for it."""
        dt = self.mala_dt or _pilot(self.frame, self.starts, seed, threads).tune_step(self.dt, 40)
        return replace(self, scheme="metropolis", J=None, alpha=0.0, dt=dt, chosen=("dt",))


def _pilot(frame: Frame, starts: Array, seed: int, threads: int) -> Pilot:
    positions = np.resize(starts, (max(PILOT_CHAINS, len(starts)), frame.target.dim))
    return Pilot(frame, positions, np.random.default_rng(seed), threads)


def _frame(target: BaseTarget, preconditioner: Any, learn: bool) -> Frame:
    if preconditioner is False or (preconditioner is None and not learn):
        return Frame(target)
    if target.period is not None:
        raise ValueError("preconditioner cannot be used on a torus")
    if learn:
        return Frame(target, np.eye(target.dim), diagonal=target.dim > LARGEST_DENSE_DIM)
    matrix = checks.positive_definite_matrix("preconditioner", preconditioner, target.dim)
    return Frame(target, np.linalg.cholesky(matrix).astype(float))


def _warm_up(
    pilot: Pilot,
    scheme: str,
    J: Any,
    alpha: float | None,
    dt: float | None,
    learn: bool,
    run_size: float,
) -> Settings:
    bulk, target = find_bulk(pilot, learn), pilot.frame.target
    frame = pilot.frame
    z, slopes = frame.to_z(bulk.draws), target.gradient(bulk.draws)
    slopes = slopes if frame.factor is None else slopes @ frame.factor
    curvature = slopes.T @ slopes / len(slopes)

    if target.dim == 1 or (J is None and alpha == 0):
        J = None
    elif isinstance(J, str):
        J = direction.by_rule(J, z, target.observables(bulk.draws))
    elif J is not None:
        J = frame.skew_to_z(J)
    elif target.dim > LARGEST_DENSE_DIM:
        J = direction.neighbour_rotations(target.dim)
    else:
        J = direction.automatic(z, target.observables(bulk.draws))

    if scheme == "splitting" and (alpha is None or dt is None):
        matrix = np.zeros_like(curvature) if J is None else J
        alpha, dt = strength.choose(pilot, matrix, curvature, bulk.dt, run_size, alpha, dt)
    elif dt is None:
        dt = pilot.tune_step(bulk.dt, 40, alpha * J) if alpha and J is not None else bulk.dt
        dt *= _EULER_SHARE_OF_MALA_STEP if scheme == "euler" else 1
    # Earlier draws give distinct starts to chains beyond the pilot's own.
    starts = np.concatenate([pilot.positions, bulk.draws[len(pilot.positions) :]])
    spent = pilot.gradient_evaluations + len(slopes)
    notes = () if bulk.settled else (_UNSETTLED,)
    return Settings(frame, scheme, J, alpha or 0.0, dt, starts, (), spent, bulk.dt, notes)


def settle(
    target: BaseTarget,
    starts: Array,
    *,
    scheme: str | None,
    J: Any,
    alpha: float | None,
    dt: float | None,
    preconditioner: Any,
    run_size: float,
    seed: int,
    threads: int,
    progress: bool,
) -> Settings:
    given = {"scheme": scheme, "J": target.J if J is None else J, "alpha": alpha, "dt": dt}
    if scheme is None:
        # Without a skew drift, splitting would only waste four gradients in six.
        scheme = "metropolis" if target.dim == 1 else "splitting"
    checks.one_of("scheme", scheme, SCHEMES)
    dt = None if dt is None else checks.positive_number("dt", dt)
    alpha = None if alpha is None else checks.finite_number("alpha", alpha)
    if alpha is None and scheme != "splitting":
        alpha = given["alpha"] = 0.0
    if isinstance(J, str):
        checks.one_of("J", J, direction.RULES)
    else:
        J = target.J if J is None else checks.skew_matrix(J, target.dim)

    open_space = target.period is None
    learn = preconditioner is True or (preconditioner is None and dt is None and open_space)
    frame = _frame(target, preconditioner, learn)
    if dt is None or alpha is None or learn or isinstance(J, str):
        pilot = _pilot(frame, starts, seed, threads)
        style = {"unit": " gradients", "unit_scale": True, "delay": _QUIET_SECONDS, "leave": False}
        with tqdm(desc="warm-up", disable=not progress, **style) as counter:
            pilot.report = counter.update
            settings = _warm_up(pilot, scheme, J, alpha, dt, learn, run_size)
    else:
        if J is not None:
            J = frame.skew_to_z(J)
        elif alpha and target.dim > 1:
            J = direction.neighbour_rotations(target.dim)
        settings = Settings(frame, scheme, J, alpha, dt, starts)

    given["J"] = "unused" if settings.J is None else None if isinstance(J, str) else given["J"]
    chosen = [name for name, value in given.items() if value is None] + ["preconditioner"] * learn
    return replace(settings, chosen=tuple(chosen))
