"""What the user gave, and what a run then uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine.chains import Simulation
from nonrev.engine.scheme import Scheme
from nonrev.models.errors import UserErrors
from nonrev.models.flows import Flow
from nonrev.schemes import SCHEMES
from nonrev.schemes.adaptation import Choice, Given
from nonrev.targets.base import BaseTarget
from nonrev.warm_up import direction
from nonrev.warm_up.modes import Modes
from nonrev.warm_up.pilot import PilotChains
from nonrev.warm_up.whitening import Whitening


@dataclass(frozen=True)
class Request:
    """The user's settings, checked, and with the defaults that need no warm-up."""

    scheme: Scheme
    given: Given
    J: Any
    """A matrix in x, the name of a rule, or None."""
    factor: Array | None
    """Of a preconditioner that was given."""
    learns_preconditioner: bool
    names_scheme: bool
    flow: Flow | None = None

    @property
    def J_varies(self) -> bool:
        return self.flow is not None and self.flow.varies

    @property
    def _open_numbers(self) -> list[str]:
        known = {"alpha": self.given.alpha, "dt": self.given.dt, **self.given.options}
        return [name for name in ("alpha", "dt", *self.scheme.options) if known.get(name) is None]

    @property
    def needs_warm_up(self) -> bool:
        learns = self.learns_preconditioner or self.scheme.learns_scales
        return bool(self._open_numbers) or learns or isinstance(self.J, str)

    def left_open(self, uses_J: bool) -> tuple[str, ...]:
        is_open = {"scheme": not self.names_scheme}
        is_open["J"] = uses_J and isinstance(self.J, str | None) and not self.J_varies
        is_open |= dict.fromkeys(self._open_numbers, True)
        is_open["preconditioner"] = self.learns_preconditioner
        return tuple(name for name in is_open if is_open[name])


def _checked_options(scheme: Scheme, options: Mapping[str, Any]) -> dict[str, float]:
    for name, value in options.items():
        owners = " or ".join(repr(one.name) for one in SCHEMES.values() if name in one.options)
        if not owners:
            raise TypeError(f"got an unexpected keyword argument {name!r}, which no scheme takes")
        if name not in scheme.options and value is not None:
            raise ValueError(f"{name} belongs to scheme={owners}, not {scheme.name!r}")
    given = [name for name in scheme.options if options.get(name) is not None]
    return {name: scheme.options[name].check(name, options[name]) for name in given}


def _factor(preconditioner: Any, dim: int) -> Array:
    if callable(preconditioner):
        raise ValueError(
            "A preconditioner that depends on position is for nonrev.exact only. The samplers "
            "take a constant matrix, or its diagonal."
        )
    if np.ndim(preconditioner) == 1:
        diagonal = checks.finite_array("preconditioner", preconditioner)
        if len(diagonal) != dim or not (diagonal > 0).all():
            raise ValueError(f"preconditioner, as a diagonal, must hold {dim} positive numbers")
        return np.sqrt(diagonal)
    matrix = checks.positive_definite_matrix("preconditioner", preconditioner, dim)
    return np.linalg.cholesky(matrix).astype(float)


def takes_preconditioner(target: BaseTarget) -> bool:
    """The paper's tori are alike in every direction, and keep their richer control variates."""
    return not target.space.is_built_in_torus


def request(
    target: BaseTarget,
    scheme: str | None = None,
    *,
    J: Any = None,
    alpha: float | None = None,
    dt: float | None = None,
    preconditioner: Any = None,
    flow: Flow | None = None,
    **options: float | None,
) -> Request:
    # Without a skew drift, splitting would only waste four gradients in six.
    default = "metropolis" if target.dim == 1 else "splitting"
    chosen = SCHEMES[default if scheme is None else checks.one_of("scheme", scheme, SCHEMES)]
    given = Given(
        chosen.default_alpha if alpha is None else checks.finite_number("alpha", alpha),
        None if dt is None else checks.positive_number("dt", dt),
        _checked_options(chosen, options),
    )
    if flow is not None and not chosen.takes_flows and (scheme or target.dim > 1):
        able = ", ".join(repr(one.name) for one in SCHEMES.values() if one.takes_flows)
        raise ValueError(
            f"scheme={chosen.name!r} cannot keep π with {flow.name}. Use one of {able}."
        )
    if flow is not None and flow.varies:
        J = None
    elif not chosen.takes_skew:
        if given.alpha or J is not None:
            raise ValueError(f"scheme={chosen.name!r} has no skew drift: leave out alpha and J")
    elif isinstance(J, str):
        checks.one_of("J", J, direction.RULES)
    else:
        J = target.J if J is None else checks.skew_matrix(J, target.dim)

    is_flag = isinstance(preconditioner, bool | None)
    can_have = takes_preconditioner(target)
    if not can_have and not (preconditioner is None or preconditioner is False):
        raise ValueError("preconditioner cannot be used on a torus of nonrev.targets")
    learns = preconditioner is True or (preconditioner is None and dt is None and can_have)
    factor = None if is_flag else _factor(preconditioner, target.dim)
    return Request(chosen, given, J, factor, learns, scheme is not None, flow)


@dataclass(frozen=True)
class WarmUp:
    """What a warm-up spent and saw. The defaults stand for none."""

    gradients: int = 0
    mala_dt: float | None = None
    settled: bool = True
    fall: float = 0.0
    modes: Modes | None = None
    errors: UserErrors = field(default_factory=UserErrors)
    walled: bool = False
    ran_out_of_time: bool = False
    steps_per_sample: float = 1.0
    """For one effective sample of the slowest observable, if a trial has shown it."""
    stiff_tails: bool = False
    """Whether the tails, and not the bulk, have set the step."""


@dataclass(frozen=True)
class Settings:
    """All that fixes a Markov chain, and where its copies start."""

    whitening: Whitening
    scheme: Scheme
    J: Any
    """In the whitening's coordinates; None if there is no skew drift."""
    choice: Choice
    starts: Array
    """In x. Chains take them in turn."""
    chosen: tuple[str, ...] = ()
    warm_up: WarmUp = field(default_factory=WarmUp)
    flow: Flow | None = None
    """If it is a J(x), then `J` is only a typical value of it."""

    def __str__(self) -> str:
        numbers = {"alpha": self.choice.alpha} if self.scheme.takes_skew else {}
        numbers |= {**self.choice.options, "dt": self.choice.dt}
        return ", ".join([self.scheme.name, *(f"{name}={v:.4g}" for name, v in numbers.items())])

    @property
    def has_step_bias(self) -> bool:
        """Without its flow, the splitting scheme is MALA."""
        scheme = self.scheme
        return scheme.order is not None and bool(self.choice.alpha or not scheme.accept_tests)

    def simulation(self, steps: int, **rest: Any) -> Simulation:
        return self.whitening.simulation(self.scheme, self.J, self.choice, steps, self.flow, **rest)

    def at_alpha(self, alpha: float) -> "Settings":
        return replace(self, choice=self.choice._replace(alpha=alpha))

    def as_mala(self, seed: int, threads: int) -> "Settings":
        """MALA in the same whitening, at a step tuned for it."""
        pilot = PilotChains.at(self.whitening, self.starts, seed, threads)
        choice = Choice(0.0, self.warm_up.mala_dt or pilot.tune_step(self.choice.dt, 40))
        return replace(self, scheme=SCHEMES["metropolis"], J=None, choice=choice, chosen=("dt",))
