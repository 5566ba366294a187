"""Why a run's estimates may mislead: what was seen, and what to do about it."""

import numpy as np

from nonrev.checks import Array
from nonrev.diagnostics import probes
from nonrev.diagnostics.alerts import problems, some
from nonrev.engine.stalls import LEVELS, WINDOW, Stalls
from nonrev.models.errors import UserErrors
from nonrev.sampler import Sampler
from nonrev.statistics import control, estimators
from nonrev.statistics.summary import Statistics

_LEAST_STALLED_SHARE = 1e-3
_LARGEST_SKEWNESS = 0.3
_EXACT = "scheme='metropolis' or 'underdamped'"


def _point(x: Array) -> str:
    shown = [f"{value:.4g}" for value in x[:6]] + ["..."] * (len(x) > 6)
    return f"({', '.join(shown)})"


def unsettled(sampler: Sampler) -> str | None:
    warm_up = sampler.settings.warm_up
    if warm_up.settled:
        return None
    if warm_up.fall > 20:
        return (
            f"The warm-up did not settle: the potential fell by {warm_up.fall:.3g}, and went on "
            "falling. Check its sign: it must be minus the log density. Otherwise exp(-U) may not "
            "be integrable."
        )
    return "The warm-up did not settle. Check that exp(-U) is integrable, or improve x0."


def separate_modes(sampler: Sampler) -> str | None:
    """Modes are no trouble if chains go back and forth between them."""
    modes, sound = sampler.settings.warm_up.modes, sampler.chains.blow_up_step < 0
    if modes is None or len(modes.groups) == 1 or not sound.any():
        return None
    before, after = modes.of(sampler.starts[sound]), modes.of(sampler.ends)
    # Leaving a mode proves nothing: a flow that is too strong for it throws every chain out.
    entered = after[(before != after) & (before >= 0)]
    if set(entered) >= set(range(len(modes.groups))):
        return None
    places = " and ".join(_point(draws.mean(axis=0)) for draws in modes.groups[:4])
    return (
        f"The starts found separate modes, near {places}, and the chains were not seen to move "
        "both ways between them. Their weights are unknown, so the estimates cannot be trusted. "
        "Sample each mode on its own, or remove the symmetry or barrier that parts them."
    )


def stalls(sampler: Sampler, found: Statistics) -> str | None:
    """Streaks of rejections that are far longer than the acceptance rate explains.

    They mark a corner too stiff for the step. Chains that stall at its mouth do not enter it, so
    the mass that is missed is of the order of the time that is lost.
    """
    moving = ~found.blown_up & ~found.stuck
    if not sampler.simulation.scheme.accept_tests or not moving.any():
        return None
    seen, total = Stalls.read(sampler.chains.stalls[moving]), moving.sum() * sampler.sizes.steps
    shares, lengths = seen.steps.sum(axis=0) / total, WINDOW * np.array(LEVELS)
    simulation = sampler.simulation
    natural = simulation.scheme.natural_streak(found.acceptance, simulation.dt, simulation.options)
    share = shares[lengths >= natural].max(initial=0)
    sampling_error = np.nanmin(np.append(found.ess, np.inf)) ** -0.5
    if share < max(_LEAST_STALLED_SHARE, 0.05 * sampling_error):
        return None
    frame = sampler.settings.frame
    ends, place = sampler.ends, frame.to_x(seen.place[seen.longest.argmax()])
    spread = np.median(abs(ends - np.median(ends, axis=0)), axis=0)
    with np.errstate(all="ignore"):
        k = int(np.nan_to_num(abs(place - np.median(ends, axis=0)) / spread).argmax())
    return (
        f"Chains stalled for {share:.2%} of the run, once for {seen.longest.max():.0f} steps, "
        f"where an acceptance of {found.acceptance:.2f} explains {natural:.0f}. That was at x = "
        f"{_point(place)}, where x[{k}] = {place[k]:.3g} stands out. The target is too narrow "
        "there for the step, as in a funnel's neck, so mass may be missing. Reparametrise (for a "
        f"hierarchical model, use the non-centred form), or pass a dt below {simulation.dt:.3g} "
        "with this run's preconditioner."
    )


def heavy_tails(sampler: Sampler) -> str | None:
    target = sampler.settings.frame.target
    if target.name != "custom" or not len(ends := sampler.ends):
        return None
    if (tail := probes.tail_index(target, ends)) is None:
        return None
    if tail[0] < 0.05:
        return f"The density does not fall off{tail[1]}, so exp(-U) is not integrable. Add a prior."
    return (
        f"The density has heavy tails{tail[1]}, like Student's t with {tail[0]:.2g} degrees of "
        "freedom. Chains return from there so slowly that error bars can be too small. Sample a "
        "transformed variable, such as arcsinh x."
    )


def missing_gradient(sampler: Sampler) -> str | None:
    target = sampler.settings.frame.target
    if target.name != "custom":
        return None
    places = probes.without_gradient(target, np.concatenate([sampler.ends, sampler.starts]))
    if not len(places):
        return None
    return (
        f"The gradient is not finite at x = {_point(places[0])}, though the potential is. No chain "
        "can enter there, so the estimates miss that region. Look for 0 * inf in the derivative, "
        "as from a square root or a logarithm in a branch that is not taken, or give a gradient."
    )


def skewness(sampler: Sampler, found: Statistics) -> Array:
    """Of each observable's average; 0 where it has no error bar, or is too short for one.

    It is 1, as if one event carried it, where most of the variance lies beyond the run's reach.
    """
    target, judged = sampler.settings.frame.target, (found.stderr > 0) & ~found.too_short
    averages = control.batch_averages(sampler.simulation, sampler.chains)
    lengths, sizes = np.diff(sampler.simulation.edges).astype(float), np.zeros(len(found.mean))
    for k in np.flatnonzero(judged):
        sizes[k] = estimators.skewness(averages[..., k], lengths)
    if target.name == "custom" and judged.any():
        points = np.concatenate([sampler.ends, sampler.starts])
        unseen = probes.unseen_variance(target, points, found.mean, found.ess)
        sizes[judged & (unseen > found.variance)] = 1
    return sizes


def rare_events(sampler: Sampler, found: Statistics) -> str | None:
    """A run that met too few of them has both a low estimate and a small error bar."""
    names = sampler.settings.frame.target.observable_names
    if not len(lopsided := np.flatnonzero(skewness(sampler, found) > _LARGEST_SKEWNESS)):
        return None
    return (
        f"A few rare events carry the average of {some([names[k] for k in lopsided])}, so its "
        "error bar may be far too small."
    )


def user_errors(sampler: Sampler, errors: UserErrors) -> str | None:
    if errors.first is None:
        return None
    cause = sampler.settings.frame.target._describe_error(errors.first)
    return (
        f"Your functions raised {errors.count} errors, and those points were taken to lie outside "
        f"the support. The first, at x = {_point(errors.first)}, was {cause}. If the density is "
        "zero there, return np.inf; if not, the estimates miss that region."
    )


def why_not_controlled(sampler: Sampler) -> str | None:
    """Why control variates must be left out, if they must."""
    simulation, chains, target = sampler.simulation, sampler.chains, sampler.settings.frame.target
    if not control.usable_counts(simulation, chains):
        return "there are too few batches to fit them; use more chains or steps"
    if chains.outside.any():
        return "proposals met a boundary, where U is not finite and their identity fails"
    points = np.concatenate([sampler.ends, sampler.starts])
    if target.name == "custom" and probes.has_jumps(target, points):
        return "the potential has jumps or cusps, where their identity fails"
    return None


def broken_identity(sampler: Sampler) -> str | None:
    """Averages that are known to be zero, and are not, put the plain estimates in doubt too."""
    if not control.identity_fails(sampler.simulation, sampler.chains):
        return None
    cause = "the chains have not reached all of the target, and the estimates may be wrong"
    if sampler.simulation.scheme.order is not None:
        cause = f"the scheme's bias exceeds the error bars; use {_EXACT}"
    return f"Control variates were left out: they do not average to zero, so {cause}."


def uncounted_bias(sampler: Sampler) -> str | None:
    """Only the warm-up of a scheme of high order keeps its bias below an error bar."""
    scheme, tuned = sampler.simulation.scheme, {"alpha", "dt"} & set(sampler.settings.chosen)
    if scheme.order is None or (scheme.order > 2 and (tuned or not sampler.settings.choice.alpha)):
        return None
    return (
        f"The scheme {scheme.name!r} has a step bias. Error bars with control variates do not "
        f"count it, and may be far smaller than it. Use {_EXACT}."
    )


def diagnose(sampler: Sampler, found: Statistics, errors: UserErrors) -> list[str]:
    """The cause first. Once one is known, the symptoms that follow from it come without advice."""
    target, settings = sampler.settings.frame.target, sampler.settings
    causes = (unsettled, separate_modes, missing_gradient, heavy_tails)
    cause = next(filter(None, (look(sampler) for look in causes)), None) or stalls(sampler, found)
    advice = {"blown_up": "Lower dt or alpha.", "stuck": "Lower dt.", "short": "Use run.extend."}
    if cause:
        advice = {}
    elif "dt" in settings.chosen:
        advice["stuck"] = (
            "They sit where the target is far narrower than in its bulk: reparametrise."
        )
    if sampler.chains.outside.any() and not cause:
        advice["blown_up"] = f"The target has a boundary: use {_EXACT}."
    notes = [user_errors(sampler, errors), cause, *problems(found, target.observable_names, advice)]
    if rare := rare_events(sampler, found):
        notes.append(rare if cause else f"{rare} Use run.extend, or a tamer observable.")
    unseen_wall = settings.warm_up.walled and not settings.scheme.accept_tests
    if unseen_wall or not np.isfinite(target.potential(sampler.ends)).all():
        notes.append(f"The target has a boundary, which this scheme walks through. Use {_EXACT}.")
    return list(filter(None, notes))
