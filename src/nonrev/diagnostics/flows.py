"""A user's J(x) or ψ that is sound at the start, and not where the chains went."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import shown
from nonrev.models.flows import Flow

_LINES, _PIECES, _DEPTH = 32, 16, 6
# A smooth J changes by next to nothing over the last piece, which is 10⁻⁷ of a line.
_SMALLEST_JUMP = 1e-3
# Of αJ, within one step and on average.
_SHARPEST_BEND = 0.05


def _jump(flow: Flow, points: Array) -> Array | None:
    """A place where J jumps. On lines between the points, the steepest piece is cut up again."""
    first, second = points[np.random.default_rng(0).integers(len(points), size=(2, _LINES))]
    starts, spans, lines = 1.5 * first - 0.5 * second, 2 * (second - first), np.arange(_LINES)
    size = abs(flow.values(points)).max()
    for _ in range(_DEPTH):
        nodes = starts + np.linspace(0, 1, _PIECES + 1)[:, None, None] * spans
        values = flow.values(nodes.reshape(-1, points.shape[1])).reshape(_PIECES + 1, _LINES, -1)
        changes = np.nan_to_num(abs(np.diff(values, axis=0)).max(axis=-1), posinf=0)
        starts, spans = nodes[changes.argmax(axis=0), lines], spans / _PIECES
        size = size or changes.max()
    steepest = changes.max(axis=0)
    return starts[steepest.argmax()] if steepest.max() > _SMALLEST_JUMP * size else None


def faulty_flow(run: Evidence) -> Finding | None:
    flow = run.sampler.settings.flow
    if flow is None or not run.sampler.settings.choice.alpha:
        return None
    points = run.sampler.points
    if fault := flow.fault(points[np.isfinite(run.sampler.target.potential(points))]):
        return Finding(f"{fault}. The run did not follow the flow that you meant.")
    if flow.varies and (place := _jump(flow, points)) is not None:
        return Finding(
            f"J(x) jumps near x = {shown(place)}. It has no divergence there, so the flow does not "
            "keep the target, and the estimates are biased. Make it continuous."
        )
    return None


def is_steep(run: Evidence) -> bool:
    """Whether J(x) bends within one step, where every scheme takes it to be all but straight."""
    settings, points = run.sampler.settings, run.sampler.points
    if settings.flow is None or not settings.flow.varies:
        return False
    whitening, random = settings.whitening, np.random.default_rng(0)
    first, second = whitening.to_z(points)[random.integers(len(points), size=(2, _LINES * _PIECES))]
    z = first + random.uniform(-0.5, 1.5, (len(first), 1)) * (second - first)
    step = np.sqrt(2 * settings.choice.dt) * random.standard_normal(z.shape)
    before, here, after = (settings.flow.values(whitening.to_x(z + k * step)) for k in (-1, 0, 1))
    bends = np.nan_to_num(before + after - 2 * here) / np.outer(whitening.scales, whitening.scales)
    return abs(settings.choice.alpha) * abs(bends).max(axis=(1, 2)).mean() > _SHARPEST_BEND
