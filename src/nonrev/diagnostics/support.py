"""Checks for places that the chains cannot enter, or should not, and for faulty evaluations."""

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.surroundings import MOST_AXES, Probes, probe_cloud, probe_rays
from nonrev.diagnostics.wording import EXACT_SCHEMES, format_point

# Where U is this far above its usual spread, the density is too low to move an estimate.
_HIGHEST_RISE = 10
# Across a standard deviation. With fewer, a step of the chain is mostly rounding.
_FEWEST_DOUBLES = 1000


def _find_faulty_value(probes: Probes) -> Finding | None:
    poles = probes.points[probes.rises == -np.inf]
    if len(poles):
        return Cause(
            f"The potential is -inf at x = {format_point(poles[0])}. Check its sign: it must be "
            "minus the log density, and +inf outside the support."
        )
    dim = probes.points.shape[-1]
    has_mass = probes.rises < _HIGHEST_RISE + 3 * np.sqrt(dim)
    has_gradient = np.isfinite(probes.gradients).all(axis=-1)
    closed_points = probes.points[has_mass & ~has_gradient]
    if len(closed_points):
        return Cause(
            f"The gradient is not finite at x = {format_point(closed_points[0])}, though the "
            "potential is. No chain can enter there, so the estimates miss that region. Look for "
            "0 * inf in the derivative, as from a square root or a logarithm in a branch that is "
            "not taken, or give a gradient."
        )
    return None


def faulty_values(evidence: Evidence) -> Finding | None:
    """Report a point of the rays or the cloud at which U = −∞, or π has mass and no gradient.

    A point has mass if U has risen there by less than 10 + 3√dim.
    """
    rays = probe_rays(evidence)
    if rays is None:
        return None
    finding = _find_faulty_value(rays)
    if finding is not None:
        return finding
    cloud = probe_cloud(evidence)
    return None if cloud is None else _find_faulty_value(cloud.probes)


def rounding(evidence: Evidence) -> Finding | None:
    """Report a coordinate whose standard deviation spans fewer than 1000 doubles.

    Such a coordinate cannot move as the scheme asks. With h the width of 1000 doubles, the chains'
    ends must lie within h, and U(x + h) − 2U(x) + U(x − h) must exceed 1. For a normal density that
    second difference is (h/sd)². Only a run that is too short or has stuck chains is tested.
    """
    sampler = evidence.sampler
    statistics = evidence.statistics
    ends = sampler.ends
    mixes_poorly = statistics.too_short.any() or statistics.stuck.any()
    if not len(ends) or not mixes_poorly:
        return None
    widths = _FEWEST_DOUBLES * np.spacing(abs(ends[0]))
    for k in np.flatnonzero(np.ptp(ends, axis=0) < widths)[:MOST_AXES]:
        stencil = ends[0] + np.outer([-1, 0, 1], widths[k] * np.eye(1, len(widths), k))
        second_difference = np.diff(sampler.target.potential(stencil), 2)[0]
        if 1 < second_difference < np.inf:
            name = sampler.target.metadata.coordinate_name(k)
            return Cause(
                f"{name} is near {ends[0, k]:.6g}, and varies so little "
                "that rounding holds up all the chains' moves. Subtract that offset in your model, "
                "and sample the difference."
            )
    return None


def user_errors(evidence: Evidence) -> Finding | None:
    """Report any exception that the user's functions raised, in the warm-up or since."""
    errors = evidence.sampler.errors
    if errors.first is None:
        return None
    cause = evidence.sampler.target.describe_error(errors.first)
    return Finding(
        f"Your functions raised {errors.count} errors, and those points were taken to lie outside "
        f"the support. The first, at x = {format_point(errors.first)}, was {cause}. If the density "
        "is zero there, return np.inf; if not, the estimates miss that region."
    )


def crossed_boundary(evidence: Evidence) -> Finding | None:
    """Report a chain that ended where U is not finite, or a scheme that ignores a known boundary.

    A scheme without a Metropolis–Hastings step never looks at U, so nothing stops it at a wall.
    """
    sampler = evidence.sampler
    ignores_wall = sampler.settings.warm_up.walled and not sampler.settings.scheme.accept_tests
    if not ignores_wall and np.isfinite(sampler.target.potential(sampler.ends)).all():
        return None
    return Finding(
        f"The target has a boundary, which this scheme walks through. Use {EXACT_SCHEMES}."
    )


def miscompiled(evidence: Evidence) -> Finding | None:
    """Report compiled code that departs from the user's Python, at the chains' starts and ends.

    A target or flow that fails the comparison switches to a slower way of evaluation. So both are
    compared, even if the first fails.
    """
    points = evidence.sampler.points
    flow = evidence.sampler.settings.flow
    target_agrees = evidence.sampler.target.agrees_with_python(points)
    flow_agrees = flow is None or flow.agrees_with_python(points)
    if target_agrees and flow_agrees:
        return None
    return Finding("Compiled code departed from your Python. Discard this run.")
