"""Trouble that the warm-up met."""

from nonrev.diagnostics.evidence import Cause, Evidence, Finding

# A poor start also makes U fall, but then it stops. One this far that goes on is bottomless.
_ENDLESS_FALL = 20


def late_warm_up(run: Evidence) -> Finding | None:
    if not run.sampler.settings.warm_up.ran_out_of_time:
        return None
    return Cause(
        "The warm-up ran out of time, so the chains may not have reached the bulk, and the "
        "estimates cannot be trusted. Raise max_seconds."
    )


def unsettled(run: Evidence) -> Finding | None:
    warm_up = run.sampler.settings.warm_up
    if warm_up.settled or warm_up.ran_out_of_time:
        return None
    words = "The warm-up did not settle. Check that exp(-U) is integrable, or improve x0."
    if warm_up.fall > _ENDLESS_FALL:
        words = (
            f"The warm-up did not settle: the potential fell by {warm_up.fall:.3g}, and went on "
            "falling. Check its sign: it must be minus the log density. Otherwise exp(-U) may not "
            "be integrable."
        )
    return Cause(words)
