"""Places that the chains cannot enter, or should not."""

import numpy as np

from nonrev.diagnostics.evidence import Cause, Evidence, Finding
from nonrev.diagnostics.surroundings import MOST_AXES, Seen, cloud, rays
from nonrev.diagnostics.wording import EXACT_SCHEMES, shown

# Where U is this far above its usual spread, the density is too low to move an estimate.
_HIGHEST_RISE = 10
# Across a standard deviation. With fewer, a step of the chain is mostly rounding.
_FEWEST_DOUBLES = 1000


def _fault(seen: Seen) -> Finding | None:
    if len(bottomless := seen.points[seen.rises == -np.inf]):
        return Cause(
            f"The potential is -inf at x = {shown(bottomless[0])}. Check its sign: it must be "
            "minus the log density, and +inf outside the support."
        )
    has_mass = seen.rises < _HIGHEST_RISE + 3 * np.sqrt(seen.points.shape[-1])
    if len(places := seen.points[has_mass & ~np.isfinite(seen.slopes).all(axis=-1)]):
        return Cause(
            f"The gradient is not finite at x = {shown(places[0])}, though the potential is. No "
            "chain can enter there, so the estimates miss that region. Look for 0 * inf in the "
            "derivative, as from a square root or a logarithm in a branch that is not taken, or "
            "give a gradient."
        )
    return None


def faulty_values(run: Evidence) -> Finding | None:
    return (seen := rays(run)) and (_fault(seen) or ((around := cloud(run)) and _fault(around[2])))


def rounding(run: Evidence) -> Finding | None:
    """A coordinate whose whole spread is a few steps of a double cannot move as the scheme asks."""
    sampler, found = run.sampler, run.statistics
    if not len(ends := sampler.ends) or not (found.too_short.any() or found.stuck.any()):
        return None
    steps = _FEWEST_DOUBLES * np.spacing(abs(ends[0]))
    for k in np.flatnonzero(np.ptp(ends, axis=0) < steps)[:MOST_AXES]:
        moves = np.outer([-1, 0, 1], steps[k] * np.eye(1, len(steps), k))
        if 1 < np.diff(sampler.target.potential(ends[0] + moves), 2)[0] < np.inf:
            name = sampler.target.metadata.coordinate_name(k)
            return Cause(
                f"{name} is near {ends[0, k]:.6g}, and varies so little "
                "that rounding holds up all the chains' moves. Subtract that offset in your model, "
                "and sample the difference."
            )
    return None


def user_errors(run: Evidence) -> Finding | None:
    errors = run.sampler.errors
    if errors.first is None:
        return None
    cause = run.sampler.target.describe_error(errors.first)
    return Finding(
        f"Your functions raised {errors.count} errors, and those points were taken to lie outside "
        f"the support. The first, at x = {shown(errors.first)}, was {cause}. If the density is "
        "zero there, return np.inf; if not, the estimates miss that region."
    )


def crossed_boundary(run: Evidence) -> Finding | None:
    """A scheme without an accept test never looks at U, so nothing stops it at a wall."""
    sampler = run.sampler
    unseen_wall = sampler.settings.warm_up.walled and not sampler.settings.scheme.accept_tests
    if not unseen_wall and np.isfinite(sampler.target.potential(sampler.ends)).all():
        return None
    return Finding(
        f"The target has a boundary, which this scheme walks through. Use {EXACT_SCHEMES}."
    )


def miscompiled(run: Evidence) -> Finding | None:
    """If compiled code does not give the user's values, a slower way steps in from here on."""
    points, flow = run.sampler.points, run.sampler.settings.flow
    holds = [
        run.sampler.target.agrees_with_python(points),
        flow is None or flow.agrees_with_python(points),
    ]
    if all(holds):
        return None
    return Finding("Compiled code departed from your Python. Discard this run.")
