"""The points of the experiment `custom`, with the steps and sizes that the config leaves open."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from nonrev import checks, targets
from nonrev.engine.scheme import Scheme
from nonrev.replication.config.loading import ConfigError
from nonrev.replication.experiments.custom.config import Section
from nonrev.replication.experiments.custom.errors import errors_of
from nonrev.replication.experiments.custom.loading import LoadedScheme, load
from nonrev.replication.experiments.custom.pilot import Findings, findings
from nonrev.replication.simulation.behaviour import OFFERED, code_name
from nonrev.replication.simulation.minimum import Judged, error_curve
from nonrev.replication.simulation.point import Point, digest
from nonrev.replication.simulation.study import Result, Study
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

_PYTHON_NANOSECONDS = 100_000  # for each gradient of a step that cannot be traced

_FINE_POINTS = 4  # step sizes that are added around each minimum
_CONFIRM_FACTOR = 4  # a minimum is measured again on so many times the chains
_PAPERS_SCHEMES = ["euler", "splitting"]

# Across a barrier a large step size can pay though it is seldom accepted, so this goes far past 1.
_MULTIPLES_OF_MALA_DT = (0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
# A chain with a momentum is tried up to so many times the move of MALA.
_LEAPFROG_REACH = 2


@dataclass(frozen=True)
class CustomPoint(Point):
    """A point on a user's target. Its `arguments` are the folder and the file."""

    @cached_property
    def target(self) -> BaseTarget:
        return load(**self.arguments).target

    @property
    def own_scheme(self) -> LoadedScheme | None:
        return load(**self.arguments).schemes.get(self.scheme)

    @property
    def engine_scheme(self) -> Scheme:
        return SCHEMES[self.scheme] if self.own_scheme is None else self.own_scheme.scheme

    @property
    def follows_diffusion(self) -> bool:
        """A user's scheme with a state, or without a bias, may well follow other dynamics."""
        if self.own_scheme is None:
            return super().follows_diffusion
        written = self.engine_scheme.written_by_user
        return (
            self.engine_scheme.takes_flows and written.order is not None and written.start is None
        )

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
        content = [identity, self.pilot.starts, settings, self.base_seed]
        # These two are left out where they can be, so that stored results keep their keys.
        if self.own_scheme is not None:
            content.append(self.own_scheme.identity)
        if self.replicate:
            content.append(self.replicate)
        return digest(*content)

    @property
    def has_exact_columns(self) -> bool:
        """False, as `columns.py` adds them for all points at once, to share the solver's work."""
        return False

    @property
    def code(self) -> str:
        """The scheme's behaviour. The target's is among the inputs, and so is a user's scheme."""
        # Euler's scheme stands for the noise and the kernel that a user's step relies on.
        scheme = self.scheme if self.own_scheme is None else "euler"
        return code_name(targets.warped_gaussian(), scheme)

    @property
    def seconds_per_chain(self) -> float:
        gradients = self.engine_scheme.gradients * (self.burn_in + self.steps)
        return 1e-9 * self.nanoseconds * gradients

    @property
    def nanoseconds(self) -> float:
        """The estimated time for one gradient of one chain."""
        user_step = self.engine_scheme.user_step
        is_in_python = user_step is not None and user_step.why_slow is not None
        return self.pilot.nanoseconds + is_in_python * _PYTHON_NANOSECONDS


def _round_significant(value: float, digits: int = 2) -> float:
    return float(f"{value:.{digits}g}")


def _affordable_gradients(template: CustomPoint, seconds: float) -> int:
    """Return a round number of gradients for each chain, so that a point costs about `seconds`."""
    gradients = seconds / (1e-9 * template.nanoseconds * template.chains)
    return int(_round_significant(max(_FEWEST_GRADIENTS, gradients), digits=1))


def _dt_for_scheme(scheme: Scheme, overdamped_dt: float) -> float:
    """Return a round step size for this scheme that corresponds to that of an overdamped one."""
    if scheme.takes_skew or scheme.written_by_user is not None:
        return _round_significant(overdamped_dt)
    # The underdamped chain moves by about its step size, and an overdamped one by √(2Δt).
    return _round_significant(math.sqrt(2 * overdamped_dt))


def _accurate_dt(template: CustomPoint, alpha: float) -> float:
    """Return an overdamped step size at which σ² is the diffusion's to a per cent or so.

    It is a heuristic in two time scales: MALA's step size, and the period of the skew drift. A
    first-order scheme needs a smaller share of them.
    """
    pilot = template.pilot
    skew_norm = abs(template.skew).sum(axis=1).max()
    frequency = abs(alpha) * skew_norm * pilot.curvature
    order = template.engine_scheme.order
    if order is not None and order > 1:
        return 0.1 / max(1 / pilot.mala_dt, frequency)
    return 0.02 * pilot.mala_dt / (1 + frequency * pilot.mala_dt) ** 1.5


def _with_scheme(template: CustomPoint, scheme: str) -> CustomPoint:
    """Return the template under this scheme. Its options have their defaults, or are guessed."""
    known = [*OFFERED, *load(**template.arguments).schemes]
    try:
        point = replace(template, scheme=checks.one_of("a scheme of custom", scheme, known))
    except ValueError as error:
        raise ConfigError(str(error)) from None
    options = {
        name: option.guess(template.pilot.width)
        for name, option in point.engine_scheme.options.items()
    }
    if point.own_scheme is None:
        options = {name: _round_significant(value) for name, value in options.items()}
    return replace(point, options=options)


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
    own = [replace(template, scheme=name) for name in load(**template.arguments).schemes]
    slowest = max((point.nanoseconds for point in own), default=template.pilot.nanoseconds)
    if slowest < _COSTLY_NANOSECONDS:
        return replace(template, chains=_CHAINS_IF_CHEAP)
    return replace(template, chains=_CHAINS_IF_COSTLY)


def _sweep_points(section: Section, template: CustomPoint, alphas: list[float]) -> list[Point]:
    """Return one scheme at each α."""
    scheme = section.scheme
    if scheme is None:
        # A scheme without a Metropolis–Hastings step would walk through a wall.
        scheme = "lifted" if template.pilot.walled else "multistep"
    template = _with_scheme(template, scheme)
    engine_scheme = template.engine_scheme
    steps = section.steps
    if steps is None:
        steps = _affordable_gradients(template, _SWEEP_POINT_SECONDS) // engine_scheme.gradients
    burn_in = section.burn_in
    if burn_in is None:
        burn_in = steps // 20
    if not engine_scheme.takes_skew:
        alphas = [0.0]

    template = replace(template, steps=steps, burn_in=burn_in)
    points: list[Point] = []
    for alpha in alphas:
        dt = section.dt
        if dt is None:
            dt = _dt_for_scheme(engine_scheme, _accurate_dt(template, alpha))
        points.append(replace(template, alpha=alpha, dt=dt))
    return points


def _cost_dts(section: Section, scheme: Scheme, mala_dt: float) -> list[float]:
    if section.dts is not None:
        return section.dts
    dts = [_dt_for_scheme(scheme, multiple * mala_dt) for multiple in _MULTIPLES_OF_MALA_DT]
    # The state of a user's step may be a momentum or not, so its grid goes on to cover both.
    has_state = scheme.written_by_user is not None and scheme.written_by_user.start is not None
    while has_state and dts[-1] < _LEAPFROG_REACH * math.sqrt(2 * mala_dt):
        dts.append(_round_significant(3 * dts[-1]))
    return dts


def _compared_schemes(section: Section, own: list[str]) -> list[str]:
    """Return the file's schemes, unless the config picks among them, and then the config's."""
    named = section.schemes
    if named is None:
        named = _PAPERS_SCHEMES if own else list(OFFERED)
    if set(own) & set(named):
        own = [name for name in own if name in named]
    return [*own, *(name for name in named if name not in own)]


def _judge(result: Result) -> Judged:
    """Judge a point by each observable's error. One that departs from π cannot be the best."""
    # Imported late, so that a job that only simulates starts without SciPy.
    from nonrev.replication.experiments.custom.stationarity import check_stationarity

    is_usable = result.stable and check_stationarity(result).stationarity != "departs"
    return Judged(
        result, is_usable, errors=np.nan_to_num(errors_of(result).mse, nan=np.inf).tolist()
    )


def _cost_studies(section: Section, template: CustomPoint, alphas: list[float]) -> list[Study]:
    """Return a curve of error against step size for MALA, and for each scheme at each α.

    All have the same number of gradients. With one step size there is no minimum, and so no gain.
    """
    has_minima = section.dts is None or len(section.dts) > 1
    names = _compared_schemes(section, own=list(load(**template.arguments).schemes))
    if has_minima and "metropolis" not in names:
        names.append("metropolis")
    templates = [_with_scheme(template, name) for name in names]
    gradients = section.gradients
    if gradients is None:
        gradients = min(_affordable_gradients(point, _COST_POINT_SECONDS) for point in templates)
    if section.cost_alpha is not None:
        alphas = [section.cost_alpha]

    studies = []
    for point in templates:
        scheme = point.engine_scheme
        steps = max(1, gradients // scheme.gradients)
        point = replace(point, steps=steps, labels={"stage": "coarse", "gradients": gradients})
        dts = _cost_dts(section, scheme, template.pilot.mala_dt)
        confirm_chains = _CONFIRM_FACTOR * point.chains
        # The Metropolis chain stays at α = 0, where it is MALA.
        has_alpha = scheme.takes_skew and point.scheme != "metropolis"
        for alpha in alphas if has_alpha else [0.0]:
            at_alpha = replace(point, alpha=alpha)
            study = error_curve("custom_cost", at_alpha, dts, _FINE_POINTS, confirm_chains, _judge)
            studies.append(study if has_minima else Study(study.table, study.points))
    return studies


def studies(section: Section, seed: int) -> list[Study]:
    template = _template(section, seed)
    try:
        has_skew = template.skew.any()
    except ValueError as error:
        raise ConfigError(f"custom.J: {error}") from None
    alphas = section.alphas if has_skew else [0.0]
    return [
        Study("custom", _sweep_points(section, template, alphas)),
        *_cost_studies(section, template, alphas),
    ]
