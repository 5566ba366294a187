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

# Core-seconds of one point, against α and against the step.
_POINT_SECONDS, _COST_SECONDS = 3.0, 0.25
# Across a barrier a long step can pay though it is seldom accepted, so the grid goes far beyond 1.
_SHARES_OF_MALA_STEP = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)


@dataclass(frozen=True)
class CustomPoint(Point):
    """Its `arguments` are the folder and the file."""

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
        if self.J is not None:
            return checks.skew_matrix(self.J, self.target.dim)
        own = self.target.J
        return neighbour_rotations(self.target.dim).toarray() if own is None else own

    @cached_property
    def _inputs(self) -> str:
        sizes = self.scheme, self.alpha, self.J, self.dt, self.steps, self.burn_in, self.options
        return digest(load(**self.arguments).identity, self.pilot.starts, sizes, self.base_seed)

    @property
    def has_exact_columns(self) -> bool:
        """`columns.py` adds them for all points at once, which shares the solver's work."""
        return False

    @property
    def code(self) -> str:
        """The scheme's behaviour. The target's is among the inputs."""
        return code_name(targets.warped_gaussian(), self.scheme)

    @property
    def seconds_per_chain(self) -> float:
        gradients = SCHEMES[self.scheme].gradients * (self.burn_in + self.steps)
        return 1e-9 * self.pilot.nanoseconds * gradients


def _rounded(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _affordable(point: CustomPoint, seconds: float) -> int:
    """Gradients of each chain."""
    return int(_rounded(max(600, seconds / (1e-9 * point.pilot.nanoseconds * point.chains)), 1))


def _at(template: CustomPoint, scheme: str, alpha: float, dt: float, given: bool) -> CustomPoint:
    """Unless it is `given`, `dt` is that of an overdamped scheme."""
    known, width = SCHEMES[scheme], template.pilot.width
    options = {name: _rounded(option.guess(width)) for name, option in known.options.items()}
    point = replace(template, scheme=scheme, options=options)
    if known.takes_skew:
        return replace(point, alpha=alpha, dt=dt if given else _rounded(dt))
    return replace(point, dt=dt if given else _rounded(math.sqrt(2 * dt)))


def _fine_step(template: CustomPoint, scheme: str, alpha: float) -> float:
    """One at which σ² is the diffusion's to a per cent or so."""
    pilot = template.pilot
    frequency = abs(alpha) * abs(template.skew).sum(axis=1).max() * pilot.curvature
    if (SCHEMES[scheme].order or 1) > 1:
        return 0.1 / max(1 / pilot.mala_dt, frequency)
    return 0.02 * pilot.mala_dt / (1 + frequency * pilot.mala_dt) ** 1.5


def studies(section: Section, seed: int) -> list[Study]:
    place = {"folder": section.folder, "file": section.file}
    template = CustomPoint("custom", place, "", 0.0, 1.0, 1, 0, 1, seed, section.J)
    # More chains sharpen σ², but on a costly target they would be too short.
    template = replace(
        template, chains=section.chains or (96 if template.pilot.nanoseconds < 50 else 16)
    )
    try:
        alphas = section.alphas if template.skew.any() else [0.0]
    except ValueError as error:
        raise ConfigError(f"custom.J: {error}") from None

    # A scheme without a test would walk through a wall.
    scheme = section.scheme or ("lifted" if template.pilot.walled else "multistep")
    steps = section.steps or _affordable(template, _POINT_SECONDS) // SCHEMES[scheme].gradients
    burn_in = steps // 20 if section.burn_in is None else section.burn_in
    sized, has_dt = replace(template, steps=steps, burn_in=burn_in), section.dt is not None
    sweep = [
        _at(sized, scheme, alpha, section.dt or _fine_step(template, scheme, alpha), has_dt)
        for alpha in (alphas if SCHEMES[scheme].takes_skew else [0.0])
    ]

    gradients = section.gradients or _affordable(template, _COST_SECONDS)
    strength = alphas[len(alphas) // 2] if section.cost_alpha is None else section.cost_alpha
    dts = section.dts or [share * template.pilot.mala_dt for share in _SHARES_OF_MALA_STEP]
    curves = [
        _at(
            replace(template, steps=max(1, gradients // SCHEMES[name].gradients)),
            *(name, 0.0 if name == "metropolis" else strength, dt, section.dts is not None),
        )
        for name in section.schemes
        for dt in dts
    ]
    return [Study("custom", list(sweep)), Study("custom_cost", list(curves))]
