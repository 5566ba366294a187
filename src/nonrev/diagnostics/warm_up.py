"""Checks of whether the warm-up finished."""

from nonrev.diagnostics.evidence import Cause, Evidence, Finding

# A poor start also makes U fall, but then it stops. A U that falls this far, and goes on falling,
# has no lower bound.
_ENDLESS_FALL = 20


def late_warm_up(evidence: Evidence) -> Finding | None:
    """Report a warm-up that its share of `max_seconds` cut short."""
    if not evidence.sampler.settings.warm_up.ran_out_of_time:
        return None
    return Cause(
        "The warm-up ran out of time, so the chains may not have reached the bulk, and the "
        "estimates cannot be trusted. Raise max_seconds."
    )


def unsettled(evidence: Evidence) -> Finding | None:
    """Report a warm-up that had enough time, and did not reach a steady state.

    If U fell by more than 20 meanwhile, the likely cause is a wrong sign.
    """
    warm_up = evidence.sampler.settings.warm_up
    if warm_up.settled or warm_up.ran_out_of_time:
        return None
    if warm_up.fall > _ENDLESS_FALL:
        return Cause(
            f"The warm-up did not settle: the potential fell by {warm_up.fall:.3g}, and went on "
            "falling. Check its sign: it must be minus the log density. Otherwise exp(-U) may not "
            "be integrable."
        )
    return Cause("The warm-up did not settle. Check that exp(-U) is integrable, or improve x0.")
