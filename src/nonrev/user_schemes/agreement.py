"""Check that a traced step does what the user's Python does.

A step can tell symbols from numbers, as by `type(x)`, and would then be traced wrongly. Both forms
are the same kind of routine, so here NumPy plays the kernel for each, on the stand-in target.
"""

import ctypes

import numpy as np

from nonrev.checks import Array
from nonrev.engine.lanes import LANES
from nonrev.schemes import linked
from nonrev.user_schemes.rehearsal import stand_in
from nonrev.user_schemes.stages import Stages

_ROUTINE = ctypes.CFUNCTYPE(None, *4 * [ctypes.c_void_p])
_TOLERANCE = 1e-6


def _evaluate(rows: Array, dim: int) -> None:
    """Write ∇U and U after the points in the first `dim` rows."""
    for lane in rows.T:
        evaluation = stand_in(lane[:dim])
        lane[dim : 2 * dim] = evaluation.gradient
        lane[2 * dim] = evaluation.potential


def _take_step(stages: Stages, layout: linked.Layout, points: Array, states: Array) -> Array:
    """Return the new x and the new state of each lane. The lanes take the starts in turn."""
    dim = layout.dim
    random = np.random.default_rng(0)
    log_uniforms = np.log(random.random((stages.needs.uniforms, LANES)))
    normals = random.standard_normal((stages.needs.normal_vectors * dim, LANES))
    noise = np.concatenate([log_uniforms, normals])
    here = np.zeros((2 * dim + 1, LANES))
    here[:dim] = np.resize(points, (LANES, dim)).T
    _evaluate(here, dim)
    memory = np.zeros((stages.rows, LANES))
    memory[linked.OLD_STATE_ROW : layout.new_state] = np.resize(
        states, (LANES, layout.state_rows)
    ).T

    for stage, routine in enumerate(stages.routines):
        _ROUTINE(routine.address)(
            routine.data, *(rows.ctypes.data for rows in (memory, here, noise))
        )
        if memory[linked.STATUS_ROW, 0] != linked.GOES_ON:
            break
        _evaluate(memory[layout.point(stage) :], dim)
    new_x = memory[layout.point(stage) :][:dim]
    return np.concatenate([new_x, memory[layout.new_state : layout.slot(0)]])


@np.errstate(all="ignore")
def agree(
    traced: Stages, in_python: Stages, layout: linked.Layout, points: Array, states: Array
) -> bool:
    """Return whether both give the same step from these starts, wherever Python's is finite."""
    expected = _take_step(in_python, layout, points, states)
    found = _take_step(traced, layout, points, states)
    is_finite = np.isfinite(expected)
    return np.allclose(found[is_finite], expected[is_finite], rtol=_TOLERANCE, atol=_TOLERANCE)
