"""What goes into the warm-up, a `Request`, and what comes out of it, the `Settings` of a run."""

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
from nonrev.user_schemes.binding import SchemeArgument, find_scheme
from nonrev.warm_up import direction
from nonrev.warm_up.measured_bias import MeasuredBias
from nonrev.warm_up.modes import Modes
from nonrev.warm_up.pilot import FINE_TUNING_STEPS, PilotChains
from nonrev.warm_up.whitening import Whitening


@dataclass(frozen=True)
class Request:
    """The user's settings, checked, and with the defaults that need no warm-up."""

    scheme: Scheme
    given: Given
    """α, the step size and the scheme's options, as far as they are fixed."""
    J: Any
    """A matrix in x, the name of a rule, or None."""
    factor: Array | None
    """The factor L of a preconditioner that was given."""
    learns_preconditioner: bool
    names_scheme: bool
    """Whether the user named the scheme."""
    flow: Flow | None = None

    @property
    def J_varies(self) -> bool:
        """Whether J depends on x."""
        return self.flow is not None and self.flow.varies

    @property
    def needs_warm_up(self) -> bool:
        learns = self.learns_preconditioner or self.scheme.learns_scales
        return bool(self._open_numbers) or learns or isinstance(self.J, str)

    def left_open(self, uses_J: bool) -> tuple[str, ...]:
        """Return the names of the settings that the user left for nonrev to choose."""
        names = []
        if not self.names_scheme:
            names.append("scheme")
        if uses_J and isinstance(self.J, str | None) and not self.J_varies:
            names.append("J")
        names += self._open_numbers
        if self.learns_preconditioner:
            names.append("preconditioner")
        return tuple(names)

    @property
    def _open_numbers(self) -> list[str]:
        known = {"alpha": self.given.alpha, "dt": self.given.dt, **self.given.options}
        return [name for name in ("alpha", "dt", *self.scheme.options) if known.get(name) is None]


def request(
    target: BaseTarget,
    scheme: SchemeArgument | None = None,
    *,
    J: Any = None,
    alpha: float | None = None,
    dt: float | None = None,
    preconditioner: Any = None,
    flow: Flow | None = None,
    **options: float | None,
) -> Request:
    """Check the settings that `nonrev.sample` takes, and return them as a `Request`.

    A None leaves a setting open. Raises TypeError for an option that no scheme takes, and
    ValueError for a setting that is invalid or does not suit the scheme or the target.
    """
    # In one dimension there is no skew drift, so splitting would waste four gradients in six.
    default = "metropolis" if target.dim == 1 else "splitting"
    dt = None if dt is None else checks.positive_number("dt", dt)
    chosen = find_scheme(default if scheme is None else scheme, target, dt, options)
    given = Given(
        alpha=chosen.default_alpha if alpha is None else checks.finite_number("alpha", alpha),
        dt=dt,
        options=_check_options(chosen, options),
    )

    # The default scheme of one dimension ignores a flow, as it does any skew drift.
    if flow is not None and (scheme is not None or target.dim > 1):
        _check_takes_flow(chosen, flow)
    J_varies = flow is not None and flow.varies
    J = None if J_varies else _check_skew(target, chosen, J, given.alpha)

    wants_preconditioner = preconditioner is not None and preconditioner is not False
    if wants_preconditioner and not takes_preconditioner(target):
        raise ValueError("preconditioner cannot be used on a torus of nonrev.targets")
    if preconditioner is None:
        # A learned preconditioner would change the meaning of a step size that was given.
        learns_preconditioner = dt is None and takes_preconditioner(target)
    else:
        learns_preconditioner = preconditioner is True
    is_given = not isinstance(preconditioner, bool | None)

    return Request(
        scheme=chosen,
        given=given,
        J=J,
        factor=_factorise(preconditioner, target.dim) if is_given else None,
        learns_preconditioner=learns_preconditioner,
        names_scheme=scheme is not None,
        flow=flow,
    )


def takes_preconditioner(target: BaseTarget) -> bool:
    """Return whether the target can have a preconditioner.

    The paper's tori cannot. They are alike in every direction, and without one they keep their
    richer control variates.
    """
    return not target.space.is_built_in_torus


def _check_options(scheme: Scheme, options: Mapping[str, Any]) -> dict[str, float]:
    """Return the checked values of those options of the scheme that are not None."""
    if scheme.written_by_user is not None:
        return _check_own_options(scheme, options)
    for name, value in options.items():
        owners = [repr(other.name) for other in SCHEMES.values() if name in other.options]
        if not owners:
            raise TypeError(f"got an unexpected keyword argument {name!r}, which no scheme takes")
        if name not in scheme.options and value is not None:
            raise ValueError(f"{name} belongs to scheme={' or '.join(owners)}, not {scheme.name!r}")
    given = [name for name in scheme.options if options.get(name) is not None]
    return {name: scheme.options[name].check(name, options[name]) for name in given}


def _check_own_options(scheme: Scheme, options: Mapping[str, Any]) -> dict[str, float]:
    """Return a value for each option of a user's scheme. Its defaults count as given."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if name not in scheme.options:
            known = ", ".join(scheme.options) or "none"
            raise TypeError(f"{scheme.name} has no option {name!r}. Its options are: {known}.")
    values = scheme.written_by_user.options | given
    return {name: float(value) for name, value in values.items()}


def _check_takes_flow(scheme: Scheme, flow: Flow) -> None:
    if not scheme.takes_flows and scheme.written_by_user is not None:
        raise ValueError(
            f"{scheme.name} cannot take {flow.name}, which only sde.drift(x) includes. The step "
            "must use that, and not sde.skew(v), which needs a constant J."
        )
    if not scheme.takes_flows:
        able = ", ".join(repr(other.name) for other in SCHEMES.values() if other.takes_flows)
        raise ValueError(
            f"scheme={scheme.name!r} cannot keep π with {flow.name}. Use one of {able}."
        )


def _check_skew(target: BaseTarget, scheme: Scheme, J: Any, alpha: float | None) -> Any:
    """Return a constant J as `Request` holds it. The default is the target's own, if it has one."""
    if not scheme.takes_skew:
        if alpha not in (None, 0) or J is not None:
            raise ValueError(f"scheme={scheme.name!r} has no skew drift: leave out alpha and J")
        return None
    if J is None:
        return target.J
    if isinstance(J, str):
        checks.one_of("J", J, direction.RULES)
        return J
    return checks.skew_matrix(J, target.dim)


def _factorise(preconditioner: Any, dim: int) -> Array:
    """Return L with LLᵀ = P, as a vector if P is given by its diagonal."""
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


@dataclass(frozen=True)
class WarmUp:
    """What a run keeps of its warm-up. The defaults stand for a run that had none."""

    gradients: int = 0
    """How many it spent."""
    mala_dt: float | None = None
    """A good step size for MALA."""
    settled: bool = True
    """Whether U and the preconditioner came to a standstill."""
    fall: float = 0.0
    """How far the median of U fell on the way to the bulk."""
    modes: Modes | None = None
    """None if it did not look for modes."""
    errors: UserErrors = field(default_factory=UserErrors)
    """Those that the user's code raised."""
    walled: bool = False
    """Whether proposals from the bulk met a potential that is not finite."""
    ran_out_of_time: bool = False
    steps_per_sample: float = 1.0
    """For one effective sample of the slowest observable, if a trial has shown it."""
    stiff_tails: bool = False
    """Whether the tails, and not the bulk, have set the step size."""


@dataclass(frozen=True)
class Settings:
    """All that fixes a Markov chain, and where its copies start."""

    whitening: Whitening
    scheme: Scheme
    J: Any
    """In the whitened coordinates z. None if there is no skew drift."""
    choice: Choice
    starts: Array
    """In x. Chains take them in turn."""
    chosen: tuple[str, ...] = ()
    """The names of the settings that nonrev chose, and not the user."""
    warm_up: WarmUp = field(default_factory=WarmUp)
    flow: Flow | None = None
    """If it is a J(x), then `J` is only a typical value of it."""
    bias: MeasuredBias | None = None
    """Of the means at just this α and step size, if it is known."""

    def __str__(self) -> str:
        numbers = {"alpha": self.choice.alpha} if self.scheme.takes_skew else {}
        numbers |= {**self.choice.options, "dt": self.choice.dt}
        assignments = [f"{name}={value:.4g}" for name, value in numbers.items()]
        return ", ".join([self.scheme.name, *assignments])

    @property
    def has_step_bias(self) -> bool:
        """Whether the step size biases the averages."""
        if self.scheme.order is None:
            return False
        # At α = 0 only the Metropolis–Hastings steps of the splitting scheme are left. It is MALA.
        return bool(self.choice.alpha != 0 or not self.scheme.accept_tests)

    @property
    def may_depart(self) -> bool:
        """Whether the chain might not sample π: it has a step bias, or only claims to have none."""
        return self.has_step_bias or self.scheme.written_by_user is not None

    def simulation(self, steps: int, **rest: Any) -> Simulation:
        """Return the simulation of this chain. `rest` sets further fields of `Simulation`."""
        return self.whitening.simulation(self.scheme, self.J, self.choice, steps, self.flow, **rest)

    def at_alpha(self, alpha: float) -> "Settings":
        return replace(self, choice=self.choice._replace(alpha=alpha), bias=None)

    def at_step(self, dt: float) -> "Settings":
        return replace(self, choice=self.choice._replace(dt=dt), bias=None)

    def as_mala(self, seed: int, threads: int) -> "Settings":
        """Return the settings of MALA in the same whitening, at a step size tuned for it."""
        dt = self.warm_up.mala_dt
        if dt is None:
            pilot = PilotChains.at(self.whitening, self.starts, seed, threads)
            dt = pilot.tune_step(self.choice.dt, FINE_TUNING_STEPS)
        choice = Choice(alpha=0.0, dt=dt)
        mala = SCHEMES["metropolis"]
        return replace(self, scheme=mala, J=None, choice=choice, chosen=("dt",), bias=None)
