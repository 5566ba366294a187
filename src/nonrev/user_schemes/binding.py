"""Make the engine's scheme from a user's, for one target."""

import contextlib
import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from nonrev import checks
from nonrev.checks import Array
from nonrev.engine import scheme as engine
from nonrev.engine.chains import Simulation
from nonrev.engine.evaluation import evaluate
from nonrev.models.snapshots import catches_errors, names_reached, snapshot, snapshot_if_pure
from nonrev.models.tracing.graph import UntraceableError
from nonrev.schemes import SCHEMES, linked
from nonrev.targets.base import BaseTarget
from nonrev.user_schemes import rehearsal
from nonrev.user_schemes.agreement import agree
from nonrev.user_schemes.call import StepCall
from nonrev.user_schemes.in_python import PythonStep
from nonrev.user_schemes.scheme import Scheme
from nonrev.user_schemes.sde import SDE, Dynamics, Evaluation, WrongShapeError
from nonrev.user_schemes.stages import Needs, Stages
from nonrev.user_schemes.traced import trace
from nonrev.user_schemes.tuning import tune

SchemeArgument = str | Scheme

# A step is rehearsed with these, unless the user gave others.
_REHEARSED_DT = 0.01
_REHEARSED_ALPHA = 1.0


def find_scheme(
    scheme: SchemeArgument,
    target: BaseTarget,
    dt: float | None = None,
    options: Mapping[str, Any] | None = None,
) -> engine.Scheme:
    """Return the engine's scheme for a name, or for a user's scheme with these options."""
    if isinstance(scheme, Scheme):
        return BoundStep(scheme, target, dt, options).engine_scheme()
    if callable(scheme):
        raise TypeError("a step of your own goes in as nonrev.Scheme(step, order=...)")
    return SCHEMES[checks.one_of("scheme", scheme, SCHEMES)]


class BoundStep:
    """A user's step that has passed its checks, with its data as they are now.

    It implements `engine.scheme.UserStep`.
    """

    def __init__(
        self,
        scheme: Scheme,
        target: BaseTarget,
        dt: float | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """Raise ValueError if the step fails, returns a wrong shape or has noise of its own."""
        self.first_error: str | None = None
        self._scheme = scheme
        self._start = snapshot(scheme.start, scheme.start)
        given = {
            name: checks.finite_number(name, value)
            for name, value in (options or {}).items()
            if name in scheme.options and value is not None
        }
        values = self._as_written(scheme.options | given)
        dynamics = Dynamics(
            target.dim, dt or _REHEARSED_DT, _REHEARSED_ALPHA, _some_skew(target.dim)
        )
        points = rehearsal.starting_points(target.x0, target.dim)

        state_shapes, states = self._rehearse_start(dynamics, points, values)
        call = StepCall(scheme.step, values, state_shapes)

        def take_step(function: Any, x: Array) -> list[Array]:
            return rehearsal.take_step(call._replace(function=function), dynamics, x, states[0])

        self._take_step = partial(take_step, x=points[0])
        self._rehearsal = rehearsal.rehearse(scheme.name, call, dynamics, points, states)
        rehearsal.check_noise(f"The step {scheme.name}", scheme.step, take_step, points)

        self._first_state_on_stand_in = states[0]
        duplicate = snapshot_if_pure(scheme.step, self._step_on_stand_in)
        self._call = call if duplicate is None else call._replace(function=duplicate)
        self.snapshot = Scheme(self._call.function, scheme.order, self._start)
        self.why_slow: str | None
        if duplicate is None:
            self.why_slow = "it changes something outside itself"
        elif catches_errors(scheme.step):
            self.why_slow = "it catches errors, which compiled code would not raise"
        else:
            self.why_slow = self._try_tracing(dynamics, points, np.array(states))

    def engine_scheme(self) -> engine.Scheme:
        scheme = self._scheme
        names = names_reached(scheme.step)
        options = {
            name: engine.Option(guess=partial(_constant, value), check=checks.finite_number)
            for name, value in scheme.options.items()
        }
        return engine.Scheme(
            scheme.name,
            make_step=NotImplemented,
            tune=partial(tune, order=scheme.order),
            order=scheme.order,
            gradients=max(1, self._rehearsal.needs.gradients),
            accept_tests=int(scheme.order is None),
            options=options,
            default_alpha=0.0,
            takes_skew=not names.isdisjoint({"drift", "skew", "alpha"}),
            # Without a point, αJv has no meaning for a J(x).
            takes_flows="drift" in names and "skew" not in names,
            written_by_user=scheme,
            user_step=self,
        )

    def steps_on_stand_in(self) -> Array:
        """Return a first state and the step from it, as numbers by which an edit can be seen."""
        return np.concatenate(
            [self._first_state_on_stand_in, self._step_on_stand_in(self._call.function)]
        )

    def _step_on_stand_in(self, function: Any) -> Array:
        """Return no numbers if the step fails, as the rehearsal reports errors that matter."""
        with np.errstate(all="ignore"), contextlib.suppress(Exception):
            return np.concatenate([part.ravel() for part in self._take_step(function)])
        return np.zeros(0)

    def link(self, simulation: Simulation) -> engine.LinkedStep:
        """Return the step with this simulation's numbers, which a trace holds as constants."""
        dim = simulation.model.dim
        dynamics = Dynamics(dim, simulation.dt, simulation.alpha, simulation.skew)
        call = self._call._replace(options=self._as_written(simulation.options))
        has_field = simulation.field is not None
        has_covariates = simulation.controlled or simulation.collective is not None
        keeps_end = self._keeps_end or has_covariates

        why_slow = self.why_slow
        if why_slow is None:
            try:
                stages = trace(call, dynamics, has_field, keeps_end)
            except UntraceableError as error:
                why_slow = str(error)
        if why_slow is not None:
            # Any call may be the first to ask for U.
            needs = self._rehearsal.needs._replace(uses_potential=True)
            stages = self._in_python(call, dynamics, needs, has_field, keeps_end)

        is_exact = self._scheme.order is None
        state_vectors, state_scalars = divmod(call.state_size, dim)
        shape = linked.Shape(
            normal_vectors=stages.needs.normal_vectors,
            uniforms=stages.needs.uniforms,
            state_vectors=state_vectors,
            state_scalars=state_scalars,
            with_potential=stages.needs.uses_potential or is_exact,
            is_exact=is_exact,
        )
        table = [call.state_size]
        for routine in stages.routines:
            # A double holds an address exactly, as that has under 53 bits.
            table += [routine.address, routine.data]
        evaluate_target = partial(_evaluate, simulation.model, simulation.parameters)
        start = partial(self._first_state, dynamics, evaluate_target, call.options)
        return engine.LinkedStep(
            caller=linked.caller(shape),
            table=tuple(table),
            rows=stages.rows,
            start=start if call.state_size else None,
            owners=stages,
            why_slow=why_slow,
        )

    @property
    def _keeps_end(self) -> bool:
        """Whether the target must be known between steps. The check for walls compares with it."""
        return self._rehearsal.uses_start or self._scheme.order is None

    def _as_written(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """Return options in which a whole number is an int if its default is, as `range` needs."""
        values = {}
        for name, default in self._scheme.options.items():
            value = options[name]
            is_count = isinstance(default, int) and value == int(value)
            values[name] = int(value) if is_count else float(value)
        return values

    def _in_python(
        self, call: StepCall, dynamics: Dynamics, needs: Needs, has_field: bool, keeps_end: bool
    ) -> Stages:
        return PythonStep(call, dynamics, needs, has_field, keeps_end, self._record_error).stages()

    def _record_error(self, error: BaseException) -> None:
        if self.first_error is None:
            self.first_error = rehearsal.explain(error, self._call.function)

    def _try_tracing(self, dynamics: Dynamics, points: Array, states: Array) -> str | None:
        """Return why the step cannot be traced, or None if it can."""
        call = self._call
        keeps_end = self._keeps_end
        try:
            traced = trace(call, dynamics, has_field=False, keeps_end=keeps_end)
        except UntraceableError as error:
            return str(error)
        in_python = self._in_python(call, dynamics, traced.needs, False, keeps_end)
        layout = linked.Layout(dynamics.dim, call.state_size)
        agrees = agree(traced, in_python, layout, points, states)
        # The stand-in may have caused errors that the target will not.
        self.first_error = None
        if not agrees:
            return "its trace gave other values than Python did"
        self._rehearsal = self._rehearsal._replace(needs=traced.needs)
        return None

    def _call_start(
        self, start: Any, x: Array, sde: SDE, options: Mapping[str, Any]
    ) -> list[Array]:
        """Return the parts of a first state. `start` gets those options that it names."""
        names = self._scheme._state_names
        wanted = inspect.signature(start).parameters
        parts = start(x.copy(), sde, **{key: options[key] for key in options if key in wanted})
        if not isinstance(parts, list | tuple) or len(parts) != len(names):
            raise WrongShapeError(f"it must return the list [{', '.join(names)}]")
        return [np.array(part, float) for part in parts]

    def _first_state(
        self,
        dynamics: Dynamics,
        evaluate_target: Callable[[Array], Evaluation],
        options: Mapping[str, Any],
        random: np.random.Generator,
        x: Array,
    ) -> Array:
        sde = rehearsal.direct_sde(dynamics, evaluate_target, random)
        return np.concatenate(
            [part.ravel() for part in self._call_start(self._start, x, sde, options)]
        )

    def _rehearse_start(
        self, dynamics: Dynamics, points: Array, options: Mapping[str, Any]
    ) -> tuple[dict[str, tuple[int, ...]], list[Array]]:
        """Return the shape of each part of the state, and a flat state for each point."""
        if self._start is None:
            return {}, [np.zeros(0)] * len(points)
        role = f"The start of {self._scheme.name}"

        def call_start(start: Any, x: Array) -> list[Array]:
            sde = rehearsal.direct_sde(dynamics, rehearsal.stand_in, np.random.default_rng(0))
            return self._call_start(start, x, sde, options)

        try:
            with np.errstate(all="ignore"):
                states = [call_start(self._start, x) for x in points]
        except Exception as error:
            raise ValueError(f"{role} fails: {rehearsal.explain(error, self._start)}") from error
        rehearsal.check_noise(role, self._scheme.start, call_start, points)
        shapes = dict(
            zip(self._scheme._state_names, (part.shape for part in states[0]), strict=True)
        )
        return shapes, [np.concatenate([part.ravel() for part in state]) for state in states]


def _constant(value: float, _width: float) -> float:
    return value


def _some_skew(dim: int) -> Any:
    """Return a sparse J that turns the first two coordinates, or None in one dimension."""
    from scipy.sparse import csr_array

    return csr_array(([1.0, -1.0], ([0, 1], [1, 0])), (dim, dim)) if dim > 1 else None


def _evaluate(model: Any, parameters: Array, x: Array) -> Evaluation:
    """Return the target at a chain's start. A J(x) or a ψ needs a kernel, so ∇U stands in."""
    potential, gradient, _ = evaluate(model, parameters, x[None])
    return Evaluation(potential[0], gradient[0], field=gradient[0])
