"""Trouble that the warm-up met."""

from nonrev.diagnostics.evidence import Evidence, Finding
from nonrev.diagnostics.wording import shown

# A poor start also makes U fall, but then it stops. One this far that goes on is bottomless.
_ENDLESS_FALL = 20
_MOST_MODES_NAMED = 4


def unsettled(run: Evidence) -> Finding | None:
    warm_up = run.sampler.settings.warm_up
    if warm_up.settled:
        return None
    words = "The warm-up did not settle. Check that exp(-U) is integrable, or improve x0."
    if warm_up.fall > _ENDLESS_FALL:
        words = (
            f"The warm-up did not settle: the potential fell by {warm_up.fall:.3g}, and went on "
            "falling. Check its sign: it must be minus the log density. Otherwise exp(-U) may not "
            "be integrable."
        )
    return Finding(words)


def separate_modes(run: Evidence) -> Finding | None:
    """Modes are no trouble if chains go back and forth between them."""
    sampler, sound = run.sampler, ~run.statistics.blown_up
    modes = sampler.settings.warm_up.modes
    if modes is None or len(modes.groups) == 1 or not sound.any():
        return None
    before, after = modes.of(sampler.starts[sound]), modes.of(sampler.ends)
    # Leaving a mode proves nothing: a flow that is too strong for it throws every chain out.
    entered = after[(before != after) & (before >= 0)]
    if set(entered) >= set(range(len(modes.groups))):
        return None
    places = " and ".join(shown(draws.mean(axis=0)) for draws in modes.groups[:_MOST_MODES_NAMED])
    return Finding(
        f"The starts found separate modes, near {places}, and the chains were not seen to move "
        "both ways between them. Their weights are unknown, so the estimates cannot be trusted. "
        "Sample each mode on its own, or remove the symmetry or barrier that parts them."
    )
