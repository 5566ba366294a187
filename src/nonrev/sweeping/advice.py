"""A verdict in words: does a skew drift pay?"""

from nonrev.statistics.least_error import rounded
from nonrev.sweeping.trial import Trial
from nonrev.sweeping.verdict import CLEAR_LEAD, Verdict


def with_error(gain: float, error: float) -> str:
    """Write a gain to three significant digits, and its error to two."""
    short_error = float(f"{error:.2g}")
    return f"{rounded(gain):g} ± {short_error:g}"


def _gain_of(verdict: Verdict, trial: Trial) -> str:
    return f"{trial.settings} gains {with_error(*verdict.overall_gain(trial))}"


def _about_the_drift(verdict: Verdict) -> str:
    """Set the best trusted drift against MALA, or against a better rival that has no drift."""
    if not any(contender.trial.has_drift for contender in verdict.contenders):
        return "No skew drift was tried."
    best = verdict.best_trusted(with_drift=True)
    if best is None:
        return "No run with a skew drift can be trusted, so none is known to pay."
    without_drift = verdict.best_trusted(with_drift=False) or verdict.mala
    rival = verdict.leader([verdict.mala, without_drift])
    lead = verdict.lead(best.trial, rival.trial)
    claim = _gain_of(verdict, best.trial)
    if abs(lead) < CLEAR_LEAD:
        return f"It is not clear that a skew drift pays: {claim} over MALA."
    if lead > 0:
        return f"A skew drift pays: {claim} over MALA."
    return f"No skew drift pays: at best, {claim} over MALA."


def caveats(verdict: Verdict) -> list[str]:
    """Name the rivals that gave a warning. Silence about them would flatter the skew drift."""
    sentences = []
    for _, trial in verdict.contenders:
        scheme = trial.settings.scheme
        if not scheme.takes_skew and not verdict.is_trusted(trial):
            sentences.append(f"The {scheme.name} run was warned of, and may do better.")
    if not verdict.is_trusted(verdict.baseline):
        sentences.append("MALA's own run was warned of.")
    return sentences


def sweep_advice(verdict: Verdict) -> str:
    sentences = [_about_the_drift(verdict)]
    rival = verdict.best_trusted(with_drift=False)
    if rival is not None:
        sentences.append(f"Without one, {_gain_of(verdict, rival.trial)}.")
    return " ".join(sentences + caveats(verdict))
