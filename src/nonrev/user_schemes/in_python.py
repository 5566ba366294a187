"""The stages of a step that cannot be traced, as calls to Python for one chain at a time.

The kernel evaluates the target between stages, and a Python function cannot be left half way. So
each stage calls the step from its start, with the values that are known so far, and stops it when
it asks for a new point.
"""

import ctypes
import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.models.linking import Routine
from nonrev.models.pointwise import address_of
from nonrev.schemes import linked
from nonrev.user_schemes.call import StepCall
from nonrev.user_schemes.sde import LARGEST_UNIFORM, SDE, Dynamics, Evaluation
from nonrev.user_schemes.stages import Needs, Stages

# The data of a stage is its number.
_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_int64, *3 * [ctypes.POINTER(ctypes.c_double)])
_MOST_STAGES = 256
_MOST_ROWS = 2**21  # 256 MiB, of which only the slots in use are ever touched


class _NewPoint(BaseException):
    """Stops a step. It is no `Exception`, so that the step's own `except` lets it pass."""


class _Ending(NamedTuple):
    x: Array
    state: Array | float
    gradients: int
    at_end: Evaluation | None


class PythonStep:
    """Runs the stages for a block. `report` is given each error that the step raises."""

    def __init__(
        self,
        call: StepCall,
        dynamics: Dynamics,
        needs: Needs,
        has_field: bool,
        keeps_end: bool,
        report: Callable[[BaseException], None],
    ) -> None:
        self._call = call
        self._dynamics = dynamics
        self._needs = needs
        self._has_field = has_field
        self._keeps_end = keeps_end
        self._report = report
        self._dim = dynamics.dim
        self._layout = linked.Layout(dynamics.dim, call.state_size)
        slot_rows = self._layout.slot(1) - self._layout.slot(0)
        self._stage_count = max(needs.gradients + 1, min(_MOST_STAGES, _MOST_ROWS // slot_rows))

    def stages(self) -> Stages:
        callback = _ROUTINE(self._from_kernel)
        address = address_of(callback)
        routines = [
            Routine(address, data=stage, scratch_rows=0, owners=callback, calls_python=True)
            for stage in range(self._stage_count)
        ]
        return Stages(routines, self._layout.slot(self._stage_count), self._needs)

    def _from_kernel(self, stage: int, memory: Any, here: Any, noise: Any) -> None:
        noise_rows = self._needs.uniforms + self._needs.normal_vectors * self._dim
        with np.errstate(all="ignore"):
            self._run_stage(
                stage,
                np.ctypeslib.as_array(memory, (self._layout.slot(stage + 1), LANES)).T,
                np.ctypeslib.as_array(here, (2 * self._dim + 1, LANES)).T,
                np.ctypeslib.as_array(noise, (noise_rows, LANES)).T,
            )

    def _run_stage(self, stage: int, memory: Array, here: Array, noise: Array) -> None:
        """Write each chain's next point or, once no chain has any, the end of its step.

        The first axis of each array is the lane.
        """
        dim = self._dim
        layout = self._layout
        outcomes = [self._replay(stage, *lane) for lane in zip(memory, here, noise, strict=True)]
        slots = memory[:, layout.point(stage) :]
        endings = [outcome for outcome in outcomes if isinstance(outcome, _Ending)]
        if len(endings) < LANES:
            memory[:, linked.STATUS_ROW] = linked.GOES_ON
            for lane, outcome in enumerate(outcomes):
                slots[lane, :dim] = here[lane, :dim] if isinstance(outcome, _Ending) else outcome
            return

        status = linked.ENDS
        for lane, ending in enumerate(endings):
            slots[lane, :dim] = ending.x
            memory[lane, layout.new_state : layout.slot(0)] = ending.state
            memory[lane, linked.GRADIENTS_ROW] = ending.gradients
            if ending.at_end is not None:
                slots[lane, dim : 2 * dim] = ending.at_end.gradient
                slots[lane, 2 * dim] = ending.at_end.potential
            elif self._keeps_end and np.isfinite(ending.x).all():
                memory[lane, linked.GRADIENTS_ROW] += 1
                status = linked.ENDS_AT_NEW_POINT
        memory[:, linked.STATUS_ROW] = status

    def _replay(self, stage: int, memory: Array, here: Array, noise: Array) -> Array | _Ending:
        """Call one chain's step. Return its first point beyond the known slots, or else its end."""
        dim = self._dim
        layout = self._layout
        x = here[:dim]
        blown_up = _Ending(np.full(dim, np.nan), state=np.nan, gradients=0, at_end=None)
        if not np.isfinite(x).all():
            return blown_up
        new_points: list[Array] = []

        def evaluation(at_point: Array, next_stage: int) -> Evaluation:
            gradient = at_point[dim : 2 * dim]
            field = memory[layout.slot(next_stage) :][:dim] if self._has_field else gradient
            return Evaluation(at_point[2 * dim], gradient, field)

        def evaluate(point: Array) -> Evaluation:
            if sde.gradients < stage:
                return evaluation(memory[layout.point(sde.gradients) :], sde.gradients + 1)
            if stage + 1 == self._stage_count:
                raise ValueError(f"one step evaluated the target at over {stage} points")
            new_points.append(point)
            raise _NewPoint

        sde = SDE(self._dynamics, evaluate, *self._draws(noise))
        if self._keeps_end:
            sde.remember(x, evaluation(here, 0))
        try:
            new_x, *parts = self._call(x, sde, memory[linked.OLD_STATE_ROW : layout.new_state])
        # Nothing can be raised through compiled code, so not even SystemExit may pass.
        except BaseException as error:
            if not new_points:
                self._report(error)
                return blown_up
        if new_points:
            return new_points[0]
        state = np.concatenate([part.ravel() for part in parts]) if parts else 0.0
        return _Ending(new_x, state, sde.gradients, sde.look_up(new_x))

    def _draws(self, noise: Array) -> tuple[Callable[[int], Array], Callable[[int], Any]]:
        """Return the k-th normal vector and the k-th uniform of one chain's step, as functions.

        The kernel draws as many as the rehearsal saw. Any more come from a generator that those
        seed, so that each call of this step gets the same.
        """
        needs = self._needs
        dim = self._dim

        @cache
        def reserve() -> np.random.Generator:
            return np.random.default_rng(int.from_bytes(hashlib.sha256(noise.tobytes()).digest()))

        def normal(index: int) -> Array:
            if index >= needs.normal_vectors:
                return reserve().standard_normal(dim)
            return noise[needs.uniforms + index * dim :][:dim].copy()

        def uniform(index: int) -> Any:
            value = np.exp(noise[index]) if index < needs.uniforms else 1 - reserve().random()
            return np.minimum(value, LARGEST_UNIFORM)

        return normal, uniform
