"""Checks of a user's J(x) or ψ, which may be valid at the start and not where the chains went."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.surroundings import segments_through
from nonrev.diagnostics.wording import format_point
from nonrev.models.flows import Flow

# The search for a jump follows so many lines, and cuts each into so many pieces, so many times.
_LINES = 32
_PIECES = 16
_REFINEMENTS = 6
# Relative to |J|. A smooth J changes by next to nothing over the last piece, 10⁻⁷ of a line.
_SMALLEST_JUMP = 1e-3

# The second difference of αJ over one step is averaged over so many points.
_BEND_POINTS = 512
# Above this average, the step's bias is measured. A lower limit would measure it more often.
_SHARPEST_BEND = 0.05


def _find_jump(flow: Flow, points: Array) -> Array | None:
    """Return a place at which J(x) jumps, or None.

    On lines through pairs of the points, the piece over which J changes most is cut up again.
    """
    first, second = points[np.random.default_rng(0).integers(len(points), size=(2, _LINES))]
    starts, spans = segments_through(first, second)
    lines = np.arange(_LINES)
    scale = abs(flow.values(points)).max()
    for _ in range(_REFINEMENTS):
        nodes = starts + np.linspace(0, 1, _PIECES + 1)[:, None, None] * spans
        entries = flow.values(nodes.reshape(-1, points.shape[1])).reshape(_PIECES + 1, _LINES, -1)
        changes = np.nan_to_num(abs(np.diff(entries, axis=0)).max(axis=-1), posinf=0)
        starts = nodes[changes.argmax(axis=0), lines]
        spans = spans / _PIECES
        if scale == 0:
            scale = changes.max()
    jumps = changes.max(axis=0)
    if jumps.max() > _SMALLEST_JUMP * scale:
        return starts[jumps.argmax()]
    return None


def faulty_flow(evidence: Evidence) -> Finding | None:
    """Report a flow that fails `Flow.fault` at the chains' starts and ends, or that jumps.

    J(x) jumps if an entry changes by 10⁻³ of the largest |J| over 10⁻⁷ of a line between chains.
    """
    sampler = evidence.sampler
    flow = sampler.settings.flow
    if flow is None or not sampler.settings.choice.alpha:
        return None
    points = sampler.points
    fault = flow.fault(points[np.isfinite(sampler.target.potential(points))])
    if fault:
        return Finding(f"{fault}. The run did not follow the flow that you meant.")
    if not flow.varies:
        return None
    place = _find_jump(flow, points)
    if place is None:
        return None
    return Finding(
        f"J(x) jumps near x = {format_point(place)}. It has no divergence there, so the flow does "
        "not keep the target, and the estimates are biased. Make it continuous."
    )


def flow_bends_within_a_step(evidence: Evidence) -> bool:
    """Return whether J(x) is far from linear over one step, which every scheme assumes it is not.

    The statistic is the largest entry of α (J(z − h) − 2J(z) + J(z + h)), with h = √(2 dt) ξ the
    noise of one step, in whitened coordinates z. Its mean over points between the chains must
    exceed 0.05.
    """
    settings = evidence.sampler.settings
    flow = settings.flow
    if flow is None or not flow.varies:
        return False
    whitening = settings.whitening
    random = np.random.default_rng(0)
    chain_points = whitening.to_z(evidence.sampler.points)
    first, second = chain_points[random.integers(len(chain_points), size=(2, _BEND_POINTS))]
    z = first + random.uniform(-0.5, 1.5, (_BEND_POINTS, 1)) * (second - first)
    step = np.sqrt(2 * settings.choice.dt) * random.standard_normal(z.shape)
    before = flow.values(whitening.to_x(z - step))
    here = flow.values(whitening.to_x(z))
    after = flow.values(whitening.to_x(z + step))
    bends = np.nan_to_num(before + after - 2 * here) / np.outer(whitening.scales, whitening.scales)
    mean_bend = abs(bends).max(axis=(1, 2)).mean()
    return abs(settings.choice.alpha) * mean_bend > _SHARPEST_BEND
