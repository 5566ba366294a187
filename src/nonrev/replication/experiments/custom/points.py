"""The points of the experiment `custom`, with the steps and sizes that the config leaves open."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonrev import checks, targets
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom.config import Section
from nonrev.replication.experiments.custom.loading import load
from nonrev.replication.experiments.custom.pilot import Findings, findings
from nonrev.replication.simulation.behaviour import code_name
from nonrev.replication.simulation.point import Point, digest
from nonrev.replication.simulation.study import Study
from nonrev.schemes import SCHEMES
from nonrev.targets.base import BaseTarget
from nonrev.warm_up.direction import neighbour_rotations

_SWEEP_POINT_SECONDS = 3.0  # core-seconds of one point against α
_COST_POINT_SECONDS = 0.25  # and of one against the step size, of which there are many more
_FEWEST_GRADIENTS = 600  # of a chain, however costly the target

# More chains sharpen σ², but on a costly target they would be too short.
_CHAINS_IF_CHEAP = 96
_CHAINS_IF_COSTLY = 16
_COSTLY_NANOSECONDS = 50  # for a step of MALA

# Across a barrier a large step size can pay though it is seldom accepted, so this goes far past 1.
_MULTIPLES_OF_MALA_DT = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


@dataclass(frozen=True)
class CustomPoint(Point):
    """A point on a user's target. Its `arguments` are the folder and the file."""

    @cached_property
    def target(self) -> BaseTarget:
        return load(**self.arguments).target

    @property
    def pilot(self) -> Findings:
        return findings(**self.arguments, seed=self.base_seed)

    def starts(self, chains: range) -> Any:
        return np.take(self.pilot.starts, chains, axis=0, mode="wrap")

    @cached_property
    def skew(self) -> Any:
        """The config's J, or else the target's own, or else rotations of neighbouring pairs."""
        if self.J is not None:
            return checks.skew_matrix(self.J, self.target.dim)
        if self.target.J is not None:
            return self.target.J
        return neighbour_rotations(self.target.dim).toarray()

    @cached_property
    def _inputs(self) -> str:
        identity = load(**self.arguments).identity
        settings = self.scheme, self.alpha, self.J, self.dt, self.steps, self.burn_in, self.options
        return digest(identity, self.pilot.starts, settings, self.base_seed)

    @property
    def has_exact_columns(self) -> bool:
        """False, as `columns.py` adds them for all points at once, to share the solver's work."""
        return False

    @property
    def code(self) -> str:
        """The scheme's behaviour. The target's is among the inputs."""
        return code_name(targets.warped_gaussian(), self.scheme)

    @property
    def seconds_per_chain(self) -> float:
        gradients = SCHEMES[self.scheme].gradients * (self.burn_in + self.steps)
        return 1e-9 * self.pilot.nanoseconds * gradients


def _round_significant(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _affordable_gradients(template: CustomPoint, seconds: float) -> int:
    """Return a round number of gradients for each chain, so that a point costs about `seconds`."""
    gradients = seconds / (1e-9 * template.pilot.nanoseconds * template.chains)
    return int(_round_significant(max(_FEWEST_GRADIENTS, gradients), digits=1))


def _dt_for_scheme(scheme: str, overdamped_dt: float) -> float:
    """Return a round step size for this scheme that corresponds to that of an overdamped one."""
    if SCHEMES[scheme].takes_skew:
        return _round_significant(overdamped_dt)
    # The underdamped chain moves by about its step size, and an overdamped one by √(2Δt).
    return _round_significant(math.sqrt(2 * overdamped_dt))


def _accurate_dt(template: CustomPoint, scheme: str, alpha: float) -> float:
    """Return an overdamped step size at which σ² is the diffusion's to a per cent or so.

    It is a heuristic in two time scales: MALA's step size, and the period of the skew drift. A
    first-order scheme needs a smaller share of them.
    """
    pilot = template.pilot
    skew_norm = abs(template.skew).sum(axis=1).max()
    frequency = abs(alpha) * skew_norm * pilot.curvature
    order = SCHEMES[scheme].order
    if order is not None and order > 1:
        return 0.1 / max(1 / pilot.mala_dt, frequency)
    return 0.02 * pilot.mala_dt / (1 + frequency * pilot.mala_dt) ** 1.5


def _with_scheme(template: CustomPoint, scheme: str) -> CustomPoint:
    """Return the template under this scheme, whose options are guessed from the target's width."""
    options = {
        name: _round_significant(option.guess(template.pilot.width))
        for name, option in SCHEMES[scheme].options.items()
    }
    return replace(template, scheme=scheme, options=options)


def _template(section: Section, seed: int) -> CustomPoint:
    """Return a point at α = 0 whose scheme, step size and length are still to be set."""
    template = CustomPoint(
        maker="custom",
        arguments={"folder": section.folder, "file": section.file},
        scheme="",
        alpha=0.0,
        dt=1.0,
        steps=1,
        burn_in=0,
        chains=1,
        base_seed=seed,
        J=section.J,
    )
    if section.chains is not None:
        return replace(template, chains=section.chains)
    if template.pilot.nanoseconds < _COSTLY_NANOSECONDS:
        return replace(template, chains=_CHAINS_IF_CHEAP)
    return replace(template, chains=_CHAINS_IF_COSTLY)


def _sweep_points(section: Section, template: CustomPoint, alphas: list[float]) -> list[Point]:
    """Return one scheme at each α."""
    scheme = section.scheme
    if scheme is None:
        # A scheme without a Metropolis–Hastings step would walk through a wall.
        scheme = "lifted" if template.pilot.walled else "multistep"
    steps = section.steps
    if steps is None:
        steps = _affordable_gradients(template, _SWEEP_POINT_SECONDS) // SCHEMES[scheme].gradients
    burn_in = section.burn_in
    if burn_in is None:
        burn_in = steps // 20
    if not SCHEMES[scheme].takes_skew:
        alphas = [0.0]

    template = replace(_with_scheme(template, scheme), steps=steps, burn_in=burn_in)
    points: list[Point] = []
    for alpha in alphas:
        dt = section.dt
        if dt is None:
            dt = _dt_for_scheme(scheme, _accurate_dt(template, scheme, alpha))
        points.append(replace(template, alpha=alpha, dt=dt))
    return points


def _cost_dts(section: Section, scheme: str, mala_dt: float) -> list[float]:
    if section.dts is not None:
        return section.dts
    return [_dt_for_scheme(scheme, multiple * mala_dt) for multiple in _MULTIPLES_OF_MALA_DT]


def _cost_points(section: Section, template: CustomPoint, alphas: list[float]) -> list[Point]:
    """Return each scheme at each step size, all with the same number of gradients."""
    gradients = section.gradients
    if gradients is None:
        gradients = _affordable_gradients(template, _COST_POINT_SECONDS)
    alpha = section.cost_alpha
    if alpha is None:
        alpha = alphas[len(alphas) // 2]

    points: list[Point] = []
    for scheme in section.schemes:
        steps = max(1, gradients // SCHEMES[scheme].gradients)
        point = replace(_with_scheme(template, scheme), steps=steps)
        # The Metropolis chain stays at α = 0, where it is MALA.
        if SCHEMES[scheme].takes_skew and scheme != "metropolis":
            point = replace(point, alpha=alpha)
        for dt in _cost_dts(section, scheme, template.pilot.mala_dt):
            points.append(replace(point, dt=dt))
    return points


def studies(section: Section, seed: int) -> list[Study]:
    template = _template(section, seed)
    try:
        has_skew = template.skew.any()
    except ValueError as error:
        raise ConfigError(f"custom.J: {error}") from None
    alphas = section.alphas if has_skew else [0.0]
    return [
        Study("custom", _sweep_points(section, template, alphas)),
        Study("custom_cost", _cost_points(section, template, alphas)),
    ]
